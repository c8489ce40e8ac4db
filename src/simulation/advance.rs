//! The step loop: where each span ends, which phase comes next, and when to pause.

use std::time::Instant;

use super::engine::Simulation;
use super::parts::{Clock, Phase};
use super::post::{Handle, PostedAction};
use super::step::{self, FirstEvents, due_in};
use crate::error::{Error, Result};
use crate::runtime::RunControl;
use crate::solver::Dynamics;
use crate::state::Readers;

/// Why [`Simulation::advance`] returned.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pause {
    Reached,
    /// A posted call is due. It stays so until [`Simulation::take_call`].
    Call(Handle),
    /// A triggered call is due, until [`Simulation::take_triggered`].
    Trigger,
    /// It is the exogenous sources' turn, until [`Simulation::infect`].
    Exogenous,
    /// The log has entries to hand on.
    Log,
}

impl Simulation {
    /// Runs until the run has lasted for `until`, or to its end, or until the caller is needed.
    pub fn advance(&mut self, until: f64, control: &RunControl) -> Result<Pause> {
        self.failure.check()?;
        self.state.threads().notice_fork();
        let until = until.min(self.model.grid().elapsed(self.model.steps()));
        loop {
            if self.clock().phase == Phase::Exogenous {
                return Ok(Pause::Exogenous);
            } else if self.clock().phase == Phase::Closing {
                let outcome = self.close_step(FirstEvents::Waiting, control);
                self.failure.note(outcome)?;
            }
            let on_boundary = self.clock().phase == Phase::Opening;
            // Tiles that sleep do no work, and so never look for Ctrl-C themselves.
            let effort = 256 * self.state.lanes().tiles.len();
            if self.state.threads().workspace.aborted(effort, control) || control.asked_to_stop() {
                return Err(Error::Interrupted);
            } else if on_boundary && self.recorder.log().is_awaited() {
                return Ok(Pause::Log);
            } else if let Some(pause) = self.do_pending(control)? {
                return Ok(pause);
            }
            let (reached, log) = (self.clock().elapsed >= until, self.recorder.log());
            if log.is_full() || reached && log.is_awaited() {
                return Ok(Pause::Log);
            } else if reached {
                return Ok(Pause::Reached);
            }
            let has_team = self.state.threads().threads > 1;
            let started = has_team.then(Instant::now);
            let outcome = self.run_span(until.min(self.pending.next_due()), control);
            if let Some(started) = started {
                self.teamwork.note(started.elapsed());
                self.state.threads().is_alone = self.teamwork.is_alone();
            }
            self.failure.note(outcome)?;
        }
    }

    /// Applies the posted events that are due, up to the first call, which needs the caller.
    fn do_pending(&mut self, control: &RunControl) -> Result<Option<Pause>> {
        if self.pending.has_triggered() {
            return Ok(Some(self.after_log(Pause::Trigger)));
        }
        let now = self.clock().elapsed;
        loop {
            let Some((handle, post)) = self.pending.first_due(now) else {
                return Ok(None);
            };
            let PostedAction::Event { spec, node, name } = post.action.clone() else {
                return Ok(Some(self.after_log(Pause::Call(handle))));
            };
            self.pending.take_due(now, self.model.grid());
            step::posted_event::apply(&mut self.view(control), &spec, node, name)?;
            if self.recorder.log().is_full() {
                return Ok(Some(Pause::Log));
            }
        }
    }

    /// The pause for a call, unless the caller must see the log first.
    fn after_log(&self, call: Pause) -> Pause {
        match self.recorder.log().is_awaited() {
            true => Pause::Log,
            false => call,
        }
    }

    /// The first step from the present one on whose end something happens, within the stride.
    fn next_eventful_step(&self) -> i64 {
        let (step, rows, batches) = (
            self.clock().step,
            &self.model.rows,
            self.model.events.batches(),
        );
        if !self.plan.merges_steps(&self.model) || !due_in(batches, step).is_empty() {
            return step;
        }
        let row = match self.plan.records_in_passing {
            true => rows[rows.len() - 1],
            false => rows[rows.partition_point(|&row| row < step)],
        };
        let batch = batches.get(batches.partition_point(|batch| batch.step < step));
        row.min(batch.map_or(row, |batch| batch.step))
            .min(self.stride.last_step(step))
    }

    /// Where the next span ends: at `until`, or at the first place before it that needs a stop.
    fn span_end(&self, until: f64) -> f64 {
        let (grid, Clock { step, elapsed, .. }) = (self.model.grid(), self.clock());
        let changing = self.plan.first_changing_step(&self.model, step);
        let mut to = until.min(match self.plan.merges_substeps() && changing > step {
            true => grid.elapsed(changing.min(self.next_eventful_step() + 1)),
            false => grid.substep_at(elapsed).end,
        });
        let log = self.recorder.log();
        if log.is_on() {
            to = to.min(grid.elapsed(step + 1));
            if self.plan.solver.stops_freely() {
                to = to.min((elapsed + log.slice() * grid.dt).max(elapsed.next_up()));
            }
        }
        to
    }

    /// Fires the transitions of one span. If that ends a step, for whatever reason, it is closed.
    fn run_span(&mut self, until: f64, control: &RunControl) -> Result<()> {
        let (grid, start) = (self.model.grid(), self.clock());
        if self.position.enter_substep(&self.model, &self.plan) {
            self.state.lanes_mut().mark_all(Readers::RATES);
            self.recorder.log_mut().expect_change();
        }
        if self.plan.renews_sums(&self.model, start.elapsed) {
            self.update_graph()?;
            self.recorder.log_mut().expect_change();
        }
        let mut to = self.span_end(until);
        let mut last = grid.step_at(to.next_down());
        // A tile's own events follow its transitions while it is still in the cache.
        let with_events = self.plan.binding.short_cuts
            && to == grid.elapsed(last + 1)
            && matches!(self.plan.solver, Dynamics::Local(_))
            && !self.model.has_sources()
            && self.model.kernels.is_empty()
            && !self.recorder.log().is_on();

        let steps = last + 1 - start.step;
        let started = self.stride.start(steps);
        let events_of = with_events.then_some(last);
        if let Some(halt) = step::firing::fire(&mut self.view(control), to, events_of)? {
            self.pending
                .add_triggered(&halt, &self.plan.settings.triggers);
            // Past the substep's start, so that it is not opened twice.
            to = halt
                .elapsed
                .max(grid.substep_at(start.elapsed).start.next_up());
            last = grid.step_at(to.next_down());
        }
        self.stride.adapt(steps, started);

        let passed = self.position.end_span(to, last, &self.model, &self.plan);
        self.count_steps(passed, control);
        if self.clock().phase != Phase::Firing && !self.model.kernels.is_empty() {
            self.update_graph()?;
            step::kernel::apply(&mut self.view(control))?;
        }
        match self.clock().phase {
            Phase::Closing if with_events => self.close_step(FirstEvents::Applied, control),
            Phase::Closing => self.close_step(FirstEvents::Waiting, control),
            _ => Ok(()),
        }
    }

    /// Does all that follows a step's transitions, and moves to the start of the next.
    fn close_step(&mut self, first: FirstEvents, control: &RunControl) -> Result<()> {
        self.update_graph()?;
        step::close(&mut self.view(control), first)?;
        self.recorder.log_mut().expect_change();
        self.end_step(control)
    }
}
