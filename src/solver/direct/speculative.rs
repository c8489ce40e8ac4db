//! The direct method on many successive firings of one lane at once.
//!
//! In a large node a firing barely moves the rates. So the next few hundred firings are guessed
//! from the present rates, and the states that they lead through are evaluated as a block. Each
//! guess is then checked against the rates of its own state, and all from the first wrong one on
//! are thrown away. What is kept is what the scalar path gives, to the last bit.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::block::BlockPath;
use super::timing::{Patience, WaitColumns};
use crate::language::{Register, Registers};
use crate::random::{Stream, exponentials_of};
use crate::runtime::simd::{MAX_WIDTH, PACK, Pack, Packs, as_cells, level, load, store};
use crate::solver::span::{Change, Span};
use crate::state::{Tile, Workspace};

/// Fewer firings than this at a time are faster on the scalar path.
const WORTHWHILE: usize = 12;

/// The path for one busy lane.
pub struct Speculation {
    timing: WaitColumns,
    block: BlockPath,
    /// The registers that firings change, each with one of its changes.
    changed: Vec<(Register, Change)>,
}

/// A number for each firing of a batch.
type PerFiring = [Pack; MAX_WIDTH / PACK];

/// How far one batch may go.
struct Horizon {
    /// In firings.
    most: usize,
    /// In time.
    end: f64,
}

/// The draws of a batch of firings, and the transition that is guessed for each.
struct GuessedFirings {
    /// Uniform draws at first, and then the waits that they give.
    waits: PerFiring,
    picks: PerFiring,
    guesses: PerFiring,
}

fn numbers(row: &mut PerFiring) -> &mut [f64] {
    bytemuck::cast_slice_mut(row)
}

/// Whether a lane is likely to fire often enough before `end` for guessing to pay.
pub fn looks_busy(timing: WaitColumns, tile: &Tile, lane: usize, end: f64) -> bool {
    let (due, mark) = (
        tile.column(timing.due)[lane],
        tile.column(timing.mark)[lane],
    );
    // The total of a lane that has yet to draw its wait is not known.
    mark >= 0.0 || (end - due) * -mark >= 4.0 * WORTHWHILE as f64
}

impl Speculation {
    /// `block` is as wide as a block can be, and has no more transitions than one group of sums.
    pub fn new(block: BlockPath, timing: WaitColumns) -> Self {
        let mut changed = block.changes.concat();
        changed.sort_by_key(|(_, change)| change.column);
        changed.dedup_by_key(|(_, change)| change.column);
        Self {
            timing,
            block,
            changed,
        }
    }

    /// Fires as many of the lane's transitions as pays. Its last wait, and any fault, are left for
    /// the scalar path.
    pub fn run(&self, tile: &mut Tile, lane: usize, span: &Span, workspace: &mut Workspace) {
        let program = &self.block.program;
        program.bind(&mut workspace.registers, span.values);
        let empty = [Pack::splat(0.5); MAX_WIDTH / PACK];
        let mut guessed = GuessedFirings {
            waits: empty,
            picks: empty,
            guesses: empty,
        };
        // A running mean of the firings that a batch could have kept.
        let mut reach = program.width() / 4;
        while reach >= WORTHWHILE && !workspace.aborted(reach * program.cost(), span.control) {
            let (end, registers) = (span.control.limit(span.to), &mut workspace.registers);
            let mut most = (2 * reach).next_multiple_of(PACK).min(program.width()) - 1;
            if let Some(patience) = self.timing.patience {
                // The last firing is left for the scalar path.
                most = most.min(tile.column(patience.column)[lane] as usize - 1);
                if most < WORTHWHILE {
                    return;
                }
            }
            let fired = dispatch!(level(), simd => {
                self.fire(simd, tile, lane, Horizon { most, end }, &mut guessed, registers)
            });
            match fired {
                0 => return,
                _ if fired == most => reach = most,
                _ => reach = (3 * reach + fired) / 4,
            }
        }
    }

