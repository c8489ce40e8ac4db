//! The next-reaction method on a block of lanes at once, for a model with few transitions. In each
//! round, every slot fits its clocks to its rates, and fires the first that runs out.
//!
//! A lane that meets anything rare is put back as it came, and the scalar path runs it again.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::clocks::WAITS_FROM_ORIGIN;
use crate::language::{Program, Register};
use crate::model::Model;
use crate::random::{Streams, exponentials_of};
use crate::runtime::simd::{MAX_WIDTH, PACK, Packs, level, load, store};
use crate::solver::slots::{Rounds, SlotColumns, Slots};
use crate::solver::span::{Change, Span};
use crate::state::{Binding, Column, Columns, Tile, Workspace};

/// Rates below this cannot add up to infinity, so they can be checked one by one.
pub const SAFE_RATE: f64 = 1e280;

/// A bit for each slot.
type SlotBits = [u8; MAX_WIDTH / PACK];

/// Where the lanes keep their clocks.
#[derive(Clone, Copy)]
pub struct ClockColumns {
    /// The two parts of each [`InternalClock`](super::clocks::InternalClock), and its stream.
    pub rates: Columns,
    pub marks: Columns,
    pub words: Columns,
    pub origin: Column,
    /// Within a span, the time from the origin at which the lane's rates last changed. It is NaN
    /// for a lane that is at the span's start, and is left to the scalar path.
    pub now: Column,
    pub due: Column,
}

/// One transition, compiled for the registers of a block.
struct Clock {
    rate: Register,
    mark: Register,
    words: [Register; 2],
    changes: Vec<(Register, Change)>,
}

/// The rates and the firings, compiled for the registers of a block.
pub struct BlockPath {
    /// Its outputs are the rates.
    program: Program,
    clocks: Vec<Clock>,
    origin: Register,
    now: Register,
    due: Register,
    /// When the first clock runs out, and which that is; then the stream and the gap that it draws.
    first: Register,
    which: Register,
    words: [Register; 2],
    slot_columns: SlotColumns,
}

impl BlockPath {
    pub fn new(model: &Model, columns: ClockColumns, binding: &mut Binding, lanes: usize) -> Self {
        let transitions = &model.equations.transitions;
        let changes = Vec::from_iter(transitions.iter().map(|t| Change::all_of(t, binding)));
        let changed = Change::terms(changes.iter().flatten());
        let (code, inputs) = binding.code(
            &Vec::from_iter(transitions.iter().map(|t| t.rate)),
            &changed,
        );
        let of_clock = |k| {
            [
                columns.rates.get(k),
                columns.marks.get(k),
                columns.words.get(2 * k),
                columns.words.get(2 * k + 1),
            ]
        };
        let own = [columns.origin, columns.now, columns.due].into_iter();
        let own = Vec::from_iter(own.chain((0..transitions.len()).flat_map(of_clock)));
        let program = Program::new(&code, lanes, own.len() + 4);
        let (carried, spare) = program.spare.split_at(own.len());
        let register = |c: &Change| program.inputs[changed.partition_point(|&t| t < c.term)].1;
        let clocks = carried[3..]
            .chunks(4)
            .zip(changes)
            .map(|(own, changes)| Clock {
                rate: own[0],
                mark: own[1],
                words: [own[2], own[3]],
                changes: changes
                    .iter()
                    .map(|change| (register(change), *change))
                    .collect(),
            });
        let inputs = inputs
            .into_iter()
            .zip(program.inputs.iter().map(|input| input.1));
        Self {
            clocks: clocks.collect(),
            origin: carried[0],
            now: carried[1],
            due: carried[2],
            first: spare[0],
            which: spare[1],
            words: [spare[2], spare[3]],
            slot_columns: SlotColumns {
                returned: own.len() + changed.len(),
                carried: own
                    .into_iter()
                    .zip(carried.iter().copied())
                    .chain(inputs)
                    .collect(),
                width: program.width(),
                idle: (carried[1], f64::NAN),
            },
            program,
        }
    }

