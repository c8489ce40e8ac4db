//! All evaluators agree, on every function and on random expressions.

use proptest::prelude::*;
use proptest::test_runner::RngSeed;

use super::{definition, evaluate, owned};
use crate::language::functions::FUNCTIONS;
use crate::language::{
    Bytecode, Definition, Equations, Input, Interval, Leaf, Program, Registers, Term,
};

const VALUES: [f64; 9] = [
    0.0,
    -0.0,
    1.0,
    -1.5,
    0.3,
    7.0,
    1e308,
    f64::INFINITY,
    f64::NAN,
];

/// An expression's code, the numbers that it reads, and which of its inputs are `x`. That changes
/// with a firing, and `y` does not.
fn compiled(text: &str) -> (Bytecode, Vec<f64>, Vec<bool>) {
    let rate = format!("@ -> {text} -> x");
    let equations = Equations::new(Definition {
        compartments: owned(&["x"]),
        parameters: owned(&["y"]),
        ..definition(&[&rate])
    })
    .unwrap();
    let terms = equations.terms();
    let code = Bytecode::new(
        terms,
        &[equations.transitions[0].rate],
        &[],
        |id| match terms[id] {
            Term::Number(_) => Some(Leaf::Uniform),
            Term::Input(Input::Count(_)) => Some(Leaf::Live),
            Term::Input(_) => Some(Leaf::Held),
            _ => None,
        },
    );
    let numbers = terms.iter().map(|(id, _)| terms.value(id).unwrap_or(0.0));
    let is_x = |&id: &_| matches!(terms[id], Term::Input(Input::Count(_)));
    let are_x = code.inputs.iter().map(is_x).collect();
    (code, numbers.collect(), are_x)
}

/// An expression's value by the evaluator for one lane.
fn in_one_lane(text: &str, x: f64, y: f64) -> f64 {
    let ((code, numbers, are_x), mut slots) = (compiled(text), Vec::new());
    code.bind(&mut slots, &numbers);
    for (input, is_x) in are_x.into_iter().enumerate() {
        slots[code.input_slot(input)] = if is_x { x } else { y };
    }
    Bytecode::run(&code.held, &mut slots);
    Bytecode::run(&code.live, &mut slots);
    slots[code.outputs[0] as usize]
}

fn assert_same_bits(text: &str) {
    let (x, y): (Vec<_>, Vec<_>) = VALUES.iter().flat_map(|&x| VALUES.map(|y| (x, y))).unzip();
    for (k, in_block) in evaluate(text, &x, &y).unwrap().into_iter().enumerate() {
        let alone = in_one_lane(text, x[k], y[k]);
        let is_same = alone.to_bits() == in_block.to_bits() || alone.is_nan() && in_block.is_nan();
        assert!(
            is_same,
            "{text} at {}, {}: {alone} and {in_block}",
            x[k], y[k]
        );
    }
}

#[test]
fn every_function_has_the_same_bits_in_a_block_and_alone() {
    for (name, op) in FUNCTIONS {
        assert_same_bits(&format!(
            "{name}({})",
            ["x", "y", "x + y"][..op.arity()].join(", ")
        ));
    }
}

#[test]
fn every_function_stays_within_its_bounds() {
    let ranges = [(-4.0, -0.5), (-1.0, 2.0), (0.0, 0.9), (1.25, 8.0)];
    for (name, op) in FUNCTIONS {
        for (a, b) in ranges.iter().flat_map(|&a| ranges.map(|b| (a, b))) {
            let [x, y] = [a, b].map(|(low, high)| Interval { low, high });
            let bound = op.bound(x, y, x);
            let at =
                |range: Interval, k: u8| range.low + (range.high - range.low) * f64::from(k) / 16.0;
            for (i, j) in (0..=16).flat_map(|i| (0..=16).map(move |j| (i, j))) {
                let value = op.apply(at(x, i), at(y, j), at(x, i));
                let holds = bound.low.is_nan() || (bound.low..=bound.high).contains(&value);
                assert!(
                    holds,
                    "{name} over {a:?}, {b:?}: {value} is outside {bound:?}"
                );
            }
        }
    }
}

