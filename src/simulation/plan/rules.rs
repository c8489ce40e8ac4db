//! The rules, compiled for a run.

use crate::error::Result;
use crate::language::{Compiler, Input, TermId};
use crate::model::{Model, Role, RuleValue};
use crate::random::fingerprint_text;
use crate::runtime::FaultStage;
use crate::simulation::sums::{Formula, FormulaBuilder};
use crate::state::{Column, Readers};

/// Where a rule's value comes from.
pub enum ValueSource {
    Number(f64),
    /// `acting` tells it the lanes that need it.
    Formula {
        formula: Box<Formula>,
        acting: Column,
        text: String,
    },
}

/// One thing that a rule reads or does. It is read in all nodes before the next is in any.
pub struct RuleStage {
    pub stage: FaultStage,
    pub value: Option<(Role, ValueSource)>,
}

/// A rule's [values](crate::model::Rule::values).
pub struct RulePlan {
    /// It follows from the name and not from the place, so that scenarios break ties alike.
    pub key: u64,
    pub delay: RuleStage,
    /// The capacity, the load and the priority.
    pub queue: Option<[RuleStage; 3]>,
    pub cooldown: RuleStage,
    pub effects: Vec<RuleStage>,
}

/// The terms of the rules' conditions, and of each one's values.
pub struct RuleTerms {
    conditions: Vec<TermId>,
    values: Vec<Option<TermId>>,
}

impl RuleTerms {
    pub fn new(model: &Model, compiler: &mut Compiler) -> Result<Self> {
        let (mut conditions, mut values) = (Vec::new(), Vec::new());
        for (rule, name) in model.rules.iter().zip(&model.equations.definition.counters) {
            conditions.push(rule.condition(name, compiler)?);
            for (role, value) in rule.values().flatten() {
                values.push(value.compile(name, role, model, compiler)?);
            }
        }
        Ok(Self { conditions, values })
    }

    pub fn conditions(&self, formulas: &mut FormulaBuilder) -> Formula {
        formulas.stage = FaultStage::Condition(0);
        formulas
            .computing_for(Readers::RULES, &self.conditions, &[])
            .0
    }

    /// `formulas` must not be tracked.
    pub fn plans(self, formulas: &mut FormulaBuilder) -> Vec<RulePlan> {
        let (model, mut roots, mut count) = (formulas.model, self.values.into_iter(), 0);
        let rules = model
            .rules
            .iter()
            .zip(&model.equations.definition.counters)
            .enumerate();
        let plans = rules.map(|(index, (rule, name))| {
            let mut stages = rule.values().map(|value| {
                count += 1;
                formulas.stage = match value {
                    Some((Role::Delay, _)) => FaultStage::Condition(model.rules.len() + index),
                    _ => FaultStage::Rule(count),
                };
                let value = value
                    .map(|(role, value)| (role, source(value, roots.next().flatten(), formulas)));
                RuleStage {
                    stage: formulas.stage,
                    value,
                }
            });
            let mut next = || stages.next().expect("a rule has these");
            RulePlan {
                key: fingerprint_text(name),
                delay: next(),
                queue: rule.queue.as_ref().map(|_| std::array::from_fn(|_| next())),
                cooldown: next(),
                effects: stages.collect(),
            }
        });
        plans.collect()
    }
}

fn source(value: &RuleValue, root: Option<TermId>, formulas: &mut FormulaBuilder) -> ValueSource {
    match value {
        RuleValue::Number(number) => ValueSource::Number(*number),
        RuleValue::Expression(text) => {
            let acting = formulas.binding.extend(|terms| terms.input(Input::Acting));
            ValueSource::Formula {
                acting: formulas.binding.column(acting).expect("it has one"),
                formula: Box::new(formulas.computing(root.as_slice())),
                text: text.clone(),
            }
        }
    }
}
