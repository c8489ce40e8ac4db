//! The distributions of the language's `random.` calls, drawn eight lanes at a time.
//!
//! No stream is kept from one draw to the next. Each follows from a lane's salt and the call's key,
//! so a draw changes no other, and no lane's depends on those beside it.

mod continuous;
mod kind;
mod urn;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

pub use self::kind::DrawKind;
use self::kind::MAX_MEAN;
use super::elementary::wide_exp;
use super::exponential::Streams;
use super::stream::Stream;
use super::vector::VectorSampler;
use crate::runtime::simd::{MAX_WIDTH, PACK, Pack, Packs, as_cells, level, load, store};

const BLOCK: usize = MAX_WIDTH / PACK;

/// One call in some lanes.
#[derive(Clone, Copy)]
pub struct Draws<'a> {
    pub kind: DrawKind,
    pub key: Stream,
    pub salts: [&'a Packs; 2],
    /// Those past the kind's own repeat the first.
    pub arguments: [&'a Packs; 3],
}

impl Draws<'_> {
    /// Fills `drawn`, with NaN where the distribution cannot take the arguments.
    pub fn fill(&self, drawn: &Packs, sampler: &mut VectorSampler) {
        dispatch!(level(), simd => match self.kind {
            DrawKind::Poisson | DrawKind::Binomial | DrawKind::NegativeBinomial => {
                for (block, drawn) in drawn.chunks(BLOCK).enumerate() {
                    self.counts(simd, block * BLOCK, drawn, sampler);
                }
            }
            _ => self.directly(simd, drawn),
        });
    }

    /// A pack's streams and arguments, and what to add to its draws: 0, or NaN for a lane whose
    /// arguments will not do and have been replaced.
    #[inline(always)]
    fn open<S: Simd>(&self, simd: S, pack: usize) -> (Streams<S>, [f64x8<S>; 3], f64x8<S>) {
        let [a, b, c] = self.arguments;
        let (a, b, c) = (
            load(simd, &a[pack]),
            load(simd, &b[pack]),
            load(simd, &c[pack]),
        );
        let (takes, one) = (self.kind.takes([a, b, c]), f64x8::splat(simd, 1.0));
        (
            Streams::load(simd, self.salts, pack).branch(self.key),
            [
                takes.select(a, one),
                takes.select(b, one),
                takes.select(c, one),
            ],
            takes.select(f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::NAN)),
        )
    }

    #[inline(always)]
    fn directly<S: Simd>(&self, simd: S, drawn: &Packs) {
        for (pack, cell) in drawn.iter().enumerate() {
            let (mut streams, [a, b, c], flaw) = self.open(simd, pack);
            let value = match self.kind {
                DrawKind::Uniform => a + (b - a) * streams.share(),
                DrawKind::Normal => a + b * streams.normal(),
                DrawKind::Lognormal => wide_exp(a + b * streams.normal()),
                DrawKind::Exponential => a * streams.exponential(),
                DrawKind::Gamma => streams.gamma(a) * b,
                DrawKind::Beta => streams.beta(a, b),
                _ => streams.hypergeometric(a, b, c),
            };
            store(cell, value + flaw);
        }
    }

    /// The draws of one block that the leaps' samplers make.
    #[inline(always)]
    fn counts<S: Simd>(&self, simd: S, first: usize, drawn: &Packs, sampler: &mut VectorSampler) {
        let mut rows = [[Pack::splat(0.0); BLOCK]; 5];
        let [low, high, sizes, chances, flaws] =
            rows.each_mut().map(|row| &as_cells(row)[..drawn.len()]);
        for pack in 0..drawn.len() {
            let (mut streams, [mut size, chance, _], flaw) = self.open(simd, first + pack);
            if self.kind == DrawKind::NegativeBinomial {
                // With an infinite size, it is a Poisson number.
                let shape = chance.min(1e300);
                size *= streams.gamma(shape) / shape;
            }
            streams.store([low, high], pack);
            store(&sizes[pack], size);
            store(&chances[pack], chance);
            store(&flaws[pack], flaw);
        }
        match self.kind {
            DrawKind::Binomial => sampler.binomials([low, high], sizes, chances, drawn),
            _ => sampler.poissons([low, high], sizes, drawn),
        }
        for (pack, cell) in drawn.iter().enumerate() {
            // Only a gamma draw can pass the limit, and a Poisson number there is its mean to 1e-9.
            let size = load(simd, &sizes[pack]);
            let value = size.simd_gt(MAX_MEAN).select(size, load(simd, cell));
            store(cell, value + load(simd, &flaws[pack]));
        }
    }
}
