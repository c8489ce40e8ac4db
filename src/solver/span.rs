//! What every solver is given, and the faults that they share.

use crate::events::MAX_COUNT;
use crate::language::{Input, TermId, Transition};
use crate::model::Model;
use crate::runtime::{FaultStage, RunControl};
use crate::state::{Binding, Column, Tile};

/// An interval of time in which only firings change the rates. Times count from the run's start.
#[derive(Clone, Copy)]
pub struct Span<'a> {
    pub from: f64,
    pub to: f64,
    pub model: &'a Model,
    /// The values of the uniform terms.
    pub values: &'a [f64],
    pub control: &'a RunControl<'a>,
    /// Whether to keep each firing in [`Tile::firings`].
    pub log: bool,
}

/// What a firing does to a count or a tally.
#[derive(Clone, Copy, Debug)]
pub struct Change {
    pub term: TermId,
    pub column: Column,
    pub by: f64,
    /// The most that the column may hold.
    pub limit: f64,
}

impl Change {
    /// What some changes are to, in order and without repeats.
    pub fn terms<'a>(changes: impl Iterator<Item = &'a Self>) -> Vec<TermId> {
        let mut terms = Vec::from_iter(changes.map(|change| change.term));
        terms.sort_unstable();
        terms.dedup();
        terms
    }

    /// A transition's changes to the counts, and to its tally if that is read.
    pub fn all_of(transition: &Transition, binding: &mut Binding) -> Vec<Self> {
        let counts = transition.changes.iter();
        let counts = counts.map(|&(index, by)| (Input::Count(index), by as f64, MAX_COUNT));
        let tally = transition
            .tally
            .filter(|&tally| binding.tallies[tally].is_some());
        let tally = tally.map(|tally| (Input::Tally(tally), 1.0, f64::INFINITY));
        let changes = counts.chain(tally).map(|(input, by, limit)| {
            let term = binding.extend(|terms| terms.input(input));
            let column = binding
                .column(term)
                .expect("counts and read tallies have columns");
            Self {
                term,
                column,
                by,
                limit,
            }
        });
        changes.collect()
    }
}

/// Whether a rate is finite and not negative.
#[inline(always)]
pub fn is_valid(rate: f64) -> bool {
    (0.0..f64::INFINITY).contains(&rate)
}

/// What is wrong with a rate that is not valid, and the likely remedy.
pub fn describe_rate(rate: f64) -> String {
    match rate {
        _ if rate.is_nan() => "NaN; check its parameters and functions".into(),
        f64::INFINITY => "infinite; is something divided by zero?".into(),
        _ => format!("negative, {rate}; max(0, ...) would cut it off"),
    }
}

impl Span<'_> {
    pub(super) fn report(
        &self,
        tile: &Tile,
        lane: usize,
        elapsed: f64,
        cause: impl FnOnce() -> String,
    ) {
        let step = self.model.grid().step_at(elapsed);
        let rank = tile.rank(lane, elapsed, FaultStage::Transitions);
        self.control
            .report(rank, || tile.fault(lane, self.model, step, cause()));
    }

    /// Reports the first of a lane's `rates` that is negative, infinite or NaN.
    #[cold]
    pub fn report_rates(
        &self,
        tile: &Tile,
        lane: usize,
        elapsed: f64,
        rates: impl Iterator<Item = f64>,
    ) {
        self.report(tile, lane, elapsed, || {
            let mut rates = rates.zip(&self.model.equations.transitions);
            match rates.find(|(rate, _)| !is_valid(*rate)) {
                Some((rate, Transition { text, .. })) => {
                    format!("the rate of '{text}' is {}", describe_rate(rate))
                }
                None => "the sum of the rates is infinite".into(),
            }
        });
    }

    /// Reports a transition that cannot fire `n` times on the lane's present counts.
    #[cold]
    pub fn report_counts(&self, tile: &Tile, lane: usize, elapsed: f64, transition: usize, n: f64) {
        self.report(tile, lane, elapsed, || {
            let Transition { text, changes, .. } = &self.model.equations.transitions[transition];
            let mut after = changes.iter().map(|&(index, by)| {
                let count = tile.column(Column::count(index))[lane] + by as f64 * n;
                (&self.model.compartments()[index], count)
            });
            match after.find(|(_, count)| !(0.0..=MAX_COUNT).contains(count)) {
                Some((name, count)) if count < 0.0 => format!(
                    "the transition '{text}' takes '{name}' below zero; \
                     its rate must be 0 when there are too few in '{name}'"
                ),
                Some((name, _)) => {
                    format!("the transition '{text}' takes '{name}' past the limit of 2^31 - 1")
                }
                None => format!("the transition '{text}' takes a count past the limit of 2^31 - 1"),
            }
        });
    }
}
