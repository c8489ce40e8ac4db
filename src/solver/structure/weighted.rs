//! Weighted sums of shared terms. In `c * I_1 / N_1 + d * I_2 / N_2 + ...`, each quotient is taken
//! once for all rates, and the sum becomes a chain of multiplications and additions.

use rustc_hash::FxHashMap;

use super::CountSums;
use crate::language::{Leaf, Op, Term, TermId};
use crate::state::{Binding, Varies};

/// A shorter sum stays as it is written.
const MIN_SUMMANDS: usize = 3;
/// No sum, product or nesting is followed further than this.
const MAX_SUMMANDS: usize = 1 << 14;
const MAX_FACTORS: usize = 8;
const MAX_DEPTH: usize = 12;

struct Rewriter<'a> {
    binding: &'a mut Binding,
    sums: &'a CountSums,
    done: FxHashMap<TermId, TermId>,
    /// How many more summands may be looked at, which shared terms could make very many.
    budget: usize,
}

/// `rates` with their weighted sums rewritten.
pub fn rewrite(rates: &[TermId], sums: &CountSums, binding: &mut Binding) -> Vec<TermId> {
    let (done, budget) = (FxHashMap::default(), 64 * MAX_SUMMANDS);
    let mut rewriter = Rewriter {
        binding,
        sums,
        done,
        budget,
    };
    rates
        .iter()
        .map(|&rate| rewriter.rewritten(rate, 0))
        .collect()
}

impl Rewriter<'_> {
    fn apply(&mut self, op: Op, arguments: &[TermId]) -> TermId {
        self.binding.extend(|terms| terms.apply(op, arguments))
    }

    /// The arguments of a term, if it is `op` and a firing changes it.
    fn split(&self, id: TermId, op: Op) -> Option<[TermId; 2]> {
        match self.binding.terms[id] {
            Term::Apply(own, [a, b, _]) if own == op && self.is_live(id) => Some([a, b]),
            _ => None,
        }
    }

    fn is_live(&self, id: TermId) -> bool {
        self.binding.varies(id).contains(Varies::FIRING)
    }

    /// The operands of a chain of `op`, if there are at most `most`.
    fn operands(&self, id: TermId, op: Op, most: usize) -> Option<Vec<TermId>> {
        let (mut open, mut found) = (vec![id], Vec::new());
        while let Some(id) = open.pop() {
            match self.split(id, op) {
                _ if found.len() + open.len() >= most => return None,
                Some([a, b]) => open.extend([b, a]),
                None => found.push(id),
            }
        }
        Some(found)
    }

    fn rewritten(&mut self, id: TermId, depth: usize) -> TermId {
        if let Some(&done) = self.done.get(&id) {
            return done;
        }
        let new = if depth > MAX_DEPTH {
            id
        } else if let Some(factors) = self.split(id, Op::Multiply) {
            let factors = factors.map(|factor| self.rewritten(factor, depth + 1));
            self.apply(Op::Multiply, &factors)
        } else if let Some([above, below]) = self.split(id, Op::Divide) {
            let above = self.rewritten(above, depth + 1);
            self.apply(Op::Divide, &[above, below])
        } else if let Some(summands) = self.split(id, Op::Add) {
            self.weighted_sum(id, depth).unwrap_or_else(|| {
                let summands = summands.map(|summand| self.rewritten(summand, depth + 1));
                self.apply(Op::Add, &summands)
            })
        } else {
            id
        };
        self.done.insert(id, new);
        new
    }

    fn weighted_sum(&mut self, id: TermId, depth: usize) -> Option<TermId> {
        let summands = self.operands(id, Op::Add, MAX_SUMMANDS.min(self.budget));
        self.budget = self
            .budget
            .saturating_sub(summands.as_ref().map_or(MAX_SUMMANDS, Vec::len));
        let summands = Vec::from_iter(
            summands?
                .into_iter()
                .map(|id| (id, self.weight_and_term(id))),
        );
        if summands.iter().filter(|(_, parts)| parts.is_some()).count() < MIN_SUMMANDS {
            return None;
        }
        let mut sum = None;
        for (id, parts) in summands {
            sum = Some(match (parts, sum) {
                (Some([weight, term]), Some(sum)) => {
                    self.apply(Op::MultiplyAdd, &[weight, term, sum])
                }
                (Some(parts), None) => self.apply(Op::Multiply, &parts),
                (None, sum) => {
                    let own = self.rewritten(id, depth + 1);
                    sum.map_or(own, |sum| self.apply(Op::Add, &[sum, own]))
                }
            });
        }
        sum
    }

    /// A summand as what no firing changes, times one term that a firing does.
    fn weight_and_term(&mut self, id: TermId) -> Option<[TermId; 2]> {
        let quotient = self.split(id, Op::Divide);
        let factors = self.operands(
            quotient.map_or(id, |[above, _]| above),
            Op::Multiply,
            MAX_FACTORS,
        )?;
        let (live, weights): (Vec<_>, Vec<_>) =
            factors.into_iter().partition(|&id| self.is_live(id));
        // A weight that is known to be negative could cancel the rest exactly.
        let is_negative = |&id: &TermId| {
            self.binding
                .terms
                .value(id)
                .is_some_and(|value| value < 0.0)
        };
        let (&[term], false) = (&live[..], weights.iter().any(is_negative)) else {
            return None;
        };
        let weight = weights
            .into_iter()
            .reduce(|a, b| self.apply(Op::Multiply, &[a, b]))?;
        let term = match (quotient, self.split(term, Op::Divide)) {
            (Some([_, below]), _) => self.quotient(term, below),
            (None, Some([above, below])) => self.quotient(above, below),
            (None, None) => term,
        };
        Some([weight, term])
    }

    /// A division takes as long as many multiplications, so a constant one is done only once.
    fn quotient(&mut self, above: TermId, below: TermId) -> TermId {
        if self.is_live(below) {
            return self.apply(Op::Divide, &[above, below]);
        }
        let [zero, one] = [0.0, 1.0].map(|value| self.binding.extend(|terms| terms.number(value)));
        let never_zero = self.binding.leaf(below) == Some(Leaf::Uniform)
            && self.binding.terms.value(below).is_some_and(f64::is_normal);
        let is_held = self.sums.holds(below, above, &self.binding.terms);
        let below = if is_held {
            self.apply(Op::Max, &[below, one])
        } else {
            below
        };
        let reciprocal = self.apply(Op::Divide, &[one, below]);
        let product = self.apply(Op::Multiply, &[reciprocal, above]);
        match never_zero || is_held {
            true => product,
            // As 0/0 is 0.
            false => self.apply(Op::Select, &[above, product, zero]),
        }
    }
}
