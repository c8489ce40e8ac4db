//! What the step loop asks of a solver that takes each lane by itself.

use std::collections::BTreeMap;

use super::span::Span;
use crate::state::{Tile, Workspace};

/// A way to fire the transitions of each lane by itself. It keeps its state in columns of the
/// tiles, so that copying, saving and resampling need not know about it.
pub trait Solver: Send + Sync {
    /// Fires the tile's transitions over the span, and marks the packs in which any fired. A fault
    /// is reported to the span's control, and the other lanes go on up to its time, in case one
    /// fails earlier.
    fn advance(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace);

    /// Forgets all that was drawn ahead, at the start or after the streams were set anew. All
    /// packs are marked as changed by then, but for those that [rest](Self::rests_unseeded).
    fn restart(&self, tile: &mut Tile, seed: u64);

    /// Whether a pack in which nothing has ever been able to fire needs nothing after a restart.
    fn rests_unseeded(&self) -> bool {
        true
    }

    /// Whether cutting a span anywhere leaves the result as it is. At the end of a substep, it must.
    fn stops_freely(&self) -> bool;

    /// Turns the columns that an earlier release saved, each with so many `lanes`, into its own.
    fn upgrade(&self, _state: &mut BTreeMap<String, Vec<f64>>, _lanes: usize) {}
}
