//! What differs between the replicates of a run: parameters, and the state from which each starts.

use std::ops::Range;

use crate::error::{Result, refuse};
use crate::events::{EventKind, Grid, MAX_COUNT};
use crate::language::Interval;
use crate::model::{Model, Parameter};
use crate::runtime::memory::check_room;
use crate::state::{Timers, Transfer};

/// A count that is added to this is rounded to a whole number.
const WHOLE: f64 = (1u64 << 52) as f64;

/// Something that each node has a value of.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Quantity {
    Parameter(usize),
    Count(usize),
    State(usize),
    /// One of the rules' [`Timers`], as a time from now.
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
            .chain((0..Timers::COUNT * model.rules.len()).map(Self::Timer))
            .chain((0..kinds * usize::from(with_bans)).map(Self::Ban))
    }

    /// Whether it is a length of time here, and a step in the lanes.
    pub fn is_time(self) -> bool {
        matches!(self, Self::Timer(_) | Self::Ban(_))
    }

    /// Turns its values into those of the lanes.
    pub(super) fn to_steps(self, values: &mut [f64], grid: Grid) {
        if self.is_time() {
            values
                .iter_mut()
                .for_each(|time| *time = grid.in_steps(*time));
        }
    }

    /// Refuses what it cannot be.
    pub(super) fn check(self, model: &Model, values: &[f64]) -> Result<()> {
        fn first_bad(values: &[f64], takes: impl Fn(f64) -> bool) -> Option<f64> {
            // Without a branch for each value, as all are good as a rule.
            let are_good = values.iter().fold(true, |all, &value| all & takes(value));
            values[..values.len() * usize::from(!are_good)]
                .iter()
                .copied()
                .find(|&value| !takes(value))
        }
        let names = &model.equations.definition;
        let name = match self {
            Self::Parameter(index) => names.parameters.get(index).map(String::as_str),
            Self::Count(index) => names.compartments.get(index).map(String::as_str),
            Self::State(index) => names.states.get(index).map(String::as_str),
            Self::Timer(index) => model
                .rules
                .get(index / Timers::COUNT)
                .map(|_| &*names.counters[index / Timers::COUNT]),
            Self::Ban(index) => EventKind::ALL.get(index).map(|kind| kind.name()),
        };
        let bad = match self {
            Self::Count(_) => first_bad(values, |count| {
                (0.0..=MAX_COUNT).contains(&count) & (count == count + WHOLE - WHOLE)
            }),
            Self::Timer(_) | Self::Ban(_) => first_bad(values, |time| !time.is_nan()),
            _ => first_bad(values, f64::is_finite),
        };
        match (name, bad) {
            (None, _) => refuse!("the model has no {self:?}"),
            (Some(name), Some(value)) => refuse!("'{name}' cannot start as {value}"),
            _ => Ok(()),
        }
    }
}

/// Numbers as (row, node), which may lie anywhere in their owner's arrays.
pub trait Rows: Sync {
    /// The second is 1 if all nodes have the same.
    fn shape(&self) -> [usize; 2];
    /// Writes a row's values from the node `first` on into every `step`th of `cells`.
    fn copy(&self, row: usize, first: usize, cells: &mut [f64], step: usize);
}

/// Values that stand in for the model's own. Each row serves `repeats` replicates in succession.
#[derive(Clone, Copy)]
pub struct Variation<'a> {
    pub of: Quantity,
    pub rows: &'a dyn Rows,
    pub repeats: u64,
}

impl Variation<'_> {
    /// Refuses one that has no values for the nodes of some replicates.
    pub(super) fn check_shape(&self, model: &Model, replicates: &Range<u64>) -> Result<()> {
        let [rows, width] = self.rows.shape();
        if ![1, model.nodes()].contains(&width)
            || (rows as u64).saturating_mul(self.repeats) < replicates.end
        {
            refuse!("what differs between replicates needs a value for each");
        }
        self.of.check(model, &[])
    }

    pub(super) fn is_same_in(&self, replicates: [u64; 2]) -> bool {
        replicates[0] / self.repeats == replicates[1] / self.repeats
    }

    /// [`Rows::copy`] for a replicate.
    pub(super) fn copy(&self, replicate: u64, first: usize, cells: &mut [f64], step: usize) {
        self.rows
            .copy((replicate / self.repeats) as usize, first, cells, step);
    }

    /// Bounds on its values in the first node.
    pub(super) fn range(&self) -> Interval {
        Interval::of_all((0..self.rows.shape()[0]).map(|row| {
            let mut value = [0.0];
            self.rows.copy(row, 0, &mut value, 1);
            value[0]
        }))
    }

    /// A replicate's row.
    pub(super) fn row(&self, replicate: u64) -> Result<Vec<f64>> {
        check_room(
            self.rows.shape()[1],
            2 * size_of::<f64>(),
            "a value for each node",
        )?;
        let mut values = vec![0.0; self.rows.shape()[1]];
        self.copy(replicate, 0, &mut values, 1);
        Ok(values)
    }
}

/// The last transfers of earlier runs, each of which `repeats` replicates in succession go on from.
#[derive(Debug)]
pub struct EarlierTransfers {
    /// Each with its run, in the order of the runs and then of the times.
    pub transfers: Vec<(u64, Transfer)>,
    pub repeats: u64,
    /// For how long before their end none is missing.
    pub traced: f64,
}

impl EarlierTransfers {
    pub(super) fn before(&self, replicate: u64) -> impl Iterator<Item = Transfer> {
        let run = replicate / self.repeats.max(1);
        let from_here = &self.transfers[self.transfers.partition_point(|own| own.0 < run)..];
        from_here
            .iter()
            .take_while(move |own| own.0 == run)
            .map(|own| own.1)
    }
}

/// The model whose parameters have the forms of their variations, if those fit some replicates.
pub(super) fn varied(
    model: &Model,
    variations: &[Variation],
    replicates: &Range<u64>,
) -> Result<Model> {
    let (amounts, mut forms) = (model.amounts()?, Vec::new());
    for variation in variations {
        variation.check_shape(model, replicates)?;
        let Quantity::Parameter(index) = variation.of else {
            continue;
        };
        for &(_, measure) in amounts.iter().filter(|amount| amount.0 == index) {
            for replicate in replicates.clone() {
                let mut value = [0.0];
                variation.copy(replicate, 0, &mut value, 1);
                model.check_values(index, measure, &value)?;
            }
        }
        forms.push((
            index,
            match &variation.row(replicates.start)?[..] {
                [value] => Parameter::Constant(*value),
                values => Parameter::PerNode(values.into()),
            },
        ));
    }
    model.with_parameters(forms)
}
