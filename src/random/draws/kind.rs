//! The distributions, and the arguments that each can take.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use crate::runtime::simd::level;

/// Up to here, a float holds every whole number.
const MAX_TRIALS: f64 = (1u64 << 53) as f64;
pub(super) const MAX_MEAN: f64 = 1e18;

/// What can follow `random.`.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum DrawKind {
    Uniform,
    Normal,
    Lognormal,
    Exponential,
    Gamma,
    Beta,
    Poisson,
    Binomial,
    Hypergeometric,
    NegativeBinomial,
}

#[inline(always)]
fn within<S: Simd>(values: f64x8<S>, low: f64, high: f64) -> mask64x8<S> {
    values.simd_ge(low) & values.simd_le(high)
}

#[inline(always)]
fn is_count<S: Simd>(values: f64x8<S>) -> mask64x8<S> {
    within(values, 0.0, MAX_TRIALS) & values.floor().simd_eq(values)
}

impl DrawKind {
    pub const ALL: [Self; 10] = [
        Self::Uniform,
        Self::Normal,
        Self::Lognormal,
        Self::Exponential,
        Self::Gamma,
        Self::Beta,
        Self::Poisson,
        Self::Binomial,
        Self::Hypergeometric,
        Self::NegativeBinomial,
    ];

    /// Its name, its arguments, and what they must be.
    #[rustfmt::skip]
    fn description(self) -> (&'static str, &'static [&'static str], &'static str) {
        match self {
            Self::Uniform => ("uniform", &["low", "high"], "high - low must be finite, and cannot be negative"),
            Self::Normal => ("normal", &["mean", "sd"], "both must be finite, and sd cannot be negative"),
            Self::Lognormal => ("lognormal", &["mu", "sigma"], "both must be finite, and sigma cannot be negative"),
            Self::Exponential => ("exponential", &["mean"], "it must be finite, and cannot be negative"),
            Self::Gamma => ("gamma", &["shape", "scale"], "both must be finite, and neither can be negative"),
            Self::Beta => ("beta", &["a", "b"], "both must be finite and above 0, and one above 1e-280"),
            Self::Poisson => ("poisson", &["mean"], "it must be from 0 to 1e18"),
            Self::Binomial => ("binomial", &["n", "p"], "n must be a whole number from 0 to 2^53, and p from 0 to 1"),
            Self::Hypergeometric => ("hypergeometric", &["good", "bad", "sample"], "all must be whole numbers from 0, with sample <= good + bad < 2^53"),
            Self::NegativeBinomial => ("negative_binomial", &["mean", "size"], "the mean must be from 0 to 1e18, and the size above 0"),
        }
    }

    pub fn name(self) -> &'static str {
        self.description().0
    }

    pub fn arguments(self) -> &'static [&'static str] {
        self.description().1
    }

    /// The lanes whose arguments it can take.
    #[inline(always)]
    pub(super) fn takes<S: Simd>(self, [a, b, c]: [f64x8<S>; 3]) -> mask64x8<S> {
        const MAX: f64 = f64::MAX;
        match self {
            Self::Uniform => within(b - a, 0.0, MAX),
            Self::Normal | Self::Lognormal => within(a, -MAX, MAX) & within(b, 0.0, MAX),
            Self::Exponential => within(a, 0.0, MAX),
            Self::Gamma => within(a, 0.0, MAX) & within(b, 0.0, MAX),
            Self::Beta => a.simd_gt(0.0) & b.simd_gt(0.0) & within(a.max(b), 1e-280, MAX),
            Self::Poisson => within(a, 0.0, MAX_MEAN),
            Self::Binomial => is_count(a) & within(b, 0.0, 1.0),
            Self::Hypergeometric => {
                let are_counts = is_count(a) & is_count(b) & is_count(c);
                are_counts & c.simd_le(a + b) & (a + b).simd_lt(MAX_TRIALS)
            }
            Self::NegativeBinomial => within(a, 0.0, MAX_MEAN) & b.simd_gt(0.0),
        }
    }

    /// Such as "mean is 0 and sd is -1".
    pub fn spell(self, values: [f64; 3]) -> String {
        let named = self.arguments().iter().zip(values);
        Vec::from_iter(named.map(|(name, value)| format!("{name} is {value:?}"))).join(" and ")
    }

    /// What the arguments must be, if these are not.
    pub fn objection(self, values: [f64; 3]) -> Option<&'static str> {
        let takes = dispatch!(level(), simd => self.takes(values.map(|value| f64x8::splat(simd, value))).all_true());
        (!takes).then(|| self.description().2)
    }
}
