//! The exponential, the logarithm and the sine that the samplers need, for one number or for eight,
//! equal to the last bit. Their relative error is below 1e-14.

use std::f64::consts::{LOG2_E, PI};
use std::ops::{Add, Div, Mul, Neg, Sub};

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

/// Added to a number, it rounds that to a whole one, which then stands in the lowest bits.
const ROUNDER: f64 = (3u64 << 51) as f64;
/// ln(2) in two parts, of which the first has few enough digits to be multiplied exactly.
const LN_2: [f64; 2] = [0.693_147_180_369_123_8, 1.908_214_929_270_587_7e-10];

/// One number, or eight.
pub trait Real:
    Copy
    + Add<Output = Self>
    + Sub<Output = Self>
    + Mul<Output = Self>
    + Div<Output = Self>
    + Neg<Output = Self>
    + Add<f64, Output = Self>
    + Sub<f64, Output = Self>
    + Mul<f64, Output = Self>
{
    /// 2 to the whole number that stands in the lowest bits.
    fn power_of_two(self) -> Self;
}

impl Real for f64 {
    #[inline(always)]
    fn power_of_two(self) -> Self {
        Self::from_bits(self.to_bits().wrapping_add(1023) << 52)
    }
}

impl<S: Simd> Real for f64x8<S> {
    #[inline(always)]
    fn power_of_two(self) -> Self {
        ((self.bitcast::<u64x8<S>>() + 1023) << 52u32).bitcast()
    }
}

/// The series with these coefficients, an even number, as two chains that the processor overlaps.
#[inline(always)]
fn polynomial<T: Real, const N: usize>(x: T, coefficients: &[f64; N]) -> T {
    let square = x * x;
    let mut even = square * coefficients[N - 2] + coefficients[N - 4];
    let mut odd = square * coefficients[N - 1] + coefficients[N - 3];
    for k in (0..N / 2 - 2).rev() {
        (even, odd) = (
            even * square + coefficients[2 * k],
            odd * square + coefficients[2 * k + 1],
        );
    }
    even + odd * x
}

/// `exp(x)` as `scale * (1 + rest)`, for `x` from -700 to 700.
#[inline(always)]
fn exp_in_parts<T: Real>(x: T) -> (T, T) {
    const SERIES: [f64; 12] = {
        let (mut series, mut k) = ([1.0; 12], 1);
        while k < series.len() {
            series[k] = series[k - 1] / (k + 1) as f64;
            k += 1;
        }
        series
    };
    let rounded = x * LOG2_E + ROUNDER;
    let k = rounded - ROUNDER;
    let r = x - k * LN_2[0] - k * LN_2[1];
    (rounded.power_of_two(), r * polynomial(r, &SERIES))
}

/// For `x` from -700 to 700.
#[inline(always)]
pub(super) fn exp<T: Real>(x: T) -> T {
    let (scale, rest) = exp_in_parts(x);
    scale + scale * rest
}

/// `1 - exp(-exposure)`, for an exposure of at least 0, which may be infinite.
#[inline(always)]
pub fn chance_within<S: Simd>(exposure: f64x8<S>) -> f64x8<S> {
    let (scale, rest) = exp_in_parts(-exposure.min(700.0));
    -(scale - 1.0) - scale * rest
}

/// For any `x` but NaN, down to 0 and up to infinity.
#[inline(always)]
pub(super) fn wide_exp<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    let root = exp((x * 0.5).max(-400.0).min(400.0));
    root * root
}

/// `ln((1 + s) / (1 - s))`, by the first `N` terms of its series.
#[inline(always)]
fn ln_ratio<T: Real, const N: usize>(s: T) -> T {
    let series = const {
        let (mut series, mut k) = ([0.0; N], 0);
        while k < N {
            series[k] = 2.0 / (2 * k + 1) as f64;
            k += 1;
        }
        series
    };
    s * polynomial(s * s, &series)
}

/// `ln(1 - chance)`, for a chance from 0 to 1/2.
#[inline(always)]
pub(super) fn ln_complement<T: Real>(chance: T) -> T {
    ln_ratio::<T, 14>(chance / (chance - 2.0))
}

/// `ln(m * 2^k)`, for `m` between sqrt(1/2) and sqrt(2).
#[inline(always)]
pub(super) fn ln_of<T: Real>((m, k): (T, T)) -> T {
    k * LN_2[0] + (k * LN_2[1] + ln_ratio::<T, 10>((m - 1.0) / (m + 1.0)))
}

/// `sin(pi * x)`, for `x` from -1/2 to 1/2.
#[inline(always)]
pub(super) fn sin_pi<T: Real>(x: T) -> T {
    const SERIES: [f64; 10] = {
        let (mut series, mut k) = ([PI; 10], 1);
        while k < series.len() {
            series[k] = -series[k - 1] * PI * PI / (2 * k * (2 * k + 1)) as f64;
            k += 1;
        }
        series
    };
    x * polynomial(x * x, &SERIES)
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::random::exponential::split;
    use crate::random::{Purpose, Stream};

    #[test]
    fn each_is_accurate_over_its_range() {
        let mut stream = Stream::new(1, Purpose::Run, &[]);
        let assert_near =
            |found: f64, exact: f64| assert!((found / exact - 1.0).abs() < 1e-14, "{exact}");
        for power in 0..100_000 {
            let share = stream.uniform() / (1u64 << (power % 60)) as f64;
            assert_near(exp(-700.0 * share), libm::exp(-700.0 * share));
            assert_near(ln_complement(share / 2.0), libm::log1p(-share / 2.0));
            assert_near(exp(700.0 * share), libm::exp(700.0 * share));
            assert_near(sin_pi(-share / 2.0), libm::sin(-PI * share / 2.0));
            let ln = dispatch!(crate::runtime::simd::level(), simd => ln_of(split(f64x8::splat(simd, share)))[0]);
            assert_near(ln, libm::log(share));
            let chance = dispatch!(crate::runtime::simd::level(), simd => chance_within(f64x8::splat(simd, 900.0 * share))[0]);
            assert_near(chance, -libm::expm1(-900.0 * share));
        }
    }
}
