//! Eight lanes at a time, in the best instruction set that the processor has.

use std::cell::Cell;
use std::sync::OnceLock;

use bytemuck::{Pod, Zeroable};
use fearless_simd::prelude::*;
use fearless_simd::{Level, f64x8, mask64x8, u32x16, u64x8};

/// The number of lanes in a [`Pack`].
pub const PACK: usize = 8;

/// The most lanes in any block.
pub const MAX_WIDTH: usize = 256;

/// One cache line of a column.
#[derive(Clone, Copy, Debug, Pod, Zeroable)]
#[repr(C, align(64))]
pub struct Pack(pub [f64; PACK]);

impl Pack {
    pub const fn splat(value: f64) -> Self {
        Self([value; PACK])
    }
}

/// Packs that may be both read and written in one loop.
pub type Packs = [Cell<Pack>];

pub fn as_cells(packs: &mut [Pack]) -> &Packs {
    Cell::from_mut(packs).as_slice_of_cells()
}

#[inline(always)]
pub fn load<S: Simd>(simd: S, pack: &Cell<Pack>) -> f64x8<S> {
    f64x8::load_array(simd, pack.get().0)
}

#[inline(always)]
pub fn store<S: Simd>(pack: &Cell<Pack>, values: f64x8<S>) {
    pack.set(Pack(values.to_array()));
}

#[inline(always)]
pub fn get_lane(packs: &Packs, lane: usize) -> f64 {
    packs[lane / PACK].get().0[lane % PACK]
}

#[inline(always)]
pub fn set_lane(packs: &Packs, lane: usize, value: f64) {
    let mut pack = packs[lane / PACK].get();
    pack.0[lane % PACK] = value;
    packs[lane / PACK].set(pack);
}

/// The lanes that a mask holds.
#[inline(always)]
pub fn lanes_in<S: Simd>(mask: mask64x8<S>) -> impl Iterator<Item = usize> {
    let mut bits = mask.to_bitmask();
    std::iter::from_fn(move || {
        let lane = (bits != 0).then(|| bits.trailing_zeros() as usize);
        bits &= bits.wrapping_sub(1);
        lane
    })
}

/// Checks that many numbers are not negative, not NaN and below a power of two, at the cost of one
/// instruction a pack. Read as an integer, the upper half of a number rises with it, and that of
/// a negative number or a NaN is higher still.
pub struct Highest<S: Simd>(u32x16<S>);

impl<S: Simd> Highest<S> {
    #[inline(always)]
    pub fn new(simd: S) -> Self {
        Self(u32x16::splat(simd, 0))
    }

    #[inline(always)]
    pub fn include(&mut self, values: f64x8<S>) {
        self.0 = self.0.max(values.bitcast::<u32x16<S>>());
    }

    #[inline(always)]
    pub fn is_below(&self, bound: f64) -> bool {
        let highest: u64x8<S> = self.0.bitcast();
        highest.simd_lt(bound.to_bits()).all_true()
    }
}

/// The instruction set to use. `SIMINF_SIMD=0` forces the plain one, and `avx2` rules out AVX-512.
pub fn level() -> Level {
    static LEVEL: OnceLock<Level> = OnceLock::new();
    *LEVEL.get_or_init(|| match std::env::var("SIMINF_SIMD").as_deref() {
        Ok("0") => Level::baseline(),
        #[cfg(target_arch = "x86_64")]
        Ok("avx2") => Level::new().as_avx2().map_or(Level::new(), Level::Avx2),
        _ => Level::new(),
    })
}
