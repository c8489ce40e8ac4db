//! The ratio-of-uniforms method for the binomial, Poisson and hypergeometric distributions.
//!
//! Stadlober (1990), "The ratio of uniforms approach for generating discrete random variates",
//! J. Comput. Appl. Math. 31, 181, shows that one hat, placed by the mean and the variance, covers
//! all three. It needs next to no set-up, which matters because no two draws of a simulation have
//! the same parameters.

use super::elementary::Real;
use super::factorial::ln_gamma_excess;
use super::stream::Stream;

/// The hat's width is `2 sqrt(2/e) sqrt(variance + 1/2) + 3 - 2 sqrt(3/e)`.
const WIDTH_PER_DEVIATION: f64 = 1.715_527_769_921_413_5;
const MIN_WIDTH: f64 = 0.898_916_162_058_898_8;
/// So close to the mode, multiplying the ratios of neighbouring chances beats any logarithm.
const NEAR: f64 = 20.0;
pub(super) const ROUGH_LN_ERROR: f64 = 6e-4;

/// A distribution seen from its mode: the chance of `mode + d` is proportional to
/// `odds^d / (Π Γ(rising + d) Π Γ(falling - d))`.
///
/// Offsets from the mode stay exact in floating point where the values themselves would not.
pub(super) struct Peak<const RISING: usize, const FALLING: usize> {
    pub odds: f64,
    pub rising: [f64; RISING],
    pub falling: [f64; FALLING],
    pub mean_offset: f64,
    pub variance: f64,
}

impl<const RISING: usize, const FALLING: usize> Peak<RISING, FALLING> {
    /// Draws an offset from the mode.
    #[inline]
    pub fn draw(&self, stream: &mut Stream) -> i64 {
        let (centre, width) = self.hat();
        let (lowest, past_highest) = (1.0 - least(&self.rising), least(&self.falling));
        let parabola = self.parabola();
        loop {
            let height = stream.uniform();
            let point = centre + width * (stream.uniform() - 0.5) / height;
            if point < lowest || point >= past_highest {
                continue;
            }
            // Without SSE4.1, `floor` is a call.
            let truncated = point as i64;
            let offset = truncated.saturating_sub(i64::from(point < truncated as f64));
            if self.reaches(offset as f64, height, &parabola) {
                return offset;
            }
        }
    }

    /// The hat's centre and width.
    #[inline]
    pub fn hat(&self) -> (f64, f64) {
        hat(self.mean_offset, (self.variance + 0.5).sqrt())
    }

    /// Whether the chance at `offset`, relative to the mode's, is at least `height` squared.
    #[inline]
    pub fn reaches(&self, offset: f64, height: f64, parabola: &Parabola) -> bool {
        let level = 2.0 * rough_ln(height);
        let (estimate, error) = parabola.at(offset);
        if (level - estimate).abs() > error + 2.0 * ROUGH_LN_ERROR {
            level < estimate
        } else if offset.abs() <= NEAR {
            height * height <= self.ratio(offset)
        } else {
            2.0 * libm::log(height) <= self.ln_ratio(offset)
        }
    }

    /// The chance at `offset` relative to the mode's, in `offset` steps.
    fn ratio(&self, offset: f64) -> f64 {
        let first = offset.min(0.0);
        let mut product = 1.0;
        for step in 0..offset.abs() as u32 {
            let from = first + f64::from(step);
            let gained: f64 = self.falling.iter().map(|y| y - from - 1.0).product();
            let lost: f64 = self.rising.iter().map(|x| x + from).product();
            product *= self.odds * gained / lost;
        }
        if offset < 0.0 { 1.0 / product } else { product }
    }

    /// The logarithm of `ratio`, at a cost that does not depend on `offset`.
    #[inline(never)]
    fn ln_ratio(&self, offset: f64) -> f64 {
        let rising = self.rising.iter().map(|&x| ln_gamma_excess(x, offset));
        let falling = self.falling.iter().map(|&y| ln_gamma_excess(y, -offset));
        offset * libm::log(self.slope()) - rising.chain(falling).sum::<f64>()
    }

    #[inline]
    fn slope(&self) -> f64 {
        self.odds * self.falling.iter().product::<f64>() / self.rising.iter().product::<f64>()
    }

    #[inline]
    pub fn parabola(&self) -> Parabola {
        let (rising, falling) = (self.rising.map(f64::recip), self.falling.map(f64::recip));
        let (up, down) = (rising.iter().sum::<f64>(), falling.iter().sum::<f64>());
        let tilt = self.slope() - 1.0;
        let smallest = least(&[least(&self.rising), least(&self.falling)]);
        Parabola {
            linear: tilt + 0.5 * (up - down),
            quadratic: 0.5 * (up + down),
            linear_error: tilt * tilt,
            cubic_error: rising.iter().chain(&falling).map(|r| r * r).sum::<f64>() / 3.0,
            reach: if tilt >= -0.5 { 0.5 * smallest } else { -1.0 },
        }
    }
}

/// `ln_ratio` with each ln(1 + z) in it replaced by z, which is off by at most z² if z >= -1/2.
pub(super) struct Parabola {
    linear: f64,
    quadratic: f64,
    linear_error: f64,
    cubic_error: f64,
    /// The largest distance from the mode at which the bound holds.
    reach: f64,
}

impl Parabola {
    /// An estimate of `ln_ratio`, and a bound on its error.
    #[inline]
    fn at(&self, offset: f64) -> (f64, f64) {
        let distance = offset.abs();
        if distance > self.reach {
            return (0.0, f64::INFINITY);
        }
        let padded = distance + 0.5;
        (
            offset * (self.linear - offset * self.quadratic),
            distance * self.linear_error + padded * padded * padded * self.cubic_error,
        )
    }
}

#[inline]
fn least(values: &[f64]) -> f64 {
    // Unlike `f64::min`, which must mind NaN, this is one instruction.
    let lesser = |least, &value| if value < least { value } else { least };
    values.iter().fold(f64::INFINITY, lesser)
}

/// The logarithm of a positive normal number to within `ROUGH_LN_ERROR`: a cubic in its mantissa.
#[inline]
fn rough_ln(x: f64) -> f64 {
    let exponent = f64::from((x.to_bits() >> 52) as i32 - 1023);
    let z = f64::from_bits(x.to_bits() << 12 >> 12 | 1f64.to_bits()) - 1.0;
    rough_ln_of(exponent, z)
}

/// The same for `2^exponent * (1 + z)`.
#[inline(always)]
pub(super) fn rough_ln_of<T: Real>(exponent: T, z: T) -> T {
    (exponent * std::f64::consts::LN_2 + z * 0.98745) + z * z * (z * 0.11464 - 0.40841)
}

/// The centre and width of a hat. `spread` is the square root of the variance plus 1/2.
#[inline(always)]
pub(super) fn hat<T: Real>(mean_offset: T, spread: T) -> (T, T) {
    (mean_offset + 0.5, spread * WIDTH_PER_DEVIATION + MIN_WIDTH)
}
