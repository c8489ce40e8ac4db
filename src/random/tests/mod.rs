//! Each sampler against its exact distribution, which `exact` works out without the samplers' code.

mod chi_square;
mod exact;
mod grouped;
mod single;
mod streams;
mod vector;
