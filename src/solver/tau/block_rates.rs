//! Each transition's rate in a block of packs, for both kinds of leap.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::rows::Table;
use crate::language::{Program, TermId};
use crate::runtime::simd::{PACK, Packs, lanes_in, load, store};
use crate::solver::node::{Node, Rates};
use crate::solver::span::Span;
use crate::state::{Binding, Column, Tile};

/// The rates, compiled for a block and for one lane.
pub struct BlockRates {
    pub program: Program,
    pub inputs: Vec<Column>,
    /// As they are written, for one lane at a time.
    pub written: Rates,
}

impl BlockRates {
    /// The first inputs of the program are `pinned`.
    pub fn new(
        rates: &[TermId],
        pinned: &[TermId],
        written: Rates,
        binding: &Binding,
        lanes: usize,
    ) -> Self {
        let (code, inputs) = binding.code(rates, pinned);
        Self {
            program: Program::new(&code, lanes, 0),
            inputs,
            written,
        }
    }

    /// Works out the `rates` in some packs, and their `totals`, which are NaN if one is negative.
    #[inline(always)]
    pub fn evaluate<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        packs: &[u32],
        registers: &Packs,
        rates: Table,
        totals: &Packs,
    ) {
        tile.evaluate(simd, &self.program, &self.inputs, packs, registers);
        let (zero, invalid) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::NAN));
        totals.iter().for_each(|total| store(total, zero));
        for (transition, output) in self.program.outputs.iter().enumerate() {
            let values = output.of(registers, packs.len()).iter();
            for ((value, rate), total) in values.zip(rates.row(transition)).zip(totals) {
                let value = load(simd, value);
                store(rate, value);
                store(
                    total,
                    value
                        .simd_ge(0.0)
                        .select(load(simd, total) + value, invalid),
                );
            }
        }
    }

    /// Reports the bad rate of `those` lanes of a pack, each at its time.
    #[inline(always)]
    pub fn report<S: Simd>(
        &self,
        tile: &mut Tile,
        pack: usize,
        those: mask64x8<S>,
        now: f64x8<S>,
        span: &Span,
    ) {
        for lane in lanes_in(those) {
            let mut node = Node::new(&self.written, tile, span);
            node.load(pack * PACK + lane);
            node.report_rates(now[lane]);
        }
    }
}
