//! Advance, weigh, resample.
//!
//! No particle's past is kept, only its parent. As each resampling gives each place a stream of
//! its own, the ancestors of one particle can be run again alone, which gives its trajectory.

use std::time::Duration;

use super::data::{ObservedData, Stop};
use super::density::{Arguments, Density, expected, why_invalid};
use super::weights::{Memo, Weights, exponentiate};
use super::windows::{WindowCounts, Windows};
use crate::error::{Fault, Result, refuse};
use crate::language::{ARGUMENTS, Compiler, Input, TermId};
use crate::model::Model;
use crate::random::{Purpose, Stream};
use crate::runtime::memory::check_room;
use crate::runtime::{ProgressCallback, RunControl};
use crate::simulation::{ParticleSpec, Particles, Readings, Settings};
use crate::state::{Threads, Workspace};

/// The most particles that a thread weighs at once.
const CHUNK: usize = 2560;
/// What a log density costs, in instructions.
const DENSITY_EFFORT: usize = 32;

/// Gets a stop's number and the state as (name, particle, node), and gives a log density for each
/// particle. The names are the compartments, the continuous states and the tallies.
pub type Weigh<'a> = &'a (dyn Fn(usize, Vec<f64>) -> Result<Vec<f64>> + Sync);

/// One run of the particle filter.
pub struct Filter<'a> {
    pub model: &'a Model,
    pub settings: &'a Settings,
    pub data: &'a ObservedData,
    pub particles: usize,
    /// In place of the data's distributions.
    pub weigh: Option<Weigh<'a>>,
    /// Whether to sample a trajectory.
    pub traces: bool,
}

/// The lists have a value for each stop, up to the first at which all particles are impossible.
#[derive(Debug, Default)]
pub struct Estimate {
    /// The log likelihood of each stop's observations, given the earlier ones.
    pub terms: Vec<f64>,
    pub effective_sizes: Vec<f64>,
    pub trajectory: Option<Trajectory>,
}

/// The past of one particle, drawn by its final weight.
#[derive(Debug, Default)]
pub struct Trajectory {
    /// As (stop, name, node), with the names of [`Weigh`].
    pub states: Vec<f64>,
    /// The mean of each distribution, as (row, line of `observe`). It means nothing where a cell is
    /// empty.
    pub expected: Vec<f64>,
}

/// The particles, with their firings in the windows of `over(...)`.
struct ParticleSet<'a> {
    particles: Particles,
    counts: WindowCounts<'a>,
}

impl ParticleSet<'_> {
    fn advance(&mut self, stop: &Stop, control: &RunControl) -> Result<()> {
        self.counts.advance(&mut self.particles, stop.step, control)
    }
}

