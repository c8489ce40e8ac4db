//! Logarithms of factorials, and of their ratios without cancellation.

use std::sync::LazyLock;

/// From here on Stirling's series, as far as it is taken below, is exact to rounding.
const STIRLING_FROM: f64 = 16.0;
const LN_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;

static TABLE: LazyLock<[f64; 256]> =
    LazyLock::new(|| std::array::from_fn(|n| libm::lgamma(n as f64 + 1.0)));

/// ln(n!).
#[inline]
pub fn ln_factorial(n: u64) -> f64 {
    if n < TABLE.len() as u64 {
        return TABLE[n as usize];
    }
    let x = n as f64 + 1.0;
    (x - 0.5) * libm::log(x) - x + LN_ROOT_TWO_PI + stirling_remainder(x)
}

/// What Stirling's formula leaves out of ln Γ(x).
fn stirling_remainder(x: f64) -> f64 {
    let inverse = 1.0 / x;
    let square = inverse * inverse;
    let tail = 1.0 / 1260.0 - square * (1.0 / 1680.0 - square * (1.0 / 1188.0));
    inverse * (1.0 / 12.0 - square * (1.0 / 360.0 - square * tail))
}

/// ln(Γ(x + step) / (Γ(x) x^step)), for whole numbers with `x` and `x + step` at least 1.
///
/// Its rounding error grows with `step`. That of a difference of `ln_factorial`s grows with `x`,
/// and passes 1 before `x` reaches 2^53.
pub(super) fn ln_gamma_excess(x: f64, step: f64) -> f64 {
    let end = x + step;
    if x.min(end) < STIRLING_FROM {
        return ln_factorial(end as u64 - 1) - ln_factorial(x as u64 - 1) - step * libm::log(x);
    }
    (end - 0.5) * libm::log1p(step / x) - step + (stirling_remainder(end) - stirling_remainder(x))
}
