//! The direct method on a block of lanes at once.
//!
//! Lanes that are due are copied into the slots of the registers. In each round, every slot draws
//! its wait and fires. A lane that has reached the end idles in its slot until enough have; then
//! they are copied back, and lanes from the queue take their slots.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

use super::scalar::{Scalar, changed_terms};
use super::sums::{self, GROUP};
use super::{Clock, SCALAR_LANES, list_bits};
use crate::events::MAX_COUNT;
use crate::language::{MAX_WIDTH, Program, Register, TermId};
use crate::random::{Streams, exponentials_of};
use crate::simd::{PACK, Packs, level, load, store};
use crate::solver::{Binding, Change, Column, Span, Tile, Workspace};

pub struct Block {
    /// Its outputs are the [`sums`] of the rates.
    pub program: Program,
    /// The column of each of the program's inputs.
    pub columns: Vec<Column>,
    pub total: Register,
    stream: [Register; 2],
    due: Register,
    /// As [`Clock::mark`]. In a slot that fires, it is the threshold that picks the transition.
    mark: Register,
    /// All that a lane brings to its slot. The first `returned` go back with it.
    carried: Vec<(Column, Register)>,
    returned: usize,
    changes: Vec<Vec<(Register, Change)>>,
}

/// Which lane is in which slot.
struct Slots {
    count: usize,
    lane: [u32; MAX_WIDTH],
    /// A bit for each slot that fires in this round.
    firing: [u8; MAX_WIDTH / PACK],
}

impl Block {
    pub fn new(
        rates: &[TermId],
        changes: &[Vec<Change>],
        clock: Clock,
        binding: &mut Binding,
        lanes: usize,
    ) -> Self {
        let changed = changed_terms(changes);
        let roots = binding.extend(|terms| sums::as_terms(rates, terms));
        let (code, columns) = binding.code(&roots, &changed);
        let program = Program::new(&code, lanes, 4);
        let timing = [
            clock.stream.get(0),
            clock.stream.get(1),
            clock.due,
            clock.mark,
        ];
        let inputs = columns
            .iter()
            .zip(&program.inputs)
            .map(|(c, input)| (*c, input.1));
        let register = |c: &Change| program.inputs[changed.partition_point(|&t| t < c.term)].1;
        let placed = |changes: &Vec<Change>| changes.iter().map(|c| (register(c), *c)).collect();
        Self {
            total: program.outputs[roots.len() - 1],
            stream: [program.spare[0], program.spare[1]],
            due: program.spare[2],
            mark: program.spare[3],
            carried: timing
                .into_iter()
                .zip(program.spare.clone())
                .chain(inputs)
                .collect(),
            returned: timing.len() + changed.len(),
            changes: changes.iter().map(placed).collect(),
            columns,
            program,
        }
    }

    /// Runs the lanes of `queue` to the span's end, but for a last few that are better off on the
    /// scalar path. Moves those to the front of `queue`, and returns their number.
    pub fn run(
        &self,
        tile: &mut Tile,
        queue: &mut [u32],
        span: &Span,
        scalar: &Scalar,
        workspace: &mut Workspace,
    ) -> usize {
        let mut slots = Slots {
            count: queue.len().min(self.program.width()),
            lane: [0; MAX_WIDTH],
            firing: [0; MAX_WIDTH / PACK],
        };
        let mut list: [u32; MAX_WIDTH + PACK] = std::array::from_fn(|slot| slot as u32);
        let (mut vacant, mut waiting) = (slots.count, 0..queue.len());
        loop {
            let numbers = workspace.registers.numbers();
            let entering = &queue[waiting.start..][..vacant.min(waiting.len())];
            waiting.start += entering.len();
            let (taken, left) = list[..vacant].split_at(entering.len());
            self.enter(tile, entering, taken, &mut slots, numbers);
            self.close_up(left, &mut slots, numbers);
            if slots.count <= SCALAR_LANES && waiting.is_empty() {
                self.leave(tile, &[0, 1][..slots.count], &slots, numbers);
                queue[..slots.count].copy_from_slice(&slots.lane[..slots.count]);
                return slots.count;
            }

            let enough = match slots.count {
                count if count > PACK => count - count.div_ceil(4),
                _ => SCALAR_LANES,
            };
            let go_on = dispatch!(level(), simd => {
                let go_on = self.fire_until(simd, enough, tile, &mut slots, span, scalar, workspace);
                vacant = 0;
                for (pack, &firing) in slots.firing[..slots.count.div_ceil(PACK)].iter().enumerate() {
                    vacant += list_bits(simd, u64::from(!firing), pack * PACK, &mut list[vacant..]);
                }
                go_on
            });
            if !go_on {
                return 0;
            }
            vacant -= slots.count.next_multiple_of(PACK) - slots.count;
            self.leave(tile, &list[..vacant], &slots, workspace.registers.numbers());
        }
    }

