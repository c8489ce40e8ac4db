//! Which transfers a run keeps, for `senders` and `receivers` and for a run that goes on from it.

use crate::language::{Interval, Terms};
use crate::model::Model;
use crate::simulation::settings::Settings;
use crate::simulation::variation::{Quantity, Variation};

/// For so long `keep_state` keeps them in any case, as a burn-in cannot know what its scenarios trace.
const KEPT_LENGTH: f64 = 60.0;

#[derive(Clone, Copy)]
pub struct Tracing {
    /// For how many steps a transfer is kept.
    pub span: f64,
    /// The first step whose transfers are.
    pub first_step: f64,
    /// For how many steps before the start none is missing.
    known_before: f64,
}

impl Tracing {
    /// The parameters of a run that `may_change` them can come to have any value.
    pub fn new(
        model: &Model,
        terms: &Terms,
        settings: &Settings,
        variations: &[Variation],
        may_change: bool,
    ) -> Self {
        let range = |index| match variations
            .iter()
            .find(|own| own.of == Quantity::Parameter(index))
        {
            _ if may_change => Interval::UNKNOWN,
            Some(variation) => variation.range(),
            None => model.range_of(index),
        };
        let needed = model.traced_length(terms, range);
        let span = model.grid().in_steps(needed.max(if settings.keeps_state {
            KEPT_LENGTH
        } else {
            0.0
        }));
        let first_step = match needed > 0.0 {
            true => 0.0,
            false if span > 0.0 => model.steps() as f64 - span - 1.0,
            false => f64::INFINITY,
        };
        let known_before = match &settings.earlier_transfers {
            Some(earlier) => model.grid().in_steps(earlier.traced),
            None if model.continues => 0.0,
            None => f64::INFINITY,
        };
        Self {
            span,
            first_step,
            known_before,
        }
    }

    /// For how many steps back none is missing, once so many are complete.
    pub fn traced_steps(self, steps: i64) -> f64 {
        let first = if self.first_step > 0.0 {
            self.first_step
        } else {
            -self.known_before
        };
        (steps as f64 - first).clamp(0.0, self.span)
    }
}
