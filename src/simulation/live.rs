//! One run that its caller steers: looking at it, acting on it and posting for later.

use std::mem::discriminant;
use std::sync::Arc;

use super::log::{BATCH, Entry, Origin};
use super::output::Output;
use super::plan::Plan;
use super::queue::{Deed, Handle, Post, Repeat};
use super::settings::Settings;
use super::start::Tiling;
use super::step::{Parts, Pause};
use super::{Clock, Simulation};
use crate::error::{Error, Result, refuse};
use crate::events::EventKind;
use crate::model::{Model, Order, Parameter};
use crate::solver::Watch;

/// The most calls that may be posted for the instant at which they are posted, and made in it.
const MAX_IMMEDIATE_CALLS: usize = 100_000;

impl Simulation {
    /// The replicate `replicate` of a model, at its start.
    pub fn new(model: Model, settings: Settings, replicate: u64, watch: &Watch) -> Result<Self> {
        let tiling = Tiling::new(&model, 1, settings.thread_count());
        let plan = Plan::new(&model, Arc::new(settings), &[], tiling.tile_size, true)?;
        plan.check_memory(&model, 1, model.nodes())?;
        let replicates = replicate..replicate + 1;
        let output = Arc::new(Output::new(&model, &plan, replicates.clone()));
        let mut simulation = Self::blank(model, Arc::new(plan), output, replicates, tiling);
        simulation.start(&[], watch)?;
        Ok(simulation)
    }

    pub fn model(&self) -> &Model {
        &self.model
    }

    pub fn clock(&self) -> Clock {
        self.clock
    }

    pub fn output(&self) -> &Output {
        &self.recorder.output
    }

    pub fn rows_recorded(&self) -> usize {
        self.model
            .rows
            .partition_point(|&row| row < self.clock.step)
    }

    pub fn set_logging(&mut self, on: bool) {
        self.journal.on = on;
        self.journal.expect_change();
    }

    /// The log's entries since they were last taken.
    pub fn take_log(&mut self) -> Vec<Entry> {
        std::mem::take(&mut self.journal.entries)
    }

    pub(super) fn check_usable(&self) -> Result<()> {
        match &self.failure {
            None => Ok(()),
            Some(Error::Interrupted) => {
                refuse!("the simulation was interrupted in the middle of a step, and cannot go on")
            }
            Some(failure) => Err(failure.clone()),
        }
    }

    fn check_node(&self, node: u32) -> Result<()> {
        if node as usize >= self.model.nodes() {
            refuse!("the model has no node with the index {node}");
        }
        Ok(())
    }

    /// How long the run will have lasted at `time`, which must not be in the past.
    pub fn elapsed_at(&self, time: f64, what: &str) -> Result<f64> {
        let grid = self.model.grid();
        let (now, elapsed) = (grid.time_at(self.clock.elapsed), grid.elapsed_at(time));
        if time.is_nan() {
            refuse!("{what}: the time is NaN");
        } else if time == now {
            return Ok(self.clock.elapsed);
        } else if elapsed < self.clock.elapsed {
            refuse!("{what}: the time {time} is in the past; the clock reads {now}");
        }
        Ok(elapsed)
    }

    /// Applies an event now. If it fails, no count has changed and the simulation can go on.
    pub fn apply(
        &mut self,
        order: &Order,
        node: u32,
        name: Option<u32>,
        watch: &Watch,
    ) -> Result<()> {
        self.check_usable()?;
        self.check_node(node)?;
        order.check("event", &self.model)?;
        let Parts {
            lanes,
            team,
            journal,
            processor,
            ..
        } = self.parts(watch);
        let origin = Origin::Posted(order.action.kind, name);
        let log = journal.on.then_some((&mut journal.entries, origin));
        let outcome =
            processor.apply_order(order, (lanes, 0, node), log, &mut team.workspace.mover);
        outcome.map_err(Error::Fault)
    }

