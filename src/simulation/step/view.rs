//! What a phase of the step is given.

use super::processor::EventProcessor;
use crate::model::Model;
use crate::runtime::RunControl;
use crate::simulation::parts::{LaneState, Position, Rewiring};
use crate::simulation::plan::Plan;
use crate::simulation::record::{LogBuffer, RowWriter};
use crate::simulation::sums::Evaluator;

/// A simulation at one instant. A phase may change the lanes and write to the result, but it
/// cannot move the clock or change the model. Where it changes a count or a state, it calls
/// [`Tile::touch`](crate::state::Tile::touch).
pub struct StepView<'a> {
    pub model: &'a Model,
    pub plan: &'a Plan,
    pub position: &'a Position,
    pub rewiring: &'a Rewiring,
    pub state: &'a mut LaneState,
    pub rows: &'a RowWriter,
    pub log: &'a mut LogBuffer,
    pub control: &'a RunControl<'a>,
}

impl<'a> StepView<'a> {
    /// For formulas that read the uniform values of the step.
    pub(super) fn evaluator(&mut self) -> Evaluator<'_> {
        let time = || self.model.grid().time(self.position.clock().step);
        self.state.follow_time(self.model, self.plan, time);
        let context = self.position.step_context(self.model, self.control);
        self.state.evaluator(context)
    }

    /// For events that happen now.
    pub(super) fn processor(&self) -> EventProcessor<'a> {
        let clock = self.position.clock();
        EventProcessor {
            model: self.model,
            plan: self.plan,
            output: self.rows.output(),
            step: clock.step,
            elapsed: clock.elapsed,
            has_bans: self.state.has_bans(),
        }
    }
}
