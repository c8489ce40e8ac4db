//! How to run, and what to keep.

use std::sync::{Arc, OnceLock};

use super::trigger::Trigger;
use super::variation::{EarlierTransfers, Quantity};
use crate::model::{Groups, Model};
use crate::solver::Method;

/// More threads than this are never started.
pub const MAX_THREADS: usize = 1024;

/// The options of a run, which are no part of its model.
#[derive(Clone, Debug, Default)]
pub struct Settings {
    pub seed: u64,
    /// By default, one for each core.
    pub threads: Option<usize>,
    pub method: Method,
    /// Whether an event that asks for too many takes those there are, instead of failing.
    pub clip: bool,
    pub log: bool,
    /// Names and expressions. By default: the compartments, the states and the counters.
    pub record: Option<Vec<(String, String)>>,
    /// The nodes to keep, in this order.
    pub nodes: Option<Vec<u32>>,
    /// The groups over which to sum.
    pub groups: Option<Groups>,
    /// The condition on which a replicate stops.
    pub until: Option<String>,
    /// Whether the result holds all from which another run can go on.
    pub keeps_state: bool,
    /// Those of the run that this one goes on from.
    pub earlier_transfers: Option<Arc<EarlierTransfers>>,
    /// The triggers of a live simulation.
    pub triggers: Vec<Trigger>,
    /// Turns off every short cut. The result must be the same to the last bit, which tests demand.
    pub plain_path: bool,
}

/// The cores that this process may use, under its affinity and its control groups' quotas.
pub fn cores() -> usize {
    std::thread::available_parallelism().map_or(1, usize::from)
}

impl Settings {
    /// How many numbers of a replicate's last state its result holds.
    pub(super) fn kept_cells(&self, model: &Model, can_ban: bool) -> usize {
        usize::from(self.keeps_state) * model.nodes() * Quantity::of_state(model, can_ban).count()
    }

    pub fn thread_count(&self) -> usize {
        // Asking the system takes longer than a small run.
        static CORES: OnceLock<usize> = OnceLock::new();
        let cores = || *CORES.get_or_init(cores);
        self.threads.unwrap_or_else(cores).clamp(1, MAX_THREADS)
    }
}
