//! Random streams and the samplers that draw from them.
//!
//! The samplers are exact, and take their functions from `libm` or `elementary`, so that a seed gives
//! the same draws on every platform. Those of `rand_distr` cannot promise that: they switch to the platform's
//! functions once any crate in the build turns on `num-traits/std`, as `numpy` does. Its binomial
//! also rounds `1 - p` before raising it to the number of trials, which shows when `p` is tiny.

mod binomial;
mod cast;
mod categorical;
mod draws;
mod elementary;
mod exponential;
mod factorial;
mod hypergeometric;
mod inversion;
mod multinomial;
mod poisson;
mod rejection;
mod stream;
#[cfg(test)]
mod tests;
mod vector;
mod wallenius;

pub use binomial::binomial;
pub use categorical::choose;
pub use draws::{DrawKind, Draws};
pub use elementary::chance_within;
pub use exponential::{Streams, exponentials_of};
pub use factorial::ln_factorial;
pub use hypergeometric::{ONE_BY_ONE_FROM_MANY, hypergeometric, multivariate_hypergeometric};
pub use multinomial::multinomial;
pub use poisson::poisson;
pub use stream::{Purpose, Stream, StreamFamily, fingerprint, fingerprint_text, seed_at};
pub use vector::VectorSampler;
pub use wallenius::wallenius;
