//! Finding the lanes that need attention, a block at a time, so that the others cost
//! next to nothing.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

use crate::language::{Program, TermId};
use crate::runtime::simd::{PACK, level, load};
use crate::solver::slots::list_bits;
use crate::solver::span::Span;
use crate::state::{Binding, Column, Columns, Readers, Tile, Workspace};

/// Tracks when each lane is due, and wakes those in which a rate has changed.
pub struct DueLanes {
    /// When the lane next needs attention, if nothing else changes its rates.
    pub due: Column,
    /// The rates from which `due` was worked out.
    pub seen: Columns,
    program: Program,
    inputs: Vec<Column>,
}

impl DueLanes {
    pub fn new(rates: &[TermId], binding: &mut Binding, lanes: usize) -> Self {
        let (code, inputs) = binding.code(rates, &[]);
        Self {
            due: binding.layout.keep("due", 1).get(0),
            seen: binding.layout.keep("rates", rates.len()),
            program: Program::new(&code, lanes, 0),
            inputs,
        }
    }

    /// Makes every lane idle until its rates are next looked at.
    pub fn restart(&self, tile: &mut Tile) {
        tile.column_mut(self.due).fill(f64::INFINITY);
        for column in self.seen.iter() {
            tile.column_mut(column).fill(0.0);
        }
    }

    /// Makes each lane in which a rate has changed due at once.
    pub fn wake(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        let program = &self.program;
        program.bind(&mut workspace.registers, span.values);
        let registers = workspace.registers.cells();
        dispatch!(level(), simd => {
            tile.changes.take(Some(Readers::RATES), &mut workspace.packs);
            for packs in workspace.packs.chunks(program.width() / PACK) {
                tile.evaluate(simd, program, &self.inputs, packs, registers);
                for (&output, column) in program.outputs.iter().zip(self.seen.iter()) {
                    for (rate, &pack) in output.of(registers, packs.len()).iter().zip(packs) {
                        let pack = pack as usize;
                        let is_same = load(simd, rate).simd_eq(tile.load(simd, column, pack));
                        if !is_same.all_true() {
                            let due = tile.load(simd, self.due, pack);
                            tile.store(self.due, pack, is_same.select(due, f64x8::splat(simd, span.from)));
                            tile.changes.mark(pack, Readers::AWAKE);
                        }
                    }
                }
            }
        });
    }

    /// Lists the lanes that are due before `end`.
    pub fn list(&self, tile: &mut Tile, end: f64, packs: &mut Vec<u32>, lanes: &mut Vec<u32>) {
        dispatch!(level(), simd => {
            tile.changes.take(Some(Readers::AWAKE), packs);
            lanes.resize(packs.len() * PACK, 0);
            let mut count = 0;
            for pack in packs.iter().map(|&pack| pack as usize) {
                let due = tile.load(simd, self.due, pack);
                let is_due = due.simd_lt(end) & tile.filled(simd, pack);
                count += list_bits(simd, is_due.to_bitmask(), pack * PACK, &mut lanes[count..]);
                let awake = Readers::AWAKE.only_if(due.simd_lt(f64::INFINITY).any_true());
                tile.changes.mark(pack, awake | Readers::BESIDES_SOLVER.only_if(is_due.any_true()));
            }
            lanes.truncate(count);
        });
    }
}
