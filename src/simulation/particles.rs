//! Replicates as the particles of a filter: stopped together, read, and replaced by copies.

use std::ops::Range;
use std::sync::Arc;

use super::advance::Pause;
use super::engine::Simulation;
use super::parts::reseed_tile;
use super::plan::{Plan, Reading, RunKind, Tiling};
use super::settings::Settings;
use super::sums::FormulaContext;
use crate::error::{Error, Fault, Result, refuse};
use crate::model::{Model, Parameter};
use crate::runtime::memory::MemoryClaim;
use crate::runtime::{FaultStage, RunControl};
use crate::state::{Column, Lanes, Readers, RecentTransfers, Threads};

const MAX_LANES: usize = i32::MAX as usize;

/// Which of a filter's particles to simulate, and what is wanted of them.
pub struct ParticleSpec<'a> {
    /// Those to simulate, out of `total`.
    pub held: Range<usize>,
    pub total: usize,
    /// The last step that they will run through.
    pub last_step: i64,
    pub reading: Reading<'a>,
    /// The memory that the caller will keep for each of them.
    pub extra_bytes: usize,
}

/// A simulation that records nothing. Particle `k` draws as replicate `k` does.
pub struct Particles {
    simulation: Simulation,
    tiling: Tiling,
    /// The columns that a copy takes from its parent, with room for their values in all lanes.
    inherited: Vec<(Column, Vec<f64>)>,
    _claim: MemoryClaim,
}

/// What [`Particles::read`] worked out.
#[derive(Clone, Copy)]
pub struct Readings<'a> {
    lanes: &'a Lanes,
    columns: &'a [Column],
    model: &'a Model,
    step: i64,
}

impl Particles {
    /// Particles at the start of a run.
    pub fn new(
        model: &Model,
        settings: &Settings,
        spec: ParticleSpec,
        control: &RunControl,
    ) -> Result<Self> {
        let ParticleSpec {
            held,
            total,
            last_step,
            reading,
            extra_bytes,
        } = spec;
        let lanes = total.saturating_mul(model.nodes());
        if !(1..=MAX_LANES).contains(&lanes) {
            refuse!("particles times nodes must be from 1 to the limit of 2^31 - 1");
        }
        let model = model.recording_only(last_step + 1);
        let settings = Arc::new(Settings {
            record: Some(Vec::new()),
            nodes: Some(Vec::new()),
            groups: None,
            log: false,
            ..settings.clone()
        });
        let tiling = Tiling::new(&model, &settings, held.len(), settings.thread_count());
        let plan = Plan::reading(
            &model,
            settings,
            &[],
            tiling.tile_size,
            RunKind::Batch,
            reading,
        )?;
        let layout = &plan.binding.layout;
        let kept = layout.kept.iter().map(|(_, columns)| *columns);
        let kept = kept.filter(|columns| *columns != layout.stream);
        let mut inherited: Vec<_> = kept.flat_map(|c| c.iter()).map(|c| (c, vec![])).collect();

        let each = inherited.len() * size_of::<f64>() * model.nodes() + extra_bytes;
        let later = held.len() as f64 * each as f64
            + plan.working_bytes(&model, held.len(), tiling.threads);
        // One particle's counts are read out, and a lone particle is copied to be followed.
        let copy = if held.len() == 1 {
            plan.state_bytes(&model, 1)
        } else {
            0.0
        };
        let later = later + copy + (24 * (1 + layout.counts.len) * model.nodes()) as f64;
        let bytes = plan.state_bytes(&model, held.len()) + plan.result_bytes(&model, total) + later;
        // The chains of a fit each have a filter, on threads of their own.
        let stops = || control.aborted() || control.asked_to_stop();
        let claim = MemoryClaim::new(bytes, "the filter", "use fewer particles or threads", stops)?;
        for (_, values) in &mut inherited {
            values.reserve_exact(held.len() * model.nodes());
        }
        let output = plan.output(&model, 0..total as u64);
        let held = held.start as u64..held.end as u64;
        let mut simulation = Simulation::blank(model, Arc::new(plan), output, held, tiling);
        simulation.state.threads().leave_room = later;
        simulation.start(&[], control)?;
        Ok(Self {
            simulation,
            tiling,
            inherited,
            _claim: claim,
        })
    }

    pub fn clear_tallies(&mut self) {
        let Simulation { plan, state, .. } = &mut self.simulation;
        let lanes = state.lanes_mut();
        lanes
            .tiles
            .iter_mut()
            .for_each(|tile| plan.recording.clear_tallies(tile));
    }

    /// Runs to the start of `step`.
    pub fn advance_to(&mut self, step: i64, control: &RunControl) -> Result<()> {
        let simulation = &mut self.simulation;
        if control.aborted() || control.asked_to_stop() {
            return Err(Error::Interrupted);
        }
        let until = simulation.model.grid().elapsed(step);
        if simulation.advance(until, control)? != Pause::Reached {
            refuse!("the particle filter cannot run a model that has exogenous sources");
        }
        let shortfalls = &simulation.output().shortfalls;
        shortfalls.lock().expect("pushing does not panic").clear();
        Ok(())
    }

    /// Sets a parameter that has a value for each node, and that no rate reads.
    pub fn set_covariate(&mut self, parameter: usize, values: &[f64]) {
        let Simulation {
            model, plan, state, ..
        } = &mut self.simulation;
        let lanes = state.lanes_mut();
        debug_assert!(matches!(model.parameters[parameter], Parameter::PerNode(_)));
        if let Some(column) = plan.binding.parameters[parameter] {
            for tile in &mut lanes.tiles {
                tile.fill(column, |_, node| values[node]);
            }
        }
    }

