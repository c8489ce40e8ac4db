//! Calls that the network solver sets off: at a firing, or at a rate in each node or edge.

use super::post::Handle;
use crate::error::{Result, refuse};
use crate::language::{Compiler, Reads, nearest};
use crate::model::Model;
use crate::solver::{HaltCondition, Method};

/// What sets a trigger off.
#[derive(Clone, Debug)]
pub enum TriggerKind {
    /// A transition of the trigger's name fires.
    Firing,
    /// At this rate in each node.
    Node(String),
    /// At this rate on each edge.
    Edge(String),
}

/// A call for which the network solver halts.
#[derive(Clone, Debug)]
pub struct Trigger {
    pub handle: Handle,
    pub name: String,
    pub kind: TriggerKind,
}

/// A call that a trigger has set off.
#[derive(Clone, Copy, Debug)]
pub struct TriggeredCall {
    pub handle: Handle,
    pub node: u32,
    /// The far end of the edge, for a trigger on edges.
    pub neighbor: Option<u32>,
}

impl Trigger {
    pub(super) fn is_on_edges(&self) -> bool {
        matches!(self.kind, TriggerKind::Edge(_))
    }

    pub(super) fn halt_condition(
        &self,
        model: &Model,
        method: Method,
        compiler: &mut Compiler,
    ) -> Result<HaltCondition> {
        let name = &self.name;
        let what = match self.kind {
            TriggerKind::Firing => format!("on '{name}'"),
            _ => format!("add_event '{name}'"),
        };
        let mut rate = |text, reads| compiler.expression(&format!("{what}: rate"), text, reads);
        match &self.kind {
            TriggerKind::Firing if method != Method::Network => {
                refuse!("{what}: acting at a firing needs solver=\"network\"")
            }
            _ if method != Method::Network => {
                refuse!("{what}: an event for each node or edge needs solver=\"network\"")
            }
            TriggerKind::Node(text) => rate(text, Reads::Node).map(HaltCondition::Node),
            TriggerKind::Edge(_) if model.graph.is_none() => {
                refuse!("{what}: on=\"edge\" needs the model's 'edges', and it has none")
            }
            TriggerKind::Edge(text) => rate(text, Reads::Edge).map(HaltCondition::Edge),
            TriggerKind::Firing => {
                let counters = model.equations.definition.counters.len();
                let names = &model.equations.tallies()[counters..];
                if !(model.equations.tallies_named(name).iter()).any(|&tally| tally >= counters) {
                    let hint = nearest(name, names.iter().map(String::as_str));
                    refuse!("{what}: no transition has this name{hint}");
                }
                Ok(HaltCondition::Firing)
            }
        }
    }
}
