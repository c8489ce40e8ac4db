//! Turning syntax into terms.

use super::functions::CALENDAR;
use super::levels::{Attribute, Levels};
use super::op::Op;
use super::scope::{Meaning, PI, Reads, Scope};
use super::source::{SourceText, nearest};
use super::syntax::{DISTANCE, DrawCall, Item, NODE, Syntax, TOTAL, Word};
use super::terms::{Draw, Input, Reach, Sharing, Term, TermId, Terms};
use crate::error::{Error, Result};
use crate::random::fingerprint;

const ON_EDGES: &str = "this is a random draw, which cannot stand inside neighbors(...) or in an \
    edge's rate; draw it into a continuous state with post_step, and read that";
const OBSERVED: &str = "this is a random draw, which cannot stand in observe; draw it into a \
    continuous state with post_step, and read that";

/// The value of an expression or a part of one.
#[derive(Clone, Copy, Debug)]
pub struct Resolved {
    pub id: TermId,
    /// The byte at which a draw stands in it, or a variable that has one.
    pub draws_at: Option<usize>,
}

impl Scope {
    fn term(
        &self,
        terms: &mut Terms,
        source: SourceText,
        word: Word,
        reads: Reads,
    ) -> Result<TermId> {
        let Word { name, at } = word;
        let tally = || self.tallies.iter().position(|known| known == name);
        if let Some(tally) = reads.has_tallies().then(tally).flatten() {
            return Ok(terms.input(Input::Tally(tally)));
        }
        let cause = match self.meanings.get(name) {
            _ if name == DISTANCE && reads == Reads::Kernel => {
                return Ok(terms.input(Input::Distance));
            }
            Some(Meaning::Input(input)) => return Ok(terms.input(*input)),
            Some(Meaning::Variable { id, .. }) => return Ok(*id),
            None if name == PI => return Ok(terms.number(std::f64::consts::PI)),
            Some(Meaning::Label(_)) => {
                format!(
                    "'{name}' is text, not a number: as it is a label, compare it as in {name} == '...', \
                     or put it after 'by=' in total()"
                )
            }
            None if tally().is_some_and(|tally| tally < self.rules) => format!(
                "'{name}' counts firings, which can only be recorded or observed; here, write \
                 since({name}) or waiting({name})"
            ),
            None if tally().is_some() => {
                format!("'{name}' counts firings, which can only be recorded or observed")
            }
            None if self.strata.is_stratum(name) => format!(
                "'{name}' is a stratum, which stands only in brackets; for a number that differs \
                 by level, give a parameter and write it as in k[{name}]"
            ),
            None if name == NODE && self.node_ids.is_some() => match self.node_ids.as_deref() {
                Some(ids) if !ids.are_numbers() => {
                    "the ids of the nodes are text, not numbers; compare them as in node == '...'"
                        .into()
                }
                // A query has always been allowed to round them.
                Some(ids) if reads != Reads::Query && !ids.fit_floats() => {
                    "some ids have more digits than arithmetic holds; compare them only as in \
                     node == 7, node != 7 or node in [...]"
                        .into()
                }
                _ => return Ok(terms.add_attribute(Attribute::Id)),
            },
            None => {
                let tallies = self.tallies.iter().filter(|_| reads.has_tallies());
                let known = self.names(|_| true).chain(tallies.map(String::as_str));
                let place = match reads {
                    Reads::Windows => ", which is no column of data either",
                    _ => "",
                };
                match self.strata.value_named(name) {
                    Some(stem) => {
                        let hint = nearest(stem, known.filter(|known| !known.contains('_')));
                        let has_any = self
                            .names(|_| true)
                            .any(|k| self.strata.value_named(k) == Some(stem));
                        let hint = if has_any { "" } else { &hint };
                        format!("unknown name '{name}': give '{stem}' a value for each level{hint}")
                    }
                    None if CALENDAR.iter().any(|(known, _)| *known == name) => {
                        format!("unknown name '{name}'{place}; for the calendar's, write {name}(t)")
                    }
                    None => format!("unknown name '{name}'{place}{}", nearest(name, known)),
                }
            }
        };
        Err(source.error(at, cause))
    }

    /// The label that a name stands for, or none for the nodes' ids, with its levels.
    fn levels_of(&self, name: &str, reads: Reads) -> Option<(Option<usize>, &Levels)> {
        match self.meanings.get(name) {
            _ if reads.has_tallies() && self.tallies.iter().any(|tally| tally == name) => None,
            Some(&Meaning::Label(label)) => Some((Some(label), &self.levels[label])),
            None if name == NODE => Some((None, self.node_ids.as_deref()?)),
            _ => None,
        }
    }

