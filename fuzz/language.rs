//! Any text is refused or compiled without a panic, and all evaluators agree on its value.

#![no_main]

use std::sync::Arc;

use siminf_rs::language::{
    Bytecode, Definition, Equations, Input, Leaf, Levels, Outline, Reads, Recorded,
    ResultExpression, ResultRows, Term, TermId, Terms, flat_name,
};

const NAMES: [&str; 3] = ["a", "b", "c"];
const ROWS: [[f64; 3]; 5] = [
    [0.0, -0.0, 1.0],
    [2.0, 3.0, 0.5],
    [-1.5, 2.0, -7.0],
    [1e308, 1e-310, -1e308],
    [f64::INFINITY, f64::NAN, 0.0],
];

libfuzzer_sys::fuzz_target!(|text: &str| {
    compile_model(text, false);
    compile_model(text, true);
    let _ = Reads::Query.check_syntax("text", text);
    compare_evaluators(text);
});

fn owned(names: &[&str]) -> Vec<String> {
    names.iter().map(|&name| name.to_owned()).collect()
}

/// A line is a transition or a variable. After `#` it is an `init`, after `$` a `post_step` (of `w`,
/// or of what stands before a `;`), and after `~` something to record.
fn compile_model(text: &str, has_strata: bool) {
    let mut definition = Definition {
        compartments: owned(&["S", "I", "R"]),
        parameters: owned(&NAMES),
        states: owned(&["v", "w", "W_x", "W_y"]),
        origin: Some(19_000),
        labels: vec![(
            "county".into(),
            Arc::new(Levels::of_texts(["A", "B"].map(str::chars))),
        )],
        node_ids: Some(Arc::new(Levels::of_numbers(vec![1, 7]))),
        edge_properties: Some(owned(&["w"])),
        ..Definition::default()
    };
    if has_strata {
        let strata = [
            ("age", &["x", "y"][..]),
            ("k", &["1", "2", "3-4"]),
            ("to", &["x", "y"]),
        ];
        definition.strata = strata
            .map(|(name, levels)| (name.into(), owned(levels)))
            .into();
        definition.compartments = owned(&["S[age]", "I[age, k]", "R", "V[y]"]);
        definition.parameters.extend(owned(&["g_x", "g_y"]));
    }
    let mut recorded = Vec::new();
    for line in text.lines() {
        if let Some(line) = line.strip_prefix('#') {
            definition.init.push(line.into());
        } else if let Some(line) = line.strip_prefix('$') {
            let (name, update) = line.split_once(';').unwrap_or(("w", line));
            definition.post_step.push((name.into(), update.into()));
        } else if let Some(line) = line.strip_prefix('~') {
            recorded.push(line.split_once(';').unwrap_or((line, line)));
        } else {
            definition.transitions.push(line.into());
        }
    }
    let outline = Outline::new(&definition, &[]);
    let Ok(equations) = Equations::new(definition) else {
        return;
    };
    // Only the equations know that `a[age]` is one parameter for all levels.
    assert!(has_strata || outline.is_ok());
    for named in recorded {
        let _ = equations.compiler().named("record", named, Reads::Tallies);
        let _ = (equations.tallies_named(named.0), flat_name(named.0));
    }
    // The flat lines are the same model.
    let flat = Equations::new(Definition {
        transitions: equations.expanded().into(),
        strata: Vec::new(),
        init: Vec::new(),
        picks: Vec::new(),
        post_step: Vec::new(),
        ..equations.definition.clone()
    });
    let rates =
        |equations: &Equations| Vec::from_iter(equations.transitions.iter().map(|t| t.rate));
    assert_eq!(
        rates(&flat.expect("flat lines can be read")),
        rates(&equations)
    );
}

/// The block program, the scalar code and the folding of constants give the same bits.
fn compare_evaluators(text: &str) {
    let columns = [0, 1, 2].map(|column| ROWS.map(|row| row[column]));
    let recorded = Recorded::new(
        NAMES.map(|name| (name.into(), name.into())).into(),
        Vec::new(),
        Vec::new(),
    );
    let Ok(expression) = ResultExpression::new("text", text, &recorded) else {
        return;
    };
    let columns = Vec::from_iter(expression.columns.iter().map(|&read| &columns[read][..]));
    // `t` and `dt` are 0, as they are in `by_scalar`.
    let rows = ResultRows {
        times: &[0.0],
        nodes: ROWS.len(),
        dt: 0.0,
        columns: &columns,
    };
    let by_block = expression.evaluate(&rows).expect("the columns fit");
    let (terms, root) = rate(text, &NAMES, Vec::new());
    for (row, expected) in ROWS.iter().zip(by_block) {
        let constants = NAMES.iter().zip(row);
        let constants = constants.map(|(name, &value)| format!("{name} <- {}", spelled(value)));
        let (folded, constant) = rate(text, &[], constants.collect());
        for (how, value) in [
            ("scalar", by_scalar(&terms, root, row)),
            ("folded", by_scalar(&folded, constant, row)),
        ] {
            assert!(
                value.to_bits() == expected.to_bits() || (value.is_nan() && expected.is_nan()),
                "{text:?} at {row:?}: {how} gives {value:?}, and the block {expected:?}"
            );
        }
    }
}

fn spelled(value: f64) -> String {
    match value {
        f64::INFINITY => "1 / 0".into(),
        _ if value.is_nan() => "sqrt(-1)".into(),
        _ => format!("{value:?}"),
    }
}

/// An expression, compiled as a model's rate.
fn rate(text: &str, parameters: &[&str], mut transitions: Vec<String>) -> (Terms, TermId) {
    transitions.push(format!("@ -> {text} -> S"));
    let equations = Equations::new(Definition {
        transitions,
        compartments: owned(&["S"]),
        parameters: owned(parameters),
        ..Definition::default()
    })
    .expect("an expression that can be evaluated is a rate");
    (equations.compiler().terms, equations.transitions[0].rate)
}

fn by_scalar(terms: &Terms, root: TermId, row: &[f64]) -> f64 {
    let code = Bytecode::new(terms, &[root], &[], |id| match terms[id] {
        Term::Number(_) => Some(Leaf::Uniform),
        Term::Input(Input::Parameter(0)) => Some(Leaf::Live),
        Term::Input(_) => Some(Leaf::Held),
        _ => None,
    });
    let numbers = terms.iter().map(|(id, _)| terms.value(id).unwrap_or(0.0));
    let mut slots = Vec::new();
    code.bind(&mut slots, &numbers.collect::<Vec<_>>());
    for (input, &id) in code.inputs.iter().enumerate() {
        if let Term::Input(Input::Parameter(column)) = terms[id] {
            slots[code.input_slot(input)] = row[column];
        }
    }
    Bytecode::run(&code.held, &mut slots);
    Bytecode::run(&code.live, &mut slots);
    slots[code.outputs[0] as usize]
}
