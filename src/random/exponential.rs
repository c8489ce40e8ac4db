//! Unit exponentials, one at a time or eight at a time, equal to the last bit.

use std::f64::consts::{FRAC_1_SQRT_2, LN_2};

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};

use super::elementary::Real;
use super::stream::{MIXERS, Stream};
use crate::runtime::simd::{Packs, load, store};

const ONE: u64 = 1f64.to_bits();
const ROOT_HALF: u64 = FRAC_1_SQRT_2.to_bits();
const MANTISSA: u64 = (1 << 52) - 1;
/// The last bit of this number is worth 1, so a small integer can be written straight into it.
const INTEGERS: f64 = (1u64 << 52) as f64;

/// `2 artanh(s) / s` as a cubic in `s^2`, which meets it at the Chebyshev points. Its relative
/// error of 7e-10 would take 10^18 draws to notice.
const SERIES: [f64; 4] = [
    1.999_999_998_631_318,
    0.666_668_153_381_695_9,
    0.399_748_505_164_344_6,
    0.299_243_904_941_275_45,
];

/// `-ln(m * 2^k)` for `m` between sqrt(1/2) and sqrt(2).
#[inline(always)]
fn minus_ln<T: Real>(m: T, k: T) -> T {
    let s = (m - 1.0) / (m + 1.0);
    let z = s * s;
    let [a, b, c, d] = SERIES;
    s * (((z * -d - c) * z - b) * z - a) + k * -LN_2
}

/// Positive normal numbers as `m * 2^k`, with `m` between sqrt(1/2) and sqrt(2).
#[inline(always)]
pub(super) fn split<S: Simd>(values: f64x8<S>) -> (f64x8<S>, f64x8<S>) {
    let bits = values.bitcast::<u64x8<S>>() + (ONE - ROOT_HALF);
    let m = ((bits & MANTISSA) + ROOT_HALF).bitcast::<f64x8<S>>();
    let k = (bits >> 52 | INTEGERS.to_bits()).bitcast::<f64x8<S>>() - (INTEGERS + 1023.0);
    (m, k)
}

/// The unit exponential that a uniform draw maps to. Always positive and finite.
#[inline(always)]
fn exponential_of(uniform: f64) -> f64 {
    let bits = uniform.to_bits() + (ONE - ROOT_HALF);
    let m = f64::from_bits((bits & MANTISSA) + ROOT_HALF);
    let k = f64::from_bits(bits >> 52 | INTEGERS.to_bits()) - (INTEGERS + 1023.0);
    minus_ln(m, k)
}

/// Eight unit exponentials from eight uniform draws.
#[inline(always)]
pub fn exponentials_of<S: Simd>(uniform: f64x8<S>) -> f64x8<S> {
    let (m, k) = split(uniform);
    minus_ln(m, k)
}

impl Stream {
    #[inline(always)]
    pub fn exponential(&mut self) -> f64 {
        exponential_of(self.uniform())
    }
}

/// Eight [`Stream`]s side by side.
#[derive(Clone, Copy)]
pub struct Streams<S: Simd>(pub [u64x8<S>; 2]);

#[inline(always)]
fn rotate<S: Simd>(words: u64x8<S>, bits: u32) -> u64x8<S> {
    words << bits | words >> (64 - bits)
}

impl<S: Simd> Streams<S> {
    /// Those whose words stand in a pack of two rows.
    #[inline(always)]
    pub fn load(simd: S, words: [&Packs; 2], pack: usize) -> Self {
        Self([
            load(simd, &words[0][pack]).bitcast(),
            load(simd, &words[1][pack]).bitcast(),
        ])
    }

    /// New streams that follow from these and from `key`. Each word goes through SplitMix64's
    /// output function, so that those of different keys are independent.
    #[inline(always)]
    pub fn branch(self, key: Stream) -> Self {
        let mut words = self.0;
        for (words, key) in words.iter_mut().zip(key.0) {
            let mixed = *words ^ key;
            let mixed = (mixed ^ (mixed >> 30)) * MIXERS[0];
            let mixed = (mixed ^ (mixed >> 27)) * MIXERS[1];
            *words = mixed ^ (mixed >> 31);
        }
        Self(words)
    }

    #[inline(always)]
    pub fn store(self, words: [&Packs; 2], pack: usize) {
        store::<S>(&words[0][pack], self.0[0].bitcast());
        store::<S>(&words[1][pack], self.0[1].bitcast());
    }

    #[inline(always)]
    fn next_words(&mut self, drawing: mask64x8<S>) -> u64x8<S> {
        let [first, second] = self.0;
        let mixed = first ^ second;
        self.0 = [
            drawing.select(rotate(first, 49) ^ mixed ^ (mixed << 21), first),
            drawing.select(rotate(mixed, 28), second),
        ];
        rotate(first + second, 17) + first
    }

    /// [`Stream::uniform`] in each lane. Only the `drawing` lanes move on.
    #[inline(always)]
    pub fn uniform(&mut self, drawing: mask64x8<S>) -> f64x8<S> {
        (self.next_words(drawing) >> 12 | ONE).bitcast::<f64x8<S>>() - (1.0 - f64::EPSILON / 2.0)
    }

    /// Likewise [`Stream::below`], for whole `bounds` below 2^32.
    #[inline(always)]
    pub fn below(&mut self, bounds: f64x8<S>, drawing: mask64x8<S>) -> f64x8<S> {
        const LOW: u64 = u32::MAX as u64;
        let words = self.next_words(drawing);
        let bounds = (bounds + INTEGERS).bitcast::<u64x8<S>>() & LOW;
        let drawn = ((words >> 32) * bounds + (((words & LOW) * bounds) >> 32)) >> 32;
        (drawn | INTEGERS.to_bits()).bitcast::<f64x8<S>>() - INTEGERS
    }
}

#[cfg(test)]
mod tests {
    use fearless_simd::dispatch;

    use super::*;
    use crate::random::stream::Purpose;

    #[test]
    fn the_logarithm_is_accurate_over_every_uniform_draw() {
        let mut stream = Stream::new(1, Purpose::Run, &[]);
        let ends = [f64::EPSILON / 2.0, FRAC_1_SQRT_2, 1.0 - f64::EPSILON / 2.0];
        let draws = (0..100_000).map(|i| stream.uniform() / (1u64 << (i % 50)) as f64);
        for uniform in draws.chain(ends) {
            let error = exponential_of(uniform) / -libm::log(uniform) - 1.0;
            assert!(error.abs() < 7e-10, "{uniform}: {error}");
        }
    }

    #[test]
    fn eight_streams_draw_what_each_would_alone() {
        fn check<S: Simd>(simd: S) {
            let mut alone: [Stream; 8] =
                std::array::from_fn(|lane| Stream::new(2, Purpose::Lane, &[lane as u64]));
            let mut together = Streams([0, 1].map(|i| u64x8::from_fn(simd, |l| alone[l].0[i])));
            for drawing in 0..256 {
                let uniform = together.uniform(mask64x8::from_bitmask(simd, drawing));
                let drawn = exponentials_of(uniform);
                for lane in (0..8).filter(|lane| drawing >> lane & 1 == 1) {
                    assert_eq!(drawn[lane], alone[lane].exponential());
                }
            }
        }
        dispatch!(crate::runtime::simd::level(), simd => check(simd));
    }
}