    fn name_is_among(
        &self,
        terms: &mut Terms,
        source: SourceText,
        word: Word,
        items: &[Item],
        reads: Reads,
    ) -> Result<TermId> {
        let name = word.name;
        let Some((label, known)) = self.levels_of(name, reads) else {
            let value = self.term(terms, source, word, reads)?;
            return is_among(terms, source, &format!("'{name}'"), value, items, reads);
        };
        let mut levels = Vec::new();
        for item in items {
            let text = item.spelled();
            match known.find(&text) {
                Some(level) => levels.push(level),
                None if known.are_numbers() => drop(number_of(source, "'node'", item)?),
                None => {
                    let (what, hint) = (label.map_or("id", |_| name), known.hint(&text));
                    return Err(
                        source.error(item.at, format!("no node has the {what} '{text}'{hint}"))
                    );
                }
            }
        }
        levels.sort_unstable();
        levels.dedup();
        let levels = levels.into();
        Ok(terms.add_attribute(Attribute::In { label, levels }))
    }

    fn new_value(
        &self,
        terms: &mut Terms,
        source: SourceText,
        Word { name, at }: Word,
        reads: Reads,
    ) -> Result<TermId> {
        let cause = match self.meanings.get(name) {
            _ if reads != Reads::Updates => "'new.' has a meaning only in post_step".into(),
            Some(&Meaning::Input(input @ Input::State(state))) => {
                let updated = self.updates.get(&state).copied();
                return Ok(updated.unwrap_or_else(|| terms.input(input)));
            }
            Some(other) => format!("'{name}' is {}, not a continuous state", other.kind()),
            None => {
                let known = self.names(|m| matches!(m, Meaning::Input(Input::State(_))));
                format!("unknown continuous state '{name}'{}", nearest(name, known))
            }
        };
        Err(source.error(at, cause))
    }

    /// A value of `t` as a day counted from 1970.
    fn day(
        &self,
        terms: &mut Terms,
        source: SourceText,
        word: Word,
        time: TermId,
    ) -> Result<TermId> {
        let Some(origin) = self.origin else {
            let cause = format!(
                "{}(...) needs a tspan of dates, and this one is numbers",
                word.name
            );
            return Err(source.error(word.at, cause));
        };
        let origin = terms.number(origin as f64);
        Ok(terms.apply(Op::Add, &[time, origin]))
    }

    fn draw(&self, source: SourceText, call: &DrawCall) -> Result<Draw> {
        let sharing = match call.by {
            None => Sharing::Nobody,
            Some(Word { name: TOTAL, .. }) => Sharing::Group(None),
            Some(word) => Sharing::Group(Some(self.label(source, word)?)),
        };
        // Without the number of the line, which a scenario may change.
        let place = source.context.bytes().take_while(|&byte| byte != b'[');
        let text = source.text[call.first..call.last].bytes();
        let bytes = place.chain(text.filter(|byte| !byte.is_ascii_whitespace()));
        Ok(Draw {
            key: fingerprint(bytes.map(u64::from)),
            sharing,
            described: source.excerpt(call.first, call.last).into(),
        })
    }

