//! The direct method on a block of lanes at once. In each round, every slot draws its wait and
//! fires.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::pick::Picker;
use super::scalar::ScalarPath;
use super::sums;
use super::timing::WaitColumns;
use crate::events::MAX_COUNT;
use crate::language::{Input, Program, Register};
use crate::random::{Streams, exponentials_of};
use crate::runtime::simd::{Highest, PACK, Packs, level, load, store};
use crate::solver::slots::{Rounds, SlotColumns, Slots};
use crate::solver::span::{Change, Span};
use crate::solver::structure::Structure;
use crate::state::{Binding, Column, Tile, Workspace};

/// The rates and the firings, compiled for the registers of a block.
pub struct BlockPath {
    /// Its outputs are the [`sums`] of the rates.
    pub program: Program,
    /// The column of each of the program's inputs.
    pub columns: Vec<Column>,
    pub total: Register,
    stream: [Register; 2],
    pub due: Register,
    /// As [`WaitColumns::mark`]. In a slot that fires, it is the threshold that picks the
    /// transition.
    pub mark: Register,
    /// The wait at a total rate of 1.
    unit_wait: Register,
    /// As [`Patience`](super::Patience) has it, with its floor.
    patience: Option<(Register, f64)>,
    slot_columns: SlotColumns,
    pub changes: Vec<Vec<(Register, Change)>>,
    /// For a model with many transitions, of which each slot needs only one.
    picker: Option<Picker>,
}

impl BlockPath {
    pub fn new(
        structure: &Structure,
        changes: &[Vec<Change>],
        timing: WaitColumns,
        binding: &mut Binding,
        lanes: usize,
    ) -> Self {
        let changed = Change::terms(changes.iter().flatten());
        let members = structure
            .channels
            .iter()
            .flat_map(|channel| &channel.members);
        let counts =
            members.map(|&(_, count)| binding.extend(|terms| terms.input(Input::Count(count))));
        let pinned = Vec::from_iter(changed.iter().copied().chain(counts));
        let roots = binding.extend(|terms| sums::as_terms(&structure.channel_rates(), terms));
        let (code, columns) = binding.code(&roots, &pinned);
        let own = [
            timing.stream.get(0),
            timing.stream.get(1),
            timing.due,
            timing.mark,
        ];
        let own = Vec::from_iter(own.into_iter().chain(timing.patience.map(|own| own.column)));
        let has_channels = !structure.channels.is_empty();
        let program = Program::new(&code, lanes, own.len() + 1 + 2 * usize::from(has_channels));
        let spare = &program.spare[own.len()..];
        let inputs = Vec::from_iter(
            columns
                .iter()
                .zip(&program.inputs)
                .map(|(c, input)| (*c, input.1)),
        );
        let register = |c: &Change| program.inputs[changed.partition_point(|&t| t < c.term)].1;
        let placed = |changes: &Vec<Change>| changes.iter().map(|c| (register(c), *c)).collect();
        Self {
            total: program.outputs[roots.len() - 1],
            stream: [program.spare[0], program.spare[1]],
            due: program.spare[2],
            mark: program.spare[3],
            unit_wait: spare[0],
            patience: timing.patience.map(|own| (program.spare[4], own.floor)),
            picker: has_channels
                .then(|| Picker::new(&structure.channels, &inputs, [spare[1], spare[2]])),
            slot_columns: SlotColumns {
                returned: own.len() + changed.len(),
                carried: own
                    .into_iter()
                    .zip(program.spare.clone())
                    .chain(inputs)
                    .collect(),
                width: program.width(),
                idle: (program.spare[2], f64::INFINITY),
            },
            changes: changes.iter().map(placed).collect(),
            columns,
            program,
        }
    }

    /// See [`SlotColumns::run`].
    pub fn run(
        &self,
        tile: &mut Tile,
        queue: &mut [u32],
        span: &Span,
        scalar: &ScalarPath,
        workspace: &mut Workspace,
    ) -> usize {
        self.program.bind(&mut workspace.registers, span.values);
        self.slot_columns.run(tile, queue, workspace, |rounds, tile, slots, workspace| {
            dispatch!(level(), simd => self.fire(simd, rounds, tile, slots, span, scalar, workspace))
        })
    }