    /// Runs most of the lanes of `queue` to the span's end. The others are still due.
    pub fn run(&self, tile: &mut Tile, queue: &mut [u32], span: &Span, workspace: &mut Workspace) {
        self.program.bind(&mut workspace.registers, span.values);
        self.slot_columns.run(tile, queue, workspace, |rounds, tile, slots, workspace| {
            dispatch!(level(), simd => self.fire(simd, rounds, tile, slots, span, workspace))
        });
    }

    /// Returns false if the run is aborted.
    #[inline(always)]
    fn fire<S: Simd>(
        &self,
        simd: S,
        mut rounds: Rounds,
        tile: &mut Tile,
        slots: &mut Slots,
        span: &Span,
        workspace: &mut Workspace,
    ) -> bool {
        let packs = slots.count.div_ceil(PACK);
        self.program
            .run_held(simd, workspace.registers.cells(), packs);
        loop {
            let (registers, mut rare) = (workspace.registers.cells(), SlotBits::default());
            self.program.run_live(simd, registers, packs);
            self.refit(simd, registers, &mut rare[..packs]);
            let fired = self.find_due(simd, registers, span, &mut slots.firing[..packs]);
            self.draw_gaps(simd, registers, packs);
            self.apply(simd, registers, &mut rare[..packs]);
            if rare != SlotBits::default() {
                self.put_back(tile, slots, &rare, workspace.registers.numbers());
            }
            if workspace.aborted(
                packs * PACK * (self.program.cost() + 8 * self.clocks.len()),
                span.control,
            ) {
                return false;
            } else if fired == 0 || rounds.are_over(fired) {
                return true;
            }
        }
    }

    /// [`ClockQueue::set`](super::clocks::ClockQueue::set) for each clock whose rate has changed.
    /// Finds the first to run out.
    #[inline(always)]
    fn refit<S: Simd>(&self, simd: S, registers: &Packs, rare: &mut [u8]) {
        let of = |register: Register| register.of(registers, rare.len());
        let (nows, firsts, whiches) = (of(self.now), of(self.first), of(self.which));
        let (zero, never) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        for (index, (clock, output)) in self.clocks.iter().zip(&self.program.outputs).enumerate() {
            let [rates, olds, marks] =
                [*output, clock.rate, clock.mark].map(|own| own.of(registers, rare.len()));
            for (pack, rare) in rare.iter_mut().enumerate() {
                let (rate, old, mark) = (
                    load(simd, &rates[pack]),
                    load(simd, &olds[pack]),
                    load(simd, &marks[pack]),
                );
                let (now, is_in) = (load(simd, &nows[pack]), !load(simd, &nows[pack]).is_nan());
                let left = old.simd_gt(0.0).select((mark - now).max(0.0) * old, mark);
                let due = now + left / rate;
                let (runs, is_new) = (
                    rate.simd_gt(0.0) & due.simd_lt(never),
                    is_in & !rate.simd_eq(old),
                );
                let mark = is_new.select(runs.select(due, left), mark);
                let own = is_new.select(runs.select(rate, zero), old);
                store(&marks[pack], mark);
                store(&olds[pack], own);
                let is_usual = rate.simd_ge(0.0)
                    & rate.simd_lt(SAFE_RATE)
                    & (rate * now).simd_le(WAITS_FROM_ORIGIN);
                *rare |= (is_in & !is_usual).to_bitmask() as u8;

                let (first, which) = if index == 0 {
                    (never, zero)
                } else {
                    (load(simd, &firsts[pack]), load(simd, &whiches[pack]))
                };
                let is_first = own.simd_gt(0.0) & mark.simd_lt(first);
                store(&firsts[pack], is_first.select(mark, first));
                store(&whiches[pack], is_first.select(zero + index as f64, which));
            }
        }
    }

