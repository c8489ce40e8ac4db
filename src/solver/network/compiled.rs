//! A model's transitions and events, compiled for the network solver.

use std::collections::BTreeSet;

use super::halt::{HaltCondition, NamedCondition};
use super::program::{self, NetworkProgram};
use crate::language::TermId;
use crate::model::Model;
use crate::solver::span::Change;
use crate::state::{Binding, Column, Columns, Tile};

/// The most columns that are prefetched for a firing.
const MAX_PREFETCHED: usize = 4;

/// What a transition or a node event does.
pub(super) struct FiringEffect {
    /// Each with the cell that mirrors its column, if the rates read it.
    pub(super) changes: Vec<(Change, Option<usize>)>,
    pub(super) conditions: Vec<usize>,
}

/// The solver `"network"`. All that changes as it runs is in columns, or in its caches.
pub struct Network {
    pub(super) program: NetworkProgram,
    /// The transitions, and then the node events.
    pub(super) effects: Vec<FiringEffect>,
    /// The condition of each edge event.
    pub(super) edge_conditions: Vec<usize>,
    pub(super) condition_names: Vec<String>,
    /// The first few columns that firings change.
    pub(super) prefetched: Vec<Column>,
    pub(super) stream: Columns,
    /// In a replicate's first lane: when it next fires, and the sum of rates that this rests on.
    pub(super) due: Column,
    pub(super) total: Column,
}

impl Network {
    pub fn new(model: &Model, binding: &mut Binding, conditions: &[NamedCondition]) -> Self {
        let transitions = &model.equations.transitions;
        let mut rates: Vec<_> = transitions.iter().map(|t| t.rate).collect();
        let mut effects: Vec<_> = (transitions.iter())
            .map(|transition| {
                let changes = Change::all_of(transition, binding).into_iter();
                FiringEffect {
                    changes: changes.map(|change| (change, None)).collect(),
                    conditions: Vec::new(),
                }
            })
            .collect();
        let (mut edge_rates, mut edge_conditions) = (Vec::new(), Vec::new());
        for (index, named) in conditions.iter().enumerate() {
            match named.condition {
                HaltCondition::Firing => {
                    let tallies = model.equations.tallies_named(named.name);
                    (effects.iter_mut().zip(transitions))
                        .filter(|(_, t)| t.tally.is_some_and(|tally| tallies.contains(&tally)))
                        .for_each(|(effect, _)| effect.conditions.push(index));
                }
                HaltCondition::Node(rate) => {
                    rates.push(rate);
                    effects.push(FiringEffect {
                        changes: Vec::new(),
                        conditions: vec![index],
                    });
                }
                HaltCondition::Edge(rate) => {
                    edge_rates.push(rate);
                    edge_conditions.push(index);
                }
            }
        }
        let mut program = NetworkProgram::new(&rates, &edge_rates, binding);
        let mirrors = &mut program.mirrors;
        mirrors.sort_by_key(|&(_, column)| column);
        for (change, cell) in effects.iter_mut().flat_map(|effect| &mut effect.changes) {
            let found = mirrors.binary_search_by_key(&change.column, |&(_, column)| column);
            *cell = found.ok().map(|index| mirrors[index].0);
        }
        let changes = effects.iter().flat_map(|effect| &effect.changes);
        let changed: BTreeSet<_> = changes.map(|(change, _)| change.column).collect();
        Self {
            prefetched: changed.into_iter().take(MAX_PREFETCHED).collect(),
            program,
            effects,
            edge_conditions,
            condition_names: conditions
                .iter()
                .map(|named| named.name.to_string())
                .collect(),
            stream: binding.layout.stream,
            due: binding.layout.keep("due", 1).get(0),
            total: binding.layout.keep("rates", 1).get(0),
        }
    }

    /// The [held](crate::language::Term::is_held) terms of some rates. The solver reads them from their columns.
    pub fn held(rates: &[TermId], binding: &Binding) -> Vec<TermId> {
        let mut terms = program::needed(rates, binding);
        terms.retain(|&id| binding.terms[id].is_held());
        terms
    }

    /// About the memory of a replicate's sums and rates.
    pub fn bytes(&self, nodes: usize) -> usize {
        1024 + nodes * (self.program.width + 2) * size_of::<f64>()
    }

    pub fn restart(&self, tile: &mut Tile) {
        tile.column_mut(self.due).fill(f64::INFINITY);
        tile.column_mut(self.total).fill(0.0);
    }
}
