//! Running many replicates from start to end.

use std::ops::Range;
use std::sync::{Arc, Mutex};
use std::time::Duration;

use super::advance::Pause;
use super::engine::Simulation;
use super::plan::{Plan, RunKind, TILE_LANES, Tiling, check_run, favours_side_by_side};
use super::record::Output;
use super::settings::Settings;
use super::variation::{Variation, varied};
use crate::error::{Error, Result, refuse};
use crate::model::Model;
use crate::runtime::simd::PACK;
use crate::runtime::{FaultStage, ProgressCallback, RunControl};
use crate::state::Threads;

const MAX_REPLICATES: u64 = 1 << 31;
/// What a batch takes while it waits for a thread.
const BATCH_BYTES: usize = 136;

/// How replicates are shared out. No result depends on it.
#[derive(Clone, Copy)]
struct Batching {
    /// How many it shares out.
    count: usize,
    /// The replicates in one simulation.
    size: usize,
    /// The simulations that run at once.
    at_once: usize,
    tiling: Tiling,
}

impl Batching {
    /// For the replicates that lie side by side, if any `may`, and then for the others.
    fn all(
        model: &Model,
        settings: &Settings,
        replicates: usize,
        threads: usize,
        may: bool,
    ) -> Vec<Self> {
        let abreast = usize::from(may) * (replicates - replicates % PACK);
        let parts = [(PACK, abreast), (1, replicates - abreast)].into_iter();
        let parts = parts.filter(|(_, count)| *count > 0);
        parts
            .map(|(unit, count)| Self::in_units(unit, model, settings, count, threads))
            .collect()
    }

    /// Simulations of a multiple of `unit` replicates.
    fn in_units(
        unit: usize,
        model: &Model,
        settings: &Settings,
        count: usize,
        threads: usize,
    ) -> Self {
        let (units, within) = (count / unit, Tiling::new(model, settings, unit, threads));
        // Whole replicates need no synchronisation, but a few would leave threads idle at the end.
        let even = units.is_multiple_of(threads) || units >= 4 * threads;
        let (mut size, mut tiling, mut at_once) = (unit, within, 1);
        if even || within.threads <= units.min(threads - 1) {
            let most = (TILE_LANES / model.nodes() / unit).max(1);
            at_once = threads.min(units);
            size *= units.div_ceil(at_once * units.div_ceil(at_once * most));
            tiling = Tiling::new(model, settings, size, 1);
        }
        Self {
            size,
            tiling,
            count,
            at_once,
        }
    }

    /// The memory of the simulations that run at once, and of the batches that wait.
    fn bytes(&self, model: &Model, plan: &Plan) -> f64 {
        let each = plan.running_bytes(model, self.size, self.tiling.threads);
        self.at_once as f64 * each + (self.count.div_ceil(self.size) * BATCH_BYTES) as f64
    }
}

/// Runs `replicates`, each of which gives the same result whichever others run with it.
pub fn run(
    model: &Model,
    settings: Settings,
    replicates: Range<u64>,
    variations: &[Variation],
    poll: ProgressCallback,
) -> Result<Output> {
    if replicates.is_empty() || replicates.end > MAX_REPLICATES {
        refuse!("replicates must be from 1 to the limit of 2^31");
    }
    if model.has_sources() {
        refuse!("a model with exogenous sources needs a live simulation for each replicate");
    }
    let count = (replicates.end - replicates.start) as usize;
    let model = &varied(model, variations, &replicates)?;
    let (mut threads, settings) = (settings.thread_count(), Arc::new(settings));
    let mut side_by_side = favours_side_by_side(model, &settings);
    let (batchings, plan, running) = loop {
        let batchings = Batching::all(model, &settings, count, threads, side_by_side);
        let sizes = batchings.iter().map(|batching| batching.tiling.tile_size);
        let tile_size = sizes.fold(1, usize::max);
        let plan = Plan::new(
            model,
            Arc::clone(&settings),
            variations,
            tile_size,
            RunKind::Batch,
        )?;
        let needs = batchings
            .iter()
            .map(|batching| batching.bytes(model, &plan));
        let running = needs.fold(0.0, f64::max);
        match check_run(plan.result_bytes(model, count) + running) {
            Ok(()) => break (batchings, Arc::new(plan), running),
            // Each replicate and each thread has a state of its own, so fewer at a time may fit.
            Err(_) if side_by_side => side_by_side = false,
            Err(_) if threads > 1 => threads /= 2,
            Err(error) => return Err(error),
        }
    };
    let output = plan.output(model, replicates.clone());

    let control = RunControl::new(poll, model.steps() as f64 * count as f64, Duration::ZERO);
    let (refusal, mut start) = (Mutex::new(None), replicates.start);
    for Batching {
        count,
        size,
        at_once,
        tiling,
    } in batchings
    {
        let end = start + count as u64;
        let mut firsts: Vec<_> = (start..end).step_by(size).collect();
        let (mut pool, ended) = (Threads::new(at_once), Mutex::new(Vec::new()));
        pool.leave_room = running;
        pool.for_each(&mut firsts, &control, |&mut first, _| {
            if control.aborted() || control.asked_to_stop() {
                return;
            }
            let batch = first..end.min(first + size as u64);
            let last = ended.lock().expect("popping does not panic").pop();
            let (mut simulation, started);
            if let Some(last) =
                last.filter(|last: &Simulation| last.can_recycle(&batch, variations))
            {
                simulation = last;
                started = simulation.recycle(first, variations, &control);
            } else {
                simulation = Simulation::blank(
                    model.clone(),
                    Arc::clone(&plan),
                    Arc::clone(&output),
                    batch,
                    tiling,
                );
                simulation.state.threads().leave_room =
                    plan.working_bytes(model, size, tiling.threads);
                started = simulation.start(variations, &control);
            }
            match started.and_then(|()| run_to_end(&mut simulation, &control)) {
                Ok(()) if size == 1 => ended
                    .lock()
                    .expect("pushing does not panic")
                    .push(simulation),
                Err(error @ Error::Input(_)) => {
                    control.ask_to_stop();
                    *refusal.lock().expect("assigning does not panic") = Some(error);
                }
                // The control keeps the earliest fault of all batches.
                _ => {}
            }
        });
        start = end;
    }
    if let Some(error) = refusal.into_inner().expect("assigning does not panic") {
        return Err(error);
    } else if control.asked_to_stop() {
        return Err(Error::Interrupted);
    }
    control.check(f64::MAX, FaultStage::Transitions)?;
    let mut output = Arc::into_inner(output).expect("the simulations are gone");
    let log = output.log.get_mut().expect("appending does not panic");
    log.sort_by_key(|entry| entry.replicate);
    let transfers = output
        .transfers
        .get_mut()
        .expect("appending does not panic");
    transfers.sort_by_key(|(replicate, _)| *replicate);
    Ok(output)
}

fn run_to_end(simulation: &mut Simulation, control: &RunControl) -> Result<()> {
    loop {
        let pause = simulation.advance(f64::INFINITY, control)?;
        simulation.recorder.flush_log()?;
        if pause == Pause::Reached {
            return Ok(());
        }
    }
}
