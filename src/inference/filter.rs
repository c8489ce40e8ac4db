//! Advance, weigh, resample.
//!
//! No particle's past is kept, only its parent. As each resampling gives each place a stream of
//! its own, the ancestors of one particle can be run again alone, which gives its trajectory.

use std::time::Duration;

use super::data::{Data, Stop};
use super::density::{Density, expected, objection};
use super::weights::{Memo, Weights, exponentiate};
use crate::error::{Fault, Result, refuse};
use crate::language::{Compiler, Input, TermId};
use crate::memory::check_room;
use crate::model::Model;
use crate::random::{Purpose, Stream};
use crate::simulation::{Particles, Readings, Settings};
use crate::solver::{Poll, Watch, Workspace};

/// The most particles that a thread weighs at once.
const CHUNK: usize = 2560;
/// What a log density costs, in instructions.
const DENSITY_EFFORT: usize = 32;

/// Gets a stop's number and the state as (name, particle, node), and gives a log density for each
/// particle. The names are the compartments, the continuous states and the tallies.
pub type Weigh<'a> = &'a (dyn Fn(usize, Vec<f64>) -> Result<Vec<f64>> + Sync);

pub struct Filter<'a> {
    pub model: &'a Model,
    pub settings: &'a Settings,
    pub data: &'a Data,
    pub particles: usize,
    /// In place of the data's laws.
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
    pub lineage: Option<Lineage>,
}

/// The past of one particle, drawn by its final weight.
#[derive(Debug, Default)]
pub struct Lineage {
    /// As (stop, name, node), with the names of [`Weigh`].
    pub states: Vec<f64>,
    /// The mean of each law, as (row, law).
    pub expected: Vec<f64>,
}

