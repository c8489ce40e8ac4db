//! Stochastic simulation of disease spread through networks of small populations.

pub mod random;

#[cfg(feature = "python")]
mod python;
