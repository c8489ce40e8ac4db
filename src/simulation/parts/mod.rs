//! The parts of a simulation that change as it runs. Each keeps an invariant of its own.

mod failure;
mod lane_state;
mod pending;
mod position;
mod recorder;
mod rewiring;
mod schedule_cursor;
mod since;
mod stride;
mod susceptibles;
mod teamwork;

pub use failure::FailureLatch;
pub use lane_state::{LaneState, reseed_tile};
pub use pending::Pending;
pub use position::{Clock, Phase, Position};
pub use recorder::Recorder;
pub use rewiring::Rewiring;
pub use stride::Stride;
pub use susceptibles::Susceptibles;
pub use teamwork::Teamwork;
