//! Drawing one leap's firings in a block of lanes, so that no count goes negative.
//!
//! Each transition draws on the compartment that would run out first. Those that draw on the same
//! one are competing risks: a multinomial draw, made as a chain of binomial ones. A transition
//! that uses nobody up is Poisson.
//!
//! Binomial draws that the scarcest reactant bounds are from Tian and Burrage (2004), "Binomial
//! leap methods for simulating stochastic chemical kinetics", J. Chem. Phys. 121, 10356.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::rows::{Rows, Table};
use crate::model::Model;
use crate::random::{
    Stream, Streams, VectorSampler, binomial, chance_within, exponentials_of, poisson,
};
use crate::runtime::simd::{PACK, Packs, get_lane, lanes_in, level, load, set_lane, store};
use crate::solver::span::{Change, Span};
use crate::state::{Binding, Column, Columns, Firing, Readers, Tile};

/// How the firings that a transition expects turn into an individual's chance.
#[derive(Clone, Copy, PartialEq)]
pub enum Chance {
    /// They are the mean, and a small share of those there are.
    Proportional,
    /// They would be the mean if nobody left: the chance is `1 - exp(-expected / count)`.
    Exponential,
}

/// A leap in each lane of some packs.
#[derive(Clone, Copy)]
pub struct Leap<'a> {
    pub packs: &'a [u32],
    /// For each transition. The draw uses them up.
    pub rates: Table<'a>,
    /// 0 in a lane that does not leap.
    pub length: &'a Packs,
    pub from: &'a Packs,
    pub to: &'a Packs,
}

/// What a firing takes from one compartment.
#[derive(Clone, Copy)]
struct Loss {
    /// The compartment's place among those that lose any.
    set: usize,
    multiple: f64,
}

struct Reaction {
    losses: Vec<Loss>,
    changes: Vec<Change>,
    /// Whether it takes one individual, from a compartment from which no other takes any.
    is_alone: bool,
}

/// For each compartment that loses any, the individuals who were in it when the leap began.
#[derive(Clone, Copy)]
struct RiskSets<'a> {
    count: Table<'a>,
    /// The sum of the rates for one of them, and then what turns such a rate into a chance.
    hazard: Table<'a>,
    /// The individuals, and the share of the chance, that the transitions which draw on the
    /// compartment have not taken yet.
    undrawn: Table<'a>,
    unspent: Table<'a>,
    /// The individuals whom no transition at all has taken yet.
    left: Table<'a>,
}

/// Draws the firings of leaps.
pub struct LeapSampler {
    reactions: Vec<Reaction>,
    /// The compartments that lose any, and whether a transition that is not alone takes from each.
    sets: Vec<(Column, bool)>,
    chance: Chance,
    stream: Columns,
    short_cuts: bool,
}

#[inline(always)]
fn whole_times<S: Simd>(count: f64x8<S>, multiple: f64) -> f64x8<S> {
    if multiple == 1.0 {
        count
    } else {
        (count / multiple).floor()
    }
}

/// How many firings the scarcest of some `counts` has room for.
#[inline(always)]
fn room<S: Simd>(simd: S, losses: &[Loss], counts: Table, pack: usize) -> f64x8<S> {
    let mut least = f64x8::splat(simd, f64::INFINITY);
    for loss in losses {
        least = least.min(whole_times(
            load(simd, counts.at(loss.set, pack)),
            loss.multiple,
        ));
    }
    least
}

/// Does something for each of a transition's losses, with the lanes in which it draws on that one.
macro_rules! each_source {
    ($simd:ident, $losses:expr, $sets:ident, $pack:ident, |$loss:ident, $is_source:ident| $body:block) => {
        let (least, mut open) = (
            room($simd, $losses, $sets.count, $pack),
            mask64x8::splat($simd, true),
        );
        for $loss in $losses {
            let own = whole_times(
                load($simd, $sets.count.at($loss.set, $pack)),
                $loss.multiple,
            );
            let $is_source = open & own.simd_eq(least);
            open &= !$is_source;
            $body
        }
    };
}

