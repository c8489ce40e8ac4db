//! What differs between the replicates of a run: parameters, and the state from which each starts.

use std::ops::Range;

use crate::error::{Result, refuse};
use crate::events::{EventKind, MAX_COUNT};
use crate::model::{Model, Parameter};

/// Something that each node has a value of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Parameter(usize),
    Count(usize),
    State(usize),
    /// For rule `i`, `2 i` is the time until it acts and `2 i + 1` that until it has rested.
    Timer(usize),
    /// The time for which a type of event stays banned.
    Ban(usize),
}

impl Quantity {
    /// Those from which a run can go on, in the order in which a result keeps them.
    pub fn of_state(model: &Model, with_bans: bool) -> impl Iterator<Item = Self> + use<> {
        let (names, kinds) = (&model.equations.definition, EventKind::ALL.len());
        ((0..names.compartments.len()).map(Self::Count))
            .chain((0..names.states.len()).map(Self::State))
            .chain((0..2 * model.rules.len()).map(Self::Timer))
            .chain((0..kinds * usize::from(with_bans)).map(Self::Ban))
    }

    /// Whether it is a length of time here, and a step in the lanes.
    pub fn is_time(self) -> bool {
        matches!(self, Self::Timer(_) | Self::Ban(_))
    }

    /// Refuses what it cannot be.
    pub(super) fn check(self, model: &Model, values: &[f64]) -> Result<()> {
        let names = &model.equations.definition;
        let (name, takes): (Option<&str>, fn(f64) -> bool) = match self {
            Self::Parameter(index) => (
                names.parameters.get(index).map(|name| &**name),
                f64::is_finite,
            ),
            Self::State(index) => (names.states.get(index).map(|name| &**name), f64::is_finite),
            Self::Count(index) => (names.compartments.get(index).map(|name| &**name), |count| {
                (0.0..=MAX_COUNT).contains(&count) && count == f64::from(count as i32)
            }),
            Self::Timer(index) => (
                model
                    .rules
                    .get(index / 2)
                    .map(|_| &*names.counters[index / 2]),
                |time| time >= 0.0,
            ),
            Self::Ban(index) => (EventKind::ALL.get(index).map(|kind| kind.name()), |time| {
                time >= 0.0
            }),
        };
        match (name, values.iter().find(|value| !takes(**value))) {
            (None, _) => refuse!("the model has no {self:?}"),
            (Some(name), Some(value)) => refuse!("'{name}' cannot start as {value}"),
            _ => Ok(()),
        }
    }
}

/// Values that stand in for the model's own. Each row serves `repeats` replicates in succession, and
/// a lone row serves all.
#[derive(Clone, Copy, Debug)]
pub struct Variation<'a> {
    pub of: Quantity,
    pub values: &'a [f64],
    /// The length of a row: 1, or the number of nodes.
    pub width: usize,
    pub repeats: u64,
}

impl Variation<'_> {
    /// The rows of some replicates, if it has them.
    fn rows(&self, replicates: &Range<u64>) -> Option<&[f64]> {
        if self.values.len() == self.width {
            return Some(self.values);
        }
        let [first, last] =
            [replicates.start, replicates.end - 1].map(|k| k.checked_div(self.repeats));
        self.values
            .get(first? as usize * self.width..(last? as usize + 1) * self.width)
    }

    /// Where a replicate's row starts.
    pub(super) fn row(&self, replicate: u64) -> usize {
        usize::from(self.values.len() > self.width)
            * (replicate / self.repeats) as usize
            * self.width
    }
}

/// Checks the variations of some replicates, and gives the model whose parameters have their forms.
pub(super) fn varied(
    model: &Model,
    variations: &[Variation],
    replicates: &Range<u64>,
) -> Result<Model> {
    let (amounts, mut by_node) = (model.amounts()?, Vec::new());
    for variation in variations {
        let fits = [1, model.nodes()].contains(&variation.width) && variation.repeats > 0;
        let Some(values) = variation.rows(replicates).filter(|_| fits) else {
            refuse!("what differs between replicates needs a value for each");
        };
        variation.of.check(model, values)?;
        if let Quantity::Parameter(index) = variation.of {
            for &(_, measure) in amounts.iter().filter(|amount| amount.0 == index) {
                model.check_values(index, measure, values)?;
            }
            let first = &values[..variation.width];
            by_node.push((
                index,
                match first {
                    [value] => Parameter::Constant(*value),
                    _ => Parameter::PerNode(first.into()),
                },
            ));
        }
    }
    model.with_parameters(by_node)
}