    fn enter(
        &self,
        tile: &Tile,
        lanes: &[u32],
        vacant: &[u32],
        slots: &mut Slots,
        numbers: &mut [f64],
    ) {
        if lanes.is_empty() {
            return;
        }
        for (&slot, &lane) in vacant.iter().zip(lanes) {
            slots.lane[slot as usize] = lane;
        }
        for &(column, register) in &self.carried {
            let (column, register) = (tile.column(column), &mut numbers[register.start()..]);
            for (&slot, &lane) in vacant.iter().zip(lanes) {
                register[slot as usize] = column[lane as usize];
            }
        }
    }

    fn leave(&self, tile: &mut Tile, leaving: &[u32], slots: &Slots, numbers: &[f64]) {
        for &(column, register) in &self.carried[..self.returned] {
            let (column, register) = (tile.column_mut(column), &numbers[register.start()..]);
            for &slot in leaving {
                column[slots.lane[slot as usize % MAX_WIDTH] as usize] = register[slot as usize];
            }
        }
    }

    /// Moves the last lanes into the `vacant` slots, and makes the rest of the last pack inert.
    fn close_up(&self, vacant: &[u32], slots: &mut Slots, numbers: &mut [f64]) {
        let count = slots.count - vacant.len();
        let (holes, beyond) = vacant.split_at(vacant.partition_point(|&s| (s as usize) < count));
        let mut movers = [0; MAX_WIDTH];
        let (mut found, mut passed) = (0, 0);
        for slot in count as u32..slots.count as u32 {
            let is_vacant = beyond.get(passed) == Some(&slot);
            movers[found] = slot;
            passed += usize::from(is_vacant);
            found += usize::from(!is_vacant);
        }
        for (&hole, &mover) in holes.iter().zip(&movers) {
            slots.lane[hole as usize] = slots.lane[mover as usize];
        }
        for (_, register) in &self.carried {
            let register = &mut numbers[register.start()..];
            for (&hole, &mover) in holes.iter().zip(&movers) {
                register[hole as usize] = register[mover as usize];
            }
        }
        slots.count = count;
        numbers[self.due.start()..][count..count.next_multiple_of(PACK)].fill(f64::INFINITY);
    }

    /// Runs rounds until no more than `enough` slots fire. Returns false if the run is aborted.
    #[allow(clippy::too_many_arguments)]
    #[inline(always)]
    fn fire_until<S: Simd>(
        &self,
        simd: S,
        enough: usize,
        tile: &mut Tile,
        slots: &mut Slots,
        span: &Span,
        scalar: &Scalar,
        workspace: &mut Workspace,
    ) -> bool {
        let packs = slots.count.div_ceil(PACK);
        self.program
            .run_held(simd, workspace.registers.cells(), packs);
        loop {
            let registers = workspace.registers.cells();
            self.program.run_live(simd, registers, packs);
            let end = span.watch.limit(span.to);
            let firing = &mut slots.firing[..packs];
            let (fired, sound) = self.draw(simd, registers, end, firing);
            if !sound {
                self.drop_bad_rates(tile, slots, span, scalar, workspace);
            }
            if fired == 0 {
                return true;
            }
            let in_range = match self.changes.len() <= GROUP {
                true => {
                    self.apply_to_packs(simd, workspace.registers.cells(), &slots.firing[..packs])
                }
                false => self.apply_to_slots(workspace.registers.numbers(), slots),
            };
            if !in_range {
                self.drop_bad_counts(tile, slots, span, workspace.registers.numbers());
            }
            if workspace.aborted(packs * PACK * self.program.cost(), span.watch) {
                return false;
            } else if fired <= enough {
                return true;
            }
        }
    }

    /// Draws the wait of each slot that needs one, and the threshold of each that is due before
    /// `end`. Returns how many are, and whether all their totals are finite.
    #[inline(always)]
    fn draw<S: Simd>(
        &self,
        simd: S,
        registers: &Packs,
        end: f64,
        firing: &mut [u8],
    ) -> (usize, bool) {
        let [totals, firsts, seconds, dues, marks] = [
            self.total,
            self.stream[0],
            self.stream[1],
            self.due,
            self.mark,
        ]
        .map(|register| register.of(registers, firing.len()));
        let (mut fired, mut unsound) = (0, 0);
        for (pack, firing) in firing.iter_mut().enumerate() {
            let (total, due) = (load(simd, &totals[pack]), load(simd, &dues[pack]));
            let words = [
                load(simd, &firsts[pack]).to_bits(),
                load(simd, &seconds[pack]).to_bits(),
            ];
            let mut streams = Streams(words);
            let needs_wait = load(simd, &marks[pack]).simd_ge(0.0) & due.simd_lt(end);
            let finite = total.simd_lt(f64::INFINITY);
            unsound |= (needs_wait & !finite).to_bitmask();
            let wait = exponentials_of(streams.uniform(needs_wait)) / total;
            let due = (needs_wait & finite).select(due + wait, due);
            let fires = due.simd_lt(end);
            let threshold = streams.uniform(fires) * total;
            store(&marks[pack], fires.select(threshold, -total));
            store(&dues[pack], due);
            store(&firsts[pack], f64x8::from_bits(streams.0[0]));
            store(&seconds[pack], f64x8::from_bits(streams.0[1]));
            *firing = fires.to_bitmask() as u8;
            fired += firing.count_ones() as usize;
        }
        (fired, unsound == 0)
    }

