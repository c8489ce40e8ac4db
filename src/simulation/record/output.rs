//! What a run leaves behind. Threads write to different cells of it at once.

use std::ops::Range;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicI32, AtomicI64, AtomicU64};
use std::sync::{Mutex, OnceLock};

use super::log::LogEntry;
use crate::error::{Error, Result};
use crate::events::{EventKind, whole};
use crate::runtime::memory::{check_room, reserve, zeroed};
use crate::state::Transfer;

const SHORTFALLS: &str = "the table of shortfalls";

/// What a recorded name is, which decides its array and the type of its cells.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum OutputKind {
    Counts,
    States,
    Firings,
    Expressions,
}

impl OutputKind {
    pub const ALL: [Self; 4] = [Self::Counts, Self::States, Self::Firings, Self::Expressions];

    pub fn cell_bytes(self, summed: bool) -> usize {
        if self == Self::Counts && !summed {
            4
        } else {
            8
        }
    }
}

enum AtomicCells {
    Narrow(Vec<AtomicI32>),
    Wide(Vec<AtomicI64>),
    Real(Vec<AtomicU64>),
}

/// The cells of an [`OutputArray`], once no thread writes to them.
#[derive(Clone, Debug, PartialEq)]
pub enum OutputValues {
    Narrow(Vec<i32>),
    Wide(Vec<i64>),
    Real(Vec<f64>),
}

impl OutputValues {
    pub fn cells(&self) -> usize {
        match self {
            Self::Narrow(cells) => cells.len(),
            Self::Wide(cells) => cells.len(),
            Self::Real(cells) => cells.len(),
        }
    }
}

/// The recorded values of one kind, as (replicate, row, node, name).
pub struct OutputArray {
    pub names: Vec<String>,
    cells: AtomicCells,
}

impl OutputArray {
    /// An array with `places` combinations of replicate, row and node.
    pub(super) fn new(kind: OutputKind, names: Vec<String>, places: usize, summed: bool) -> Self {
        let len = places * names.len();
        let cells = match kind {
            OutputKind::Counts if !summed => AtomicCells::Narrow(zeroed(len)),
            OutputKind::Counts | OutputKind::Firings => AtomicCells::Wide(zeroed(len)),
            OutputKind::States | OutputKind::Expressions => AtomicCells::Real(zeroed(len)),
        };
        Self { names, cells }
    }

    /// Writes one name's values in the places from `first` on.
    #[inline(always)]
    pub(super) fn write<'a>(
        &self,
        name: usize,
        first: usize,
        values: impl IntoIterator<Item = &'a f64>,
    ) {
        let (names, values) = (self.names.len(), values.into_iter().copied());
        macro_rules! put {
            ($cells:ident, |$value:ident| $stored:expr) => {
                for (cell, $value) in $cells[first * names + name..]
                    .iter()
                    .step_by(names)
                    .zip(values)
                {
                    cell.store($stored, Relaxed);
                }
            };
        }
        match &self.cells {
            AtomicCells::Narrow(cells) => put!(cells, |count| whole(count) as i32),
            AtomicCells::Wide(cells) => put!(cells, |count| count as i64),
            AtomicCells::Real(cells) => put!(cells, |value| value.to_bits()),
        }
    }

    /// Fills `places` with copies of the `width` places before them.
    fn repeat(&self, places: Range<usize>, width: usize) {
        let (names, len) = (self.names.len(), width * self.names.len());
        macro_rules! copy {
            ($cells:ident) => {{
                let cells = &$cells[places.start * names - len..places.end * names];
                for (cell, earlier) in cells[len..].iter().zip(cells[..len].iter().cycle()) {
                    cell.store(earlier.load(Relaxed), Relaxed);
                }
            }};
        }
        match &self.cells {
            AtomicCells::Narrow(cells) => copy!(cells),
            AtomicCells::Wide(cells) => copy!(cells),
            AtomicCells::Real(cells) => copy!(cells),
        }
    }

    /// A copy of the cells of the first `places` places.
    pub fn to_values(&self, places: usize) -> OutputValues {
        let len = places * self.names.len();
        match &self.cells {
            AtomicCells::Narrow(cells) => {
                OutputValues::Narrow(cells[..len].iter().map(|c| c.load(Relaxed)).collect())
            }
            AtomicCells::Wide(cells) => {
                OutputValues::Wide(cells[..len].iter().map(|c| c.load(Relaxed)).collect())
            }
            AtomicCells::Real(cells) => OutputValues::Real(
                cells[..len]
                    .iter()
                    .map(|c| f64::from_bits(c.load(Relaxed)))
                    .collect(),
            ),
        }
    }

    /// The cells, in the memory that they already have.
    pub fn into_values(self) -> OutputValues {
        match self.cells {
            AtomicCells::Narrow(cells) => {
                OutputValues::Narrow(cells.into_iter().map(AtomicI32::into_inner).collect())
            }
            AtomicCells::Wide(cells) => {
                OutputValues::Wide(cells.into_iter().map(AtomicI64::into_inner).collect())
            }
            AtomicCells::Real(cells) => OutputValues::Real(
                cells
                    .into_iter()
                    .map(|c| f64::from_bits(c.into_inner()))
                    .collect(),
            ),
        }
    }

    /// Overwrites the first cells. Returns false, and does nothing, if `array` does not fit.
    pub fn restore(&self, values: &OutputValues) -> bool {
        match (&self.cells, values) {
            (AtomicCells::Narrow(cells), OutputValues::Narrow(values))
                if values.len() <= cells.len() =>
            {
                cells
                    .iter()
                    .zip(values)
                    .for_each(|(cell, &value)| cell.store(value, Relaxed));
            }
            (AtomicCells::Wide(cells), OutputValues::Wide(values))
                if values.len() <= cells.len() =>
            {
                cells
                    .iter()
                    .zip(values)
                    .for_each(|(cell, &value)| cell.store(value, Relaxed));
            }
            (AtomicCells::Real(cells), OutputValues::Real(values))
                if values.len() <= cells.len() =>
            {
                cells
                    .iter()
                    .zip(values)
                    .for_each(|(cell, value)| cell.store(value.to_bits(), Relaxed));
            }
            _ => return false,
        }
        true
    }
}

