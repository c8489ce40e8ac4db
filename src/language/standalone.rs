//! Expressions over plain columns, away from any model.

use super::block::{Program, Registers};
use super::code::{Code, Leaf};
use super::parser::{Syntax, parse_expression};
use super::scope::{Meaning, Reads, Scope};
use super::source::Source;
use super::terms::{Input, Term, Terms};
use crate::error::{Result, refuse};

/// The names that an expression reads, in the order of their first use.
pub fn names_in(context: &str, text: &str) -> Result<Vec<String>> {
    let mut seen = std::collections::HashSet::new();
    let syntax = parse_expression(Source { context, text }, false)?;
    let names = syntax.iter().filter_map(|step| match step {
        Syntax::Name(word) if seen.insert(word.name) => Some(word.name.to_owned()),
        _ => None,
    });
    Ok(names.collect())
}

/// An expression's value in each row of equally long columns; one value if there are none.
pub fn evaluate(context: &str, text: &str, columns: &[(&str, &[f64])]) -> Result<Vec<f64>> {
    let rows = columns.first().map_or(1, |(_, values)| values.len());
    let mut scope = Scope::default();
    for (index, (name, values)) in columns.iter().enumerate() {
        if values.len() != rows {
            refuse!(
                "{context}: '{name}' has {} values, not {rows}",
                values.len()
            );
        }
        scope.define(name, Meaning::Input(Input::Parameter(index)))?;
    }
    let source = Source { context, text };
    let syntax = parse_expression(source, false)?;
    if syntax
        .iter()
        .any(|s| matches!(s, Syntax::Neighbors { .. } | Syntax::Total { .. }))
    {
        refuse!("{context}: neighbors() and total() work only in a model or in run(record=...)");
    }
    let mut terms = Terms::default();
    let root = scope.resolve(&mut terms, source, &syntax, Reads::Node)?;
    let code = Code::new(&terms, &[root], &[], |id| match terms[id] {
        Term::Number(_) => Some(Leaf::Uniform),
        Term::Input(_) => Some(Leaf::Held),
        _ => None,
    });
    let program = Program::new(&code, rows, 0);
    let numbers: Vec<_> = terms
        .iter()
        .map(|(id, _)| terms.value(id).unwrap_or(0.0))
        .collect();
    let inputs = program.inputs.iter().map(|&(id, _)| match terms[id] {
        Term::Input(Input::Parameter(column)) => columns[column].1,
        _ => unreachable!("the columns are the only inputs"),
    });
    let inputs: Vec<_> = inputs.collect();
    Ok(program.map_columns(&inputs, rows, &numbers))
}

impl Program {
    /// The first output in each of `rows` rows, given a column for each input.
    pub fn map_columns(&self, inputs: &[&[f64]], rows: usize, values: &[f64]) -> Vec<f64> {
        let mut registers = Registers::default();
        self.bind(&mut registers, values);
        let mut results = Vec::with_capacity(rows);
        for start in (0..rows).step_by(self.width()) {
            let count = self.width().min(rows - start);
            for (&(_, register), column) in self.inputs.iter().zip(inputs) {
                registers
                    .lanes(register, count)
                    .copy_from_slice(&column[start..][..count]);
            }
            self.run(&mut registers, count);
            results.extend_from_slice(registers.lanes(self.outputs[0], count));
        }
        results
    }
}