    /// Returns false if the run is aborted.
    #[allow(clippy::too_many_arguments)]
    #[inline(always)]
    fn fire<S: Simd>(
        &self,
        simd: S,
        mut rounds: Rounds,
        tile: &mut Tile,
        slots: &mut Slots,
        span: &Span,
        scalar: &ScalarPath,
        workspace: &mut Workspace,
    ) -> bool {
        let packs = slots.count.div_ceil(PACK);
        self.program
            .run_held(simd, workspace.registers.cells(), packs);
        loop {
            let registers = workspace.registers.cells();
            self.program.run_live(simd, registers, packs);
            let end = span.control.limit(span.to);
            if !self.draw_waits(simd, registers, packs, end) {
                self.drop_bad_rates(tile, slots, span, scalar, workspace);
            }
            let firing = &mut slots.firing[..packs];
            let fired = self.draw_thresholds(simd, workspace.registers.cells(), end, firing);
            if fired == 0 {
                return true;
            }
            let registers = &mut workspace.registers;
            let in_range = match &self.picker {
                None => self.apply_to_packs(simd, registers.cells(), &slots.firing[..packs]),
                Some(picker) => {
                    let (sums, firing) = (&self.program.outputs, &slots.firing[..packs]);
                    picker.pick(simd, registers, sums, self.mark, self.stream, firing);
                    self.apply_to_slots(picker, registers.numbers(), slots)
                }
            };
            if !in_range {
                self.drop_bad_counts(tile, slots, span, registers.numbers());
            }
            let is_spent = self.spend_patience(simd, registers.cells(), &mut slots.firing[..packs]);
            if workspace.aborted(packs * PACK * self.program.cost(), span.control) {
                return false;
            } else if rounds.are_over(fired) || is_spent {
                return true;
            }
        }
    }

    /// Counts the round's firings. A slot whose patience is at an end then counts as one that did
    /// not fire, and must leave before the next round. Returns whether there is any.
    #[inline(always)]
    fn spend_patience<S: Simd>(&self, simd: S, registers: &Packs, firing: &mut [u8]) -> bool {
        let Some((patience, floor)) = self.patience else {
            return false;
        };
        let (totals, mut any) = (self.total.of(registers, firing.len()), 0);
        for ((cell, total), firing) in patience
            .of(registers, firing.len())
            .iter()
            .zip(totals)
            .zip(firing)
        {
            let counts =
                mask64x8::from_bitmask(simd, u64::from(*firing)) & load(simd, total).simd_ge(floor);
            let left = load(simd, cell);
            store(cell, counts.select(left - 1.0, left));
            let spent = (counts & left.simd_le(1.0)).to_bitmask() as u8;
            (*firing, any) = (*firing & !spent, any | spent);
        }
        any != 0
    }

    /// Draws a unit wait for each slot that needs one, and gives the others 0. Returns whether the
    /// totals of the first kind are finite.
    #[inline(always)]
    fn draw_waits<S: Simd>(&self, simd: S, registers: &Packs, packs: usize, end: f64) -> bool {
        let of = |register: Register| register.of(registers, packs);
        let (totals, dues, marks) = (of(self.total), of(self.due), of(self.mark));
        let (words, units) = ([of(self.stream[0]), of(self.stream[1])], of(self.unit_wait));
        let (zero, mut highest) = (f64x8::splat(simd, 0.0), Highest::new(simd));
        for pack in 0..packs {
            let mut streams = Streams::load(simd, words, pack);
            let needs_wait =
                load(simd, &marks[pack]).simd_ge(0.0) & load(simd, &dues[pack]).simd_lt(end);
            let uniform = streams.uniform(needs_wait);
            streams.store(words, pack);
            store(
                &units[pack],
                needs_wait.select(exponentials_of(uniform), zero),
            );
            highest.include(needs_wait.select(load(simd, &totals[pack]), zero));
        }
        highest.is_below(f64::INFINITY)
    }

