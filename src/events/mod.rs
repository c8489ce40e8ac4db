//! Scheduled events: the table, the matrices `E` and `N`, and applying one event.

mod grid;
mod mover;
mod selection;
mod shares;
mod table;

pub use grid::{Grid, MAX_SUBSTEPS, Period};
pub use mover::{MAX_COUNT, Mover, NodeCounts, Overflow, whole};
pub use selection::{Action, Amount, EnterMode, EventKind, Misfit, SelectMatrix, Selection};
pub use shares::Shares;
pub use table::{Event, EventColumns, EventTable, Moment, OwnedEventColumns};