impl Filter<'_> {
    pub fn run(&self, poll: ProgressCallback) -> Result<Estimate> {
        self.data.check(self.model)?;
        let (stops, count) = (&self.data.stops, self.particles);
        let work = (self.last_step() + 1) as f64 * count as f64;
        let control = &RunControl::new(poll, work, Duration::ZERO);
        let windows = &Windows::new(self.data, self.model)?;
        let mut set = self.start(0..count, self.weigh.is_some(), windows, control)?;
        let (mut estimate, mut ancestry) = (Estimate::default(), Vec::new());
        let (mut weights, mut last_counts) = (vec![0.0; count], Vec::new());
        for (index, stop) in stops.iter().enumerate() {
            set.advance(stop, control)?;
            let top = self.weigh(&mut set, index, &mut weights, control)?;
            if top == f64::NEG_INFINITY {
                estimate.terms.push(top);
                estimate.effective_sizes.push(0.0);
                return Ok(estimate);
            }
            let weights = Weights::new(&weights);
            estimate.terms.push(top + weights.ln_mean());
            estimate.effective_sizes.push(weights.effective_size());
            let (uniform, seed) = self.draws_at(stop);
            let mut parents = Vec::new();
            if index + 1 == stops.len() && self.traces {
                parents = weights.resample(1, uniform);
                last_counts = set.particles.read(control)?.0.counts(parents[0] as usize);
            } else if index + 1 < stops.len() && stop.is_observed {
                parents = weights.resample(count, uniform);
                set.particles.resample(&parents, seed, control)?;
                set.counts.resample(&parents);
            }
            ancestry.extend(self.traces.then_some(parents));
        }
        drop(set);
        if self.traces {
            estimate.trajectory = Some(self.trace(&ancestry, &last_counts, windows, control)?);
        }
        Ok(estimate)
    }

    fn last_step(&self) -> i64 {
        self.data.stops.last().map_or(0, |stop| stop.step)
    }

    /// The shift of a stop's resampling, and the seed of the streams after it.
    fn draws_at(&self, stop: &Stop) -> (f64, u64) {
        let mut stream = Stream::new(self.settings.seed, Purpose::Run, &[stop.step as u64]);
        (stream.uniform(), stream.next_word())
    }

    fn state_names(&self) -> impl Iterator<Item = Input> + use<> {
        let equations = &self.model.equations;
        let counts = (0..equations.definition.compartments.len()).map(Input::Count);
        let states = (0..equations.definition.states.len()).map(Input::State);
        let tallies = (0..equations.tallies().len()).map(Input::Tally);
        counts.chain(states).chain(tallies)
    }

    /// Particles that read the distributions' arguments, then what the windows need and then,
    /// `with_state`, each name of the state.
    fn start<'w>(
        &self,
        held: std::ops::Range<usize>,
        with_state: bool,
        windows: &'w Windows,
        control: &RunControl,
    ) -> Result<ParticleSet<'w>> {
        let (names, nodes) = (
            || self.state_names().filter(move |_| with_state),
            self.model.nodes(),
        );
        let reading = |compiler: &mut Compiler| -> Result<Vec<TermId>> {
            let mut terms = self.data.arguments(self.model, compiler)?;
            terms.extend(Windows::terms(&terms, &mut compiler.terms));
            terms.extend(names().map(|input| compiler.terms.input(input)));
            Ok(terms)
        };
        let generations = 4 + usize::from(self.traces) * self.data.stops.len();
        let extra_bytes =
            4 * generations + 16 * (names().count() * nodes + windows.max_open(nodes));
        let spec = ParticleSpec {
            held,
            total: self.particles,
            last_step: self.last_step(),
            reading: &reading,
            extra_bytes,
        };
        let particles = Particles::new(self.model, self.settings, spec, control)?;
        Ok(ParticleSet {
            particles,
            counts: WindowCounts::new(windows, nodes, ARGUMENTS * self.data.observed.len()),
        })
    }

    /// Works out the distributions' arguments for a round of rows.
    fn read<'s>(
        &self,
        set: &'s mut ParticleSet,
        round: &[usize],
        control: &RunControl,
    ) -> Result<(Readings<'s>, &'s mut Threads)> {
        for (parameter, values) in &self.data.covariates {
            let values = self.data.by_node(values, round, self.model.nodes());
            set.particles.set_covariate(*parameter, &values);
        }
        set.counts.write_cells(&mut set.particles, round);
        set.particles.read(control)
    }

    fn state(&self, readings: Readings) -> Vec<f64> {
        let (end, mut state) = (readings.terms(), Vec::new());
        for term in end - self.state_names().count()..end {
            readings.all(term).for_each(|value| state.push(value));
        }
        state
    }

    /// Returns the largest log weight, and leaves each weight as a share of that one.
    fn weigh(
        &self,
        set: &mut ParticleSet,
        index: usize,
        weights: &mut [f64],
        control: &RunControl,
    ) -> Result<f64> {
        let stop = &self.data.stops[index];
        if !stop.is_observed {
            weights.fill(1.0);
            return Ok(0.0);
        }
        let size = weights
            .len()
            .div_ceil(set.particles.threads().threads)
            .min(CHUNK);
        if let Some(weigh) = self.weigh {
            let logs = weigh(index, self.state(set.particles.read(control)?.0))?;
            if logs.len() != weights.len() || !logs.iter().all(|&log| log < f64::INFINITY) {
                refuse!("observe must give each particle a number or -inf");
            }
            weights.copy_from_slice(&logs);
        } else {
            for (number, round) in self.data.rounds(stop).iter().enumerate() {
                let (readings, threads) = self.read(set, round, control)?;
                let mut chunks: Vec<_> = weights.chunks_mut(size).enumerate().collect();
                threads.for_each(&mut chunks, control, |(chunk, logs), workspace| {
                    if number == 0 {
                        logs.fill(0.0);
                    }
                    self.add_densities(readings, round, *chunk * size, logs, workspace, control);
                });
                if control.asked_to_stop() {
                    return Err(crate::error::Error::Interrupted);
                } else if let Some(particle) = weights.iter().position(|log| log.is_nan()) {
                    return Err(self.fault(readings, round, particle).into());
                }
            }
        }
        let larger = |top: f64, &log: &f64| if log > top { log } else { top };
        let top = weights.iter().fold(f64::NEG_INFINITY, larger);
        let mut chunks: Vec<_> = weights.chunks_mut(size).collect();
        let threads = set.particles.threads();
        threads.for_each(&mut chunks, control, |logs, _| exponentiate(logs, top));
        Ok(top)
    }

    /// A round's observations: the line of `observe`, the node, and the density of the value.
    fn observations(&self, round: &[usize]) -> impl Iterator<Item = (usize, u32, Density)> {
        round.iter().flat_map(move |&row| {
            let lines = self.data.observed.iter().enumerate();
            lines
                .filter(move |(_, o)| !o.values[row].is_nan())
                .map(move |(index, o)| {
                    let density = Density::new(o.distribution, o.values[row]);
                    (index, self.data.node(row), density)
                })
        })
    }

    /// Adds a round's log densities to the log weights of the particles from `first` on.
    fn add_densities(
        &self,
        readings: Readings,
        round: &[usize],
        first: usize,
        logs: &mut [f64],
        workspace: &mut Workspace,
        control: &RunControl,
    ) {
        workspace.sums.resize(ARGUMENTS * logs.len(), 0.0);
        for (line, node, density) in self.observations(round) {
            let count = logs.len();
            for (k, values) in workspace.sums.chunks_mut(count).enumerate() {
                readings.in_node(ARGUMENTS * line + k, node, first, values);
            }
            let (mut memo, values) = (Memo::new(), &workspace.sums);
            for (particle, log) in logs.iter_mut().enumerate() {
                let arguments = std::array::from_fn(|k| values[k * count + particle]);
                *log += memo.get(arguments, || density.ln(arguments));
            }
            if workspace.aborted(DENSITY_EFFORT * logs.len(), control) {
                return;
            }
        }
    }

    fn arguments(readings: Readings, line: usize, node: u32, particle: usize) -> Arguments {
        std::array::from_fn(|k| {
            let mut value = [0.0];
            readings.in_node(ARGUMENTS * line + k, node, particle, &mut value);
            value[0]
        })
    }

    /// The first distribution that cannot take a particle's arguments.
    fn fault(&self, readings: Readings, round: &[usize], particle: usize) -> Fault {
        let mut faults = self
            .observations(round)
            .filter_map(|(line, node, density)| {
                let arguments = Self::arguments(readings, line, node, particle);
                let observed = &self.data.observed[line];
                density.ln(arguments).is_nan().then(|| {
                    let why = why_invalid(observed.distribution, arguments);
                    readings.fault(particle, node, format!("in '{}' {why}", observed.text))
                })
            });
        faults.next().expect("only a NaN makes a sum of logs NaN")
    }

    /// Runs one particle's ancestors again. `ancestry` has the parents that each stop drew, if any.
    fn trace(
        &self,
        ancestry: &[Vec<u32>],
        last_counts: &[f64],
        windows: &Windows,
        control: &RunControl,
    ) -> Result<Trajectory> {
        let mut places = vec![0; ancestry.len() + 1];
        for (index, parents) in ancestry.iter().enumerate().rev() {
            let child = places[index + 1];
            places[index] = parents.get(child).map_or(child, |&parent| parent as usize);
        }
        let state = self.state_names().count() * self.model.nodes();
        let states = ancestry.len() * state;
        check_room(states, size_of::<f64>(), "the filter's trajectory")?;
        let (ancestor, with_state) = (places[0]..places[0] + 1, true);
        let mut set = self.start(ancestor, with_state, windows, control)?;
        let (lines, rows) = (
            &self.data.observed,
            self.data.stops.last().map_or(0, |stop| stop.rows.end),
        );
        let mut trajectory = Trajectory {
            states: Vec::with_capacity(states),
            expected: vec![0.0; rows * lines.len()],
        };
        for (index, stop) in self.data.stops.iter().enumerate() {
            set.advance(stop, control)?;
            for round in self.data.rounds(stop) {
                let (readings, _) = self.read(&mut set, &round, control)?;
                for row in round {
                    for (line, observed) in lines.iter().enumerate() {
                        let arguments = Self::arguments(readings, line, self.data.node(row), 0);
                        trajectory.expected[row * lines.len() + line] =
                            expected(observed.distribution, arguments);
                    }
                }
            }
            let (readings, _) = set.particles.read(control)?;
            trajectory.states.extend(self.state(readings));
            if index + 1 == ancestry.len() {
                let is_same = readings.counts(0) == last_counts;
                assert!(is_same, "a particle's ancestors ran differently alone");
            } else if stop.is_observed {
                set.particles
                    .follow(places[index + 1], self.draws_at(stop).1, control)?;
            }
        }
        Ok(trajectory)
    }
}
