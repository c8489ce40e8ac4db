//! The simulation itself: its parts, and keeping them in step with its model and plan.

use std::ops::Range;
use std::sync::Arc;

use super::parts::{
    Clock, FailureLatch, LaneState, Pending, Position, Recorder, Rewiring, Stride, Teamwork,
};
use super::plan::{Plan, RunKind, Tiling};
use super::record::Output;
use super::settings::Settings;
use super::step::{self, StepView};
use super::variation::Variation;
use crate::error::{Result, refuse};
use crate::model::Model;
use crate::runtime::RunControl;
use crate::runtime::memory::check_room;
use crate::state::{Readers, Transfer};

/// What an error calls a copy of the lanes, when it does not fit in memory.
pub(super) const STATE: &str = "a copy of the simulation's state";

/// Some replicates of a model, moving through time together.
pub struct Simulation {
    pub(super) model: Model,
    pub(super) plan: Arc<Plan>,
    pub(super) position: Position,
    pub(super) state: LaneState,
    pub(super) rewiring: Rewiring,
    pub(super) pending: Pending,
    pub(super) recorder: Recorder,
    pub(super) stride: Stride,
    pub(super) teamwork: Teamwork,
    pub(super) failure: FailureLatch,
}

impl Simulation {
    /// A simulation of some of the output's replicates, with all columns still zero.
    pub(super) fn blank(
        model: Model,
        plan: Arc<Plan>,
        output: Arc<Output>,
        replicates: Range<u64>,
        tiling: Tiling,
    ) -> Self {
        let state = LaneState::new(&model, &plan, replicates, tiling);
        Self {
            position: Position::new(&model, &plan, Clock::default()),
            rewiring: Rewiring::default(),
            pending: Pending::default(),
            recorder: Recorder::new(output, &plan, state.lanes()),
            stride: Stride::default(),
            teamwork: Teamwork::default(),
            failure: FailureLatch::default(),
            model,
            plan,
            state,
        }
    }

    /// Fills in the first state.
    pub(super) fn start(&mut self, variations: &[Variation], control: &RunControl) -> Result<()> {
        let Self {
            model, plan, state, ..
        } = self;
        state.fill_start(model, plan);
        state.fill_from_model(model, plan);
        state.fill_variations(model, plan, variations)?;
        state.reseed(plan, plan.settings.seed);
        state.note_unused(plan);
        self.begin(control)
    }

    /// Whether its lanes can serve `replicates` next, as those of one replicate with the same start.
    pub(super) fn can_recycle(&self, replicates: &Range<u64>, variations: &[Variation]) -> bool {
        let is_same = |own| {
            variations
                .iter()
                .all(|variation| variation.is_same_in([own, replicates.start]))
        };
        self.plan.used.is_some()
            && replicates.start + 1 == replicates.end
            && matches!(self.state.lanes().replicates[..], [own] if is_same(own))
    }

    /// Starts another replicate in the lanes of one that has ended, which costs by what that one changed.
    pub(super) fn recycle(
        &mut self,
        replicate: u64,
        variations: &[Variation],
        control: &RunControl,
    ) -> Result<()> {
        self.state
            .recycle(&self.model, &self.plan, replicate, variations);
        self.position = Position::new(&self.model, &self.plan, Clock::default());
        self.recorder.follow(&self.plan, self.state.lanes());
        self.begin(control)
    }

