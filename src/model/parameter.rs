//! The values that a parameter can have.

use std::sync::Arc;

use rustc_hash::FxHashSet;

use super::Model;
use super::schedule::Schedule;
use crate::error::{Result, refuse};
use crate::events::Grid;
use crate::language::{Input, Sharing, Term, TermId, Terms};

/// A named number of a model.
#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    Constant(f64),
    PerNode(Arc<[f64]>),
    Scheduled(Arc<Schedule>),
    ScheduledByNode(Arc<Schedule>),
}

impl From<Schedule> for Parameter {
    fn from(schedule: Schedule) -> Self {
        match schedule.is_by_node() {
            true => Self::ScheduledByNode(Arc::new(schedule)),
            false => Self::Scheduled(Arc::new(schedule)),
        }
    }
}

impl Parameter {
    pub fn differs_by_node(&self) -> bool {
        matches!(self, Self::PerNode(_) | Self::ScheduledByNode(_))
    }

    pub fn schedule(&self) -> Option<&Schedule> {
        match self {
            Self::Scheduled(schedule) | Self::ScheduledByNode(schedule) => Some(schedule),
            _ => None,
        }
    }

    /// Its value in a step, or NaN if it differs by node.
    pub fn global_value(&self, step: i64, grid: Grid) -> f64 {
        match self {
            Self::Constant(value) => *value,
            Self::Scheduled(schedule) => schedule.value(grid.time(step), grid),
            _ => f64::NAN,
        }
    }

    /// What it is in one node.
    pub(super) fn in_node(&self, node: usize) -> Self {
        match self {
            Self::PerNode(values) => Self::Constant(values[node]),
            Self::ScheduledByNode(schedule) => schedule.of_node(node).into(),
            other => other.clone(),
        }
    }

    pub(super) fn check(&self, name: &str, nodes: usize, grid: Grid) -> Result<()> {
        match self {
            Self::PerNode(values) if values.len() != nodes => {
                refuse!(
                    "'{name}' has {} values, but there are {nodes} nodes",
                    values.len()
                )
            }
            other => {
                (other.schedule()).map_or(Ok(()), |schedule| schedule.check(name, nodes, grid))
            }
        }
    }
}

impl Model {
    /// Whether a term has the same value in all nodes of a replicate, whatever their state.
    pub fn is_shared(&self, terms: &Terms, root: TermId) -> bool {
        let mut local = FxHashSet::default();
        for id in terms.reachable(&[root], |_| false) {
            let reads_one = terms[id]
                .arguments()
                .iter()
                .any(|read| local.contains(read));
            local.extend(self.differs_by_node(terms, id, reads_one).then_some(id));
        }
        self.nodes() == 1 || !local.contains(&root)
    }

    /// Whether a term may differ between the nodes of a replicate, given whether any that it reads may.
    pub fn differs_by_node(&self, terms: &Terms, id: TermId, reads_one: bool) -> bool {
        match terms[id] {
            Term::Number(_) | Term::Input(Input::Time | Input::StepLength) => false,
            Term::Total(_, None) => false,
            Term::Input(Input::Parameter(index)) => self.parameters[index].differs_by_node(),
            Term::Draw(.., call) => terms.draw(call).sharing != Sharing::Group(None),
            Term::Apply(..) => reads_one,
            _ => true,
        }
    }
}
