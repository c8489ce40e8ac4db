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

/// A number that a rule needs.
#[derive(Clone, Debug, PartialEq)]
pub enum RuleValue {
    Number(f64),
    /// It is read only in the nodes that need it.
    Expression(String),
}

/// What such a number is for.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    Delay,
    Cooldown,
    Duration,
    Capacity,
    Load,
    Priority,
    Amount(Measure),
}

impl Role {
    pub fn name(self) -> &'static str {
        match self {
            Self::Delay => "delay",
            Self::Cooldown => "cooldown",
            Self::Duration => "duration",
            Self::Capacity => "capacity",
            Self::Load => "load",
            Self::Priority => "priority",
            Self::Amount(measure) => measure.name(),
        }
    }

    /// What is wrong with a value, if anything. It follows the value's name.
    pub fn objection(self, value: f64) -> Option<String> {
        match self {
            Self::Amount(measure) => measure.amount(value).err(),
            Self::Priority => value.is_nan().then(|| "is NaN".into()),
            _ => (value.is_nan() || value < 0.0).then(|| format!("must be 0 or more, not {value}")),
        }
    }
}

impl RuleValue {
    /// The term of an expression, which is 0 in the nodes that do not need it.
    pub fn compile(
        &self,
        rule: &str,
        role: Role,
        model: &Model,
        compiler: &mut Compiler,
    ) -> Result<Option<TermId>> {
        let context = format!("rule '{rule}', {}", role.name());
        let text = match self {
            Self::Expression(text) => text,
            Self::Number(value) => match role.objection(*value) {
                Some(cause) => refuse!("rule '{rule}': {} {cause}", role.name()),
                None => return Ok(None),
            },
        };
        let (value, terms) = (
            compiler.expression(&context, text, Reads::Node)?,
            &mut compiler.terms,
        );
        let is_amount = matches!(role, Role::Amount(_));
        if let Some(cause) = model
            .constant(terms, value)
            .filter(|_| !is_amount)
            .and_then(|value| role.objection(value))
        {
            refuse!("rule '{rule}': its {}, '{text}', {cause}", role.name());
        } else if role == Role::Capacity && !model.is_shared(terms, value) {
            refuse!(
                "rule '{rule}': capacity must be the same in all nodes, and '{text}' can differ \
                 between them. Sum over the nodes with total(...), or give each region a rule"
            );
        }
        let branches = [terms.input(Input::Acting), value, terms.number(0.0)];
        Ok(Some(terms.apply(Op::Select, &branches)))
    }
}

/// What a rule does in a node.
#[derive(Clone, Debug, PartialEq)]
pub enum Effect {
    /// With the expression that stands in for its amount, if one does.
    Event(EventSpec, Option<(RuleValue, Measure)>),
    /// Skips the node's scheduled events of one type, for a duration that may be infinite.
    Block(EventKind, RuleValue),
}

impl Effect {
    fn value(&self) -> Option<(Role, &RuleValue)> {
        match self {
            Self::Event(_, amount) => amount
                .as_ref()
                .map(|(value, measure)| (Role::Amount(*measure), value)),
            Self::Block(_, duration) => Some((Role::Duration, duration)),
        }
    }
}

/// A limit on how much a rule does in a step.
#[derive(Clone, Debug, PartialEq)]
pub struct Queue {
    pub capacity: RuleValue,
    pub load: RuleValue,
    pub priority: RuleValue,
}

/// A condition that is read in each node after each step, and what follows from it.
#[derive(Clone, Debug, PartialEq)]
pub struct Rule {
    pub when: String,
    pub effects: Vec<Effect>,
    pub delay: RuleValue,
    /// Infinite for a rule that acts once only in each node.
    pub cooldown: RuleValue,
    pub queue: Option<Queue>,
}

impl Rule {
    /// The term of `when`, in the rule of this name.
    pub fn condition(&self, name: &str, compiler: &mut Compiler) -> Result<TermId> {
        compiler.expression(&format!("rule '{name}'"), &self.when, Reads::Node)
    }

    /// Its values, in the order in which they are read. Each effect has a place, at the end.
    pub fn values(&self) -> impl Iterator<Item = Option<(Role, &RuleValue)>> {
        let queue = self.queue.iter().flat_map(|queue| {
            [
                (Role::Capacity, &queue.capacity),
                (Role::Load, &queue.load),
                (Role::Priority, &queue.priority),
            ]
        });
        let timing = [(Role::Delay, &self.delay)]
            .into_iter()
            .chain(queue)
            .chain([(Role::Cooldown, &self.cooldown)]);
        timing
            .map(Some)
            .chain(self.effects.iter().map(Effect::value))
    }

    pub(super) fn check(&self, name: &str, model: &Model, compiler: &mut Compiler) -> Result<()> {
        let (what, grid) = (format!("rule '{name}'"), model.grid());
        self.condition(name, compiler)?;
        for (role, value) in self.values().flatten() {
            value.compile(name, role, model, compiler)?;
        }
        if let RuleValue::Number(delay) = self.delay
            && grid.whole_steps(delay).is_none()
        {
            refuse!(
                "{what}: delay must be 0 or a whole number of steps of {}, not {delay}",
                grid.dt
            );
        }
        self.effects.iter().try_for_each(|effect| match effect {
            Effect::Event(event, _) => event.check(&what, model),
            Effect::Block(_, RuleValue::Number(duration)) if duration + grid.slack() < grid.dt => {
                refuse!(
                    "{what}: a block must last at least one step of {}, not {duration}",
                    grid.dt
                )
            }
            Effect::Block(..) => Ok(()),
        })
    }
}
