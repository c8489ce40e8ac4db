//! How far `within`, `senders` and `receivers` reach, as far as that is known before a run.

use rustc_hash::FxHashMap;

use super::checked::Model;
use super::parameter::Parameter;
use crate::error::{Result, refuse};
use crate::language::{Input, Interval, Reach, Term, TermId, Terms};

impl Model {
    /// Bounds on a term that reads only numbers and parameters, given bounds on those.
    fn range(
        &self,
        terms: &Terms,
        root: TermId,
        parameter: impl Fn(usize) -> Interval,
    ) -> Interval {
        let mut ranges = FxHashMap::default();
        for id in terms.reachable(&[root], |id| !matches!(terms[id], Term::Apply(..))) {
            let range = match terms[id] {
                Term::Number(bits) => Interval::point(f64::from_bits(bits)),
                Term::Input(Input::StepLength) => Interval {
                    low: self.grid().substep_length(),
                    high: self.grid().dt,
                },
                Term::Input(Input::Parameter(index)) => parameter(index),
                Term::Apply(op, [a, b, c]) => op.bound(ranges[&a], ranges[&b], ranges[&c]),
                _ => Interval::UNKNOWN,
            };
            ranges.insert(id, range);
        }
        ranges[&root]
    }

    /// Bounds on a global parameter's values.
    pub fn range_of(&self, parameter: usize) -> Interval {
        match &self.parameters[parameter] {
            Parameter::Constant(value) => Interval::point(*value),
            Parameter::Scheduled(schedule) => Interval::of_all(schedule.values().iter().copied()),
            _ => Interval::UNKNOWN,
        }
    }

    /// A term's value, if it is the same everywhere and always.
    pub fn constant(&self, terms: &Terms, id: TermId) -> Option<f64> {
        let Interval { low, high } = self.range(terms, id, |index| self.range_of(index));
        terms.value(id).or((low == high).then_some(low))
    }

    /// Refuses a radius or a number of days that cannot be used.
    pub fn check_reaches(&self, terms: &Terms) -> Result<()> {
        for (reach, size) in sizes(terms) {
            let (name, what) = (reach.name(), reach.size());
            if !self.is_shared(terms, size) {
                refuse!(
                    "the {what} in {name}(...) must be the same in all nodes, as a number or a global \
                     parameter is. For several, write a call for each, as in {name}(a, 3) + {name}(b, 10)"
                );
            } else if let Some(cause) = self
                .constant(terms, size)
                .and_then(|size| reach.objection(size))
            {
                refuse!("{cause}");
            }
        }
        Ok(())
    }

    /// The longest time through which any of `terms` traces transfers, given bounds on the parameters.
    pub fn traced_length(&self, terms: &Terms, parameter: impl Fn(usize) -> Interval) -> f64 {
        let days = sizes(terms).filter(|(reach, _)| *reach != Reach::Within);
        let longest = days.map(|(_, days)| self.range(terms, days, &parameter).high);
        longest
            .map(|days| if days.is_nan() { f64::INFINITY } else { days })
            .fold(0.0, f64::max)
    }
}

fn sizes(terms: &Terms) -> impl Iterator<Item = (Reach, TermId)> {
    terms.iter().filter_map(|(_, term)| match *term {
        Term::Reach(reach, [_, size]) => Some((reach, size)),
        _ => None,
    })
}
