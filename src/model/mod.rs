//! The checked, immutable model.

mod adjacency_lists;
mod checked;
mod dynamic_graph;
mod event_check;
mod exogenous;
mod graph;
mod groups;
mod lints;
mod parameter;
mod rule;
#[cfg(test)]
pub mod tests;

pub use adjacency_lists::EDGES;
pub use checked::{Model, ModelSpec, Transfers};
pub use dynamic_graph::{Adjacency, DynamicGraph};
pub use event_check::EventCheck;
pub use exogenous::{ExogenousSource, WHERE, infectable};
pub use graph::{EdgeList, Graph};
pub use groups::Groups;
pub use parameter::{Combination, MAX_CHANGES, Parameter, Schedule};
pub use rule::{Effect, EventSpec, Rule};
