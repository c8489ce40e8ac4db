//! Control measures that react to a node's state.

use super::checked::Model;
use crate::error::{Result, refuse};
use crate::events::{Action, Amount, EventKind, Measure};
use crate::language::{Compiler, Input, Op, Reads, TermId};

/// An event without a time or a node.
#[derive(Clone, Debug, PartialEq)]
pub struct EventSpec {
    pub action: Action,
    pub amount: Amount,
    /// Where an extTrans goes.
    pub dest: Option<u32>,
}

impl EventSpec {
    pub fn check(&self, what: &str, model: &Model) -> Result<()> {
        if let Some((index, measure)) = self.amount.name() {
            model.check_amount(index, measure)?;
        }
        match (self.action.kind, self.dest) {
            (EventKind::ExtTrans, None) => refuse!("{what}: an extTrans event needs a dest"),
            (EventKind::ExtTrans, Some(dest)) if dest as usize >= model.nodes() => {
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
    /// An expression that stands in for the amount of its event.
    pub amount: Option<(String, Measure)>,
    pub delay: f64,
    /// Infinite for a rule that acts once only in each node.
    pub cooldown: f64,
}

impl Rule {
    /// The term of `when`, in the rule of this name.
    pub fn condition(&self, name: &str, compiler: &mut Compiler) -> Result<TermId> {
        compiler.expression(&format!("rule '{name}'"), &self.when, Reads::Node)
    }

    /// The term of that expression, which is read only where the rule acts.
    pub fn amount(&self, name: &str, compiler: &mut Compiler) -> Result<Option<TermId>> {
        let Some((text, measure)) = &self.amount else {
            return Ok(None);
        };
        let context = format!("rule '{name}', {}", measure.name());
        let value = compiler.expression(&context, text, Reads::Node)?;
        let terms = &mut compiler.terms;
        let branches = [terms.input(Input::Acting), value, terms.number(0.0)];
        Ok(Some(terms.apply(Op::Select, &branches)))
    }

    pub(super) fn check(&self, name: &str, model: &Model) -> Result<()> {
        let (what, grid) = (format!("rule '{name}'"), model.grid());
        let compiler = &mut model.equations.compiler();
        self.condition(name, compiler)?;
        self.amount(name, compiler)?;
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
            Effect::Event(event) => event.check(&what, model),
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