    /// The term of one step, which reads `values`.
    fn step(
        &self,
        terms: &mut Terms,
        source: SourceText,
        step: &Syntax,
        values: &[TermId],
        reads: Reads,
    ) -> Result<TermId> {
        Ok(match *step {
            Syntax::Number(number) => terms.number(number),
            Syntax::Name(word) => self.term(terms, source, word, reads)?,
            Syntax::EdgeProperty(word) => {
                terms.input(Input::EdgeProperty(self.edge_property(source, word)?))
            }
            Syntax::New(word) => self.new_value(terms, source, word, reads)?,
            Syntax::Apply(op) => terms.apply(op, values),
            Syntax::Calendar(op, word) => {
                let day = self.day(terms, source, word, values[0])?;
                terms.apply(op, &[day])
            }
            Syntax::Draw(ref call) => terms.add_draw(call.kind, values, self.draw(source, call)?),
            Syntax::Swap => unreachable!("it makes no term"),
            Syntax::OfNeighbor => terms.of_neighbor(values[0]),
            Syntax::Neighbors { at } if self.edge_properties.is_none() => {
                return Err(no_edges(source, at));
            }
            Syntax::Neighbors { .. } => terms.add(Term::Neighbors(values[0])),
            Syntax::Total { by } => {
                let label = by.map(|word| self.label(source, word)).transpose()?;
                terms.add(Term::Total(values[0], label))
            }
            Syntax::Reach(Reach::Within, at) if !self.has_coordinates => {
                let cause = "within(...) needs the model's 'coordinates', and it has none";
                return Err(source.error(at, cause));
            }
            Syntax::Reach(reach, at) => {
                if let Some(cause) = terms
                    .value(values[1])
                    .and_then(|size| reach.objection(size))
                {
                    return Err(source.error(at, cause));
                }
                terms.add(Term::Reach(reach, [values[0], values[1]]))
            }
            Syntax::Since(word) => terms.input(Input::Since(self.rule(source, word)?)),
            Syntax::Waiting(word) => {
                let due = terms.input(Input::Due(self.rule(source, word)?));
                let never = terms.number(f64::INFINITY);
                terms.apply(Op::Less, &[due, never])
            }
            Syntax::In { name, ref items } => match name {
                Some(word) => self.name_is_among(terms, source, word, items, reads)?,
                None => is_among(terms, source, "the left side", values[0], items, reads)?,
            },
            Syntax::Over(word) => terms.add(Term::Over {
                tally: self.windowed_tally(source, word, reads)?,
                length: values[0],
            }),
        })
    }

    /// Where a step itself draws, or names a variable that does.
    fn draws_at(&self, step: &Syntax, reads: Reads) -> Option<usize> {
        if let Syntax::Draw(call) = step {
            return Some(call.first);
        }
        let Word { name, at } = step.name()?;
        let draws = matches!(
            self.meanings.get(name)?,
            Meaning::Variable { draws: true, .. }
        );
        (draws && !(reads.has_tallies() && self.tallies.iter().any(|t| t == name))).then_some(at)
    }

    /// The term of a parsed expression.
    pub fn resolve(
        &self,
        terms: &mut Terms,
        source: SourceText,
        syntax: &[Syntax],
        reads: Reads,
    ) -> Result<Resolved> {
        let mut stack: Vec<Resolved> = Vec::new();
        let mut values = Vec::new();
        for step in syntax {
            let first = stack.len() - step.operands();
            if let Syntax::Swap = step {
                stack.swap(first, first + 1);
                continue;
            }
            let inner = stack[first..].iter().find_map(|operand| operand.draws_at);
            if let (Syntax::Neighbors { .. }, Some(at)) = (step, inner) {
                return Err(source.error(at, ON_EDGES));
            }
            values.clear();
            values.extend(stack.drain(first..).map(|operand| operand.id));
            stack.push(Resolved {
                id: self.step(terms, source, step, &values, reads)?,
                draws_at: self.draws_at(step, reads).or(inner),
            });
        }
        match (stack[0], reads) {
            (
                Resolved {
                    draws_at: Some(at), ..
                },
                Reads::Edge,
            ) => Err(source.error(at, ON_EDGES)),
            (
                Resolved {
                    draws_at: Some(at), ..
                },
                Reads::Windows,
            ) => Err(source.error(at, OBSERVED)),
            (resolved, _) => Ok(resolved),
        }
    }
}

fn number_of(source: SourceText, what: &str, item: &Item) -> Result<f64> {
    let text = item.spelled();
    let number = text
        .trim()
        .parse()
        .ok()
        .filter(|number: &f64| number.is_finite());
    number.ok_or_else(|| source.error(item.at, format!("{what} is numbers, not '{text}'")))
}

fn is_among(
    terms: &mut Terms,
    source: SourceText,
    what: &str,
    value: TermId,
    items: &[Item],
    reads: Reads,
) -> Result<TermId> {
    let mut any = None;
    for item in items {
        let number = number_of(source, what, item)?;
        // As numbers, the codes '1.1' and '1.10' would be one.
        if item.is_quoted && reads != Reads::Query {
            return Err(source.error(item.at, format!("{what} is numbers: leave out the quotes")));
        }
        let number = terms.number(number);
        let equal = terms.apply(Op::Equal, &[value, number]);
        any = Some(any.map_or(equal, |any| terms.apply(Op::Or, &[any, equal])));
    }
    Ok(any.expect("a list has an item"))
}

fn no_edges(source: SourceText, at: usize) -> Error {
    source.error(
        at,
        "neighbors(...) needs the model's 'edges', and it has none",
    )
}
