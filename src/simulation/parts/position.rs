//! Where a simulation stands in time, and the values of the uniform terms there.

use crate::model::Model;
use crate::runtime::RunControl;
use crate::simulation::plan::Plan;
use crate::simulation::sums::FormulaContext;

/// Where a simulation stands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    pub step: i64,
    /// How long the run has lasted.
    pub elapsed: f64,
    pub phase: Phase,
}

/// How far a step has come. Snapshots store the discriminant.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// At the step's start: the sums over nodes that its rates hold are yet to be taken.
    #[default]
    Opening,
    /// Some of the step's transitions have fired.
    Firing,
    /// The step's transitions have fired, and the exogenous sources are next.
    Exogenous,
    /// The step's events are next.
    Closing,
}

impl Clock {
    /// Whether a run of `model` can stand here.
    pub(in crate::simulation) fn fits(self, model: &Model) -> bool {
        let (grid, steps) = (model.grid(), model.steps());
        if !(0..=steps).contains(&self.step) {
            return false;
        }
        let (start, end) = (grid.elapsed(self.step), grid.elapsed(self.step + 1));
        match self.phase {
            Phase::Opening => self.elapsed == start,
            _ if self.step == steps => false,
            Phase::Firing => start < self.elapsed && self.elapsed < end,
            Phase::Exogenous => self.elapsed == end && model.has_sources(),
            Phase::Closing => self.elapsed == end,
        }
    }
}

/// The clock, with the values of the terms that all lanes share, such as `t` and the global
/// parameters. The clock moves only through these methods, so the step's values always fit it.
///
/// Both lists go by [`TermId::index`](crate::language::TermId::index).
pub struct Position {
    clock: Clock,
    of_step: Vec<f64>,
    of_substep: Vec<f64>,
}

impl Position {
    pub fn new(model: &Model, plan: &Plan, clock: Clock) -> Self {
        let (grid, binding) = (model.grid(), &plan.binding);
        Self {
            clock,
            of_step: binding.uniform_values(model, grid.step_period(clock.step)),
            of_substep: binding.uniform_values(model, grid.substep_period(clock.elapsed)),
        }
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    /// For rules, `post_step`, `init` and rows, which read the uniform values of the step.
    pub fn step_context<'a>(
        &'a self,
        model: &'a Model,
        control: &'a RunControl,
    ) -> FormulaContext<'a> {
        FormulaContext {
            model,
            values: &self.of_step,
            step: self.clock.step,
            elapsed: self.clock.elapsed,
            control,
        }
    }

    /// The same for what the rates hold.
    pub fn substep_context<'a>(
        &'a self,
        model: &'a Model,
        control: &'a RunControl,
    ) -> FormulaContext<'a> {
        FormulaContext {
            values: &self.of_substep,
            ..self.step_context(model, control)
        }
    }

    /// The uniform values as rates read them, as of the last [`Self::enter_substep`].
    pub fn substep_values(&self) -> &[f64] {
        &self.of_substep
    }

    /// Takes the values of the present substep, and returns whether that may change a rate.
    pub fn enter_substep(&mut self, model: &Model, plan: &Plan) -> bool {
        if plan.timed_rates.is_empty() {
            return false;
        }
        let timed = |values: &[f64]| -> Vec<u64> {
            let terms = plan.timed_rates.iter();
            terms.map(|id| values[id.index()].to_bits()).collect()
        };
        let before = timed(&self.of_substep);
        let period = model.grid().substep_period(self.clock.elapsed);
        plan.binding
            .update_values(model, period, &mut self.of_substep);
        timed(&self.of_substep) != before
    }

    /// Moves to the end of a span, which is in `step`, and returns how many steps lie behind.
    /// A span that ends with a step stays in that step, which is yet to be closed.
    pub fn end_span(&mut self, to: f64, step: i64, model: &Model, plan: &Plan) -> u64 {
        let grid = model.grid();
        debug_assert_eq!(step, grid.step_at(to.next_down()));
        self.clock.elapsed = to;
        self.clock.phase = match to == grid.elapsed(step + 1) {
            false => Phase::Firing,
            true if model.has_sources() => Phase::Exogenous,
            true => Phase::Closing,
        };
        self.enter_step(step, model, plan)
    }

    /// Ends the turn of the exogenous sources.
    pub fn end_exogenous(&mut self) {
        self.clock.phase = Phase::Closing;
    }

    /// Moves from a step that has been closed to the start of the next.
    pub fn end_step(&mut self, model: &Model, plan: &Plan) {
        self.enter_step(self.clock.step + 1, model, plan);
        self.clock.phase = Phase::Opening;
    }

    fn enter_step(&mut self, step: i64, model: &Model, plan: &Plan) -> u64 {
        let taken = step - std::mem::replace(&mut self.clock.step, step);
        if taken <= 0 {
            return 0;
        }
        let period = model.grid().step_period(step);
        plan.binding.update_values(model, period, &mut self.of_step);
        taken as u64
    }
}
