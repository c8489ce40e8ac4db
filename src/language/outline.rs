//! What a model's text asks for, found before its tables are read.

use std::collections::BTreeSet;

use super::definition::{Definition, OuterText};
use super::parser::{parse_expression, parse_lines};
use super::scope::{CLOCK, PREDEFINED, Reads};
use super::strata::{FamilyKind, FlatText, Strata};
use super::syntax::{DISTANCE, Statement, Syntax, TOTAL, Variable, Word};
use crate::error::Result;

/// The names in a model's text, by the part that they play. It tells which columns to read, and how.
#[derive(Debug, Default)]
pub struct Outline {
    /// The names to which the text or the language gives a meaning.
    pub defined: BTreeSet<String>,
    /// The other names that are read or updated: parameters, labels and states.
    pub free: BTreeSet<String>,
    /// The names that are read, and that have a meaning unless the model gives them another.
    pub predefined: BTreeSet<String>,
    /// The names that follow `by=`, or are compared with text in quotes.
    pub labels: BTreeSet<String>,
    pub edge_properties: BTreeSet<String>,
    /// Their flat names.
    pub compartments: Vec<String>,
    pub strata: Strata,
}

impl Outline {
    /// Reads only the text of the definition.
    pub fn new(definition: &Definition, outer: &[OuterText]) -> Result<Self> {
        let text = FlatText::new(definition, outer)?;
        let mut outline = Self::default();
        for lines in [&text.transitions, &text.init] {
            for (_, statement) in parse_lines(lines)? {
                match statement {
                    Statement::Transition { rate, .. } => outline.read(&rate),
                    Statement::Variable(variable) => outline.define(&variable),
                }
            }
        }
        let updates = text.post_step.iter().map(|(_, line)| (line, Reads::Node));
        for (line, reads) in updates.chain(text.outer.iter().zip(outer.iter().map(|own| own.reads)))
        {
            let mut steps = parse_expression(line.source(), reads.dialect())?;
            steps.retain(|step| {
                reads != Reads::Kernel || step.name().is_none_or(|word| word.name != DISTANCE)
            });
            outline.read(&steps);
        }
        let Self {
            defined,
            free,
            predefined,
            ..
        } = &mut outline;
        defined.extend(CLOCK.map(|(name, _)| name.to_owned()));
        defined.extend(text.compartments.iter().cloned());
        free.extend(text.post_step.into_iter().map(|(name, _)| name));
        // A table may give all the levels of one at once.
        let families = text.strata.families();
        let values = families.filter(|(_, family)| family.kind == FamilyKind::Value);
        free.extend(values.map(|(name, _)| name.to_owned()));
        free.retain(|name| !defined.contains(name));
        predefined.extend(PREDEFINED.iter().filter_map(|&name| free.take(name)));
        Ok(Self {
            compartments: text.compartments,
            strata: text.strata,
            ..outline
        })
    }

    fn define(&mut self, variable: &Variable) {
        self.defined.insert(variable.name.name.into());
        self.read(&variable.value);
    }

    fn group_by(&mut self, label: Option<Word>) {
        self.free.extend(label.map(|word| word.name.into()));
        self.labels.extend(label.map(|word| word.name.into()));
    }

    fn read(&mut self, expression: &[Syntax]) {
        for step in expression {
            let word = step.name().or(step.updated());
            self.free.extend(word.map(|word| word.name.into()));
            match step {
                Syntax::EdgeProperty(word) => drop(self.edge_properties.insert(word.name.into())),
                Syntax::Total { by } => self.group_by(*by),
                Syntax::Draw(call) => self.group_by(call.by.filter(|word| word.name != TOTAL)),
                Syntax::In {
                    name: Some(word), ..
                } if step.compares_text() => {
                    self.labels.insert(word.name.into());
                }
                _ => {}
            }
        }
    }
}
