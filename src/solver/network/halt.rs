//! Stopping the solver at an instant, so that its caller can act.

use crate::language::TermId;

/// What halts the solver, so that its caller can act.
#[derive(Clone, Copy, Debug)]
pub enum HaltCondition {
    /// A firing of a transition that has the condition's name.
    Firing,
    /// An event that has this rate in each node.
    Node(TermId),
    /// An event that has this rate on each edge.
    Edge(TermId),
}

impl HaltCondition {
    pub fn rate(self) -> Option<TermId> {
        match self {
            Self::Firing => None,
            Self::Node(rate) | Self::Edge(rate) => Some(rate),
        }
    }
}

/// A condition, with the name by which errors call it.
#[derive(Clone, Copy, Debug)]
pub struct NamedCondition<'a> {
    pub name: &'a str,
    pub condition: HaltCondition,
}

/// The conditions, by their index, that were met at one instant.
#[derive(Clone, Debug)]
pub struct Halt {
    pub elapsed: f64,
    pub conditions: Vec<usize>,
    pub node: u32,
    /// The far end of an edge event's edge.
    pub neighbor: Option<u32>,
}