    /// Moves each slot that fires within the span to that time, and returns their number. The others
    /// get no clock.
    #[inline(always)]
    fn find_due<S: Simd>(
        &self,
        simd: S,
        registers: &Packs,
        span: &Span,
        firing: &mut [u8],
    ) -> usize {
        let [origins, nows, dues, firsts, whiches] =
            [self.origin, self.now, self.due, self.first, self.which]
                .map(|own| own.of(registers, firing.len()));
        let (end, mut fired) = (span.control.limit(span.to), 0);
        for (pack, firing) in firing.iter_mut().enumerate() {
            let (now, first) = (load(simd, &nows[pack]), load(simd, &firsts[pack]));
            let (due, is_in) = (load(simd, &origins[pack]) + first, !now.is_nan());
            let fires = is_in & due.max(span.from).simd_lt(end);
            store(&dues[pack], is_in.select(due, load(simd, &dues[pack])));
            store(&nows[pack], fires.select(first, now));
            store(
                &whiches[pack],
                fires.select(load(simd, &whiches[pack]), f64x8::splat(simd, -1.0)),
            );
            *firing = fires.to_bitmask() as u8;
            fired += firing.count_ones() as usize;
        }
        fired
    }

    /// Draws the next gap from the stream of each slot's clock.
    #[inline(always)]
    fn draw_gaps<S: Simd>(&self, simd: S, registers: &Packs, packs: usize) {
        let of = |register: Register| register.of(registers, packs);
        let (whiches, gaps, words) = (of(self.which), of(self.first), self.words.map(of));
        for (index, clock) in self.clocks.iter().enumerate() {
            for (own, chosen) in clock.words.map(of).into_iter().zip(words) {
                for pack in 0..packs {
                    let hit = load(simd, &whiches[pack]).simd_eq(index as f64);
                    store(
                        &chosen[pack],
                        hit.select(load(simd, &own[pack]), load(simd, &chosen[pack])),
                    );
                }
            }
        }
        for (pack, gap) in gaps.iter().enumerate() {
            let mut streams = Streams::load(simd, words, pack);
            store(
                gap,
                exponentials_of(streams.uniform(mask64x8::splat(simd, true))),
            );
            streams.store(words, pack);
        }
    }

    /// Makes each slot's firing, and stops its clock with the new gap until the next round.
    #[inline(always)]
    fn apply<S: Simd>(&self, simd: S, registers: &Packs, rare: &mut [u8]) {
        let packs = rare.len();
        let of = |register: Register| register.of(registers, packs);
        let (whiches, gaps, words) = (of(self.which), of(self.first), self.words.map(of));
        for (index, clock) in self.clocks.iter().enumerate() {
            let (rates, marks, own) = (of(clock.rate), of(clock.mark), clock.words.map(of));
            for pack in 0..packs {
                let hit = load(simd, &whiches[pack]).simd_eq(index as f64);
                store(
                    &rates[pack],
                    hit.select(f64x8::splat(simd, 0.0), load(simd, &rates[pack])),
                );
                for (cells, new) in [(marks, gaps), (own[0], words[0]), (own[1], words[1])] {
                    store(
                        &cells[pack],
                        hit.select(load(simd, &new[pack]), load(simd, &cells[pack])),
                    );
                }
            }
            for &(register, Change { by, limit, .. }) in &clock.changes {
                for ((cell, which), rare) in of(register).iter().zip(whiches).zip(&mut *rare) {
                    let (hit, count) = (load(simd, which).simd_eq(index as f64), load(simd, cell));
                    store(cell, hit.select(count + by, count));
                    *rare |= (hit & ((count + by).simd_lt(0.0) | (count + by).simd_gt(limit)))
                        .to_bitmask() as u8;
                }
            }
        }
    }

    /// Gives the `rare` slots the state in which their lanes came, and stops them.
    #[cold]
    #[inline(never)]
    fn put_back(&self, tile: &mut Tile, slots: &mut Slots, rare: &SlotBits, numbers: &mut [f64]) {
        for slot in (0..slots.count).filter(|slot| rare[slot / PACK] >> (slot % PACK) & 1 == 1) {
            slots.enter(
                &[slots.lane[slot]],
                &[slot as u32],
                &self.slot_columns,
                tile,
                numbers,
            );
            numbers[self.now.start() + slot] = f64::NAN;
            slots.firing[slot / PACK] &= !(1 << (slot % PACK));
        }
    }
}
