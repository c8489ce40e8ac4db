//! Leaps that fit a tolerance, in a block of lanes.
//!
//! Through a leap the rates are taken to move in a straight line to their foreseen values, so that
//! the firings have the mean of the leap's midpoint and the bias is of second order in the
//! tolerance. The first firing of a critical transition ends the leap.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::block_rates::BlockRates;
use super::draw::{Chance, Leap, LeapSampler};
use super::limits::{PATIENCE, WORTH};
use super::probe::Prober;
use super::rows::Rows;
use super::select::{Choice, LaneBits, LeapSelector};
use crate::language::{Input, TermId};
use crate::model::Model;
use crate::random::{choose, exponentials_of};
use crate::runtime::simd::{PACK, Packs, get_lane, lanes_in, level, load, set_lane, store};
use crate::solver::direct::{Patience, WaitColumns};
use crate::solver::node::{Node, Rates};
use crate::solver::span::Span;
use crate::state::{Binding, Tile, Workspace};

/// Leaps in the lanes that the direct method has no patience left for. The time at which such a
/// lane is due is the time that it has reached.
pub struct Leaper {
    rates: BlockRates,
    selector: LeapSelector,
    sampler: LeapSampler,
    timing: WaitColumns,
    patience: Patience,
    tolerance: f64,
}

impl Leaper {
    pub fn new(
        rates: &[TermId],
        timing: WaitColumns,
        model: &Model,
        binding: &mut Binding,
        lanes: usize,
        tolerance: f64,
    ) -> Self {
        let counts = (0..model.compartments().len())
            .map(|c| binding.extend(|terms| terms.input(Input::Count(c))));
        let (counts, written) = (Vec::from_iter(counts), Rates::new(model, binding));
        Self {
            selector: LeapSelector::new(&written, tolerance, model.grid().substep_length()),
            sampler: LeapSampler::new(model, binding, Chance::Proportional),
            rates: BlockRates::new(rates, &counts, written, binding, lanes),
            patience: timing.patience.expect("the direct method hands lanes over"),
            timing,
            tolerance,
        }
    }

    /// The lanes of a pack that leap, and are due before `end`.
    #[inline(always)]
    fn due<S: Simd>(&self, simd: S, tile: &Tile, pack: usize, end: f64) -> mask64x8<S> {
        let leaps =
            tile.load(simd, self.patience.column, pack).simd_eq(0.0) & tile.filled(simd, pack);
        leaps & tile.load(simd, self.timing.due, pack).simd_lt(end)
    }

    /// Keeps those of `packs` that have such a lane, and returns the earliest time of any.
    pub fn keep_due(&self, tile: &Tile, packs: &mut Vec<u32>, end: f64) -> f64 {
        dispatch!(level(), simd => {
            let never = f64x8::splat(simd, f64::INFINITY);
            let (mut earliest, mut kept) = (never, 0);
            for index in 0..packs.len() {
                let (pack, due) = (packs[index], self.due(simd, tile, packs[index] as usize, end));
                earliest = earliest.min(due.select(tile.load(simd, self.timing.due, pack as usize), never));
                (packs[kept], kept) = (pack, kept + usize::from(due.any_true()));
            }
            packs.truncate(kept);
            earliest.reduce_min()
        })
    }

    /// Leaps in `packs` for as long as that pays, up to the span's end. Returns whether any lane
    /// has gone back to the direct method.
    pub fn run(
        &self,
        tile: &mut Tile,
        packs: &[u32],
        span: &Span,
        workspace: &mut Workspace,
    ) -> bool {
        let (program, grid) = (&self.rates.program, span.model.grid());
        program.bind(&mut workspace.registers, span.values);
        program.bind(&mut workspace.highs, span.values);
        let (mut prober, mut any_left) = (None, false);
        let [mut waiting, mut leaping] = [(); 2].map(|()| Vec::with_capacity(packs.len()));
        for block in packs.chunks(program.width() / PACK) {
            block.clone_into(&mut waiting);
            while let now @ ..f64::INFINITY =
                self.keep_due(tile, &mut waiting, span.control.limit(span.to))
            {
                let end = grid.substep_at(now).end.min(span.to);
                leaping.clone_from(&waiting);
                while self.keep_due(tile, &mut leaping, span.control.limit(end)) < f64::INFINITY {
                    let effort =
                        leaping.len() * PACK * (8 * program.cost() + 64 * program.outputs.len());
                    if workspace.aborted(effort, span.control) {
                        return false;
                    }
                    let span = &Span { to: end, ..*span };
                    any_left |= dispatch!(level(), simd => self.leap(simd, tile, &leaping, span, &mut prober, workspace));
                }
            }
        }
        any_left
    }