    pub fn post(&mut self, time: f64, deed: Deed, every: Option<f64>) -> Result<Handle> {
        let elapsed = self.elapsed_at(time, "post")?;
        let shortest = self.model.grid().slack();
        if let Some(every) = every.filter(|every| !(shortest..f64::INFINITY).contains(every)) {
            refuse!("post: every must be finite and at least a millionth of a step, not {every}");
        }
        if let Deed::Event { order, node, .. } = &deed {
            self.check_node(*node)?;
            order.check("post", &self.model)?;
        }
        let repeat = every.map(|every| Repeat {
            first: time,
            every,
            done: 0,
        });
        let immediate = elapsed == self.clock.elapsed;
        Ok(self.queue.add(Post {
            elapsed,
            deed,
            repeat,
            immediate,
        }))
    }

    /// Does the posts that are due, up to the first that needs the caller.
    pub(super) fn fire_posts(&mut self, watch: &Watch) -> Result<Option<Pause>> {
        while let Some((handle, post)) = self.queue.take_due(self.clock.elapsed, self.model.grid())
        {
            let Deed::Event { order, node, name } = post.deed else {
                self.queue.immediate_calls += usize::from(post.immediate);
                if self.queue.immediate_calls > MAX_IMMEDIATE_CALLS {
                    self.queue.immediate_calls = 0;
                    return Ok(Some(Pause::Endless(handle)));
                }
                return Ok(Some(Pause::Call(handle)));
            };
            self.apply(&order, node, name, watch)?;
            if self.journal.entries.len() >= BATCH {
                return Ok(Some(Pause::Log));
            }
        }
        Ok(None)
    }

    /// Skips the scheduled events of a type from or to `nodes` (by default all) that would be
    /// applied before the clock has passed `until`.
    pub fn block(&mut self, kind: EventKind, nodes: Option<&[u32]>, until: f64) -> Result<()> {
        let elapsed = self.elapsed_at(until, "block")?;
        nodes
            .into_iter()
            .flatten()
            .try_for_each(|&node| self.check_node(node))?;
        let grid = self.model.grid();
        let first_free = grid.step_at(elapsed.min(grid.elapsed(self.model.steps()))) as f64;
        let (column, count) = (self.plan.bans.get(kind as usize), self.model.nodes() as u32);
        let mut ban = |node: u32| {
            let (tile, lane) = self.lanes.find(0, node);
            let until = &mut tile.column_mut(column)[lane];
            *until = until.max(first_free);
        };
        match nodes {
            Some(nodes) => nodes.iter().copied().for_each(&mut ban),
            None => (0..count).for_each(&mut ban),
        }
        self.banning = true;
        Ok(())
    }

    /// Changes parameters, by their index. The rates follow at once.
    pub fn set(&mut self, values: Vec<(usize, Parameter)>) -> Result<()> {
        self.check_usable()?;
        let changed: Vec<_> = values.iter().map(|(index, _)| *index).collect();
        let model = self.model.with_parameters(values)?;
        let form = |model: &Model, index: usize| discriminant(&model.parameters[index]);
        if self.plan.caches_edges
            || changed
                .iter()
                .any(|&i| form(&model, i) != form(&self.model, i))
        {
            return self.replan(model);
        }
        self.model = model;
        self.fill_parameters(changed.into_iter());
        self.notice_parameters();
        Ok(())
    }

    fn notice_parameters(&mut self) {
        let time = self.model.grid().time(self.clock.step);
        self.values = self.plan.binding.uniform_values(&self.model, time);
        self.lanes.mark_stale();
        self.journal.expect_change();
    }

    /// Carries on under a model that has the same names, but needs other programs.
    fn replan(&mut self, model: Model) -> Result<()> {
        let settings = Arc::clone(&self.plan.settings);
        let tiling = Tiling::new(&model, 1, settings.thread_count());
        let plan = Arc::new(Plan::new(&model, settings, &[], tiling.tile_size, true)?);
        let (output, replicates) = (
            Arc::clone(&self.recorder.output),
            self.lanes.replicates.clone(),
        );
        let mut next = Self::blank(model, plan, output, replicates, tiling);
        for (from, to) in self.plan.state_columns().zip(next.plan.state_columns()) {
            next.lanes
                .set_values(to, &self.lanes.values(from).collect::<Vec<_>>());
        }
        (self.model, self.plan, self.lanes) = (next.model, next.plan, next.lanes);
        self.published = next.published;
        self.fill_parameters(0..self.model.parameters.len());
        self.notice_parameters();
        Ok(())
    }
}
