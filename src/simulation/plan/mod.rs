//! What is settled before a run starts: its programs, its tiles and its need for memory.

mod compile;
mod footprint;
mod kernels;
mod rules;
mod tiling;
mod tracing;

pub use compile::{Plan, Reading, RunKind};
pub use footprint::{check_result, check_run};
pub use kernels::KernelPlan;
pub use rules::{RuleStage, ValueSource};
pub use tiling::{TILE_LANES, Tiling, favours_side_by_side};
