//! Taking out the replicates that have stopped, so that they cost nothing more.

use super::engine::Simulation;
use super::parts::{Clock, Pending, Phase, Position};
use super::step::ending;
use crate::error::Result;
use crate::runtime::{FaultStage, RunControl};
use crate::state::Lanes;

impl Simulation {
    fn use_lanes(&mut self, lanes: Lanes) -> Lanes {
        self.recorder.follow(&self.plan, &lanes);
        self.state.use_lanes(lanes)
    }

    /// Moves from a step that has been closed to the start of the next, with the replicates that go
    /// on. If none does, it moves to the end.
    pub(super) fn end_step(&mut self, control: &RunControl) -> Result<()> {
        let (steps, left) = (
            self.model.steps(),
            (self.model.steps() - self.clock().step - 1) as u64,
        );
        if let Some([stopped, going_on]) = ending::stopping(&mut self.view(control))? {
            control.count_steps((left + 1) * stopped.len() as u64);
            if going_on.is_empty() {
                ending::stop(&mut self.view(control))?;
                let (elapsed, phase) = (self.model.grid().elapsed(steps), Phase::Opening);
                self.position = Position::new(
                    &self.model,
                    &self.plan,
                    Clock {
                        step: steps,
                        elapsed,
                        phase,
                    },
                );
                self.pending = Pending::resuming(self.pending.next_handle());
                return control.check(elapsed, FaultStage::Recording);
            }
            let all = self.use_lanes(self.state.lanes().subset(&stopped)?);
            ending::stop(&mut self.view(control))?;
            self.use_lanes(all.subset(&going_on)?);
        }
        if left == 0 {
            ending::keep_state(&self.view(control))?;
        }
        self.position.end_step(&self.model, &self.plan);
        self.count_steps(1, control);
        Ok(())
    }
}