    /// Fires up to `most` transitions that are due before `end`, and returns their number.
    #[inline(always)]
    fn fire<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        lane: usize,
        Horizon { most, end }: Horizon,
        guessed: &mut GuessedFirings,
        registers: &mut Registers,
    ) -> usize {
        let (BlockPath { program, total, .. }, timing) = (&self.block, self.timing);
        let mut due = tile.column(timing.due)[lane];
        let has_wait = tile.column(timing.mark)[lane] < 0.0;
        self.load(tile, lane, 1, registers.cells());
        program.run_held(simd, registers.cells(), 1);
        program.run_live(simd, registers.cells(), 1);
        let expected = (end - due) * registers.numbers()[total.start()];
        if !(WORTHWHILE as f64..f64::INFINITY).contains(&expected) {
            return 0;
        }
        // Slot k holds the state before firing k, so one more slot than firings is needed.
        let count = most.min(expected as usize);
        let packs = (count + 1).div_ceil(PACK);
        let start = tile.stream(timing.stream, lane);
        let mut stream = guessed.draw(start, has_wait, count);

        self.guess(simd, packs, guessed, registers.cells());
        self.load(tile, lane, packs, registers.cells());
        let in_range = self.follow_guesses(simd, packs, guessed, registers.cells());
        program.run_held(simd, registers.cells(), packs);
        program.run_live(simd, registers.cells(), packs);
        let right = self.check_guesses(simd, packs, guessed, registers.cells());

        let waits = numbers(&mut guessed.waits);
        if has_wait {
            waits[0] = 0.0;
        }
        let mut fired = 0;
        for &wait in &waits[..count.min(right).min(in_range.saturating_sub(1))] {
            if due + wait >= end {
                break;
            }
            due += wait;
            fired += 1;
        }
        if fired == 0 {
            return 0;
        } else if fired < count {
            stream = guessed.draw(start, has_wait, fired);
        }
        for (register, change) in &self.changed {
            tile.column_mut(change.column)[lane] = registers.numbers()[register.start() + fired];
        }
        if let Some(Patience { column, floor }) = timing.patience {
            let totals = registers.lanes(*total, fired).iter();
            tile.column_mut(column)[lane] -= totals.filter(|&&total| total >= floor).count() as f64;
        }
        tile.set_stream(timing.stream, lane, stream);
        tile.column_mut(timing.due)[lane] = due;
        tile.column_mut(timing.mark)[lane] = 0.0;
        fired
    }

    /// Puts the lane's present state in every slot.
    #[inline(always)]
    fn load(&self, tile: &Tile, lane: usize, packs: usize, registers: &Packs) {
        for (&(_, register), &column) in self.block.program.inputs.iter().zip(&self.block.columns) {
            let value = Pack::splat(tile.column(column)[lane]);
            for pack in register.of(registers, packs) {
                pack.set(value);
            }
        }
    }

    /// The transition on which each of `picks` falls, with the sums that are in pack `pack`.
    #[inline(always)]
    fn pick<S: Simd>(&self, simd: S, picks: f64x8<S>, registers: &Packs, pack: usize) -> f64x8<S> {
        let BlockPath {
            program,
            total,
            changes,
            ..
        } = &self.block;
        let threshold = picks * load(simd, &total.of(registers, pack + 1)[pack]);
        let mut index = f64x8::splat(simd, 0.0);
        for sum in &program.outputs[..changes.len() - 1] {
            let sum = load(simd, &sum.of(registers, pack + 1)[pack]);
            index = sum.simd_le(threshold).select(index + 1.0, index);
        }
        index
    }

    #[inline(always)]
    fn guess<S: Simd>(
        &self,
        simd: S,
        packs: usize,
        guessed: &mut GuessedFirings,
        registers: &Packs,
    ) {
        let (picks, guesses) = (as_cells(&mut guessed.picks), as_cells(&mut guessed.guesses));
        for (picks, guess) in picks[..packs].iter().zip(guesses) {
            store(guess, self.pick(simd, load(simd, picks), registers, 0));
        }
    }

    /// Turns each slot's state into that which the guesses before it lead to. Returns how many
    /// slots come before the first with a count out of range.
    #[inline(always)]
    fn follow_guesses<S: Simd>(
        &self,
        simd: S,
        packs: usize,
        guessed: &mut GuessedFirings,
        registers: &Packs,
    ) -> usize {
        let guesses = &as_cells(&mut guessed.guesses)[..packs];
        let mut in_range = packs * PACK;
        for (register, Change { column, limit, .. }) in &self.changed {
            let counts = register.of(registers, packs);
            let mut before = load(simd, &counts[0]);
            counts.iter().for_each(|pack| pack.set(Pack::splat(0.0)));
            for (index, changes) in self.block.changes.iter().enumerate() {
                for (_, change) in changes.iter().filter(|(_, c)| c.column == *column) {
                    for (by, guess) in counts.iter().zip(guesses) {
                        let hit = load(simd, guess).simd_eq(index as f64);
                        store(
                            by,
                            hit.select(f64x8::splat(simd, change.by), load(simd, by)),
                        );
                    }
                }
            }
            for (pack, cell) in counts.iter().enumerate() {
                // Whole numbers add exactly, in any order.
                let by = load(simd, cell);
                let sums = by + by.shift_elements_right::<1>(0.0);
                let sums = sums + sums.shift_elements_right::<2>(0.0);
                let sums = sums + sums.shift_elements_right::<4>(0.0);
                let count = before + (sums - by);
                store(cell, count);
                before += sums[PACK - 1];
                let valid = count.simd_ge(0.0) & count.simd_le(*limit);
                if !valid.all_true() {
                    in_range = in_range.min(first_false(valid, pack));
                    break;
                }
            }
        }
        in_range
    }

    /// Works out the waits, and returns how many slots come before the first that has a bad rate
    /// or a wrong guess.
    #[inline(always)]
    fn check_guesses<S: Simd>(
        &self,
        simd: S,
        packs: usize,
        guessed: &mut GuessedFirings,
        registers: &Packs,
    ) -> usize {
        let (picks, guesses) = (as_cells(&mut guessed.picks), as_cells(&mut guessed.guesses));
        let waits = &as_cells(&mut guessed.waits)[..packs];
        for wait in waits {
            store(wait, exponentials_of(load(simd, wait)));
        }
        for (pack, total) in self.block.total.of(registers, packs).iter().enumerate() {
            let total = load(simd, total);
            store(&waits[pack], load(simd, &waits[pack]) / total);
            let picked = self.pick(simd, load(simd, &picks[pack]), registers, pack);
            let right = picked.simd_eq(load(simd, &guesses[pack])) & total.simd_lt(f64::INFINITY);
            if !right.all_true() {
                return first_false(right, pack);
            }
        }
        packs * PACK
    }
}

#[inline(always)]
fn first_false<S: Simd>(mask: mask64x8<S>, pack: usize) -> usize {
    pack * PACK + mask.to_bitmask().trailing_ones() as usize
}

impl GuessedFirings {
    /// Makes the draws of `count` firings, at least one, and returns the stream after them.
    #[inline(always)]
    fn draw(&mut self, mut stream: Stream, has_wait: bool, count: usize) -> Stream {
        let (waits, picks) = (numbers(&mut self.waits), numbers(&mut self.picks));
        waits[0] = if has_wait { 0.5 } else { stream.uniform() };
        picks[0] = stream.uniform();
        for (wait, pick) in waits[1..count].iter_mut().zip(&mut picks[1..count]) {
            (*wait, *pick) = (stream.uniform(), stream.uniform());
        }
        // What the last batch left in the rest of the pack is no uniform draw.
        waits[count..(count + 1).next_multiple_of(PACK)].fill(0.5);
        stream
    }
}
