//! Leaps of one length: the synchronous chain-binomial model.
//!
//! With competing ways out of a compartment, this is the Euler-multinomial scheme of Bretó, He,
//! Ionides and King (2009), "Time series analysis via mechanistic models", Ann. Appl. Stat. 3, 319.

use std::collections::BTreeMap;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

use super::block_rates::BlockRates;
use super::draw::{Chance, Leap, LeapSampler};
use super::rows::Rows;
use crate::error::{Result, refuse};
use crate::events::Grid;
use crate::model::Model;
use crate::runtime::simd::{PACK, level, load, store};
use crate::solver::local::Solver;
use crate::solver::node::Rates;
use crate::solver::span::Span;
use crate::solver::structure::{CountSums, Structure};
use crate::state::{Binding, Readers, Tile, Workspace};

/// The solver `"tau"` with a fixed `leap`. It keeps nothing from one leap to the next.
pub struct ChainBinomial {
    rates: BlockRates,
    sums: CountSums,
    sampler: LeapSampler,
    leap: f64,
    grid: Grid,
}

impl ChainBinomial {
    pub fn new(model: &Model, binding: &mut Binding, lanes: usize, leap: f64) -> Result<Self> {
        let grid = model.grid();
        if leap > grid.dt + grid.slack() {
            refuse!(
                "leap is {leap}, but no leap passes the end of a step, and dt is {}; \
                 give the model a longer dt",
                grid.dt
            );
        } else if leap > grid.substep_length() + grid.slack() {
            refuse!(
                "leap is {leap}, but no leap passes the end of a substep, and dt / substeps is \
                 {0}; give leap={0}, or the model fewer substeps",
                grid.substep_length()
            );
        } else if leap < grid.slack() {
            refuse!(
                "leap is {leap:?}, less than the limit of a millionth of a step; \
                 solver=\"ssa\" is exact, and faster than that"
            );
        }
        let (rates, sums) = Structure::rates(&model.equations.transitions, binding, lanes);
        Ok(Self {
            sampler: LeapSampler::new(model, binding, Chance::Exponential),
            rates: BlockRates::new(&rates, &[], Rates::new(model, binding), binding, lanes),
            sums,
            leap,
            grid,
        })
    }

    /// Where the leap that starts `now` ends. Leaps count from the substep's start, and its end or
    /// the span's cuts the last one short. An end within rounding of those is left out.
    fn end(&self, now: f64, span: &Span) -> f64 {
        let substep = self.grid.substep_at(now);
        let (last, slack) = (
            substep.end.min(span.to),
            self.grid.slack().min(self.leap / 2.0),
        );
        let past = ((now + slack - substep.start) / self.leap) as u64;
        let end = substep.start + (past + 1) as f64 * self.leap;
        if end < last - slack { end } else { last }
    }

    /// Runs as many `packs` as fit in a block through the span.
    fn run_block(
        &self,
        tile: &mut Tile,
        mut packs: &mut [u32],
        span: &Span,
        workspace: &mut Workspace,
    ) {
        let (transitions, mut now) = (self.rates.written.len(), span.from);
        while !packs.is_empty() && now < span.control.limit(span.to) {
            let effort = packs.len() * PACK * (self.rates.program.cost() + 32 * transitions);
            if workspace.aborted(effort, span.control) {
                return;
            }
            let mut rows = Rows::new(
                &mut workspace.rows,
                transitions + 4 + self.sampler.rows(),
                packs.len(),
            );
            let (rates, [totals, length, from, to]) =
                (rows.table(transitions), std::array::from_fn(|_| rows.row()));
            let (registers, end) = (workspace.registers.cells(), self.end(now, span));
            let busy = dispatch!(level(), simd => {
                self.rates.evaluate(simd, tile, packs, registers, rates, totals);
                let (zero, mut busy) = (f64x8::splat(simd, 0.0), 0u64);
                for (slot, pack) in packs.iter().map(|&pack| pack as usize).enumerate() {
                    let (total, filled) = (load(simd, &totals[slot]), tile.filled(simd, pack));
                    let is_valid = total.simd_lt(f64::INFINITY);
                    self.rates.report(tile, pack, filled & !is_valid, zero + now, span);
                    let leaps = filled & is_valid & total.simd_gt(0.0);
                    store(&length[slot], leaps.select(zero + (end - now), zero));
                    store(&from[slot], zero + now);
                    store(&to[slot], zero + end);
                    busy |= u64::from(leaps.any_true()) << slot;
                }
                busy
            });
            let leap = Leap {
                packs,
                rates,
                length,
                from,
                to,
            };
            self.sampler.leap(
                tile,
                leap,
                span,
                rows,
                workspace.sampler.get_or_insert_default(),
            );
            // Where nothing can fire, nothing will until something else changes a rate.
            let mut kept = 0;
            for slot in (0..packs.len()).filter(|slot| busy >> slot & 1 == 1) {
                (packs[kept], kept) = (packs[slot], kept + 1);
            }
            (packs, now) = (&mut packs[..kept], end);
        }
        packs
            .iter()
            .for_each(|&pack| tile.changes.mark(pack as usize, Readers::AWAKE));
    }
}

impl Solver for ChainBinomial {
    fn advance(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        tile.changes
            .take(Some(Readers::RATES | Readers::AWAKE), &mut workspace.packs);
        self.sums.renew(tile, workspace);
        let (mut packs, program) = (std::mem::take(&mut workspace.packs), &self.rates.program);
        program.bind(&mut workspace.registers, span.values);
        for block in packs.chunks_mut(program.width() / PACK) {
            self.run_block(tile, block, span, workspace);
        }
        workspace.packs = packs;
    }

    fn restart(&self, _tile: &mut Tile, _seed: u64) {}

    fn stops_freely(&self) -> bool {
        false
    }

    fn upgrade(&self, state: &mut BTreeMap<String, Vec<f64>>, _lanes: usize) {
        state.retain(|name, _| !["due", "rates"].contains(&name.as_str()));
    }
}
