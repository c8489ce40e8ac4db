//! The running sums of the rates, from which a firing is picked.
//!
//! Rates are summed in groups, and the groups' totals in turn, so that in a large model a firing
//! need not sum all of them again. The list holds each rate's sum within its group, then each
//! group's sum within the whole; the last is the total.

use crate::language::{Op, TermId, Terms};
use crate::solver::structure::FEW_TRANSITIONS;

pub const GROUP: usize = FEW_TRANSITIONS;

pub fn groups(transitions: usize) -> usize {
    transitions.div_ceil(GROUP).max(1)
}

pub fn as_terms(rates: &[TermId], terms: &mut Terms) -> Vec<TermId> {
    let zero = terms.number(0.0);
    let (mut sums, mut of_groups) = (Vec::new(), Vec::new());
    for group in rates.chunks(GROUP) {
        let mut sum = zero;
        for &rate in group {
            sum = terms.apply(Op::AddRate, &[rate, sum]);
            sums.push(sum);
        }
        let before = of_groups.last().copied();
        of_groups.push(before.map_or(sum, |before| terms.apply(Op::Add, &[before, sum])));
    }
    of_groups.resize(groups(rates.len()), zero);
    [sums, of_groups].concat()
}

/// The first of `count` increasing sums that is past `threshold`, or the last.
#[inline(always)]
fn search(count: usize, threshold: f64, sum: impl Fn(usize) -> f64) -> usize {
    let (mut first, mut left) = (0, count);
    while left > 1 {
        let half = left / 2;
        first += half * usize::from(sum(first + half - 1) <= threshold);
        left -= half;
    }
    first
}

/// The transition on which a `threshold` below the total falls. Its rate is never 0.
#[inline(always)]
pub fn pick(transitions: usize, threshold: f64, sum: impl Fn(usize) -> f64) -> usize {
    if transitions <= GROUP {
        return search(transitions, threshold, sum);
    }
    let group = search(groups(transitions), threshold, |g| sum(transitions + g));
    let before = if group == 0 {
        0.0
    } else {
        sum(transitions + group - 1)
    };
    let first = group * GROUP;
    let count = GROUP.min(transitions - first);
    // Rounding must not carry the rest past the group's own total.
    let ceiling = f64::from_bits(sum(first + count - 1).to_bits().saturating_sub(1));
    first + search(count, ceiling.min(threshold - before), |i| sum(first + i))
}
