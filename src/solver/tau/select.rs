//! How long each lane of a block may leap, and which transitions must stay out of its leap.
//!
//! Cao, Gillespie and Petzold (2006) keep the mean and the deviation of each count's change within
//! a share of the count. That is the first guess here. A rate is any expression, and may differ only
//! inside a range of counts, so the guess is shortened until the rates at the leap's end are near
//! those at its start, and interval arithmetic bounds them over all the counts that it may cross.
//!
//! Cao, Gillespie and Petzold (2006), "Efficient step size selection for the tau-leaping simulation
//! method", J. Chem. Phys. 124, 044109.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8};

use super::block_rates::BlockRates;
use super::limits::{DEVIATIONS, LOOSENESS, MARGIN, MIN_FIRINGS, TURNOVER, WORTH};
use super::rows::{Rows, Table};
use crate::events::MAX_COUNT;
use crate::runtime::simd::{MAX_WIDTH, PACK, Packs, load, store};
use crate::solver::node::Rates;
use crate::state::{Column, Tile};

/// Wherever chance may take the counts, a rate may stray this many times as far as along their
/// expected way. With no look at the order of the rates, it is less than a probe allows.
const BY_CHANCE: f64 = 5.0;

/// A bit for each lane of a block.
pub type LaneBits = [u8; MAX_WIDTH / PACK];

/// The leaps of a block.
#[derive(Clone, Copy)]
pub struct Choice<'a> {
    /// Each transition's rate at the leap's start, and as foreseen for its end.
    pub start: Table<'a>,
    pub end: Table<'a>,
    /// 1 for the transitions that fire one at a time, and otherwise 0.
    pub critical: Table<'a>,
    /// The time that is left until no leap may go on.
    pub left: &'a Packs,
    pub length: &'a Packs,
}

/// What the transitions that leap do to each count in a unit of time.
#[derive(Clone, Copy)]
pub struct Fluxes<'a> {
    reach: Table<'a>,
    gain: Table<'a>,
    loss: Table<'a>,
    variance: Table<'a>,
    /// The sum of the rates that leap.
    leaping: &'a Packs,
    /// The longest leap that may yet be tried, and how far the rates change in the one that is.
    most: &'a Packs,
    change: &'a Packs,
    bounded: [&'a Packs; 2],
    /// For each transition, one over its rate.
    scale: Table<'a>,
}

/// Chooses the leaps of a block.
pub struct LeapSelector {
    tolerance: f64,
    /// The length of a substep.
    horizon: f64,
    /// For each compartment, whether any transition takes from it, and the largest change of one.
    compartments: Vec<(bool, f64)>,
}

#[inline(always)]
fn mask<S: Simd>(simd: S, bits: u8) -> mask64x8<S> {
    mask64x8::from_bitmask(simd, bits.into())
}

/// The change of a rate relative to its size. Leaving 0 or turning invalid is an infinite one.
#[inline(always)]
fn relative_change<S: Simd>(from: f64x8<S>, scale: f64x8<S>, to: f64x8<S>) -> f64x8<S> {
    let zero = f64x8::splat(from.simd, 0.0);
    let change = to
        .simd_ge(0.0)
        .select((to - from).abs() * scale, zero + f64::INFINITY);
    to.simd_eq(from).select(zero, change)
}

impl LeapSelector {
    pub fn new(rates: &Rates, tolerance: f64, horizon: f64) -> Self {
        let mut compartments = vec![(false, 0.0); rates.compartments()];
        for &(index, by) in (0..rates.len()).flat_map(|transition| rates.changes(transition)) {
            let (loses, stride) = compartments[index];
            compartments[index] = (loses || by < 0.0, by.abs().max(stride));
        }
        Self {
            tolerance,
            horizon,
            compartments,
        }
    }

    /// How many rows [`Self::fluxes`] takes.
    pub fn rows(&self, transitions: usize) -> usize {
        4 * self.compartments.len() + transitions + 5
    }

