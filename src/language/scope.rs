//! What names mean, and turning syntax into terms.

use std::collections::HashMap;

use super::parser::{Syntax, Word, parse_expression};
use super::source::{Source, nearest};
use super::terms::{Input, Term, TermId, Terms};
use crate::error::{Error, Result, refuse};

#[derive(Clone, Copy, Debug)]
pub enum Meaning {
    Input(Input),
    Variable(TermId),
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
            Self::Variable(_) => "a variable",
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

    fn names(&self, wanted: impl Fn(Meaning) -> bool) -> impl Iterator<Item = &str> {
        let meanings = self.meanings.iter();
        meanings.filter_map(move |(name, meaning)| wanted(*meaning).then_some(name.as_str()))
    }

    pub fn compartment(&self, source: Source, Word { name, at }: Word) -> Result<usize> {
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

    fn label(&self, source: Source, Word { name, at }: Word) -> Result<usize> {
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

    fn windowed_tally(
        &self,
        source: Source,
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

    fn edge_property(&self, source: Source, Word { name, at }: Word) -> Result<usize> {
        let known = self.edge_properties.iter().flatten().map(String::as_str);
        known
            .clone()
            .position(|known| known == name)
            .ok_or_else(|| {
                let hint = nearest(name, known);
                source.error(at, format!("the edges have no property '{name}'{hint}"))
            })
    }
}

/// What an expression may read besides a node's state and parameters.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Reads {
    Node,
    /// A transition's name is its count since the last row.
    Tallies,
    /// The same, and `over(...)`.
    Windows,
    /// The expression is about an edge, as inside `neighbors`.
    Edge,
}

impl Reads {
    fn has_tallies(self) -> bool {
        matches!(self, Self::Tallies | Self::Windows)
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
        let source = Source { context, text };
        let syntax = parse_expression(source, reads == Reads::Edge)?;
        self.scope.resolve(&mut self.terms, source, &syntax, reads)
    }
}

impl Scope {
    fn term(&self, terms: &mut Terms, source: Source, word: Word, reads: Reads) -> Result<TermId> {
        let Word { name, at } = word;
        let tally = || self.tallies.iter().position(|known| known == name);
        if let Some(tally) = reads.has_tallies().then(tally).flatten() {
            return Ok(terms.input(Input::Tally(tally)));
        }
        let cause = match self.meanings.get(name) {
            Some(Meaning::Input(input)) => return Ok(terms.input(*input)),
            Some(Meaning::Variable(id)) => return Ok(*id),
            None if name == "pi" => return Ok(terms.number(std::f64::consts::PI)),
            Some(Meaning::Label(_)) => {
                format!("'{name}' is a label (text), not a number; it can follow 'by=' in total()")
            }
            None if tally().is_some() => {
                format!("'{name}' counts firings, which can only be recorded or observed")
            }
            None => {
                let tallies = self.tallies.iter().filter(|_| reads.has_tallies());
                let known = self.names(|_| true).chain(tallies.map(String::as_str));
                format!("unknown name '{name}'{}", nearest(name, known))
            }
        };
        Err(source.error(at, cause))
    }

    pub fn resolve(
        &self,
        terms: &mut Terms,
        source: Source,
        syntax: &[Syntax],
        reads: Reads,
    ) -> Result<TermId> {
        let mut stack: Vec<TermId> = Vec::new();
        let pop = |stack: &mut Vec<TermId>| stack.pop().expect("the parser gives operands first");
        for &step in syntax {
            let id = match step {
                Syntax::Number(number) => terms.number(number),
                Syntax::Name(word) => self.term(terms, source, word, reads)?,
                Syntax::EdgeProperty(word) => {
                    terms.input(Input::EdgeProperty(self.edge_property(source, word)?))
                }
                Syntax::Apply(op) => {
                    let arguments = stack.split_off(stack.len() - op.arity());
                    terms.apply(op, &arguments)
                }
                Syntax::Swap => stack.swap_remove(stack.len() - 2),
                Syntax::OfNeighbor => terms.of_neighbor(pop(&mut stack)),
                Syntax::Neighbors { at } if self.edge_properties.is_none() => {
                    return Err(no_edges(source, at));
                }
                Syntax::Neighbors { .. } => terms.add(Term::Neighbors(pop(&mut stack))),
                Syntax::Total { by } => {
                    let label = by.map(|word| self.label(source, word)).transpose()?;
                    terms.add(Term::Total(pop(&mut stack), label))
                }
                Syntax::Over(word) => terms.add(Term::Over {
                    tally: self.windowed_tally(source, word, reads)?,
                    length: pop(&mut stack),
                }),
            };
            stack.push(id);
        }
        Ok(pop(&mut stack))
    }
}

fn no_edges(source: Source, at: usize) -> Error {
    source.error(
        at,
        "neighbors(...) needs the model's 'edges', and it has none",
    )
}