/// Returns in how many lanes a block has found bounds.
fn assert_within_bounds_in_a_block(text: &str) -> usize {
    let ends = [
        (-4.0, -0.5),
        (-1.0, 2.0),
        (0.0, 0.0),
        (0.0, 0.9),
        (1.25, 8.0),
        (3.0, 3.0),
        (2.0, 1e308),
        (-2.0, 0.0),
    ];
    let lanes = Vec::from_iter(
        [0.0, 0.3, -1.5, 7.0]
            .into_iter()
            .flat_map(|y| ends.map(|x| (x, y))),
    );
    let (code, numbers, are_x) = compiled(text);
    let program = Program::new(&code, lanes.len(), 0);
    let [mut lows, mut highs] = [0, 1].map(|end| {
        let mut registers = Registers::default();
        program.bind(&mut registers, &numbers);
        for (&(_, register), &is_x) in program.inputs.iter().zip(&are_x) {
            let values = lanes
                .iter()
                .map(|&(x, y)| if is_x { [x.0, x.1][end] } else { y });
            registers
                .lanes(register, lanes.len())
                .copy_from_slice(&Vec::from_iter(values));
        }
        program.run(&mut registers, lanes.len());
        registers
    });
    program.bound_live(lows.cells(), highs.cells(), &[u8::MAX; 4]);
    let [lows, highs] =
        [&mut lows, &mut highs].map(|ends| ends.lanes(program.outputs[0], lanes.len()));
    for (lane, &((from, to), y)) in lanes
        .iter()
        .enumerate()
        .filter(|(lane, _)| !lows[*lane].is_nan())
    {
        for x in [from, 0.75 * from + 0.25 * to, 0f64.clamp(from, to), to] {
            let (value, bounds) = (in_one_lane(text, x, y), lows[lane]..=highs[lane]);
            assert!(
                bounds.contains(&value),
                "{text} at {x}, {y} is {value}, not in {bounds:?}"
            );
        }
    }
    lows.iter().filter(|low| !low.is_nan()).count()
}

#[test]
fn a_block_bounds_the_common_forms_of_rates() {
    for text in [
        "y * x / (x + 2)",
        "x * x * y + x",
        "2 * x + 3 * (x + y) + 4 * x^2 - x",
        "ifelse(x, x / 3, y)",
    ] {
        assert!(assert_within_bounds_in_a_block(text) >= 16, "{text}");
    }
}

#[test]
fn a_long_weighted_sum_has_the_same_bits_in_a_block_and_alone() {
    assert_same_bits("0.1 * x + 0.2 * (x + 1) + 0.3 * x^2 + 0.4 * abs(x) + y * x + 0.7 * (x > 1)");
}

fn expressions() -> impl Strategy<Value = String> {
    let leaves = prop::sample::select(vec!["x", "y", "2", "0", "0.1"]).prop_map(String::from);
    leaves.prop_recursive(4, 24, 2, |inner| {
        let operators = "+ + - * * / % ^ < >= == != and or".split(' ');
        let operator = prop::sample::select(Vec::from_iter(operators));
        (inner.clone(), operator, inner).prop_map(|(a, op, b)| format!("({a} {op} {b})"))
    })
}

proptest! {
    #![proptest_config(ProptestConfig {
        cases: 100,
        rng_seed: RngSeed::Fixed(1),
        failure_persistence: None,
        ..ProptestConfig::default()
    })]

    #[test]
    fn any_expression_has_the_same_bits_in_a_block_and_alone(text in expressions()) {
        assert_same_bits(&text);
    }

    #[test]
    fn any_expression_stays_within_the_bounds_of_a_block(text in expressions()) {
        assert_within_bounds_in_a_block(&text);
    }
}
