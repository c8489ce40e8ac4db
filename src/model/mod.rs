//! The checked, immutable model.

mod adjacency_lists;
mod amounts;
mod checked;
mod cycle;
mod dynamic_graph;
mod event_check;
mod exogenous;
mod graph;
mod groups;
mod lints;
mod migration;
mod parameter;
mod rule;
mod schedule;
#[cfg(test)]
pub mod tests;

pub use adjacency_lists::EDGES;
pub use checked::{Model, ModelSpec, Transfers};
pub use cycle::Cycle;
pub use dynamic_graph::{Adjacency, DynamicGraph};
pub use event_check::EventCheck;
pub use exogenous::{ExogenousSource, WHERE, infectable};
pub use graph::{EdgeList, Graph};
pub use groups::Groups;
pub use migration::Migration;
pub use parameter::Parameter;
pub use rule::{Effect, EventSpec, Rule};
pub use schedule::{Combination, MAX_CHANGES, Moment, Schedule};
