//! A whole model's text: its outline, its names and its transitions.

use std::collections::BTreeSet;

use super::{assert_refused, definition, owned};
use crate::language::{Attribute, Definition, Equations, Input, OuterText, Outline, Reads, Term};

fn set(names: &[&str]) -> BTreeSet<String> {
    owned(names).into_iter().collect()
}

#[test]
fn an_outline_sorts_the_names_by_their_parts() {
    let text = Definition {
        init: owned(&["S -> p0 -> I"]),
        post_step: vec![("phi".into(), "total(I, by=area) * 1e3".into())],
        ..definition(&[
            "infection: 2.0*S -> beta * exp(n) * neighbors(edge . w * self.size) -> 2*I",
            "(int) n <- S + I * cos(pi * t) ",
            "วัว <- kind == 'a -> b' or age in [1, 2]",
        ])
    };
    let rule = |text: &str| OuterText {
        context: "rule 'cull'".into(),
        text: text.into(),
        reads: Reads::Node,
    };
    let outline = Outline::new(&text, &[rule("I > limit")]).unwrap();
    assert_eq!(outline.defined, set(&["S", "I", "R", "t", "dt", "n", "วัว"]));
    assert_eq!(
        outline.free,
        set(&["beta", "size", "kind", "age", "p0", "phi", "area", "limit"])
    );
    assert_eq!(outline.predefined, set(&["pi"]));
    assert_eq!(outline.labels, set(&["area", "kind"]));
    assert_eq!(outline.edge_properties, set(&["w"]));
    assert_refused(Outline::new(&text, &[rule("I >")]), "rule 'cull': ");
}

#[test]
fn a_transition_has_its_net_changes_and_shares_its_name() {
    let lines = [
        "a: S + 2*I -> 1 -> 3.0*I + R",
        "@ -> 1 -> S",
        "b: I -> 1 -> @",
        "a: R -> 1 -> R",
    ];
    let equations = Equations::new(definition(&lines)).unwrap();
    let [first, birth, _, idle] = &equations.transitions[..] else {
        panic!("there are four")
    };
    assert_eq!(first.left, [(0, 1), (1, 2)]);
    assert_eq!(first.changes, [(0, -1), (1, 1), (2, 1)]);
    assert_eq!((birth.tally, &birth.changes[..]), (None, &[(0, 1)][..]));
    assert_eq!((idle.tally, idle.changes.len()), (first.tally, 0));
    assert_eq!(equations.tallies(), ["a", "b"]);
}

#[test]
fn equal_parts_are_one_term_and_constants_are_folded() {
    let lines = [
        "S -> x -> I",
        "S -> beta * (S + I) -> I",
        "S -> 2 * half -> I",
        "x <- beta * n",
        "n <- S + I",
        "half <- 1 / 4",
    ];
    let equations = Equations::new(definition(&lines)).unwrap();
    let rates = Vec::from_iter(equations.transitions.iter().map(|t| t.rate));
    assert_eq!(rates[0], rates[1]);
    assert_eq!(equations.terms().value(rates[2]), Some(0.5));
}

#[test]
fn a_comparison_of_labels_or_ids_is_one_attribute() {
    let equations = Equations::new(definition(&[])).unwrap();
    let ids = equations.definition.node_ids.as_deref();
    for (text, expected) in [
        ("county == 'south'", [0.0, 1.0, 0.0]),
        ("county in ['south', 'north']", [1.0; 3]),
        ("node in [30, 1e1, 25]", [1.0, 0.0, 1.0]),
        ("node == 20", [0.0, 1.0, 0.0]),
        ("node", [10.0, 20.0, 30.0]),
    ] {
        let mut compiler = equations.compiler();
        let root = compiler.expression("test", text, Reads::Node).unwrap();
        let Term::Input(Input::Attribute(index)) = compiler.terms[root] else {
            panic!("{text} is no attribute")
        };
        let attribute: &Attribute = compiler.terms.attribute(index);
        let values = [0, 1, 2].map(|node| attribute.value(node, ids, |_| node % 2));
        assert_eq!(values, expected, "{text}");
    }
}

#[test]
fn a_name_that_cannot_be_used_is_refused_with_the_reason() {
    for (line, words) in [
        ("S -> bta -> I", "unknown name 'bta'; did you mean 'beta'?"),
        ("beta -> 1 -> I", "a parameter, not a compartment"),
        ("S -> county -> I", "'county' is text"),
        (
            "S -> county == 'nort' -> I",
            "no node has the county 'nort'; the choices are 'north', 'south'",
        ),
        ("S -> total(I, by=beta) -> I", "'by' needs a label"),
        ("S -> neighbors(edge.v) -> I", "no property 'v'"),
        ("f: S -> f -> I", "can only be recorded or observed"),
        ("f: S -> over(f, 7) -> I", "only in observe"),
        ("I: S -> 1 -> I", "both a compartment and a transition"),
        ("gamma <- 1", "defined twice"),
        ("x <- x in [1]", "cycle: x needs x"),
        ("0.5*S -> 1 -> I", "a whole number"),
    ] {
        assert_refused(Equations::new(definition(&[line])), words);
    }
}

#[test]
fn init_takes_one_individual_and_knows_its_parameters() {
    let seeded = |line| {
        Equations::new(Definition {
            init: owned(&[line]),
            ..definition(&["p <- gamma / 2"])
        })
    };
    assert_eq!(seeded("S -> p -> I").unwrap().init_parameters(), ["gamma"]);
    assert_refused(seeded("2*S -> p -> I"), "init[0]: expected one individual");
}

#[test]
fn a_result_is_given_the_variables_and_pi_unless_the_name_has_another_use() {
    let variables = |line| Equations::new(definition(&[line])).unwrap().variables;
    let pi = ("pi".into(), "3.141592653589793".into());
    assert_eq!(
        variables("(int) n <- S + I"),
        [("n".into(), "(int)(S + I)".into()), pi]
    );
    assert_eq!(variables("pi <- 3"), [("pi".into(), "3".into())]);
    assert_eq!(variables("pi: S -> 1 -> I"), []);
}
