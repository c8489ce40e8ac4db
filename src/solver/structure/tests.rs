//! The forms that are found have the values of the rates as they are written.

use super::*;
use crate::language::Input;
use crate::model::Model;
use crate::model::tests::spec;
use crate::random::{Purpose, Stream};
use crate::state::Column;

const NAMES: [&str; 3] = ["S", "I", "R"];
/// In each, `X`, `Y` and `Z` stand for any compartments.
const SUMMANDS: [&str; 12] = [
    "0.3 * X / (S + I + R)",
    "beta * X / (X + Y)",
    "X / (Y + Z + 1) * 0.7",
    "gamma * (X / (S + I + R))",
    "2 * X * 0.1 / 7",
    "0.2 * X / beta",
    "0.5 * X * Y",
    "0 * X",
    "1.5 * (X > Y)",
    "0.4 * min(X + Y, Z + Z)",
    "0.9 * (0.1 * X + 0.2 * Y + 0.3 * Z)",
    "X",
];

fn any<'a>(stream: &mut Stream, choices: &[&'a str]) -> &'a str {
    choices[stream.below(choices.len() as u64) as usize]
}

fn draw_transitions(stream: &mut Stream) -> Vec<String> {
    let sum = |stream: &mut Stream| {
        let summands = (0..=stream.below(6)).map(|_| {
            let text = any(stream, &SUMMANDS).to_owned();
            ["X", "Y", "Z"]
                .iter()
                .fold(text, |text, name| text.replace(name, any(stream, &NAMES)))
        });
        Vec::from_iter(summands).join(" + ")
    };
    let shared = [sum(stream), sum(stream), "gamma".into()];
    let targets = ["S", "I", "R", "@", "2*I"];
    let has_demography = stream.below(2) == 0;
    Vec::from_iter((0..=FEW_TRANSITIONS + stream.below(24) as usize).map(|_| {
        let (from, factor) = (stream.below(3) as usize, &shared[stream.below(3) as usize]);
        let to = if has_demography {
            any(stream, &targets)
        } else {
            NAMES[(from + 1) % 3]
        };
        let (from, to) = (NAMES[from], if to == NAMES[from] { "@" } else { to });
        match stream.below(4) {
            0 => format!("{from} -> {from} * ({}) -> {to}", sum(stream)),
            1 => format!("{from} -> ({factor}) * {from} / (S + I + R) -> {to}"),
            _ => format!("{from} -> 0.5 * {from} * ({factor}) -> {to}"),
        }
    }))
}

/// Every term's value at some counts.
fn values(binding: &Binding, sums: &CountSums, counts: [f64; 3]) -> Vec<f64> {
    let mut values = Vec::<f64>::new();
    for (id, term) in binding.terms.iter() {
        values.push(match *term {
            Term::Input(Input::Count(index)) => counts[index],
            Term::Input(Input::CountSum { index, .. }) => values[sums.written(index).index()],
            Term::Apply(op, [a, b, c]) => {
                let [a, b, c] = [a, b, c].map(|id| values[id.index()]);
                op.apply(a, b, c)
            }
            _ => binding.terms.value(id).unwrap_or(1.7),
        });
    }
    values
}

#[track_caller]
fn assert_near(found: f64, exact: f64) {
    assert!(
        (found - exact).abs() <= 1e-14 * exact,
        "{found} for {exact}"
    );
}

#[test]
fn rates_channels_and_sums_keep_their_values_and_their_zeros() {
    let (mut rewritten, mut grouped, mut moved) = (0, 0, 0);
    for case in 0..200 {
        let stream = &mut Stream::new(case, Purpose::Run, &[]);
        let lines = draw_transitions(stream);
        let model =
            Model::new(spec(&Vec::from_iter(lines.iter().map(String::as_str)), &[])).unwrap();
        let transitions = &model.equations.transitions;
        let mut binding = Binding::new(&model, model.equations.terms().clone(), |_| false);
        let Structure {
            rates,
            channels,
            sums,
        } = Structure::new(transitions, &mut binding, 8);
        let mut members = Vec::from_iter(channels.iter().flat_map(|c| &c.members).map(|m| m.0));
        members.sort_unstable();
        assert!(members.into_iter().eq(0..transitions.len()));

        for _ in 0..20 {
            let counts =
                [(); 3].map(|()| [0, 1, stream.below(1000)][stream.below(3) as usize] as f64);
            let before = values(&binding, &sums, counts);
            let written = |index: usize| before[transitions[index].rate.index()];
            for (index, rate) in rates.iter().enumerate() {
                assert_near(before[rate.index()], written(index));
                rewritten += usize::from(before[rate.index()] != written(index));
            }
            for Channel { rate, members } in &channels {
                let total: f64 = members.iter().map(|member| written(member.0)).sum();
                assert_near(before[rate.index()], total);
                let size: f64 = members.iter().map(|member| counts[member.1]).sum();
                for &(index, count) in members.iter().filter(|_| members.len() > 1 && size > 0.0) {
                    assert_near(total * counts[count] / size, written(index));
                    grouped += 1;
                }
            }
            let (index, mut fired) = (stream.below(rates.len() as u64) as usize, counts);
            (transitions[index].changes.iter()).for_each(|&(count, by)| fired[count] += by as f64);
            let after = values(&binding, &sums, fired);
            for (id, term) in binding.terms.iter() {
                if let Term::Input(Input::CountSum { .. }) = term {
                    let change = sums.changes(index).iter().find(|change| change.term == id);
                    let by = change.map_or(0.0, |change| change.by);
                    assert_eq!(after[id.index()], before[id.index()] + by);
                    moved += usize::from(change.is_some());
                }
            }
        }
    }
    assert!(rewritten > 0 && grouped > 0 && moved > 0);
}

#[test]
fn drivers_are_the_counts_without_which_no_rate_is_left() {
    let (contact, recovery) = ("S -> beta * S * I / (S + I + R) -> I", "I -> I / 5 -> R");
    for (lines, expected) in [
        (&[contact, recovery][..], Some(vec![1])),
        (
            &[contact, recovery, "R -> gamma * R -> S"],
            Some(vec![1, 2]),
        ),
        (&["S -> (1 + cos(t)) * S * (I + R) -> I"], Some(vec![1, 2])),
        (&["S -> S * (I + 0.1) -> I", recovery], Some(vec![0, 1])),
        (&[recovery, "@ -> beta -> S"], None),
        // Infinity times 0 is a fault.
        (&["I -> I * (S / R) -> R"], Some(vec![0])),
        (&["I -> I * log(S) -> R"], None),
        (&[], Some(vec![])),
    ] {
        let model = Model::new(spec(lines, &[])).unwrap();
        let binding = Binding::new(&model, model.equations.terms().clone(), |_| false);
        let expected = expected.map(|counts| counts.into_iter().map(Column::count).collect());
        assert_eq!(
            drivers(&model.equations.transitions, &binding),
            expected,
            "{lines:?}"
        );
    }
}
