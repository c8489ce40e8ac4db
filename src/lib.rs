//! Stochastic simulation of disease spread through networks of small populations.

pub mod random;
pub mod register;

#[cfg(feature = "python")]
mod python;
