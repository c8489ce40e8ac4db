//! Normal, gamma and beta draws in vectors.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use crate::random::elementary::{ln_of, sin_pi, wide_exp};
use crate::random::exponential::{Streams, split};

/// A smaller shape gives 0 as surely, and the logarithm of its draw could overflow.
const MIN_SHAPE: f64 = 1e-300;

#[inline(always)]
fn ln<S: Simd>(values: f64x8<S>) -> f64x8<S> {
    ln_of(split(values))
}

impl<S: Simd> Streams<S> {
    #[inline(always)]
    pub(super) fn everywhere(&self) -> mask64x8<S> {
        mask64x8::from_bitmask(self.0[0].simd, 0xff)
    }

    /// Uniform between 0 and 1.
    #[inline(always)]
    pub(super) fn share(&mut self) -> f64x8<S> {
        self.uniform(self.everywhere())
    }

    #[inline(always)]
    pub(super) fn exponential(&mut self) -> f64x8<S> {
        -ln(self.share())
    }

    #[inline(always)]
    pub(super) fn normal(&mut self) -> f64x8<S> {
        self.normal_in(self.everywhere())
    }

    /// Box and Muller (1958), "A note on the generation of random normal deviates", Ann. Math.
    /// Statist. 29, 610. It has no branch, and so suits a vector.
    #[inline(always)]
    fn normal_in(&mut self, drawing: mask64x8<S>) -> f64x8<S> {
        let radius = (ln(self.uniform(drawing)) * -2.0).sqrt();
        radius * sin_pi(self.uniform(drawing) - 0.5)
    }

    /// For a shape of at least 1: Marsaglia and Tsang (2000), "A simple method for generating gamma
    /// variables", ACM Trans. Math. Softw. 26, 363.
    ///
    /// With `z = x / sqrt(9 d)`, their test is `ln u < 3 d r`, where `r` is `ln(1 + z)` less the first
    /// three terms of its series. As `r >= -z^4 / (4 min(1, 1 + z))` and `ln u <= u - 1`, most trials
    /// pass without a logarithm, and all the more for a large shape, where `r` would be lost in rounding.
    #[inline(always)]
    fn bell_gamma(&mut self, shape: f64x8<S>) -> f64x8<S> {
        let d = shape - 1.0 / 3.0;
        let (spread, mut drawn, mut open) = (d.sqrt() * 3.0, d, self.everywhere());
        while open.any_true() {
            let (x, u) = (self.normal_in(open), self.uniform(open));
            let z = x / spread;
            let (root, is_possible) = (z + 1.0, open & z.simd_gt(-1.0));
            let loss = x * x * z * z * (1.0 / 12.0);
            let mut passes = is_possible & ((-u + 1.0) * root.min(1.0)).simd_gt(loss);
            if (is_possible & !passes).any_true() {
                let rest =
                    ln(root.max(f64::MIN_POSITIVE)) - z * (z * (z * (1.0 / 3.0) - 0.5) + 1.0);
                passes |= is_possible & ln(u).simd_lt(rest * d * 3.0);
            }
            drawn = passes.select(d * (root * root * root), drawn);
            open &= !passes;
        }
        drawn
    }

    /// A gamma draw as a factor, and the logarithm of another if any shape is below 1. Such a draw is
    /// one of `shape + 1` times `u^(1 / shape)`.
    #[inline(always)]
    fn gamma_in_parts(&mut self, shape: f64x8<S>) -> (f64x8<S>, Option<f64x8<S>>) {
        let is_small = shape.simd_lt(1.0);
        let factor = self.bell_gamma(is_small.select(shape + 1.0, shape));
        if !is_small.any_true() {
            return (factor, None);
        }
        let power = ln(self.uniform(is_small)) / shape.max(MIN_SHAPE);
        (
            factor,
            Some(is_small.select(power, f64x8::splat(shape.simd, 0.0))),
        )
    }

    /// With the scale 1.
    #[inline(always)]
    pub(super) fn gamma(&mut self, shape: f64x8<S>) -> f64x8<S> {
        match self.gamma_in_parts(shape) {
            (factor, None) => factor,
            (factor, Some(power)) => factor * wide_exp(power),
        }
    }

    /// `x / (x + y)` of two gamma draws, by their ratio, as both may be too small for a float.
    #[inline(always)]
    pub(super) fn beta(&mut self, a: f64x8<S>, b: f64x8<S>) -> f64x8<S> {
        let zero = f64x8::splat(a.simd, 0.0);
        let ((x, x_power), (y, y_power)) = (self.gamma_in_parts(a), self.gamma_in_parts(b));
        let mut ratio = (y / x).max(f64::MIN_POSITIVE).min(f64::MAX);
        if x_power.is_some() || y_power.is_some() {
            let power = y_power.unwrap_or(zero) - x_power.unwrap_or(zero);
            ratio *= wide_exp(power);
        }
        (zero + 1.0) / (ratio + 1.0)
    }
}