/// An event that took fewer individuals than it asked for.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct Shortfall {
    pub replicate: u64,
    pub step: i64,
    pub kind: EventKind,
    /// Its row in the event table, if it has one.
    pub row: Option<u32>,
    pub node: u32,
    pub requested: u64,
    pub available: u64,
}

/// The result of some replicates: their rows, their log and the tables beside those.
pub struct Output {
    /// The numbers of replicates, rows, and nodes or groups.
    pub shape: [usize; 3],
    pub first_replicate: u64,
    /// One for each [`OutputKind`].
    pub arrays: [OutputArray; 4],
    /// In no particular order until sorted.
    pub shortfalls: Mutex<Vec<Shortfall>>,
    /// Why shortfalls or transfers were left out, if there was no room for them.
    pub(super) refusal: OnceLock<Error>,
    /// How many events bans have skipped, by replicate and type. Empty if nothing can be banned.
    pub skipped: Vec<AtomicU64>,
    /// Each replicate's entries are in order, but replicates are mixed until sorted.
    pub log: Mutex<Vec<LogEntry>>,
    /// For each replicate, how many steps it ran if `until` stopped it, or 0. Empty without `until`.
    pub(super) stopped: Vec<AtomicI64>,
    /// The last state as (replicate, quantity, node), if it is kept.
    pub state: Vec<AtomicU64>,
    /// With it, each replicate's last transfers. Replicates are mixed until sorted.
    pub transfers: Mutex<Vec<(u64, Transfer)>>,
    /// For how long before the end none of those is missing.
    pub traced: f64,
}

impl Output {
    /// The first place of a replicate's row.
    pub(super) fn place(&self, replicate: u64, row: usize) -> usize {
        ((replicate - self.first_replicate) as usize * self.shape[1] + row) * self.shape[2]
    }

    /// Notes that a replicate has stopped with `step`, and repeats its row `last` to the end.
    pub(in crate::simulation) fn stop(&self, replicate: u64, step: i64, last: usize) {
        self.stopped[(replicate - self.first_replicate) as usize].store(step + 1, Relaxed);
        let places = self.place(replicate, last + 1)..self.place(replicate + 1, 0);
        self.arrays
            .iter()
            .for_each(|array| array.repeat(places.clone(), self.shape[2]));
    }

    /// For each replicate, the step with which `until` stopped it.
    pub fn last_steps(&self) -> impl ExactSizeIterator<Item = Option<i64>> {
        let steps = self.stopped.iter().map(|steps| steps.load(Relaxed));
        steps.map(|steps| (steps > 0).then(|| steps - 1))
    }

    pub(in crate::simulation) fn keep_state(
        &self,
        replicate: u64,
        values: impl Iterator<Item = f64>,
    ) {
        let first =
            (replicate - self.first_replicate) as usize * (self.state.len() / self.shape[0]);
        let mut cells = self.state[first..].iter();
        values.for_each(|value| {
            cells
                .next()
                .expect("there is room for it")
                .store(value.to_bits(), Relaxed)
        });
    }

    pub(in crate::simulation) fn keep_transfers(
        &self,
        replicate: u64,
        own: Vec<Transfer>,
    ) -> Result<()> {
        let mut transfers = self.transfers.lock().expect("appending does not panic");
        reserve(
            &mut transfers,
            own.len(),
            "the transfers that keep_state keeps",
        )?;
        transfers.extend(own.into_iter().map(|transfer| (replicate, transfer)));
        Ok(())
    }

    /// Notes that something is left out for want of room, which ends the run with this step.
    pub(in crate::simulation) fn refuse(&self, error: Error) {
        _ = self.refusal.set(error);
    }

    pub(in crate::simulation) fn add_shortfall(&self, shortfall: Shortfall) {
        let mut shortfalls = self.shortfalls.lock().expect("pushing does not panic");
        if self.refusal.get().is_none() {
            match reserve(&mut shortfalls, 1, SHORTFALLS) {
                Ok(()) => shortfalls.push(shortfall),
                Err(error) => self.refuse(error),
            }
        }
    }

    pub(in crate::simulation) fn check_complete(&self) -> Result<()> {
        self.refusal.get().cloned().map_or(Ok(()), Err)
    }

    pub(in crate::simulation) fn count_skipped(&self, replicate: u64, kind: EventKind) {
        let replicate = (replicate - self.first_replicate) as usize;
        self.skipped[replicate * EventKind::ALL.len() + kind as usize].fetch_add(1, Relaxed);
    }

    pub fn skipped_counts(&self) -> Vec<u64> {
        self.skipped
            .iter()
            .map(|count| count.load(Relaxed))
            .collect()
    }

    pub fn sorted_shortfalls(&self) -> Result<Vec<Shortfall>> {
        self.check_complete()?;
        let mut shortfalls = self.shortfalls.lock().expect("pushing does not panic");
        shortfalls.sort_unstable();
        check_room(shortfalls.len(), size_of::<Shortfall>(), SHORTFALLS)?;
        Ok(shortfalls.clone())
    }
}