impl LeapSampler {
    pub fn new(model: &Model, binding: &mut Binding, chance: Chance) -> Self {
        let transitions = &model.equations.transitions;
        let mut takers = vec![0; model.compartments().len()];
        let losses = transitions
            .iter()
            .flat_map(|t| &t.changes)
            .filter(|(_, by)| *by < 0);
        losses.for_each(|&(compartment, _)| takers[compartment] += 1);
        let losing =
            Vec::from_iter((0..takers.len()).filter(|&compartment| takers[compartment] > 0));
        let mut sets = Vec::from_iter(losing.iter().map(|&count| (Column::count(count), false)));
        let reactions = transitions.iter().map(|transition| {
            let losses = transition.changes.iter().filter(|(_, by)| *by < 0);
            let losses = Vec::from_iter(losses.map(|&(compartment, by)| Loss {
                set: losing.partition_point(|&other| other < compartment),
                multiple: -by as f64,
            }));
            let is_alone =
                matches!(losses[..], [Loss { set, multiple: 1.0 }] if takers[losing[set]] == 1);
            losses.iter().for_each(|loss| sets[loss.set].1 |= !is_alone);
            Reaction {
                losses,
                changes: Change::all_of(transition, binding),
                is_alone,
            }
        });
        Self {
            reactions: reactions.collect(),
            sets,
            chance,
            stream: binding.layout.stream,
            short_cuts: binding.short_cuts,
        }
    }

    /// How many rows [`Self::leap`] takes.
    pub fn rows(&self) -> usize {
        5 * self.sets.len() + 5
    }

    /// Draws and makes the firings of a leap. A lane that meets a fault goes on without that firing.
    pub fn leap(
        &self,
        tile: &mut Tile,
        leap: Leap,
        span: &Span,
        rows: Rows,
        sampler: &mut VectorSampler,
    ) {
        dispatch!(level(), simd => self.leap_with(simd, tile, leap, span, rows, sampler));
    }

    #[inline(always)]
    fn leap_with<S: Simd>(
        &self,
        simd: S,
        tile: &mut Tile,
        leap: Leap,
        span: &Span,
        mut rows: Rows,
        sampler: &mut VectorSampler,
    ) {
        let [count, hazard, undrawn, unspent, left] =
            std::array::from_fn(|_| rows.table(self.sets.len()));
        let sets = RiskSets {
            count,
            hazard,
            undrawn,
            unspent,
            left,
        };
        let [trials, chances, drawn, first, second] = std::array::from_fn(|_| rows.row());
        let words = [first, second];
        for (slot, &pack) in leap.packs.iter().enumerate() {
            tile.streams(simd, self.stream, pack as usize)
                .store(words, slot);
        }
        self.expose(simd, tile, leap, span, sets, words);
        for (transition, reaction) in self.reactions.iter().enumerate() {
            let rates = leap.rates.row(transition);
            if !self.set_out(simd, reaction, rates, leap.length, sets, [trials, chances]) {
                continue;
            }
            match reaction.losses.is_empty() {
                is_poisson if !self.short_cuts => {
                    one_by_one(is_poisson, words, trials, chances, drawn)
                }
                true => sampler.poissons(words, chances, drawn),
                false => sampler.binomials(words, trials, chances, drawn),
            }
            for (slot, &pack) in leap.packs.iter().enumerate() {
                let mut n = load(simd, &drawn[slot]);
                if !reaction.is_alone {
                    n = take(simd, &reaction.losses, sets, slot, n);
                }
                self.fire(
                    tile,
                    transition,
                    n,
                    pack as usize,
                    [load(simd, &leap.from[slot]), load(simd, &leap.to[slot])],
                    span,
                );
            }
        }
        for (slot, &pack) in leap.packs.iter().enumerate() {
            tile.set_streams(self.stream, pack as usize, Streams::load(simd, words, slot));
            tile.changes.mark(pack as usize, Readers::BESIDES_SOLVER);
        }
    }

