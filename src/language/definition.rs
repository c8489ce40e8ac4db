//! A model's text, and the names that it may use.

use std::sync::Arc;

use super::levels::Levels;
use super::lexer::{PARSING_BYTES, is_name};
use super::scope::{CLOCK, Meaning, Reads, Scope};
use super::strata::Strata;
use super::terms::Input;
use crate::error::{Result, refuse};
use crate::runtime::memory::check_room;

pub(super) const MAX_COMPARTMENTS: usize = 10_000;
pub(super) const MAX_STATEMENTS: usize = 100_000;
pub(super) const MAX_TEXT: usize = 10_000_000;

/// Makes a line of `init` pick some nodes, with its rate as their weight.
#[derive(Clone, Debug)]
pub struct Picks {
    pub line: usize,
    /// What messages and the log call it.
    pub text: String,
    /// Expressions of how many nodes, and of how many individuals in each.
    pub sizes: [String; 2],
}

/// An expression that belongs to a model but is no part of its [`Definition`], such as a rule's.
#[derive(Clone, Debug)]
pub struct OuterText {
    /// What errors call it.
    pub context: String,
    pub text: String,
    pub reads: Reads,
}

/// The text and names from which [`Equations`](super::Equations) are made.
#[derive(Clone, Debug, Default)]
pub struct Definition {
    /// Transitions and variables.
    pub transitions: Vec<String>,
    /// They may have subscripts, until [`Equations`](super::Equations) has the flat names.
    pub compartments: Vec<String>,
    /// Each with its levels.
    pub strata: Vec<(String, Vec<String>)>,
    /// Parameters and states with their subscripts, as `W[age]`, which the text need not show.
    pub subscripted: Vec<String>,
    /// With dates, the day counted from 1970 that is `t = 0`.
    pub origin: Option<i64>,
    pub parameters: Vec<String>,
    pub states: Vec<String>,
    pub labels: Vec<(String, Arc<Levels>)>,
    /// Without them, no expression can read `node`.
    pub node_ids: Option<Arc<Levels>>,
    /// `None` if the model has no edges.
    pub edge_properties: Option<Vec<String>>,
    pub post_step: Vec<(String, String)>,
    pub init: Vec<String>,
    /// Those of its lines that pick nodes.
    pub picks: Vec<Picks>,
    /// The names of rules, sources, migrations and kernels, which are counted like a transition's.
    pub counters: Vec<String>,
    /// So many of the first of those are rules.
    pub rules: usize,
    pub has_coordinates: bool,
}

impl Definition {
    /// Refuses a text that is past the limits, before it is copied.
    pub fn check_sizes(compartments: usize, statements: usize, bytes: usize) -> Result<()> {
        let sizes = [
            (compartments, MAX_COMPARTMENTS, "compartments"),
            (statements, MAX_STATEMENTS, "transitions and variables"),
            (bytes, MAX_TEXT, "bytes of text"),
        ];
        for (size, limit, what) in sizes {
            if size > limit {
                refuse!("the model has {size} {what}; the limit is {limit}");
            }
        }
        Ok(())
    }

    pub(super) fn check_limits(&self) -> Result<()> {
        let updates = self.post_step.iter().map(|(_, text)| text);
        let texts = self.transitions.iter().chain(&self.init).chain(updates);
        let bytes = texts.clone().map(String::len).sum();
        Self::check_sizes(self.compartments.len(), texts.clone().count(), bytes)?;
        if self.compartments.is_empty() {
            refuse!("compartments: a model needs at least one");
        }
        check_parsing(texts.count(), bytes)
    }

    /// The names, with the flat `compartments`.
    pub(super) fn scope(&self, compartments: &[String], strata: Strata) -> Result<Scope> {
        let mut scope = Scope {
            origin: self.origin,
            strata,
            rules: self.rules.min(self.counters.len()),
            has_coordinates: self.has_coordinates,
            edge_properties: self.edge_properties.clone(),
            node_ids: self.node_ids.clone(),
            ..Scope::default()
        };
        for (name, input) in CLOCK {
            scope.define(name, Meaning::Input(input))?;
        }
        for name in compartments.iter().chain(&self.states) {
            if !is_name(name) || matches!(name.as_str(), "and" | "or" | "not") {
                refuse!(
                    "'{name}' cannot name a compartment or state: use letters, digits and '_', \
                     start with a letter or '_', and avoid 'and', 'or' and 'not'"
                );
            }
        }
        let mut define_all = |names: &[String], meaning: fn(usize) -> Meaning| {
            let mut names = names.iter().enumerate();
            names.try_for_each(|(index, name)| scope.define(name, meaning(index)))
        };
        define_all(compartments, |i| Meaning::Input(Input::Count(i)))?;
        define_all(&self.states, |i| Meaning::Input(Input::State(i)))?;
        define_all(&self.parameters, |i| Meaning::Input(Input::Parameter(i)))?;
        for (label, (name, levels)) in self.labels.iter().enumerate() {
            scope.define(name, Meaning::Label(label))?;
            scope.levels.push(Arc::clone(levels));
        }
        Ok(scope)
    }
}

/// Refuses lines for which there is no room, as all are held as syntax at once.
pub(super) fn check_parsing(lines: usize, bytes: usize) -> Result<()> {
    check_room(1000 * lines + PARSING_BYTES * bytes, 1, "the model's text")
}