    #[inline(always)]
    pub fn fluxes<'a>(&self, transitions: usize, rows: &mut Rows<'a>) -> Fluxes<'a> {
        let [reach, gain, loss, variance] =
            std::array::from_fn(|_| rows.table(self.compartments.len()));
        let [leaping, most, change, first, second] = std::array::from_fn(|_| rows.row());
        let (bounded, scale) = ([first, second], rows.table(transitions));
        Fluxes {
            reach,
            gain,
            loss,
            variance,
            leaping,
            most,
            change,
            bounded,
            scale,
        }
    }

    /// Finds the critical transitions and the first guess, and clears the bits of the lanes in
    /// which even that would not pay.
    #[inline(always)]
    pub fn guess<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        packs: &[u32],
        rates: &Rates,
        (choice, fluxes): (Choice, Fluxes),
        open: &mut LaneBits,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        for (slot, &pack) in packs.iter().enumerate() {
            for (index, &(loses, _)) in self.compartments.iter().enumerate() {
                let count = tile.load(simd, Column::count(index), pack as usize);
                let reach = (-count + MAX_COUNT) * (1.0 / MARGIN);
                store(
                    fluxes.reach.at(index, slot),
                    if loses {
                        reach.min(count * self.tolerance)
                    } else {
                        reach
                    },
                );
                for table in [fluxes.gain, fluxes.loss, fluxes.variance] {
                    store(table.at(index, slot), zero);
                }
            }
            let (mut leaping, mut critical) = (zero, zero);
            for transition in 0..rates.len() {
                let (rate, changes) = (
                    load(simd, choice.start.at(transition, slot)),
                    rates.changes(transition),
                );
                let mut is_critical = mask64x8::splat(simd, false);
                for &(index, by) in changes {
                    is_critical |=
                        load(simd, fluxes.reach.at(index, slot)).simd_lt(MIN_FIRINGS * by.abs());
                }
                let own = is_critical.select(zero, rate);
                (leaping, critical) = (leaping + own, critical + is_critical.select(rate, zero));
                store(
                    choice.critical.at(transition, slot),
                    is_critical.select(zero + 1.0, zero),
                );
                for &(index, by) in changes {
                    let (flux, variance) = (
                        if by > 0.0 { fluxes.gain } else { fluxes.loss }.at(index, slot),
                        fluxes.variance.at(index, slot),
                    );
                    store(flux, load(simd, flux) + own * by.abs());
                    store(variance, load(simd, variance) + own * (by * by));
                }
            }
            // The first critical firing ends a leap.
            open[slot] &= leaping.simd_ge(critical * WORTH).to_bitmask() as u8;
            let mut pace = zero + 1.0 / self.horizon;
            for index in 0..self.compartments.len() * usize::from(open[slot] != 0) {
                let (gain, loss) = (
                    load(simd, fluxes.gain.at(index, slot)),
                    load(simd, fluxes.loss.at(index, slot)),
                );
                let per_reach = (zero + 1.0) / load(simd, fluxes.reach.at(index, slot)).max(1.0);
                let by_chance = load(simd, fluxes.variance.at(index, slot)) * per_reach;
                let fastest = (gain - loss)
                    .abs()
                    .max(gain.max(loss) * (1.0 / TURNOVER))
                    .max(by_chance);
                pace = pace.max(fastest * per_reach);
            }
            open[slot] &= leaping.simd_ge(pace * WORTH).to_bitmask() as u8;
            store(&fluxes.leaping[slot], leaping);
            store(&fluxes.most[slot], (zero + 1.0) / pace);
        }
    }

    /// Shortens the guesses of the `open` lanes as far as need be, and returns the lanes in which
    /// that leaves no leap that pays. The two sets of `registers` hold the program's inputs.
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    pub fn verify<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        packs: &[u32],
        rates: &BlockRates,
        (choice, fluxes): (Choice, Fluxes),
        registers: [&Packs; 2],
        mut open: LaneBits,
    ) -> LaneBits {
        let (zero, program, count) = (f64x8::splat(simd, 0.0), &rates.program, packs.len());
        let mut failed = LaneBits::default();
        for transition in 0..program.outputs.len() {
            for (scale, rate) in fluxes
                .scale
                .row(transition)
                .iter()
                .zip(choice.start.row(transition))
            {
                store(scale, (zero + 1.0) / load(simd, rate).abs());
            }
        }
        while open != LaneBits::default() {
            for (slot, &open) in open[..count].iter().enumerate() {
                // Equal leaps to the end leave no sliver there.
                let (most, left) = (
                    load(simd, &fluxes.most[slot]),
                    load(simd, &choice.left[slot]),
                );
                let leaps = (left / most * (1.0 - 1e-9)).ceil().max(1.0);
                let length = leaps.simd_lt(1e6).select(left / leaps, most);
                store(
                    &choice.length[slot],
                    mask(simd, open).select(length, load(simd, &choice.length[slot])),
                );
            }
            self.foresee(
                simd,
                tile,
                packs,
                rates,
                (choice, fluxes),
                registers[0],
                &open,
            );
            let mut near = open;
            for (slot, near) in near[..count].iter_mut().enumerate() {
                *near &= load(simd, &fluxes.change[slot])
                    .simd_le(self.tolerance)
                    .to_bitmask() as u8;
            }
            // If the bounds with chance are narrow enough, those without it are too.
            for (bounded, deviations) in fluxes.bounded.into_iter().zip([DEVIATIONS, 0.0]) {
                if near == LaneBits::default() {
                    break;
                }
                self.set_ranges(
                    simd,
                    tile,
                    packs,
                    rates,
                    (choice, fluxes),
                    registers,
                    deviations,
                );
                program.bound_live(registers[0], registers[1], &near[..count]);
                for (slot, near) in near[..count].iter_mut().enumerate() {
                    let mut change = zero;
                    for (transition, output) in program.outputs.iter().enumerate() {
                        let (start, scale) = (
                            load(simd, choice.start.at(transition, slot)),
                            load(simd, fluxes.scale.at(transition, slot)),
                        );
                        for ends in registers {
                            change = change.max(relative_change(
                                start,
                                scale,
                                load(simd, &output.of(ends, count)[slot]),
                            ));
                        }
                    }
                    change *= 1.0 / LOOSENESS;
                    store(&bounded[slot], change);
                    if deviations == 0.0 {
                        change =
                            change.max(load(simd, &fluxes.bounded[0][slot]) * (1.0 / BY_CHANCE));
                    }
                    store(
                        &fluxes.change[slot],
                        mask(simd, *near).select(change, load(simd, &fluxes.change[slot])),
                    );
                    *near &= !change.simd_le(self.tolerance).to_bitmask() as u8;
                }
            }
            for (slot, open) in open[..count].iter_mut().enumerate() {
                let change = load(simd, &fluxes.change[slot]);
                *open &= !change.simd_le(self.tolerance).to_bitmask() as u8;
                if *open == 0 {
                    continue;
                }
                let most = load(simd, &choice.length[slot])
                    * ((zero + 0.9 * self.tolerance) / change).max(0.25);
                store(&fluxes.most[slot], most);
                let pays = (load(simd, &fluxes.leaping[slot]) * most)
                    .simd_ge(WORTH)
                    .to_bitmask() as u8;
                (failed[slot], *open) = (failed[slot] | *open & !pays, *open & pays);
            }
        }
        failed
    }

    /// Works out the rates where the `open` lanes' leaps are expected to end, and their change.
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn foresee<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        packs: &[u32],
        rates: &BlockRates,
        (choice, fluxes): (Choice, Fluxes),
        registers: &Packs,
        open: &LaneBits,
    ) {
        let (program, count) = (&rates.program, packs.len());
        for (index, (_, input)) in program.inputs[..self.compartments.len()].iter().enumerate() {
            for (slot, (cell, &pack)) in input.of(registers, count).iter().zip(packs).enumerate() {
                let drift = load(simd, fluxes.gain.at(index, slot))
                    - load(simd, fluxes.loss.at(index, slot));
                store(
                    cell,
                    tile.load(simd, Column::count(index), pack as usize)
                        + drift * load(simd, &choice.length[slot]),
                );
            }
        }
        program.run_live(simd, registers, count);
        for (slot, &open) in open[..count].iter().enumerate() {
            let mut change = f64x8::splat(simd, 0.0);
            for (transition, output) in program.outputs.iter().enumerate() {
                let (end, cell) = (
                    load(simd, &output.of(registers, count)[slot]),
                    choice.end.at(transition, slot),
                );
                store(cell, mask(simd, open).select(end, load(simd, cell)));
                let (start, scale) = (
                    load(simd, choice.start.at(transition, slot)),
                    load(simd, fluxes.scale.at(transition, slot)),
                );
                change = change.max(relative_change(start, scale, end));
            }
            store(&fluxes.change[slot], change);
        }
    }

    /// Gives each count the range of its expected way, and so many `deviations` beyond it. Gains and
    /// losses that cancel count too: a rate that answers steeply to them would overshoot.
    #[inline(always)]
    #[allow(clippy::too_many_arguments)]
    fn set_ranges<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        packs: &[u32],
        rates: &BlockRates,
        (choice, fluxes): (Choice, Fluxes),
        [lows, highs]: [&Packs; 2],
        deviations: f64,
    ) {
        for (index, (&(_, stride), (_, input))) in self
            .compartments
            .iter()
            .zip(&rates.program.inputs)
            .enumerate()
        {
            let (lows, highs) = (input.of(lows, packs.len()), input.of(highs, packs.len()));
            for (slot, &pack) in packs.iter().enumerate() {
                let (count, length) = (
                    tile.load(simd, Column::count(index), pack as usize),
                    load(simd, &choice.length[slot]),
                );
                let (gain, loss) = (
                    load(simd, fluxes.gain.at(index, slot)),
                    load(simd, fluxes.loss.at(index, slot)),
                );
                let end = count + (gain - loss) * length;
                let spread = ((load(simd, fluxes.variance.at(index, slot)) * length).sqrt()
                    + stride)
                    * deviations;
                let replaced = gain.min(loss) * length;
                let low = (count.min(end) - spread).min(count - replaced);
                let high = (count.max(end) + spread).max(count + replaced);
                store(&lows[slot], loss.simd_gt(0.0).select(low.max(0.0), count));
                store(&highs[slot], gain.simd_gt(0.0).select(high, count));
            }
        }
    }
}
