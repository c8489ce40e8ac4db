//! Scheduled events: the table, the matrices `E` and `N`, and applying one event.

mod action;
mod grid;
mod joining;
mod matrices;
mod sample;
mod shares;
mod table;
#[cfg(test)]
pub(crate) mod tests;

pub use action::{Action, ActionKey, Amount, EventError, EventKind, MAX_COUNT, Measure};
pub use grid::{Grid, MAX_STEPS, MAX_SUBSTEPS, Period};
pub use matrices::{EnterMode, EventMatrices, SelectMatrix};
pub use sample::{EventSample, NodeCounts, Overflow, whole};
pub use shares::{ROUNDING, Shares};
pub use table::{Event, EventBatch, EventColumns, EventTable, OwnedEventColumns};