    /// Adds the waits, and draws the threshold of each slot that is due before `end`. Returns how
    /// many are. In one loop with [`Self::draw_waits`], the chain of operations would be too long
    /// for the processor to overlap.
    #[inline(always)]
    fn draw_thresholds<S: Simd>(
        &self,
        simd: S,
        registers: &Packs,
        end: f64,
        firing: &mut [u8],
    ) -> usize {
        let of = |register: Register| register.of(registers, firing.len());
        let (totals, dues, marks) = (of(self.total), of(self.due), of(self.mark));
        let (words, units) = ([of(self.stream[0]), of(self.stream[1])], of(self.unit_wait));
        let mut fired = 0;
        for pack in 0..firing.len() {
            let (total, unit) = (load(simd, &totals[pack]), load(simd, &units[pack]));
            let mut streams = Streams::load(simd, words, pack);
            let due = load(simd, &dues[pack]);
            let due = unit.simd_gt(0.0).select(due + unit / total, due);
            let fires = due.simd_lt(end);
            let threshold = streams.uniform(fires) * total;
            store(&marks[pack], fires.select(threshold, -total));
            store(&dues[pack], due);
            streams.store(words, pack);
            firing[pack] = fires.to_bitmask() as u8;
            fired += firing[pack].count_ones() as usize;
        }
        fired
    }

    /// Fires each transition wherever the threshold falls on it. Returns false if a count may
    /// be out of range.
    #[inline(always)]
    fn apply_to_packs<S: Simd>(&self, simd: S, registers: &Packs, firing: &[u8]) -> bool {
        let packs = firing.len();
        let marks = self.mark.of(registers, packs);
        let (zero, mut highest) = (f64x8::splat(simd, 0.0), Highest::new(simd));
        for (index, changes) in self.changes.iter().enumerate() {
            let uppers = self.program.outputs[index].of(registers, packs);
            let lowers = self.program.outputs[index.saturating_sub(1)].of(registers, packs);
            macro_rules! apply {
                ($($change:ident),+) => {{
                    $(let $change = ($change.0.of(registers, packs), f64x8::splat(simd, $change.1.by));)+
                    for pack in 0..packs {
                        // A slot that does not fire has a negative mark.
                        let mark = load(simd, &marks[pack]);
                        let lower = if index == 0 { zero } else { load(simd, &lowers[pack]) };
                        let hit = mark.simd_ge(lower) & mark.simd_lt(load(simd, &uppers[pack]));
                        $(
                            // To select the sum would become a masked store, which is slow.
                            let new = load(simd, &$change.0[pack]) + hit.select($change.1, zero);
                            store(&$change.0[pack], new);
                            highest.include(new);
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
        highest.is_below(MAX_COUNT + 1.0)
    }

    /// The transition that a slot has fired in this round.
    fn picked(&self, numbers: &[f64], slot: usize) -> usize {
        let sum = |index: usize| numbers[self.program.outputs[index].start() + slot];
        match &self.picker {
            Some(picker) => picker.picked(numbers, slot),
            None => sums::pick(self.changes.len(), numbers[self.mark.start() + slot], sum),
        }
    }

    /// [`Self::apply_to_packs`] for the transitions that have been picked.
    #[inline(never)]
    fn apply_to_slots(&self, picker: &Picker, numbers: &mut [f64], slots: &Slots) -> bool {
        let mut in_range = true;
        for slot in slots.firing_slots() {
            for (register, change) in &self.changes[picker.picked(numbers, slot)] {
                let count = &mut numbers[register.start() + slot];
                *count += change.by;
                // The bits of a negative number are higher than those of any limit.
                in_range &= count.to_bits() <= change.limit.to_bits();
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
        scalar: &ScalarPath,
        workspace: &mut Workspace,
    ) {
        let numbers = workspace.registers.numbers();
        for slot in 0..slots.count {
            let unit_wait = self.unit_wait.start() + slot;
            if numbers[unit_wait] > 0.0 && !numbers[self.total.start() + slot].is_finite() {
                numbers[unit_wait] = 0.0;
                let (lane, due) = self.halt(tile, slot, slots, numbers);
                scalar.report_rates(tile, lane, due, span);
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
        slots.leave(&self.slot_columns, tile, &[slot as u32], numbers);
        (slots.lane[slot] as usize, due)
    }
}
