//! The state of a run, and where each term of the model finds its value in it.

mod binding;
mod changes;
mod event_streams;
mod faults;
mod lanes;
mod layout;
mod order;
mod running_sum;
mod tile;
mod transfers;
mod workspace;

pub use binding::{Binding, Timers, Varies};
pub use changes::Readers;
pub use event_streams::EventStreams;
pub use lanes::{Lanes, ReplicateLanes};
pub use layout::{Column, Columns, Layout};
pub use order::{LaneId, LaneOrder, Segment};
pub use running_sum::ChangedPacks;
pub use tile::{Firing, Tile};
pub use transfers::{RecentTransfers, Transfer};
pub use workspace::{Threads, Workspace};
