//! Expressions over what a run recorded, such as those of `prevalence`.

use std::collections::{HashMap, HashSet};

use super::block::Program;
use super::bytecode::{Bytecode, Leaf};
use super::op::Op;
use super::parser::{Dialect, parse_expression};
use super::scope::{CLOCK, Meaning, Reads, Scope};
use super::source::{Line, SourceText};
use super::strata::{Lookup, Strata};
use super::syntax::{Expression, Syntax, Variable, Word, names_in};
use super::terms::{Input, Term, TermId, Terms};
use crate::error::{Error, Result, refuse};
use crate::runtime::memory::check_room;

/// How many of the recorded names an error lists.
const LISTED: usize = 12;

/// The names that a result offers.
#[derive(Clone, Debug)]
pub struct Recorded {
    /// Each column's place, and whether it holds what its name means in the model.
    columns: HashMap<String, (usize, bool)>,
    variables: HashMap<String, String>,
    pub strata: Strata,
    /// With dates, the day counted from 1970 that is `t = 0`.
    pub origin: Option<i64>,
}

/// The rows over which an expression is evaluated: each has a time, and a cell for each node.
pub struct ResultRows<'a> {
    pub times: &'a [f64],
    pub nodes: usize,
    pub dt: f64,
    /// The cells of each of [`ResultExpression::columns`].
    pub columns: &'a [&'a [f64]],
}

/// An expression whose names stand for a result's columns.
pub struct ResultExpression {
    terms: Terms,
    root: TermId,
    /// The recorded columns that it reads, in their order.
    pub columns: Vec<usize>,
}

impl Recorded {
    /// Columns and [`variables`](super::Equations::variables) are names with their expressions.
    /// The columns of `tallies` count firings, whatever else the model has of the same names.
    pub fn new(
        columns: Vec<(String, String)>,
        variables: Vec<(String, String)>,
        tallies: Vec<String>,
    ) -> Self {
        let tallies: HashSet<_> = tallies.into_iter().collect();
        let columns = columns
            .into_iter()
            .enumerate()
            .map(|(index, (name, expression))| {
                let is_itself = expression.trim() == name && !tallies.contains(&name);
                (name, (index, is_itself))
            });
        Self {
            columns: columns.collect(),
            variables: variables.into_iter().collect(),
            strata: Strata::default(),
            origin: None,
        }
    }

    /// Defines the names that are `wanted` as the model does, with all that they read in turn.
    fn define<'a>(
        &'a self,
        context: &'a str,
        mut wanted: Vec<&'a str>,
        scope: &mut Scope,
        terms: &mut Terms,
    ) -> Result<()> {
        let (mut seen, mut variables) = (HashSet::new(), Vec::new());
        while let Some(name) = wanted.pop() {
            if scope.meanings.contains_key(name) || !seen.insert(name) {
                continue;
            } else if let Some(&(column, true)) = self.columns.get(name) {
                scope.define(name, Meaning::Input(Input::Parameter(column)))?;
            } else if let Some(text) = self.variables.get(name) {
                let value = parse(SourceText::new(context, text))?;
                wanted.extend(names_in(&value).rev());
                let name = Word { name, at: 0 };
                variables.push(Variable {
                    name,
                    text,
                    is_truncated: false,
                    value,
                });
            } else {
                // Even `pi`, which the model may have given another value.
                return Err(self.missing(context, name));
            }
        }
        let sources = variables
            .iter()
            .map(|variable| SourceText::new(context, variable.text));
        scope.define_variables(terms, &Vec::from_iter(sources.zip(&variables)))
    }

    fn missing(&self, context: &str, name: &str) -> Error {
        let mut columns = Vec::from_iter(&self.columns);
        columns.sort_unstable_by_key(|(_, (index, _))| *index);
        let names = columns
            .iter()
            .take(LISTED)
            .map(|(name, _)| format!("'{name}'"));
        let more = (columns.len() > LISTED).then(|| "...".to_owned());
        let names = Vec::from_iter(names.chain(more)).join(", ");
        Error::Input(format!(
            "{context} needs '{name}', which was not recorded: the result has {names}. \
             Say what to keep with run(record=[...])"
        ))
    }
}

