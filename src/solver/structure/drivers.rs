//! The compartments that drive a model, as `I` does an SIR model: while they are empty, every rate
//! is 0, whatever the other counts are.

use crate::language::{Input, Op, Term, TermId, Transition};
use crate::state::{Binding, Column, Varies};

/// To look at more than this costs as much as the rates.
const MAX_DRIVERS: usize = 8;
/// The search takes a look at each term for each compartment.
const MAX_LOOKS: usize = 1 << 20;

/// What is known of a term whatever the counts, if it has been a finite number before.
#[derive(Clone, Copy, PartialEq)]
enum Known {
    Nothing,
    Finite,
    Zero,
}

/// Whether all `rates` are 0 while the compartments that are `empty` are so.
fn are_zero(rates: &[TermId], parts: &[TermId], empty: &[bool], binding: &Binding) -> bool {
    let mut known = vec![Known::Nothing; parts.last().map_or(0, |id| id.index() + 1)];
    for &id in parts {
        known[id.index()] = match binding.terms[id] {
            _ if !binding.varies(id).contains(Varies::FIRING) => Known::Finite,
            Term::Input(Input::Count(count)) if empty[count] => Known::Zero,
            Term::Apply(op, [a, b, _]) => match (op, known[a.index()], known[b.index()]) {
                (_, Known::Nothing, _) | (_, _, Known::Nothing) => Known::Nothing,
                (Op::Multiply | Op::Divide, Known::Zero, _) | (Op::Multiply, _, Known::Zero) => {
                    Known::Zero
                }
                (Op::Add, Known::Zero, Known::Zero) => Known::Zero,
                (Op::Add | Op::Subtract | Op::Multiply, ..) => Known::Finite,
                _ => Known::Nothing,
            },
            _ => Known::Finite,
        };
    }
    rates.iter().all(|rate| known[rate.index()] == Known::Zero)
}

/// A few such compartments, if there are any.
pub fn drivers(transitions: &[Transition], binding: &Binding) -> Option<Vec<Column>> {
    let rates = Vec::from_iter(transitions.iter().map(|transition| transition.rate));
    let (parts, mut empty) = (
        super::parts(&rates, binding),
        vec![true; binding.layout.counts.len],
    );
    let terms = parts.last().map_or(0, |id| id.index());
    if empty.len() * terms > MAX_LOOKS || !are_zero(&rates, &parts, &empty, binding) {
        return None;
    }
    for count in 0..empty.len() {
        empty[count] = false;
        empty[count] = !are_zero(&rates, &parts, &empty, binding);
    }
    let columns = (0..empty.len())
        .filter(|&count| empty[count])
        .map(Column::count);
    Some(Vec::from_iter(columns)).filter(|columns| columns.len() <= MAX_DRIVERS)
}