impl Filter<'_> {
    pub fn run(&self, poll: Poll) -> Result<Estimate> {
        self.data.check(self.model)?;
        let (stops, count) = (&self.data.stops, self.particles);
        let work = (self.last_step() + 1) as f64 * count as f64;
        let watch = &Watch::new(poll, work, Duration::ZERO);
        let mut particles = self.start(0..count, self.weigh.is_some(), watch)?;
        let (mut estimate, mut ancestry) = (Estimate::default(), Vec::new());
        let (mut weights, mut last_counts) = (vec![0.0; count], Vec::new());
        for (index, stop) in stops.iter().enumerate() {
            self.advance(&mut particles, stop, watch)?;
            let top = self.weigh(&mut particles, index, &mut weights, watch)?;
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
                last_counts = particles.read(watch)?.0.counts(parents[0] as usize);
            } else if index + 1 < stops.len() && stop.is_observed {
                parents = weights.resample(count, uniform);
                particles.resample(&parents, seed, watch);
            }
            ancestry.extend(self.traces.then_some(parents));
        }
        drop(particles);
        if self.traces {
            estimate.lineage = Some(self.trace(&ancestry, &last_counts, watch)?);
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

    /// Particles that read the laws' arguments and then, `with_state`, each name of the state.
    fn start(
        &self,
        held: std::ops::Range<usize>,
        with_state: bool,
        watch: &Watch,
    ) -> Result<Particles> {
        let names = || self.state_names().filter(move |_| with_state);
        let reading = |compiler: &mut Compiler| -> Result<Vec<TermId>> {
            let mut terms = self.data.arguments(self.model, compiler)?;
            terms.extend(names().map(|input| compiler.terms.input(input)));
            Ok(terms)
        };
        let generations = 4 + usize::from(self.traces) * self.data.stops.len();
        let extra_bytes = 4 * generations + 16 * names().count() * self.model.nodes();
        Particles::new(
            self.model,
            self.settings,
            (held, self.particles),
            self.last_step(),
            (&reading, extra_bytes),
            watch,
        )
    }

    fn advance(&self, particles: &mut Particles, stop: &Stop, watch: &Watch) -> Result<()> {
        for (parameter, values) in &self.data.covariates {
            let values = self.data.by_node(values, stop, self.model.nodes());
            particles.set_covariate(*parameter, &values);
        }
        particles.advance_through(stop.step, watch)
    }

    fn state(&self, readings: Readings) -> Vec<f64> {
        let (first, mut state) = (2 * self.data.observed.len(), Vec::new());
        for term in first..first + self.state_names().count() {
            readings.all(term).for_each(|value| state.push(value));
        }
        state
    }

    /// Returns the largest log weight, and leaves each weight as a share of that one.
    fn weigh(
        &self,
        particles: &mut Particles,
        index: usize,
        weights: &mut [f64],
        watch: &Watch,
    ) -> Result<f64> {
        let stop = &self.data.stops[index];
        if !stop.is_observed {
            weights.fill(1.0);
            return Ok(0.0);
        }
        let (readings, team) = particles.read(watch)?;
        let size = weights.len().div_ceil(team.threads).min(CHUNK);
        if let Some(weigh) = self.weigh {
            let logs = weigh(index, self.state(readings))?;
            if logs.len() != weights.len() || !logs.iter().all(|&log| log < f64::INFINITY) {
                refuse!("observe must give each particle a number or -inf");
            }
            weights.copy_from_slice(&logs);
        } else {
            let mut chunks: Vec<_> = weights.chunks_mut(size).enumerate().collect();
            team.for_each(&mut chunks, watch, |(chunk, logs), workspace| {
                self.log_weights(readings, stop, *chunk * size, logs, workspace, watch);
            });
            if watch.asked_to_stop() {
                return Err(crate::error::Error::Interrupted);
            } else if let Some(particle) = weights.iter().position(|log| log.is_nan()) {
                return Err(self.fault(readings, stop, particle).into());
            }
        }
        let larger = |top: f64, &log: &f64| if log > top { log } else { top };
        let top = weights.iter().fold(f64::NEG_INFINITY, larger);
        let mut chunks: Vec<_> = weights.chunks_mut(size).collect();
        team.for_each(&mut chunks, watch, |logs, _| exponentiate(logs, top));
        Ok(top)
    }

    /// A stop's observations: the number of the law, the node, and the value under that law.
    fn observations(&self, stop: &Stop) -> impl Iterator<Item = (usize, u32, Density)> {
        stop.rows.clone().flat_map(move |row| {
            let laws = self.data.observed.iter().enumerate();
            laws.filter(move |(_, o)| !o.values[row].is_nan())
                .map(move |(index, o)| {
                    let density = Density::new(o.law, o.values[row]);
                    (index, self.data.node(row), density)
                })
        })
    }

    /// The log weights of the particles from `first` on.
    fn log_weights(
        &self,
        readings: Readings,
        stop: &Stop,
        first: usize,
        logs: &mut [f64],
        workspace: &mut Workspace,
        watch: &Watch,
    ) {
        logs.fill(0.0);
        workspace.sums.resize(2 * logs.len(), 0.0);
        for (law, node, density) in self.observations(stop) {
            let (firsts, seconds) = workspace.sums.split_at_mut(logs.len());
            readings.in_node(2 * law, node, first, firsts);
            readings.in_node(2 * law + 1, node, first, seconds);
            let mut memo = Memo::new();
            for (log, (&a, &b)) in logs.iter_mut().zip(firsts.iter().zip(&*seconds)) {
                *log += memo.get(a, b, || density.ln(a, b));
            }
            if workspace.aborted(DENSITY_EFFORT * logs.len(), watch) {
                return;
            }
        }
    }

    fn arguments(readings: Readings, law: usize, node: u32, particle: usize) -> [f64; 2] {
        [2 * law, 2 * law + 1].map(|term| {
            let mut value = [0.0];
            readings.in_node(term, node, particle, &mut value);
            value[0]
        })
    }

    /// The first law that cannot take a particle's arguments.
    fn fault(&self, readings: Readings, stop: &Stop, particle: usize) -> Fault {
        let mut faults = self.observations(stop).filter_map(|(law, node, density)| {
            let [a, b] = Self::arguments(readings, law, node, particle);
            let observed = &self.data.observed[law];
            density.ln(a, b).is_nan().then(|| {
                let why = objection(observed.law, a, b);
                readings.fault(particle, node, format!("in '{}' {why}", observed.text))
            })
        });
        faults.next().expect("only a NaN makes a sum of logs NaN")
    }

    /// Runs one particle's ancestors again. `ancestry` has the parents that each stop drew, if any.
    fn trace(&self, ancestry: &[Vec<u32>], last_counts: &[f64], watch: &Watch) -> Result<Lineage> {
        let mut places = vec![0; ancestry.len() + 1];
        for (index, parents) in ancestry.iter().enumerate().rev() {
            let child = places[index + 1];
            places[index] = parents.get(child).map_or(child, |&parent| parent as usize);
        }
        let state = self.state_names().count() * self.model.nodes();
        let mut lineage = Lineage::default();
        check_room(
            ancestry.len() * state,
            size_of::<f64>(),
            "the filter's trajectory",
        )?;
        lineage.states.reserve_exact(ancestry.len() * state);
        let mut particle = self.start(places[0]..places[0] + 1, true, watch)?;
        for (index, stop) in self.data.stops.iter().enumerate() {
            self.advance(&mut particle, stop, watch)?;
            let (readings, _) = particle.read(watch)?;
            lineage.states.extend(self.state(readings));
            for row in stop.rows.clone() {
                for (law, observed) in self.data.observed.iter().enumerate() {
                    let [a, b] = Self::arguments(readings, law, self.data.node(row), 0);
                    lineage.expected.push(expected(observed.law, a, b));
                }
            }
            if index + 1 == ancestry.len() {
                let is_same = readings.counts(0) == last_counts;
                assert!(is_same, "a particle's ancestors ran differently alone");
            } else if stop.is_observed {
                particle.follow(places[index + 1], self.draws_at(stop).1, watch);
            }
        }
        Ok(lineage)
    }
}