    /// Fills in the risk sets, and turns the rate of each transition that takes any into that for
    /// one of the firings that it has room for.
    #[inline(always)]
    fn expose<S: Simd>(
        &self,
        simd: S,
        tile: &Tile,
        leap: Leap,
        span: &Span,
        sets: RiskSets,
        words: [&Packs; 2],
    ) {
        let zero = f64x8::splat(simd, 0.0);
        for (set, &(column, is_shared)) in self.sets.iter().enumerate() {
            for (slot, &pack) in leap.packs.iter().enumerate() {
                let count = tile.load(simd, column, pack as usize);
                store(sets.count.at(set, slot), count);
                if is_shared {
                    store(sets.undrawn.at(set, slot), count);
                    store(sets.left.at(set, slot), count);
                    store(sets.hazard.at(set, slot), zero);
                    store(sets.unspent.at(set, slot), zero + 1.0);
                }
            }
        }
        for (
            transition,
            Reaction {
                losses, is_alone, ..
            },
        ) in self.reactions.iter().enumerate()
        {
            for (slot, cell) in leap.rates.row(transition).iter().enumerate() {
                let (length, room) = (
                    load(simd, &leap.length[slot]),
                    room(simd, losses, sets.count, slot),
                );
                let rate = length.simd_gt(0.0).select(load(simd, cell), zero);
                // It has a rate but nobody to take, which is a fault once it fires.
                let is_short = room.simd_eq(0.0) & rate.simd_gt(0.0);
                if is_short.any_true() {
                    let mut streams = Streams::load(simd, words, slot);
                    let fires = exponentials_of(streams.uniform(is_short)).simd_lt(rate * length);
                    streams.store(words, slot);
                    for lane in lanes_in(is_short & fires) {
                        let (own, at) = (
                            leap.packs[slot] as usize * PACK + lane,
                            get_lane(leap.from, slot * PACK + lane),
                        );
                        span.report_counts(tile, own, at, transition, 1.0);
                    }
                }
                let each = if losses.is_empty() {
                    rate
                } else {
                    room.simd_gt(0.0).select(rate / room, zero)
                };
                store(cell, each);
                if !is_alone && self.chance == Chance::Exponential {
                    each_source!(simd, losses, sets, slot, |loss, is_source| {
                        let hazard = sets.hazard.at(loss.set, slot);
                        store(hazard, load(simd, hazard) + is_source.select(each, zero));
                    });
                }
            }
        }
        for set in (0..self.sets.len()).filter(|&set| self.sets[set].1) {
            for (cell, length) in sets.hazard.row(set).iter().zip(leap.length) {
                let (hazard, length) = (load(simd, cell), load(simd, length));
                store(
                    cell,
                    match self.chance {
                        Chance::Exponential => hazard
                            .simd_gt(0.0)
                            .select(chance_within(hazard * length) / hazard, zero),
                        Chance::Proportional => length,
                    },
                );
            }
        }
    }

