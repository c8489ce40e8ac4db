//! The bootstrap particle filter.

mod data;
mod density;
mod filter;
mod weights;
mod windows;

pub use data::{Data, Observed, Stop};
pub use filter::{Estimate, Filter, Lineage, Weigh};
pub use windows::Windows;
