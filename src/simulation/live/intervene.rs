//! Acting on a live simulation now: events, bans, parameters and seeds.

use std::mem::discriminant;
use std::sync::Arc;

use crate::error::{Result, refuse};
use crate::events::{EventKind, EventTable, MAX_STEPS};
use crate::model::{EventSpec, Model, Parameter};
use crate::runtime::RunControl;
use crate::runtime::memory::reserve;
use crate::simulation::engine::Simulation;
use crate::simulation::record::{LogEntry, LogOrigin};
use crate::simulation::step;
use crate::simulation::variation::{Quantity, Variation};

impl Simulation {
    /// Applies an event now. If it fails, no count has changed and the simulation can go on.
    pub fn apply(
        &mut self,
        spec: &EventSpec,
        node: u32,
        name: Option<u32>,
        control: &RunControl,
    ) -> Result<()> {
        self.failure.check()?;
        self.check_node(node)?;
        spec.check("event", &self.model)?;
        step::posted_event::apply(&mut self.view(control), spec, node, name)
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
        // It may outlast this run, and hold in one that goes on from it.
        let first_free = match elapsed / grid.dt > 2.0 * MAX_STEPS {
            true => f64::INFINITY,
            false => grid.step_at(elapsed) as f64,
        };
        let (state, plan, count) = (&mut self.state, &self.plan, self.model.nodes() as u32);
        match nodes {
            Some(nodes) => state.ban(plan, kind, 0, nodes.iter().copied(), first_free),
            None => state.ban(plan, kind, 0, 0..count, first_free),
        }
        Ok(())
    }

    /// Goes on with a table that holds the present one's events, and more that are yet to come.
    pub fn use_events(&mut self, events: Arc<EventTable>) -> Result<()> {
        self.failure.check()?;
        self.replan(
            self.model.with_events(events)?,
            Arc::clone(&self.plan.settings),
        )
    }

    /// Changes parameters, by their index, and counts and continuous states, each to a value for each
    /// node. The rates follow at once. The log has the changes of counts under the caller's `name`.
    /// If it fails, nothing has changed.
    pub fn set(
        &mut self,
        parameters: Vec<(usize, Parameter)>,
        state: &[Variation],
        name: Option<u32>,
    ) -> Result<()> {
        self.failure.check()?;
        let read = |variation: &Variation| {
            variation.check_shape(&self.model, &(0..1))?;
            let values = variation.row(0)?;
            if !matches!(variation.of, Quantity::Count(_) | Quantity::State(_))
                || values.len() != self.model.nodes()
            {
                refuse!("set takes counts and continuous states, with a value for each node");
            }
            variation
                .of
                .check(&self.model, &values)
                .map(|()| (variation.of, values))
        };
        let state = state.iter().map(read).collect::<Result<Vec<_>>>()?;
        if let Some(log) = self.recorder.log_mut().sink() {
            reserve(log, state.len() * self.model.nodes(), "the log")?;
        }
        if !parameters.is_empty() {
            self.set_parameters(parameters)?;
        }
        for (quantity, values) in state {
            self.set_state(quantity, &values, name);
        }
        Ok(())
    }

    fn set_state(&mut self, quantity: Quantity, values: &[f64], name: Option<u32>) {
        let (column, elapsed) = (self.plan.column_of(quantity), self.clock().elapsed);
        for (node, &value) in (0..).zip(values) {
            let (tile, lane) = self.state.lanes_mut().find(0, node);
            let gain = value - std::mem::replace(&mut tile.column_mut(column)[lane], value);
            if gain == 0.0 {
                continue;
            }
            tile.touch(lane);
            if let (Quantity::Count(compartment), Some(log)) =
                (quantity, self.recorder.log_mut().sink())
            {
                let (kind, compartment) = (
                    if gain > 0.0 {
                        EventKind::Enter
                    } else {
                        EventKind::Exit
                    },
                    Some(compartment as u16),
                );
                log.push(LogEntry {
                    source: compartment.filter(|_| gain < 0.0),
                    target: compartment.filter(|_| gain > 0.0),
                    n: gain.abs() as u64,
                    ..LogEntry::at(elapsed, tile.lane_id(lane), LogOrigin::Posted(kind, name))
                });
            }
        }
        self.recorder.log_mut().expect_change();
    }

    fn set_parameters(&mut self, values: Vec<(usize, Parameter)>) -> Result<()> {
        let changed: Vec<_> = values.iter().map(|(index, _)| *index).collect();
        let model = self.model.with_parameters(values)?;
        let form = |model: &Model, index: usize| discriminant(&model.parameters[index]);
        if self.plan.caches_edges
            || changed
                .iter()
                .any(|&i| form(&model, i) != form(&self.model, i))
        {
            return self.replan(model, Arc::clone(&self.plan.settings));
        }
        self.model = model;
        self.state
            .fill_parameters(&self.model, &self.plan, changed.into_iter());
        self.notice_parameters();
        Ok(())
    }

    /// Gives every lane the stream that it has at the start of a run with `seed`.
    pub fn reseed(&mut self, seed: u64) {
        self.state.reseed(&self.plan, seed);
    }
}
