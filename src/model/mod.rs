//! The checked, immutable model.

mod adjacency_lists;
mod amounts;
mod checked;
mod coordinates;
mod cycle;
mod dynamic_graph;
mod event_check;
mod exogenous;
mod graph;
mod groups;
mod kd_tree;
mod kernel;
mod kernel_curve;
mod lints;
mod migration;
mod parameter;
mod reach;
mod rule;
mod schedule;
#[cfg(test)]
pub mod tests;

pub use adjacency_lists::EDGES;
pub use checked::{Model, ModelSpec, Transfers};
pub use coordinates::Coordinates;
pub use cycle::Cycle;
pub use dynamic_graph::{Adjacency, DynamicGraph};
pub use event_check::EventCheck;
pub use exogenous::{ExogenousSource, WHERE, infectable};
pub use graph::{EdgeList, Graph};
pub use groups::Groups;
pub use kd_tree::{KdTree, Point, squared_chord};
pub use kernel::Kernel;
pub use kernel_curve::{KernelCurve, Staircase};
pub use migration::Migration;
pub use parameter::Parameter;
pub use rule::{Effect, EventSpec, Queue, Role, Rule, RuleValue};
pub use schedule::{Combination, MAX_CHANGES, Moment, Schedule};
