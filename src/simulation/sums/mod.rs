//! Expressions that are evaluated between firings, and that may read other nodes through
//! `neighbors` and `total`.

mod coupling;
mod draws;
mod edge_formula;
mod formula;
mod neighbors;

pub use coupling::{FormulaContext, Published, sum_groups};
pub use edge_formula::{EDGES_AT_ONCE, EdgeFormula, EdgeLane, Place};
pub use formula::{Evaluator, Formula, FormulaBuilder};
