//! What makes transitions fire: the lanes that hold the state, and a solver for each method.

mod binding;
mod direct;
mod lanes;
mod span;
mod watch;

pub use binding::{Binding, Varies};
pub use lanes::{Column, Columns, Firing, Lanes, Layout, Stretch, Tile};
pub use span::{Change, Span, Workspace};
pub use watch::{Poll, Rank, Stage, Watch};

use crate::error::{Result, refuse};
use crate::language::nearest;
use crate::model::Model;

/// A way to fire transitions. It keeps its state in columns of the tiles, so that copying,
/// saving and resampling need not know about it.
pub trait Solver: Send + Sync {
    /// Fires the tile's transitions over the span, and clears [`Tile::stale`]. Trouble goes to the
    /// span's watch, and the other lanes go on up to its time, in case one fails earlier.
    fn advance(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace);

    /// Forgets all that was drawn ahead, at the start or after the streams were set anew.
    fn restart(&self, tile: &mut Tile, seed: u64);

    /// Whether cutting a span in two leaves the result as it is. If not, a span is one step.
    fn stops_freely(&self) -> bool;
}

/// The choice of a solver, with its options.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Method {
    /// Gillespie's direct method.
    #[default]
    Direct,
}

impl Method {
    pub fn named(name: &str, tolerance: Option<f64>, leap: Option<f64>) -> Result<Self> {
        let method = match name {
            "ssa" => Self::Direct,
            _ => refuse!("unknown solver '{name}'{}", nearest(name, ["ssa"])),
        };
        if tolerance.is_some() || leap.is_some() {
            refuse!("tolerance and leap need solver=\"tau\"");
        }
        Ok(method)
    }

    /// The solver for a model, for tiles of up to `lanes` lanes.
    pub fn solver(
        self,
        model: &Model,
        binding: &mut Binding,
        lanes: usize,
    ) -> Result<Box<dyn Solver>> {
        match self {
            Self::Direct => Ok(Box::new(direct::Direct::new(model, binding, lanes))),
        }
    }
}
