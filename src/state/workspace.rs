//! What each thread keeps from one job to the next.

use crate::events::EventSample;
use crate::language::Registers;
use crate::random::VectorSampler;
use crate::runtime::simd::Pack;
use crate::runtime::{RunControl, ThreadPool};

/// About a millisecond of work, in instructions.
const EFFORT_BETWEEN_CHECKS: usize = 1 << 19;

/// The threads of a run, each with its workspace.
pub type Threads = ThreadPool<Workspace>;

/// A thread's scratch memory.
#[derive(Default)]
pub struct Workspace {
    pub registers: Registers,
    pub sums: Vec<f64>,
    pub indices: Vec<u32>,
    /// The packs of a tile that are being worked on.
    pub packs: Vec<u32>,
    pub sample: EventSample,
    /// For leaps: the upper ends of the registers' ranges, rows of other values, and the samplers'.
    pub highs: Registers,
    pub rows: Vec<Pack>,
    pub sampler: Option<Box<VectorSampler>>,
    effort: usize,
}

impl Workspace {
    /// Counts work done, in instructions.
    #[inline(always)]
    pub fn count_effort(&mut self, effort: usize) {
        self.effort += effort;
    }

    /// Counts work done, in instructions, and now and then asks whether to drop it.
    #[inline(always)]
    pub fn aborted(&mut self, effort: usize, control: &RunControl) -> bool {
        self.effort += effort;
        self.effort >= EFFORT_BETWEEN_CHECKS && {
            let aborted = control.aborted();
            self.effort = if aborted { EFFORT_BETWEEN_CHECKS } else { 0 };
            aborted
        }
    }
}
