//! Expressions that are evaluated between firings, and that may read other nodes through
//! `neighbors`, `total`, `within` and tracing.

mod builder;
mod coupling;
mod draws;
mod edge_formula;
mod formula;
mod neighbors;
mod reach;

pub use builder::FormulaBuilder;
pub use coupling::{FormulaContext, Published, RunningSums, Shared, sum_groups};
pub use edge_formula::{EDGES_AT_ONCE, EdgeFormula, EdgeLane, Place};
pub use formula::{Evaluator, Formula};
