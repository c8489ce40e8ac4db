//! Cleaning an animal register: for each animal, the longest chain of records that link up.
//!
//! `search` follows an animal from day to day. Moves of one day that lead round in circles are a
//! strongly connected `component`, and a large one is solved as a flow by `circulation`. `stays`
//! makes counts and events of the chains. `batches` is for tables that do not name the animals.

pub mod batches;
mod circulation;
mod clean;
mod component;
mod moves;
mod record;
mod search;
pub mod stays;

pub use clean::{Cleaned, Reason, clean};
pub use record::{Fact, Place, Record};