    /// A term of the reading that is not worked out, in some nodes, a particle after another.
    pub fn cells(&self, term: usize, nodes: Range<u32>) -> impl Iterator<Item = f64> {
        let (plan, lanes) = (&self.simulation.plan, self.simulation.state.lanes());
        let column = plan.read.results[term];
        (0..lanes.replicate_count()).flat_map(move |particle| {
            nodes
                .clone()
                .map(move |node| lanes.value(column, particle, node))
        })
    }

    /// Sets what [`Self::cells`] gives.
    pub fn set_cells(&mut self, term: usize, nodes: Range<u32>, values: &[f64]) {
        let Simulation { plan, state, .. } = &mut self.simulation;
        let lanes = state.lanes_mut();
        for (particle, values) in values.chunks(nodes.len()).enumerate() {
            for (node, &value) in nodes.clone().zip(values) {
                let (tile, lane) = lanes.find(particle, node);
                tile.column_mut(plan.read.results[term])[lane] = value;
            }
        }
    }

    /// Evaluates the reading's terms as the row of the step that has just ended has them.
    pub fn read(&mut self, control: &RunControl) -> Result<(Readings<'_>, &mut Threads)> {
        let Simulation {
            model,
            plan,
            state,
            position,
            ..
        } = &mut self.simulation;
        let clock = position.clock();
        let step = clock.step - 1;
        state.follow_time(model, plan, || model.grid().time(step));
        if !plan.read.is_idle() {
            let context = position.step_context(model, control);
            let mut values = context.values.to_vec();
            let period = model.grid().step_period(step);
            plan.binding.update_values(model, period, &mut values);
            let values = &values;
            let mut evaluator = state.evaluator(FormulaContext { values, ..context });
            evaluator.run(&plan.read, |_, _| ());
            control.check(clock.elapsed, FaultStage::Transitions)?;
        }
        let (lanes, threads) = state.lanes_and_threads();
        let readings = Readings {
            lanes,
            columns: &plan.read.results,
            model,
            step,
        };
        Ok((readings, threads))
    }

    pub fn threads(&mut self) -> &mut Threads {
        self.simulation.state.threads()
    }

    /// Makes each particle a copy of its parent, with a future of its own that `seed` decides.
    pub fn resample(&mut self, parents: &[u32], seed: u64, control: &RunControl) -> Result<()> {
        let Simulation { plan, state, .. } = &mut self.simulation;
        state.forget_since();
        let (lanes, threads) = state.lanes_and_threads();
        lanes.transfers = RecentTransfers::copies(
            &lanes.transfers,
            parents.iter().map(|&parent| parent as usize),
        )?;
        threads.for_each(&mut self.inherited, control, |(column, values), _| {
            values.clear();
            for tile in &lanes.tiles {
                values.extend_from_slice(tile.column(*column));
            }
        });
        let order = lanes.order;
        threads.for_each(&mut lanes.tiles, control, |tile, _| {
            for (column, values) in &self.inherited {
                if order.nodes == 1 {
                    let parents = &parents[tile.first..];
                    for (cell, &parent) in tile.column_mut(*column).iter_mut().zip(parents) {
                        *cell = values[parent as usize];
                    }
                } else {
                    tile.fill(*column, |particle, node| {
                        values[order.lane(parents[particle] as usize, node)]
                    });
                }
            }
            reseed_tile(plan, tile, seed, Readers::ALL);
        });
        Ok(())
    }

    /// Gives a lone particle the future that [`Self::resample`] gives its copy number `child`.
    pub fn follow(&mut self, child: usize, seed: u64, control: &RunControl) -> Result<()> {
        let Simulation {
            model, plan, state, ..
        } = &mut self.simulation;
        state.renumber(child as u64, model, plan, self.tiling);
        self.resample(&[0], seed, control)
    }
}

impl Readings<'_> {
    /// How many terms were read.
    pub fn terms(&self) -> usize {
        self.columns.len()
    }

    /// A term's value in all nodes, a particle after another.
    pub fn all(&self, term: usize) -> impl Iterator<Item = f64> {
        self.lanes.values(self.columns[term])
    }

    /// A term's value in one node of as many particles, from `first`, as `values` has room for.
    pub fn in_node(&self, term: usize, node: u32, first: usize, mut values: &mut [f64]) {
        let (mut particle, nodes) = (first, self.lanes.order.nodes);
        while particle < self.lanes.order.side_by_side
            && let Some(value) = values.split_off_first_mut()
        {
            *value = self.lanes.value(self.columns[term], particle, node);
            particle += 1;
        }
        while !values.is_empty() {
            let (tile, lane) = self.lanes.locate(particle, node);
            let column = &self.lanes.tiles[tile].column(self.columns[term])[lane..];
            let (here, rest) = values.split_at_mut(values.len().min(column.len().div_ceil(nodes)));
            for (value, cell) in here.iter_mut().zip(column.iter().step_by(nodes)) {
                *value = *cell;
            }
            particle += here.len();
            values = rest;
        }
    }

    /// The counts in all nodes of a particle.
    pub fn counts(&self, particle: usize) -> Vec<f64> {
        let compartments = (0..self.model.compartments().len()).map(Column::count);
        let nodes = 0..self.lanes.order.nodes as u32;
        let of_particle = |column| {
            nodes
                .clone()
                .map(move |node| self.lanes.value(column, particle, node))
        };
        compartments.flat_map(of_particle).collect()
    }

    pub fn fault(&self, particle: usize, node: u32, cause: String) -> Fault {
        let (tile, lane) = self.lanes.locate(particle, node);
        self.lanes.tiles[tile].fault(lane, self.model, self.step, cause)
    }
}
