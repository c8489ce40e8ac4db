//! Hypergeometric draws in vectors, for the samples that are taken of herds.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, u64x8};

use crate::random::exponential::Streams;
use crate::random::hypergeometric::hypergeometric;
use crate::random::stream::Stream;
use crate::runtime::simd::lanes_in;

/// Where each margin of the two-by-two table is larger than this, rejection is faster.
const SEARCH_UP_TO: f64 = 64.0;

impl<S: Simd> Streams<S> {
    /// How many of a `sample` without replacement are among the `good`.
    #[inline(always)]
    pub(super) fn hypergeometric(
        &mut self,
        good: f64x8<S>,
        bad: f64x8<S>,
        sample: f64x8<S>,
    ) -> f64x8<S> {
        let (all, words): (_, [u64x8<S>; 2]) = (good + bad, self.0);
        // The smallest cell of the table is drawn, and the margins give the others.
        let (left, zero) = (all - sample, f64x8::splat(all.simd, 0.0));
        let (rows, columns) = (good.min(bad), sample.min(left));
        let is_small = rows.min(columns).simd_le(SEARCH_UP_TO);
        let cell = self.overlap(
            all,
            is_small.select(rows.min(columns), zero),
            rows.max(columns),
        );
        let in_sample = left.simd_lt(sample).select(rows - cell, cell);
        let mut drawn = bad
            .simd_lt(good)
            .select(sample - in_sample, in_sample)
            .to_array();
        for lane in lanes_in(!is_small) {
            let [all, good, sample] =
                [all[lane], good[lane], sample[lane]].map(|count| count as u64);
            let mut stream = Stream([words[0][lane], words[1][lane]]);
            drawn[lane] = hypergeometric(&mut stream, all, good, sample) as f64;
        }
        f64x8::load_array(all.simd, drawn)
    }

    /// The overlap of two random subsets of at most half of `all`, by a search from 0.
    #[inline(always)]
    fn overlap(&mut self, all: f64x8<S>, few: f64x8<S>, many: f64x8<S>) -> f64x8<S> {
        let zero = f64x8::splat(all.simd, 0.0);
        // The chance of 0 is a ratio of two products, whose factors are scaled so that they fit.
        let (scale, mut top, mut bottom, mut k) =
            ((zero + 1.0) / all.max(1.0), zero + 1.0, zero + 1.0, 0.0);
        while few.simd_gt(k).any_true() {
            top = few.simd_gt(k).select(top * ((all - many - k) * scale), top);
            bottom = few.simd_gt(k).select(bottom * ((all - k) * scale), bottom);
            k += 1.0;
        }
        let (mut ticket, mut mass, mut value) = (self.share(), top / bottom, zero);
        let (mut open, mut k) = (self.everywhere(), 0.0);
        loop {
            open &= ticket.simd_gt(mass) & few.simd_gt(k);
            if !open.any_true() {
                return value;
            }
            value = open.select(value + 1.0, value);
            ticket -= mass;
            mass *= (few - k) * (many - k) / ((all - many - few + (k + 1.0)) * (k + 1.0));
            k += 1.0;
        }
    }
}
