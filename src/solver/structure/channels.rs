//! Transitions whose rates are the same but for a count that they multiply, such as deaths from
//! each compartment. Together they fire at that rate with the sum of the counts, and which of them
//! it is follows from the counts alone.
//!
//! This is akin to the partial propensities of Ramaswamy, González-Segredo and Sbalzarini (2009),
//! J. Chem. Phys. 130, 244104, but for rates of any form.

use rustc_hash::FxHashMap;

use crate::language::{Input, Op, Term, TermId, Terms};
use crate::state::Binding;

/// The most transitions in a channel. So few are picked among without a loop.
pub const MEMBERS: usize = 8;
const MAX_DEPTH: usize = 6;

/// Some transitions, and the sum of their rates.
pub struct Channel {
    pub rate: TermId,
    /// Each transition, with the compartment to which its rate is in proportion. That of a lone
    /// one means nothing.
    pub members: Vec<(usize, usize)>,
}

/// One operation on the way from a rate down to a count.
#[derive(Clone, Copy, PartialEq, Eq, Hash)]
enum Step {
    Times(TermId),
    Over(TermId),
}

/// Each count of which `id` is a multiple, with the way there. `way` leads to `id` itself.
fn factors(id: TermId, terms: &Terms, way: &mut Vec<Step>, found: &mut Vec<(usize, Vec<Step>)>) {
    let below = match terms[id] {
        Term::Input(Input::Count(compartment)) => return found.push((compartment, way.clone())),
        _ if way.len() == MAX_DEPTH => return,
        Term::Apply(Op::Multiply, [a, b, _]) => vec![(a, Step::Times(b)), (b, Step::Times(a))],
        Term::Apply(Op::Divide, [a, b, _]) => vec![(a, Step::Over(b))],
        _ => return,
    };
    for (inner, step) in below {
        way.push(step);
        factors(inner, terms, way, found);
        way.pop();
    }
}

/// The channels of some transitions' rates, in the order of their first members.
pub fn group(rates: &[TermId], binding: &mut Binding) -> Vec<Channel> {
    let mut shared = FxHashMap::<Vec<Step>, usize>::default();
    let choices = Vec::from_iter(rates.iter().map(|&rate| {
        let mut found = Vec::new();
        factors(rate, &binding.terms, &mut Vec::new(), &mut found);
        (found.iter()).for_each(|(_, way)| *shared.entry(way.clone()).or_default() += 1);
        found
    }));
    let mut channels = Vec::<(Channel, &[Step])>::new();
    let mut open = FxHashMap::<&[Step], usize>::default();
    for (transition, (found, &rate)) in choices.iter().zip(rates).enumerate() {
        let best = found.iter().max_by_key(|(_, way)| shared[way]);
        let (compartment, way) = best.map_or((0, &[][..]), |(count, way)| (*count, way));
        let known = best
            .and_then(|_| open.get(way))
            .map(|&index| &mut channels[index].0.members);
        match known.filter(|members| members.len() < MEMBERS) {
            Some(members) => members.push((transition, compartment)),
            None => {
                open.extend(best.map(|_| (way, channels.len())));
                let members = vec![(transition, compartment)];
                channels.push((Channel { rate, members }, way));
            }
        }
    }
    binding.extend(|terms| {
        for (channel, way) in channels.iter_mut().filter(|(c, _)| c.members.len() > 1) {
            let counts = Vec::from_iter(
                channel
                    .members
                    .iter()
                    .map(|m| terms.input(Input::Count(m.1))),
            );
            let sum = counts[1..]
                .iter()
                .fold(counts[0], |sum, &count| terms.apply(Op::Add, &[sum, count]));
            // The operations keep their order, and with it where 0/0 is 0.
            channel.rate = way.iter().rfold(sum, |inner, step| match *step {
                Step::Times(factor) => terms.apply(Op::Multiply, &[factor, inner]),
                Step::Over(divisor) => terms.apply(Op::Divide, &[inner, divisor]),
            });
        }
    });
    channels.into_iter().map(|(channel, _)| channel).collect()
}
