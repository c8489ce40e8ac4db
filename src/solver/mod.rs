//! What makes transitions fire: a solver for each method.

mod aem;
mod direct;
mod local;
mod method;
mod network;
mod node;
mod slots;
mod span;
mod structure;
mod tau;

pub use local::Solver;
pub use method::{Dynamics, Method};
pub use network::{Halt, HaltCondition, NamedCondition, Network, NetworkCaches};
pub use span::{Span, describe_rate, is_valid};
pub use structure::drivers;
