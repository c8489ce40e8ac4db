//! What names mean, and what an expression may read.

use std::collections::HashMap;
use std::sync::Arc;

use super::levels::Levels;
use super::parser::{Dialect, parse_expression};
use super::source::{Line, SourceText, nearest};
use super::strata::{Lookup, Strata, has_subscripts};
use super::syntax::{NODE, Word};
use super::terms::{Input, TermId, Terms};
use crate::error::{Result, refuse};

/// The names that every model has.
pub const CLOCK: [(&str, Input); 2] = [("t", Input::Time), ("dt", Input::StepLength)];
/// The names that have a meaning unless the model gives them another.
pub const PREDEFINED: [&str; 2] = [PI, NODE];
pub const PI: &str = "pi";

/// What a name stands for.
#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Input(Input),
    Variable { id: TermId, draws: bool },
    Label(usize),
}

impl Meaning {
    pub fn kind(self) -> &'static str {
        match self {
            Self::Input(Input::Count(_)) => "a compartment",
            Self::Input(Input::State(_)) => "a continuous state",
            Self::Input(Input::Time) => "the time",
            Self::Input(Input::StepLength) => "the length of a step",
            Self::Input(_) => "a parameter",
            Self::Variable { .. } => "a variable",
            Self::Label(_) => "a label",
        }
    }
}

/// The names of a model.
#[derive(Clone, Debug, Default)]
pub struct Scope {
    pub meanings: HashMap<String, Meaning>,
    /// `None` if the model has no edges.
    pub edge_properties: Option<Vec<String>>,
    /// The names under which firings are counted.
    pub tallies: Vec<String>,
    /// So many of the first of those are rules.
    pub rules: usize,
    pub has_coordinates: bool,
    /// Those of each label.
    pub levels: Vec<Arc<Levels>>,
    pub node_ids: Option<Arc<Levels>>,
    /// With dates, the day counted from 1970 that is `t = 0`.
    pub origin: Option<i64>,
    pub strata: Strata,
    /// The new value of each continuous state whose update has been resolved.
    pub updates: HashMap<usize, TermId>,
}

impl Scope {
    pub fn define(&mut self, name: &str, meaning: Meaning) -> Result<()> {
        if let Some(earlier) = self.meanings.insert(name.to_owned(), meaning) {
            let (first, second) = (earlier.kind(), meaning.kind());
            if first == second {
                refuse!("the name '{name}' is defined twice as {first}");
            }
            refuse!("the name '{name}' is defined twice, as {first} and as {second}: rename one");
        }
        Ok(())
    }

    pub(super) fn names(&self, wanted: impl Fn(Meaning) -> bool) -> impl Iterator<Item = &str> {
        let meanings = self.meanings.iter();
        meanings.filter_map(move |(name, meaning)| wanted(*meaning).then_some(name.as_str()))
    }

    pub fn compartment(&self, source: SourceText, Word { name, at }: Word) -> Result<usize> {
        let cause = match self.meanings.get(name) {
            Some(Meaning::Input(Input::Count(compartment))) => return Ok(*compartment),
            Some(other) => format!("'{name}' is {}, not a compartment", other.kind()),
            None => {
                let known = self.names(|m| matches!(m, Meaning::Input(Input::Count(_))));
                format!("unknown compartment '{name}'{}", nearest(name, known))
            }
        };
        Err(source.error(at, cause))
    }

    pub(super) fn label(&self, source: SourceText, Word { name, at }: Word) -> Result<usize> {
        let cause = match self.meanings.get(name) {
            Some(Meaning::Label(label)) => return Ok(*label),
            Some(other) => format!(
                "'{name}' is {}, but 'by' needs a label: a column of text in ldata",
                other.kind()
            ),
            None => {
                let known = self.names(|meaning| matches!(meaning, Meaning::Label(_)));
                format!("unknown label '{name}'{}", nearest(name, known))
            }
        };
        Err(source.error(at, cause))
    }

