//! About how much memory a run needs, worked out before it is allocated.

use std::sync::Arc;

use super::compile::{Plan, RunKind};
use crate::error::Result;
use crate::events::EventKind;
use crate::model::{Model, Transfers};
use crate::runtime::memory::check_fits;
use crate::simulation::record::{LOG_BATCH, LogEntry};
use crate::simulation::settings::Settings;
use crate::simulation::sums::EDGES_AT_ONCE;
use crate::solver::Dynamics;

/// An entry on its way to the log: gathered and sorted, in lists that double.
const PASSING_ENTRY: usize = 5 * size_of::<LogEntry>();

impl Plan {
    /// The memory that a simulation of `replicates` takes when it is set up.
    pub fn state_bytes(&self, model: &Model, replicates: usize) -> f64 {
        let lane = (self.binding.layout.len + 2 * self.published + 2) * size_of::<f64>();
        // Nodes that are kept out of order each have a place of their own in the recorder.
        let kept = self.settings.nodes.as_ref().map_or(0, Vec::len);
        replicates as f64 * (lane * model.nodes() + 24 * kept) as f64
    }

    /// The memory that it takes besides, once it advances.
    pub fn working_bytes(&self, model: &Model, replicates: usize, threads: usize) -> f64 {
        let (nodes, events) = (model.nodes(), &model.events);
        let groups = model.labels.iter().chain(&self.settings.groups);
        let groups = groups.map(|groups| groups.count).max().unwrap_or(0);
        let mut each = self.solver.bytes(nodes) + 16 * groups;
        if self.binding.salts.is_some() {
            // A shared draw gathers what it reads in each group.
            each += 6 * size_of::<f64>() * groups.max(1);
        }
        each += self.binding.node_schedules.len() * size_of::<u32>() * nodes;
        // For each kernel a tree of susceptibilities and a staircase, and for a running sum a number a pack.
        each += self.kernels.len() * (16 * nodes + 1600);
        let mut shared = threads * 16 * groups
            + 2 * (self.running_sums + 1) * nodes * usize::from(self.running_sums > 0);
        if self.until.is_some() && replicates > 1 {
            // Those that stop and those that go on are copied apart.
            each += self.state_bytes(model, 1) as usize + 16;
        }
        if let Some(graph) = model.graph.as_ref().filter(|_| !self.migrations.is_empty()) {
            shared += graph.unsorted_bytes() + threads * 2 * EDGES_AT_ONCE * self.migration_bytes();
        }
        if let (Dynamics::Network(_), Some(graph)) = (&self.solver, &model.graph) {
            // The first is the queue of changed nodes.
            each += 12 * nodes + graph.neighbor.len() * self.tree_bytes_per_edge();
            shared += graph.unsorted_bytes();
        }
        if !matches!(model.transfers, Transfers::Sequential) {
            shared += events.busiest() * (48 + 16 * events.widest());
        }
        if self.settings.log {
            each += PASSING_ENTRY * events.busiest();
            shared += PASSING_ENTRY * 2 * LOG_BATCH;
            if !self.solver.stops_freely() {
                // A leap's firings all come at once.
                each += 48 * nodes * model.equations.transitions.len();
            }
        }
        replicates as f64 * each as f64 + shared as f64
    }

    /// The two together.
    pub fn running_bytes(&self, model: &Model, replicates: usize, threads: usize) -> f64 {
        self.state_bytes(model, replicates) + self.working_bytes(model, replicates, threads)
    }

    /// What a thread holds for each edge whose migrants it is drawing.
    pub fn migration_bytes(&self) -> usize {
        96 + 40 * self.migrations.len()
    }

    /// The network solver keeps a tree of rates for each event of the edges.
    pub fn tree_bytes_per_edge(&self) -> usize {
        let on_edges = self.settings.triggers.iter().filter(|t| t.is_on_edges());
        28 * on_edges.count()
    }

    /// The memory of the result of `replicates`.
    pub fn result_bytes(&self, model: &Model, replicates: usize) -> f64 {
        // The counts of skipped events are copied twice on their way out.
        let skipped = usize::from(self.bans.len > 0) * 3 * EventKind::ALL.len() * size_of::<u64>();
        let ending = 2 * usize::from(self.until.is_some())
            + self.settings.kept_cells(model, self.bans.len > 0);
        replicates as f64 * (self.recording.bytes(model) + (skipped + 8 * ending) as f64)
    }
}

/// Refuses a result that would not fit, for a caller that will put it together from several runs.
pub fn check_result(model: &Model, settings: Settings, replicates: usize) -> Result<()> {
    let plan = Plan::new(model, Arc::new(settings), &[], 1, RunKind::Batch)?;
    check_run(plan.result_bytes(model, replicates))
}

/// Refuses a run that needs `bytes` for its result and its state.
pub fn check_run(bytes: f64) -> Result<()> {
    let advice = "keep less with record=, nodes= or by=, or ask for fewer times or replicates";
    check_fits(bytes, "the result", advice)
}