    /// Fires each transition wherever the threshold falls on it. Returns whether all counts that
    /// changed are in range.
    #[inline(always)]
    fn apply_to_packs<S: Simd>(&self, simd: S, registers: &Packs, firing: &[u8]) -> bool {
        let packs = firing.len();
        let marks = self.mark.of(registers, packs);
        let zero = f64x8::splat(simd, 0.0);
        let (mut least, mut most) = (zero, zero);
        for (index, changes) in self.changes.iter().enumerate() {
            let uppers = self.program.outputs[index].of(registers, packs);
            let lowers = self.program.outputs[index.saturating_sub(1)].of(registers, packs);
            macro_rules! apply {
                ($($change:ident),+) => {{
                    $(let $change = ($change.0.of(registers, packs), $change.1.by);)+
                    for pack in 0..packs {
                        let lower = if index == 0 { zero } else { load(simd, &lowers[pack]) };
                        let mark = load(simd, &marks[pack]);
                        let hit = mark.simd_ge(lower) & mark.simd_lt(load(simd, &uppers[pack]));
                        $(
                            let old = load(simd, &$change.0[pack]);
                            let new = hit.select(old + $change.1, old);
                            store(&$change.0[pack], new);
                            least = hit.select(least.min(new), least);
                            most = hit.select(most.max(new), most);
                        )+
                    }
                }};
            }
            for pair in changes.chunks(2) {
                match pair {
                    [first, second] => apply!(first, second),
                    [only] => apply!(only),
                    _ => {}
                }
            }
        }
        (least.simd_ge(0.0) & most.simd_le(MAX_COUNT)).all_true()
    }

    #[inline(always)]
    fn picked(&self, numbers: &[f64], slot: usize) -> usize {
        let sum = |index: usize| numbers[self.program.outputs[index].start() + slot];
        sums::pick(self.changes.len(), numbers[self.mark.start() + slot], sum)
    }

    /// [`Self::apply_to_packs`] for many transitions, of which each slot needs only one.
    #[inline(never)]
    fn apply_to_slots(&self, numbers: &mut [f64], slots: &Slots) -> bool {
        let mut picks = [0; MAX_WIDTH];
        for (slot, pick) in picks[..slots.count].iter_mut().enumerate() {
            *pick = self.picked(numbers, slot) as u32;
        }
        let mut in_range = true;
        for slot in slots.firing_slots() {
            for (register, change) in &self.changes[picks[slot] as usize] {
                let count = &mut numbers[register.start() + slot];
                *count += change.by;
                in_range &= (0.0..=change.limit).contains(count);
            }
        }
        in_range
    }

    #[cold]
    #[inline(never)]
    fn drop_bad_rates(
        &self,
        tile: &mut Tile,
        slots: &mut Slots,
        span: &Span,
        scalar: &Scalar,
        workspace: &mut Workspace,
    ) {
        let numbers = workspace.registers.numbers();
        for slot in slots.firing_slots().collect::<Vec<_>>() {
            if !numbers[self.total.start() + slot].is_finite() {
                let (lane, due) = self.halt(tile, slot, slots, numbers);
                scalar.report_rates(tile, lane, due, span, &mut workspace.slots);
            }
        }
    }

    #[cold]
    #[inline(never)]
    fn drop_bad_counts(
        &self,
        tile: &mut Tile,
        slots: &mut Slots,
        span: &Span,
        numbers: &mut [f64],
    ) {
        for slot in slots.firing_slots().collect::<Vec<_>>() {
            let transition = self.picked(numbers, slot);
            let changes = &self.changes[transition];
            let in_range = |(register, change): &(Register, Change)| {
                (0.0..=change.limit).contains(&numbers[register.start() + slot])
            };
            if !changes.iter().all(in_range) {
                for (register, change) in changes {
                    numbers[register.start() + slot] -= change.by;
                }
                let (lane, due) = self.halt(tile, slot, slots, numbers);
                span.report_counts(tile, lane, due, transition, 1.0);
            }
        }
    }

    /// Copies a failed slot's lane back, and stops it. Returns the lane and the time of failure.
    fn halt(
        &self,
        tile: &mut Tile,
        slot: usize,
        slots: &mut Slots,
        numbers: &mut [f64],
    ) -> (usize, f64) {
        let due = std::mem::replace(&mut numbers[self.due.start() + slot], f64::INFINITY);
        numbers[self.mark.start() + slot] = -1.0;
        slots.firing[slot / PACK] &= !(1 << (slot % PACK));
        self.leave(tile, &[slot as u32], slots, numbers);
        (slots.lane[slot] as usize, due)
    }
}

impl Slots {
    #[inline(always)]
    fn firing_slots(&self) -> impl Iterator<Item = usize> {
        (0..self.count).filter(|slot| self.firing[slot / PACK] >> (slot % PACK) & 1 == 1)
    }
}