    pub(super) fn windowed_tally(
        &self,
        source: SourceText,
        Word { name, at }: Word,
        reads: Reads,
    ) -> Result<usize> {
        let known = self.tallies.iter().map(String::as_str);
        let cause = match known.clone().position(|known| known == name) {
            _ if reads != Reads::Windows => "over(...) has a meaning only in observe".into(),
            Some(tally) => return Ok(tally),
            None => format!(
                "over(...) counts firings, and no transition or rule is named '{name}'{}",
                nearest(name, known)
            ),
        };
        Err(source.error(at, cause))
    }

    pub(super) fn rule(&self, source: SourceText, Word { name, at }: Word) -> Result<usize> {
        let known = self.tallies[..self.rules].iter().map(String::as_str);
        known
            .clone()
            .position(|known| known == name)
            .ok_or_else(|| {
                let hint = match self.rules {
                    0 => "; the model has none among its processes".into(),
                    _ => nearest(name, known),
                };
                source.error(at, format!("no rule is named '{name}'{hint}"))
            })
    }

    pub(super) fn edge_property(
        &self,
        source: SourceText,
        Word { name, at }: Word,
    ) -> Result<usize> {
        let known = self.edge_properties.iter().flatten().map(String::as_str);
        known
            .clone()
            .position(|known| known == name)
            .ok_or_else(|| {
                let mut hint = nearest(name, known);
                if hint.is_empty() {
                    hint += "; a column that is not all numbers is kept only if the model reads it when it is given";
                }
                source.error(at, format!("the edges have no property '{name}'{hint}"))
            })
    }
}

/// What an expression may read besides a node's state and parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reads {
    Node,
    /// `new.` and a state's name is the value that `post_step` gives it.
    Updates,
    /// A transition's name is its count since the last row.
    Tallies,
    /// As [`Self::Tallies`], and `over(...)`.
    Windows,
    /// The expression is about an edge, as inside `neighbors`.
    Edge,
    /// As [`Self::Node`], and `distance`.
    Kernel,
    /// As [`Self::Node`], in the `where` of `import_cases`, which also takes pandas' operators.
    Query,
}

impl Reads {
    pub(super) fn has_tallies(self) -> bool {
        matches!(self, Self::Tallies | Self::Windows)
    }

    pub(super) fn dialect(self) -> Dialect {
        match self {
            Self::Edge => Dialect::Edge,
            Self::Query => Dialect::Pandas,
            _ => Dialect::Node,
        }
    }

    /// Refuses an expression that no model could read. Subscripts must wait for the model.
    pub fn check_syntax(self, context: &str, text: &str) -> Result<()> {
        let source = SourceText::new(context, text);
        match has_subscripts(source, self.dialect())? {
            true => Ok(()),
            false => parse_expression(source, self.dialect()).map(drop),
        }
    }
}

/// Adds expressions to a model's terms.
pub struct Compiler<'a> {
    pub(super) scope: &'a Scope,
    pub terms: Terms,
}

impl Compiler<'_> {
    /// Errors name the text as `context`.
    pub fn expression(&mut self, context: &str, text: &str, reads: Reads) -> Result<TermId> {
        let line = self.scope.strata.line(context, text, Lookup::of(reads))?;
        self.line(&line, reads)
    }

    /// The terms of a named expression, such as `"prevalence[age]"`, with their flat names.
    pub fn named(
        &mut self,
        what: &str,
        (name, text): (&str, &str),
        reads: Reads,
    ) -> Result<Vec<(String, TermId)>> {
        let lines = self
            .scope
            .strata
            .named(what, name, text, Lookup::of(reads))?;
        let lines = lines.into_iter();
        lines
            .map(|(name, line)| Ok((name, self.line(&line, reads)?)))
            .collect()
    }

    fn line(&mut self, line: &Line, reads: Reads) -> Result<TermId> {
        let syntax = parse_expression(line.source(), reads.dialect())?;
        let resolved = self
            .scope
            .resolve(&mut self.terms, line.source(), &syntax, reads)?;
        Ok(resolved.id)
    }
}
