//! How many threads share a simulation, how large its tiles are, and how its lanes are ordered.

use crate::model::Model;
use crate::runtime::simd::PACK;
use crate::simulation::settings::Settings;
use crate::solver::Method;

/// A tile this large keeps the blocks full, and still fits in the second-level cache.
pub const TILE_LANES: usize = 2048;
/// A thread is worth synchronising with this many lanes, or else with this many individuals.
const LANES_PER_THREAD: usize = 256;
const INDIVIDUALS_PER_THREAD: usize = 50_000;

/// How one simulation's lanes are shared out. No result depends on it.
#[derive(Clone, Copy, Debug)]
pub struct Tiling {
    pub threads: usize,
    pub tile_size: usize,
    /// Whether its replicates lie side by side, as far as they fill whole packs.
    pub side_by_side: bool,
}

/// Whether replicates gain by lying side by side. They do where they share events or edges, and
/// would otherwise only take more of the cache.
pub fn favours_side_by_side(model: &Model, settings: &Settings) -> bool {
    let is_shared = !model.events.is_empty() || model.graph.is_some();
    // Outbreaks end one by one, and each time the others would be copied apart.
    let thin_out =
        settings.until.is_some() && !model.kernels.is_empty() && 2 * model.nodes() > TILE_LANES;
    is_shared
        && !thin_out
        && !settings.plain_path
        && !settings.log
        && settings.method != Method::Network
}

impl Tiling {
    pub fn new(model: &Model, settings: &Settings, replicates: usize, threads: usize) -> Self {
        let lanes = model.nodes() * replicates;
        let side_by_side = replicates >= PACK && favours_side_by_side(model, settings);
        // The network solver gives a replicate to one thread, so a tile holds whole ones. A lone
        // replicate keeps small tiles, in which a change by an event is soon found.
        let (threads, unit) = match settings.method {
            Method::Network if replicates > 1 => (threads.min(replicates), model.nodes()),
            Method::Network => (1, 1),
            _ => (threads, if side_by_side { PACK } else { 1 }),
        };
        let mut busy = lanes / LANES_PER_THREAD;
        if busy < threads {
            let individuals: usize = model.u0.iter().map(|&count| count as usize).sum();
            busy = busy.max(individuals.saturating_mul(replicates) / INDIVIDUALS_PER_THREAD);
        }
        let threads = threads.min(busy).clamp(1, lanes);
        let tiles = threads * lanes.div_ceil(threads * TILE_LANES);
        Self {
            threads,
            tile_size: lanes.div_ceil(tiles).next_multiple_of(unit),
            side_by_side,
        }
    }
}
