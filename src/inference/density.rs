//! The log densities of the observation distributions.

use std::f64::consts::FRAC_1_SQRT_2;

use libm::{erfc, exp, expm1, lgamma, log, log1p};

use crate::language::{ARGUMENTS, Distribution};
use crate::random::ln_factorial;

const LN_ROOT_TWO_PI: f64 = 0.918_938_533_204_672_8;
/// From here on a difference of `lgamma`s loses more than Stirling's series leaves out.
const LARGE_SIZE: f64 = 1e4;
/// From here on the normal tail is its asymptotic series, as `erfc` is about to underflow.
const FAR_TAIL: f64 = 35.0;

pub type Arguments = [f64; ARGUMENTS];

/// One observed value under one distribution.
#[derive(Clone, Copy)]
pub struct Density {
    distribution: Distribution,
    value: f64,
    ln_factorial: f64,
}

/// `count * ln`, which is 0 for a count of 0 even where `ln` is infinite.
fn times(count: f64, ln: f64) -> f64 {
    if count == 0.0 { 0.0 } else { count * ln }
}

/// ln(Γ(size + count) / (Γ(size) size^count)).
fn ln_rising(size: f64, count: f64) -> f64 {
    let end = size + count;
    match size < LARGE_SIZE {
        true => lgamma(end) - lgamma(size) - count * log(size),
        false => (end - 0.5) * log1p(count / size) - count + (1.0 / end - 1.0 / size) / 12.0,
    }
}

fn ln_standard_normal(z: f64) -> f64 {
    -0.5 * z * z - LN_ROOT_TWO_PI
}

/// The log of the chance that a standard normal value is above `z`.
fn ln_tail(z: f64) -> f64 {
    match z {
        ..0.0 => log1p(-0.5 * erfc(-z * FRAC_1_SQRT_2)),
        ..FAR_TAIL => log(0.5 * erfc(z * FRAC_1_SQRT_2)),
        _ => {
            let s = 1.0 / (z * z);
            let series = s * (-1.0 + s * (3.0 + s * (-15.0 + s * 105.0)));
            ln_standard_normal(z) - log(z) + log1p(series)
        }
    }
}

/// The log of the chance that a normal value lies within a half of a point `gap` from its mean.
fn ln_rounding_to(gap: f64, sd: f64) -> f64 {
    let (z, width) = (gap / sd, 1.0 / sd);
    // Over so short a stretch, the difference of two tails would be mostly rounding.
    if width * z.max(1.0) < 0.01 {
        let bend = ((width * z).powi(2) - width * width) / 24.0;
        return ln_standard_normal(z) + log(width) + log1p(bend);
    }
    let [near, far] = [-0.5, 0.5].map(|edge| ln_tail((gap + edge) / sd));
    // The tail falls at least so fast, which counts where its two values round alike.
    near + log(-expm1((far - near).min(-width * z)))
}

impl Density {
    pub fn new(distribution: Distribution, value: f64) -> Self {
        Self {
            distribution,
            value,
            ln_factorial: ln_factorial(value as u64),
        }
    }

    fn ln_binomial(&self, n: f64, p: f64) -> f64 {
        let y = self.value;
        if y > n {
            return f64::NEG_INFINITY;
        }
        let ways = ln_factorial(n as u64) - ln_factorial((n - y) as u64);
        ways - self.ln_factorial + times(y, log(p)) + times(n - y, log1p(-p))
    }

    fn ln_beta_binomial(&self, n: f64, p: f64, size: f64) -> f64 {
        let (y, [alpha, beta]) = (self.value, [p * size, (1.0 - p) * size]);
        if y > n || n == 0.0 || size == f64::INFINITY {
            self.ln_binomial(n, p)
        } else if alpha > 0.0 && beta > 0.0 {
            self.ln_binomial(n, p) + ln_rising(alpha, y) + ln_rising(beta, n - y)
                - ln_rising(size, n)
        // At the limits, all of the sample are positive or none is.
        } else if y == 0.0 {
            log1p(-p)
        } else {
            log(if y == n { p } else { 0.0 })
        }
    }