    /// Gives lanes that hold their first state their past and their first cases.
    fn begin(&mut self, control: &RunControl) -> Result<()> {
        let Self {
            model, plan, state, ..
        } = self;
        if let Some(earlier) = plan
            .settings
            .earlier_transfers
            .as_ref()
            .filter(|_| plan.tracing.span > 0.0)
        {
            for (index, &replicate) in Arc::clone(&state.lanes().replicates).iter().enumerate() {
                let in_steps = |own: Transfer| Transfer {
                    time: model.grid().in_steps(own.time),
                    ..own
                };
                state.add_transfers(plan, index, earlier.before(replicate).map(in_steps), 0.0)?;
            }
        }
        step::init::apply(&mut self.view(control))
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn clock(&self) -> Clock {
        self.position.clock()
    }

    pub fn output(&self) -> &Output {
        self.recorder.output()
    }

    /// Lends the simulation to a phase of the step.
    pub(super) fn view<'a>(&'a mut self, control: &'a RunControl) -> StepView<'a> {
        let (rows, log) = self.recorder.rows_and_log();
        StepView {
            model: &self.model,
            plan: &self.plan,
            position: &self.position,
            rewiring: &self.rewiring,
            state: &mut self.state,
            rows,
            log,
            control,
        }
    }

    pub(super) fn count_steps(&self, steps: u64, control: &RunControl) {
        if steps > 0 {
            control.count_steps(steps * self.state.lanes().replicate_count() as u64);
        }
    }

    pub(super) fn check_node(&self, node: u32) -> Result<()> {
        if node as usize >= self.model.nodes() {
            refuse!("the model has no node with the index {node}");
        }
        Ok(())
    }

    /// Has the uniform values and the rates follow a change of the model's parameters.
    pub(super) fn notice_parameters(&mut self) {
        self.position = Position::new(&self.model, &self.plan, self.clock());
        self.state.lanes_mut().mark_all(Readers::ALL);
        self.recorder.log_mut().expect_change();
    }

    /// Carries a live simulation on under a model that has the same names, but needs other
    /// programs. If it fails, nothing has changed.
    pub(super) fn replan(&mut self, mut model: Model, settings: Arc<Settings>) -> Result<()> {
        if let Some(edges) = self.rewiring.ahead_of_model() {
            model = model.with_edges(edges)?;
        }
        let tiling = Tiling::new(&model, &settings, 1, settings.thread_count());
        let plan = Plan::new(&model, settings, &[], tiling.tile_size, RunKind::Live)?;
        if plan.tracing.span > self.plan.tracing.span && self.clock().elapsed > 0.0 {
            refuse!(
                "this traces transfers further back than the simulation has kept them: add it before advancing"
            );
        }
        // The old state stays until it has been copied, a column at a time.
        let bytes = plan.running_bytes(&model, 1, tiling.threads);
        check_room(bytes as usize + 16 * model.nodes(), 1, STATE)?;

        let mut old_lanes = self.state.lay_out(&model, &plan, tiling);
        self.state.lanes_mut().transfers = std::mem::take(&mut old_lanes.transfers);
        let old_plan = std::mem::replace(&mut self.plan, Arc::new(plan));
        self.model = model;
        self.rewiring.note_model_updated();
        self.state.copy_state(&self.plan, &old_plan, &old_lanes);
        self.state.fill_constants(&self.model, &self.plan);
        self.notice_parameters();
        if self.plan.holders.len() > old_plan.holders.len() {
            // A new trigger's totals and draws are taken now, and the others keep their values.
            let (model, control) = (&self.model, RunControl::unobserved());
            let time = || {
                model
                    .grid()
                    .substep_period(self.position.clock().elapsed)
                    .time
            };
            self.state.follow_time(model, &self.plan, time);
            let context = self.position.substep_context(model, &control);
            self.state
                .evaluator(context)
                .run(&self.plan.held, |_, _| ());
            self.state.copy_state(&self.plan, &old_plan, &old_lanes);
        }
        Ok(())
    }

    /// Gives the formulas the present edges, if they read any.
    pub(super) fn update_graph(&mut self) -> Result<()> {
        if self.plan.reads_edges && self.rewiring.ahead_of_model().is_some() {
            // The solver's part of the new plan is the same, and it has seen the edges.
            let caches = std::mem::take(self.state.network_caches());
            self.replan(self.model.clone(), Arc::clone(&self.plan.settings))?;
            *self.state.network_caches() = caches;
        }
        Ok(())
    }
}
