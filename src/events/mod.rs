//! Scheduled events: the table, the matrices `E` and `N`, and applying one event.

mod grid;
mod mover;
mod selection;
mod table;

pub use grid::Grid;
pub use mover::{MAX_COUNT, Mover, NodeCounts, Overflow, whole};
pub use selection::{Action, Amount, EnterMode, EventKind, Misfit, SelectMatrix, Selection};
pub use table::{Event, EventColumns, EventTable, Moment, OwnedEventColumns};