    fn ln_rounded_normal(&self, mean: f64, sd: f64) -> f64 {
        match self.value {
            y if sd == 0.0 => log(f64::from(mean.round().max(0.0) == y)),
            0.0 => ln_tail((mean - 0.5) / sd),
            y => ln_rounding_to((y - mean).abs(), sd),
        }
    }

    /// The log density. It is NaN if the distribution cannot take the arguments.
    pub fn ln(&self, [a, b, c]: Arguments) -> f64 {
        let (y, never) = (self.value, f64::NEG_INFINITY);
        let is_size = |x: f64| (0.0..f64::INFINITY).contains(&x);
        let is_sample = || is_size(a) && a.fract() == 0.0 && (0.0..=1.0).contains(&b);
        let poisson = || times(y, log(a)) - a - self.ln_factorial;
        let normal = |x: f64| match a.is_finite() && is_size(b) {
            true if b > 0.0 => ln_standard_normal((x - a) / b) - log(b),
            true if x != a => never,
            _ => f64::NAN,
        };
        match self.distribution {
            Distribution::Poisson if is_size(a) => poisson(),
            Distribution::Binomial if is_sample() => self.ln_binomial(a, b),
            Distribution::BetaBinomial if is_sample() && c >= 0.0 => self.ln_beta_binomial(a, b, c),
            Distribution::NegativeBinomial if is_size(a) && b == f64::INFINITY => poisson(),
            // As the size falls to 0, all chance gathers at a count of 0.
            Distribution::NegativeBinomial if is_size(a) && b >= 0.0 => match a / b {
                ratio if !ratio.is_finite() => times(y, never),
                ratio => {
                    let spread = ln_rising(b, y) - (b + y) * log1p(ratio);
                    times(y, log(a)) - self.ln_factorial + spread
                }
            },
            Distribution::RoundedNormal if a.is_finite() && is_size(b) => {
                self.ln_rounded_normal(a, b)
            }
            Distribution::Normal => normal(y),
            // So `lognormal(log(I), s)` rules out a particle without cases.
            Distribution::Lognormal if a == never && is_size(b) => never,
            Distribution::Lognormal => normal(log(y)) - log(y),
            Distribution::Uniform if is_size(b - a) && !(a..=b).contains(&y) => never,
            Distribution::Uniform if is_size(b - a) && a < b => -log(b - a),
            _ => f64::NAN,
        }
    }
}

/// The mean of a distribution. That of a rounded normal is the one before rounding, or 0.
pub fn expected(distribution: Distribution, [a, b, _]: Arguments) -> f64 {
    match distribution {
        Distribution::Poisson | Distribution::NegativeBinomial | Distribution::Normal => a,
        Distribution::RoundedNormal => a.max(0.0),
        Distribution::Lognormal => exp(a + 0.5 * b * b),
        Distribution::Binomial | Distribution::BetaBinomial => a * b,
        Distribution::Uniform => (a + b) / 2.0,
    }
}

/// Why a distribution cannot take its arguments.
pub fn why_invalid(distribution: Distribution, [a, b, c]: Arguments) -> String {
    match distribution {
        Distribution::Poisson => format!("the mean is {a}, and must be finite and not negative"),
        Distribution::Binomial => format!(
            "n is {a} and p is {b}; n must be a whole number that is not negative, and p in 0..1"
        ),
        Distribution::NegativeBinomial => format!(
            "the mean is {a} and the size {b}; neither may be negative, and the mean must be finite"
        ),
        Distribution::BetaBinomial => format!(
            "n is {a}, p is {b} and the size {c}; n must be a whole number, p in 0..1, and none negative"
        ),
        Distribution::RoundedNormal => {
            format!("the mean is {a} and sd is {b}; both must be finite, and sd not negative")
        }
        Distribution::Lognormal => {
            format!("mu is {a} and sigma is {b}; both must be finite, and sigma above 0")
        }
        Distribution::Normal => {
            format!("the mean is {a} and sd is {b}; both must be finite, and sd above 0")
        }
        Distribution::Uniform => {
            format!("low is {a} and high is {b}; both must be finite, and low below high")
        }
    }
}
