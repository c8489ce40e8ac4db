//! Control measures that react to a node's state.

use crate::error::{Result, refuse};
use crate::events::{Action, Amount, EventKind, Grid};
use crate::language::{Compiler, Equations, Reads, TermId};

/// An event without a time or a node.
#[derive(Clone, Debug, PartialEq)]
pub struct EventSpec {
    pub action: Action,
    pub amount: Amount,
    /// Where an extTrans goes.
    pub dest: Option<u32>,
}

impl EventSpec {
    pub fn check(&self, what: &str, nodes: usize) -> Result<()> {
        match (self.action.kind, self.dest) {
            (EventKind::ExtTrans, None) => refuse!("{what}: an extTrans event needs a dest"),
            (EventKind::ExtTrans, Some(dest)) if dest as usize >= nodes => {
                refuse!("{what}: dest is not one of the model's nodes")
            }
            _ => Ok(()),
        }
    }

    /// Where the individuals from `node` land.
    pub fn dest_from(&self, node: u32) -> u32 {
        self.dest
            .filter(|_| self.action.kind == EventKind::ExtTrans)
            .unwrap_or(node)
    }
}

/// What a rule does in a node.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    Event(EventSpec),
    /// Skips the node's scheduled events of one type, for a duration that may be infinite.
    Block {
        kind: EventKind,
        duration: f64,
    },
}

/// A condition that is read in each node after each step, and what follows from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub when: String,
    pub effect: Effect,
    pub delay: f64,
    /// Infinite for a rule that acts once only in each node.
    pub cooldown: f64,
}

impl Rule {
    /// The term of `when`, in the rule of this name.
    pub fn condition(&self, name: &str, compiler: &mut Compiler) -> Result<TermId> {
        compiler.expression(&format!("rule '{name}'"), &self.when, Reads::Node)
    }

    pub(super) fn check(
        &self,
        name: &str,
        equations: &Equations,
        grid: Grid,
        nodes: usize,
    ) -> Result<()> {
        let what = format!("rule '{name}'");
        self.condition(name, &mut equations.compiler())?;
        let (delay, cooldown) = (self.delay, self.cooldown);
        if grid.whole_steps(delay).is_none_or(|steps| steps < 0) {
            refuse!(
                "{what}: delay must be 0 or a whole number of steps of {}, not {delay}",
                grid.dt
            );
        } else if cooldown.is_nan() || cooldown < 0.0 {
            refuse!("{what}: cooldown must be 0 or more, not {cooldown}");
        }
        match &self.effect {
            Effect::Event(event) => event.check(&what, nodes),
            Effect::Block { duration, .. } if *duration + grid.slack() >= grid.dt => Ok(()),
            Effect::Block { duration, .. } => {
                refuse!(
                    "{what}: a block must last at least one step of {}, not {duration}",
                    grid.dt
                )
            }
        }
    }
}