    /// Writes the arguments of a transition's draws, and returns whether it may fire in any lane.
    #[inline(always)]
    fn set_out<S: Simd>(
        &self,
        simd: S,
        reaction: &Reaction,
        rates: &Packs,
        lengths: &Packs,
        sets: RiskSets,
        [trials, chances]: [&Packs; 2],
    ) -> bool {
        let (zero, mut may_fire) = (f64x8::splat(simd, 0.0), mask64x8::splat(simd, false));
        for (slot, (rate, length)) in rates.iter().zip(lengths).enumerate() {
            let (rate, length) = (load(simd, rate), load(simd, length));
            let (mut n, mut chance) = (zero, rate * length);
            if reaction.is_alone {
                n = load(simd, sets.count.at(reaction.losses[0].set, slot));
                chance = if self.chance == Chance::Exponential {
                    chance_within(chance)
                } else {
                    chance.min(1.0)
                };
            } else {
                each_source!(simd, &reaction.losses, sets, slot, |loss, is_source| {
                    let (cell, share) = (
                        sets.unspent.at(loss.set, slot),
                        rate * load(simd, sets.hazard.at(loss.set, slot)),
                    );
                    let unspent = load(simd, cell);
                    let given_undrawn = share.simd_lt(unspent).select(share / unspent, zero + 1.0);
                    chance =
                        is_source.select(share.simd_gt(0.0).select(given_undrawn, zero), chance);
                    n = is_source.select(
                        whole_times(load(simd, sets.undrawn.at(loss.set, slot)), loss.multiple),
                        n,
                    );
                    store(cell, is_source.select(unspent - share, unspent));
                });
            }
            may_fire |= chance.simd_gt(0.0);
            store(&trials[slot], n);
            store(&chances[slot], chance);
        }
        may_fire.any_true()
    }

    /// Makes `n` firings in each lane of a pack, which began at the first of `times` and are logged
    /// at the second.
    #[inline(always)]
    pub fn fire<S: Simd>(
        &self,
        tile: &mut Tile,
        transition: usize,
        mut n: f64x8<S>,
        pack: usize,
        times: [f64x8<S>; 2],
        span: &Span,
    ) {
        let (simd, changes) = (n.simd, &self.reactions[transition].changes);
        let mut fits = mask64x8::splat(simd, true);
        for change in changes {
            let count = tile.load(simd, change.column, pack) + n * change.by;
            fits &= count.simd_ge(0.0) & count.simd_le(change.limit);
        }
        if !fits.all_true() {
            for lane in lanes_in(!fits) {
                span.report_counts(
                    tile,
                    pack * PACK + lane,
                    times[0][lane],
                    transition,
                    n[lane],
                );
            }
            n = fits.select(n, f64x8::splat(simd, 0.0));
        }
        for change in changes {
            tile.store(
                change.column,
                pack,
                tile.load(simd, change.column, pack) + n * change.by,
            );
        }
        if span.log {
            tile.firings
                .extend(lanes_in(n.simd_gt(0.0)).map(|lane| Firing {
                    elapsed: times[1][lane],
                    lane: (pack * PACK + lane) as u32,
                    transition: transition as u32,
                    n: n[lane] as u64,
                }));
        }
    }
}

/// Takes those of `n` firings out of the risk sets, and returns how many there was room for. Only
/// a transition with several reactants can have left too few for another.
#[inline(always)]
fn take<S: Simd>(
    simd: S,
    losses: &[Loss],
    sets: RiskSets,
    slot: usize,
    drawn: f64x8<S>,
) -> f64x8<S> {
    let n = drawn.min(room(simd, losses, sets.left, slot));
    each_source!(simd, losses, sets, slot, |loss, is_source| {
        let (undrawn, left) = (
            sets.undrawn.at(loss.set, slot),
            sets.left.at(loss.set, slot),
        );
        let before = load(simd, undrawn);
        store(
            undrawn,
            is_source.select(before - drawn * loss.multiple, before),
        );
        store(left, load(simd, left) - n * loss.multiple);
    });
    n
}

/// The plain path of the vector samplers.
fn one_by_one(
    is_poisson: bool,
    words: [&Packs; 2],
    trials: &Packs,
    chances: &Packs,
    drawn: &Packs,
) {
    for lane in 0..drawn.len() * PACK {
        let mut stream = Stream(words.map(|word| get_lane(word, lane).to_bits()));
        let n = match is_poisson {
            true => poisson(&mut stream, get_lane(chances, lane)),
            false => binomial(
                &mut stream,
                get_lane(trials, lane) as u64,
                get_lane(chances, lane),
            ),
        };
        set_lane(drawn, lane, n as f64);
        (words.iter().zip(stream.0))
            .for_each(|(word, bits)| set_lane(word, lane, f64::from_bits(bits)));
    }
}