    /// Makes one leap in each lane that is due, within one substep. Returns whether any lane has
    /// gone back to the direct method.
    #[inline(always)]
    fn leap<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        packs: &[u32],
        span: &Span,
        prober: &mut Option<Prober>,
        workspace: &mut Workspace,
    ) -> bool {
        let (transitions, zero) = (self.rates.written.len(), f64x8::splat(simd, 0.0));
        let count = 3 * transitions + 5 + self.selector.rows(transitions) + self.sampler.rows();
        let mut rows = Rows::new(&mut workspace.rows, count, packs.len());
        let [start, end, critical] = std::array::from_fn(|_| rows.table(transitions));
        let [totals, left, length, from, to] = std::array::from_fn(|_| rows.row());
        let choice = Choice {
            start,
            end,
            critical,
            left,
            length,
        };
        let tables = (choice, self.selector.fluxes(transitions, &mut rows));
        let registers = [workspace.registers.cells(), workspace.highs.cells()];

        self.rates
            .evaluate(simd, tile, packs, registers[0], start, totals);
        let (mut running, limit) = (LaneBits::default(), span.control.limit(span.to));
        for (slot, pack) in packs.iter().map(|&pack| pack as usize).enumerate() {
            let (due, now) = (
                self.due(simd, tile, pack, limit),
                tile.load(simd, self.timing.due, pack),
            );
            let total = load(simd, &totals[slot]);
            let is_valid = total.simd_lt(f64::INFINITY);
            self.rates.report(tile, pack, due & !is_valid, now, span);
            let runs = due & is_valid & total.simd_gt(0.0);
            tile.store(
                self.timing.due,
                pack,
                (due & !runs).select(zero + f64::INFINITY, now),
            );
            running[slot] = runs.to_bitmask() as u8;
            store(&from[slot], now);
            store(&left[slot], -now + span.to);
            store(&length[slot], zero);
        }
        let mut leaping = running;
        self.selector
            .guess(simd, tile, packs, &self.rates.written, tables, &mut leaping);
        if leaping != LaneBits::default() {
            tile.fetch(
                simd,
                &self.rates.program,
                &self.rates.inputs,
                packs,
                registers[1],
            );
            let failed =
                self.selector
                    .verify(simd, tile, packs, &self.rates, tables, registers, leaping);
            for (slot, &failed) in failed
                .iter()
                .enumerate()
                .filter(|(_, failed)| **failed != 0)
            {
                for lane in (0..PACK).filter(|lane| failed >> lane & 1 == 1) {
                    let own = packs[slot] as usize * PACK + lane;
                    let found = self.probe(tile, own, slot * PACK + lane, choice, span, prober);
                    leaping[slot] &= !(u8::from(!found) << lane);
                }
            }
        }
        for (slot, pack) in packs.iter().map(|&pack| pack as usize).enumerate() {
            let leaves = mask64x8::from_bitmask(simd, (running[slot] & !leaping[slot]).into());
            let patience = tile.load(simd, self.patience.column, pack);
            tile.store(
                self.patience.column,
                pack,
                leaves.select(zero + PATIENCE, patience),
            );
        }
        if leaping != LaneBits::default() {
            let leap = Leap {
                packs,
                rates: start,
                length,
                from,
                to,
            };
            let cut = self.cut_short(simd, tile, leap, choice, span.to, &leaping);
            self.sampler.leap(
                tile,
                leap,
                span,
                rows,
                workspace.sampler.get_or_insert_default(),
            );
            if cut != LaneBits::default() {
                self.rates
                    .evaluate(simd, tile, packs, registers[0], start, totals);
                self.fire_critical(simd, tile, leap, choice, totals, span, &cut);
            }
        }
        leaping != running
    }

    /// Looks closely for one lane's leap, and writes it to its `slot`. Returns whether there is one.
    #[inline(never)]
    fn probe(
        &self,
        tile: &mut Tile,
        lane: usize,
        slot: usize,
        choice: Choice,
        span: &Span,
        prober: &mut Option<Prober>,
    ) -> bool {
        let rates = &self.rates.written;
        let prober = prober.get_or_insert_with(|| Prober::new(rates, self.tolerance));
        let mut node = Node::new(rates, tile, span);
        node.load(lane);
        let Some(most) = prober.choose(&mut node, span.model.grid().substep_length(), WORTH) else {
            return false;
        };
        let length = most.min(get_lane(choice.left, slot));
        set_lane(choice.length, slot, length);
        for (transition, (&start, &end)) in prober.start.iter().zip(&prober.end).enumerate() {
            set_lane(choice.start.row(transition), slot, start);
            set_lane(
                choice.end.row(transition),
                slot,
                start + (end - start) * (length / most),
            );
            set_lane(
                choice.critical.row(transition),
                slot,
                prober.critical[transition].into(),
            );
        }
        true
    }

    /// Ends each leap at its first critical firing, or else at its length, and gives it the rates
    /// of its midpoint. Returns the lanes that have such a firing.
    #[inline(always)]
    fn cut_short<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        leap: Leap,
        choice: Choice,
        end: f64,
        leaping: &LaneBits,
    ) -> LaneBits {
        let (zero, transitions, mut cut) = (
            f64x8::splat(simd, 0.0),
            self.rates.written.len(),
            LaneBits::default(),
        );
        for (slot, pack) in leap.packs.iter().map(|&pack| pack as usize).enumerate() {
            let leaps = mask64x8::from_bitmask(simd, leaping[slot].into());
            let (length, mut first, mut last) = (load(simd, &leap.length[slot]), zero, zero);
            for transition in 0..transitions {
                let is_critical = load(simd, choice.critical.at(transition, slot)).simd_gt(0.0);
                first += is_critical.select(load(simd, choice.start.at(transition, slot)), zero);
                last += is_critical.select(load(simd, choice.end.at(transition, slot)), zero);
            }
            let (may_fire, mut share) = (leaps & (first + last).simd_gt(0.0), zero + 1.0);
            if may_fire.any_true() {
                // The share at which the critical rates' integral reaches a unit exponential.
                let mut streams = tile.streams(simd, self.timing.stream, pack);
                let (gap, first, last) = (
                    exponentials_of(streams.uniform(may_fire)),
                    first * length,
                    last * length,
                );
                tile.set_streams(self.timing.stream, pack, streams);
                let is_cut = may_fire & gap.simd_lt((first + last) * 0.5);
                let root = (first * first + (last - first) * gap * 2.0).max(0.0).sqrt();
                share = is_cut.select(gap * 2.0 / (first + root), share);
                cut[slot] = is_cut.to_bitmask() as u8;
            }
            for transition in 0..transitions {
                let (cell, is_critical) = (
                    leap.rates.at(transition, slot),
                    load(simd, choice.critical.at(transition, slot)).simd_gt(0.0),
                );
                let (start, end) = (
                    load(simd, cell),
                    load(simd, choice.end.at(transition, slot)),
                );
                store(
                    cell,
                    is_critical.select(zero, start + (end - start) * share * 0.5),
                );
            }
            let (taken, from) = (
                leaps.select(length * share, zero),
                load(simd, &leap.from[slot]),
            );
            let to = taken
                .simd_lt(load(simd, &choice.left[slot]))
                .select((from + taken).min(end), zero + end);
            store(&leap.length[slot], taken);
            store(&leap.to[slot], to);
            tile.store(
                self.timing.due,
                pack,
                leaps.select(to, tile.load(simd, self.timing.due, pack)),
            );
        }
        cut
    }

    /// Fires one critical transition in each lane that was `cut`, by the rates after its leap.
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn fire_critical<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        leap: Leap,
        choice: Choice,
        totals: &Packs,
        span: &Span,
        cut: &LaneBits,
    ) {
        for (slot, pack) in leap.packs.iter().map(|&pack| pack as usize).enumerate() {
            let (is_cut, to) = (
                mask64x8::from_bitmask(simd, cut[slot].into()),
                load(simd, &leap.to[slot]),
            );
            let (is_valid, within) = (
                load(simd, &totals[slot]).simd_lt(f64::INFINITY),
                to.min(span.to.next_down()),
            );
            self.rates
                .report(tile, pack, is_cut & !is_valid, within, span);
            for lane in lanes_in(is_cut & is_valid) {
                let rate = |transition| {
                    let [rate, critical] = [choice.start, choice.critical]
                        .map(|table| table.at(transition, slot).get().0[lane]);
                    rate * critical
                };
                let rates = (0..self.rates.written.len()).map(rate);
                if let sum @ f64::MIN_POSITIVE.. = rates.clone().sum() {
                    let mut stream = tile.stream(self.timing.stream, pack * PACK + lane);
                    let transition = choose(&mut stream, rates, sum);
                    tile.set_stream(self.timing.stream, pack * PACK + lane, stream);
                    let once = f64x8::from_fn(simd, |other| f64::from(other == lane));
                    self.sampler
                        .fire(tile, transition, once, pack, [within, to], span);
                }
            }
        }
    }
}