fn parse(source: SourceText<'_>) -> Result<Expression<'_>> {
    let syntax = parse_expression(source, Dialect::Node)?;
    let is_sum = |step: &Syntax| matches!(step, Syntax::Neighbors { .. } | Syntax::Total { .. });
    if syntax.iter().any(is_sum) {
        refuse!(
            "{}: neighbors() and total() work only in a model or in run(record=...)",
            source.context
        );
    }
    let is_response = |step: &Syntax| {
        matches!(
            step,
            Syntax::Reach(..) | Syntax::Since(_) | Syntax::Waiting(_)
        )
    };
    if syntax.iter().any(is_response) {
        refuse!(
            "{}: within(), senders(), receivers(), since() and waiting() work only in a model or in \
             run(record=...)",
            source.context
        );
    }
    if syntax.iter().any(|step| matches!(step, Syntax::Draw(_))) {
        refuse!(
            "{}: random draws work only in a model or in run(record=...)",
            source.context
        );
    }
    if syntax.iter().any(Syntax::compares_text) {
        refuse!(
            "{}: a result holds no labels or ids to compare with text. Record the comparison, or \
             give where= true or false for each node, as in model.ldata['county'] == 'north'",
            source.context
        );
    }
    Ok(syntax)
}

impl ResultExpression {
    /// Errors name the text as `context`.
    pub fn new(context: &str, text: &str, recorded: &Recorded) -> Result<Self> {
        // A column's name need not be a name of the language.
        let is_column = |name: &str| recorded.columns.contains_key(name);
        let line = match is_column(text) {
            true => Line::plain(context.into(), text),
            false => recorded
                .strata
                .line(context, text, Lookup::among(&is_column))?,
        };
        let source = line.source();
        let syntax = match is_column(text) {
            true => vec![Syntax::Name(Word { name: text, at: 0 })],
            false => parse(source)?,
        };
        let mut scope = Scope {
            origin: recorded.origin,
            ..Scope::default()
        };
        for (name, input) in CLOCK {
            scope.define(name, Meaning::Input(input))?;
        }
        let (read, others): (Vec<_>, _) = names_in(&syntax)
            .rev()
            .partition(|name| recorded.columns.contains_key(*name));
        let mut terms = Terms::default();
        recorded.define(context, others, &mut scope, &mut terms)?;
        // Here, unlike in a variable, a column wins over the model's meaning of its name.
        for name in read {
            let column = Input::Parameter(recorded.columns[name].0);
            scope.meanings.insert(name.into(), Meaning::Input(column));
        }
        let root = scope.resolve(&mut terms, source, &syntax, Reads::Node)?.id;

        let read = terms.reachable(&[root], |_| false).into_iter();
        let mut columns = Vec::from_iter(read.filter_map(|id| match terms[id] {
            Term::Input(Input::Parameter(column)) => Some(column),
            _ => None,
        }));
        columns.sort_unstable();
        Ok(Self {
            terms,
            root,
            columns,
        })
    }

    /// Whether it only adds up names, and so means the same of sums over nodes.
    pub fn is_sum(&self) -> bool {
        let mut read = self.terms.reachable(&[self.root], |_| false).into_iter();
        read.all(|id| matches!(self.terms[id], Term::Input(_) | Term::Apply(Op::Add, _)))
    }

    /// Its value in each cell, a row after another.
    pub fn evaluate(&self, rows: &ResultRows) -> Result<Vec<f64>> {
        let terms = &self.terms;
        let cells = rows.times.len() * rows.nodes;
        if rows.columns.len() != self.columns.len()
            || rows.columns.iter().any(|column| column.len() != cells)
        {
            refuse!("the columns do not fit the expression's rows and nodes");
        }
        check_room(cells, size_of::<f64>(), "the values of an expression")?;
        let code = Bytecode::new(terms, &[self.root], &[], |id| match terms[id] {
            Term::Number(_) | Term::Input(Input::StepLength) => Some(Leaf::Uniform),
            Term::Input(_) => Some(Leaf::Held),
            _ => None,
        });
        let program = Program::new(&code, cells, 0);
        let uniforms = terms
            .iter()
            .map(|(id, _)| terms.value(id).unwrap_or(rows.dt));
        Ok(
            program.map_rows(cells, &Vec::from_iter(uniforms), |input, start, values| {
                self.fill(values, program.inputs[input].0, start, rows);
            }),
        )
    }

    /// An input's values in the cells from `start` on.
    fn fill(&self, values: &mut [f64], input: TermId, start: usize, rows: &ResultRows) {
        match self.terms[input] {
            Term::Input(Input::Parameter(column)) => {
                let column = rows.columns[self.columns.partition_point(|&other| other < column)];
                values.copy_from_slice(&column[start..][..values.len()]);
            }
            Term::Input(Input::Time) => {
                for (value, cell) in values.iter_mut().zip(start..) {
                    *value = rows.times[cell / rows.nodes];
                }
            }
            other => unreachable!("a result has no {other:?}"),
        }
    }
}
