//! Defining variables and updates, which may be written in any order.

use std::collections::HashMap;

use super::scope::{Meaning, Reads, Scope};
use super::source::SourceText;
use super::syntax::{Syntax, Variable, Word};
use super::terms::{TermId, Terms};
use crate::error::Result;

/// An expression that others can read by its name.
pub struct Named<'a> {
    pub name: &'a str,
    pub source: SourceText<'a>,
    pub value: &'a [Syntax<'a>],
}

impl Scope {
    /// Gives each variable its term.
    pub fn define_variables(
        &mut self,
        terms: &mut Terms,
        variables: &[(SourceText, &Variable)],
    ) -> Result<()> {
        let named = Vec::from_iter(variables.iter().map(|&(source, variable)| Named {
            name: variable.name.name,
            source,
            value: &variable.value,
        }));
        for index in dependency_order(&named, "variables", Syntax::name)? {
            let (source, Variable { name, value, .. }) = variables[index];
            let resolved = self.resolve(terms, source, value, Reads::Node)?;
            let (id, draws) = (resolved.id, resolved.draws_at.is_some());
            let defined = self.define(name.name, Meaning::Variable { id, draws });
            defined.map_err(|error| source.error(name.at, error))?;
        }
        Ok(())
    }

    /// The terms of the `updates` of these `states`.
    pub fn define_updates(
        &mut self,
        terms: &mut Terms,
        states: &[usize],
        updates: &[Named],
    ) -> Result<Vec<(usize, TermId)>> {
        for index in dependency_order(updates, "updates", Syntax::updated)? {
            let Named { source, value, .. } = updates[index];
            let id = self.resolve(terms, source, value, Reads::Updates)?.id;
            self.updates.insert(states[index], id);
        }
        let terms = states.iter().map(|state| (*state, self.updates[state]));
        Ok(terms.collect())
    }
}

/// The indices of `all`, each after those that a step of it `needs`.
fn dependency_order<'a>(
    all: &[Named<'a>],
    what: &str,
    needs: fn(&Syntax<'a>) -> Option<Word<'a>>,
) -> Result<Vec<usize>> {
    #[derive(Clone, Copy, PartialEq)]
    enum Visit {
        New,
        Open,
        Done,
    }
    let names = all.iter().map(|named| named.name);
    let index_of: HashMap<_, _> = names.zip(0..).collect();
    let mut visits = vec![Visit::New; all.len()];
    let mut order = Vec::new();
    for start in 0..all.len() {
        if visits[start] == Visit::Done {
            continue;
        }
        let mut path = vec![(start, all[start].value.iter())];
        while let Some((current, unread)) = path.last_mut() {
            let current = *current;
            visits[current] = Visit::Open;
            let next = unread.find_map(|syntax| {
                let word = needs(syntax)?;
                Some((*index_of.get(word.name)?, word.at))
            });
            match next {
                None => {
                    visits[current] = Visit::Done;
                    order.push(current);
                    path.pop();
                }
                Some((next, at)) if visits[next] == Visit::Open => {
                    let cycle = path.iter().map(|step| step.0).skip_while(|&i| i != next);
                    let names: Vec<_> = cycle.chain([next]).map(|i| all[i].name).collect();
                    let cause = format!("the {what} form a cycle: {}", names.join(" needs "));
                    return Err(all[current].source.error(at, cause));
                }
                Some((next, _)) if visits[next] == Visit::New => {
                    path.push((next, all[next].value.iter()));
                }
                Some(_) => {}
            }
        }
    }
    Ok(order)
}
