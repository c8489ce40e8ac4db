//! Each sampler against its exact law, which `laws` works out without the samplers' code.

mod chi_square;
mod grouped;
mod laws;
mod single;
mod streams;
