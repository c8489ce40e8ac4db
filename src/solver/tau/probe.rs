//! The length of one lane's leap, and the transitions that must stay out of it, where the quick
//! choice finds none: near a threshold, for example.
//!
//! Cao, Gillespie and Petzold (2006) give each count a bound on its change, `tolerance * x / g`
//! with `g` the order of the rates that read it, and keep the mean and the deviation of the change
//! within that bound. A rate here is any expression, so the bound, which we call the count's
//! *reach*, is found by moving the count and looking at the rates.

use super::limits::{DEVIATIONS, LOOSENESS, MARGIN, MIN_FIRINGS, TURNOVER};
use crate::events::MAX_COUNT;
use crate::language::Interval;
use crate::solver::node::{Affected, Node, RateBounds, Rates};

/// What some transitions do to a count in a unit of time.
#[derive(Clone, Copy, Default)]
struct Flux {
    gain: f64,
    loss: f64,
    variance: f64,
    /// The largest change of one firing.
    stride: f64,
}

impl Flux {
    /// The part of `low..=high` that it can take a count to.
    #[inline(always)]
    fn range(&self, count: f64, low: f64, high: f64) -> Interval {
        Interval {
            low: if self.loss > 0.0 {
                larger(0.0, low)
            } else {
                count
            },
            high: if self.gain > 0.0 { high } else { count },
        }
    }
}

/// How a range of one count is looked at.
#[derive(Clone, Copy)]
enum Probe {
    /// Exact for a rate that only rises or only falls.
    Ends,
    /// Misses nothing, but can make a reach needlessly short.
    Bounds,
}

/// Chooses the length of a lane's next leap, and its critical transitions.
pub struct Prober {
    tolerance: f64,
    /// Each transition's rate at the leap's start, and as foreseen for its end.
    pub start: Vec<f64>,
    pub end: Vec<f64>,
    /// The transitions that fire one at a time.
    pub critical: Vec<bool>,
    counts: Vec<f64>,
    fluxes: Vec<Flux>,
    reaches: Vec<f64>,
    bounds: RateBounds,
    /// Whether the bounds on the rates have refused a leap whose end looked fine.
    is_unbounded: bool,
}

/// `f64::max` without its care for a NaN in `a`, which takes several instructions.
#[inline(always)]
fn larger(a: f64, b: f64) -> f64 {
    if b > a { b } else { a }
}

/// The change of a rate relative to its size. Leaving 0 or turning invalid is an infinite one.
#[inline(always)]
fn relative_change(from: f64, to: f64) -> f64 {
    match to {
        _ if to == from => 0.0,
        0.0.. if from > 0.0 => (to - from).abs() / from,
        _ => f64::INFINITY,
    }
}

impl Prober {
    pub fn new(rates: &Rates, tolerance: f64) -> Self {
        let (transitions, compartments) = (rates.len(), rates.compartments());
        Self {
            tolerance,
            start: vec![0.0; transitions],
            end: vec![0.0; transitions],
            critical: vec![false; transitions],
            counts: vec![0.0; compartments],
            fluxes: vec![Flux::default(); compartments],
            reaches: vec![0.0; compartments],
            bounds: RateBounds::default(),
            is_unbounded: false,
        }
    }

    /// The length of the next leap, at most `horizon`, if it would hold at least `worth` firings.
    /// The node's counts are left as they were. So are its rates, if there is no such leap.
    pub fn choose(&mut self, node: &mut Node, horizon: f64, worth: f64) -> Option<f64> {
        self.counts.copy_from_slice(node.counts());
        for (start, rate) in self.start.iter_mut().zip(node.all_rates()) {
            *start = rate;
        }
        self.is_unbounded = false;
        let length = self.choose_by(Probe::Ends, node, horizon, worth);
        // A count may stand so near a narrow range that it must move by single firings.
        match length {
            None if self.is_unbounded => self.choose_by(Probe::Bounds, node, horizon, worth),
            _ => length,
        }
    }

    #[inline(always)]
    fn choose_by(
        &mut self,
        probe: Probe,
        node: &mut Node,
        horizon: f64,
        worth: f64,
    ) -> Option<f64> {
        let rates = node.rates;
        self.critical.fill(false);
        self.sum_fluxes(rates);
        node.pin(&mut self.bounds);
        for index in 0..self.counts.len() {
            self.reaches[index] = self.reach(probe, node, index, horizon);
        }
        let (mut leaping, mut critical) = (0.0, 0.0);
        for (transition, &rate) in self.start.iter().enumerate() {
            let tight = |&(index, by): &(usize, f64)| self.reaches[index] < MIN_FIRINGS * by.abs();
            self.critical[transition] = rates.changes(transition).iter().any(tight);
            *(if self.critical[transition] {
                &mut critical
            } else {
                &mut leaping
            }) += rate;
        }
        // The first critical firing ends a leap.
        if leaping < worth * critical {
            return None;
        }
        if critical > 0.0 {
            self.sum_fluxes(rates);
        }
        let bounds = self.fluxes.iter().zip(&self.reaches).map(|(flux, &reach)| {
            let mean = reach / (flux.gain - flux.loss).abs();
            let deviation = reach * reach / flux.variance;
            mean.min(deviation)
                .min(TURNOVER * reach / larger(flux.gain, flux.loss))
        });
        // A count that nothing leaping changes gives 0/0 or infinity, both of which `min` drops.
        let mut length = bounds.fold(horizon, f64::min);
        // The reaches were found one count at a time, and a rate may add up several.
        while leaping * length >= worth {
            let mut change = self.foresee(node, length);
            if change <= self.tolerance {
                change = self.change_on_the_way(rates, length);
                self.is_unbounded |= change > self.tolerance;
            }
            if change <= self.tolerance {
                return Some(length);
            }
            length *= (0.9 * self.tolerance / change).max(0.25);
        }
        node.update(rates.everything());
        None
    }

    /// Sums the fluxes of the transitions that are not critical.
    fn sum_fluxes(&mut self, rates: &Rates) {
        self.fluxes.fill(Flux::default());
        for (transition, &rate) in self.start.iter().enumerate() {
            if rate == 0.0 || self.critical[transition] {
                continue;
            }
            for &(index, by) in rates.changes(transition) {
                let flux = &mut self.fluxes[index];
                *(if by > 0.0 {
                    &mut flux.gain
                } else {
                    &mut flux.loss
                }) += rate * by.abs();
                flux.variance += rate * by * by;
                flux.stride = larger(flux.stride, by.abs());
            }
        }
    }

    /// How far a count may move, up to as far as it could get within `horizon`.
    #[inline(always)]
    fn reach(&mut self, probe: Probe, node: &mut Node, index: usize, horizon: f64) -> f64 {
        let (flux, count) = (self.fluxes[index], self.counts[index]);
        let mut reach =
            (larger(flux.gain, flux.loss) * horizon).max(2.0 * MIN_FIRINGS * flux.stride);
        if flux.loss > 0.0 {
            reach = reach.min(self.tolerance * count);
        }
        if flux.gain > 0.0 {
            reach = reach.min((MAX_COUNT - count) / MARGIN);
        }
        if reach < MIN_FIRINGS {
            return 0.0;
        }
        let affected = node.rates.affected_by_count(index);
        let allowed = MARGIN * self.tolerance;
        let found = loop {
            // Without SSE 4.1, `floor` is a call.
            let distance = (MARGIN * reach) as i64 as f64;
            let range = flux.range(count, count - distance, count + distance);
            let change = match probe {
                Probe::Ends => self.change_at_ends(node, index, range, affected),
                Probe::Bounds => {
                    self.bounds.set_count(node.rates, index, range);
                    self.most_change(node.rates, affected)
                }
            };
            // Close to what is allowed, the change is taken to be in proportion to the distance.
            if change <= (1.5 * allowed).min(0.9) {
                break reach * (allowed / change).min(1.0);
            }
            reach *= (allowed / change).clamp(1.0 / 16.0, 0.7);
            if reach < MIN_FIRINGS {
                break 0.0;
            }
        };
        node.counts_mut()[index] = count;
        match probe {
            Probe::Ends => node.update(affected),
            Probe::Bounds => node.pin(&mut self.bounds),
        }
        found
    }

    /// The most that the `affected` rates change when one count goes to an end of `range`.
    #[inline(always)]
    fn change_at_ends(
        &self,
        node: &mut Node,
        index: usize,
        range: Interval,
        affected: &Affected,
    ) -> f64 {
        let mut change = 0.0;
        for end in [range.low, range.high] {
            if end != self.counts[index] {
                node.counts_mut()[index] = end;
                node.update(affected);
                for transition in affected.transitions.iter().map(|&t| t as usize) {
                    change = larger(
                        change,
                        relative_change(self.start[transition], node.rate(transition)),
                    );
                }
            }
        }
        change
    }

    /// The most that the `affected` rates can change within the counts' ranges.
    #[inline]
    fn most_change(&mut self, rates: &Rates, affected: &Affected) -> f64 {
        self.bounds.update(affected);
        affected.transitions.iter().fold(0.0, |most, &transition| {
            let Interval { low, high } = self.bounds.rate(rates, transition as usize);
            let start = self.start[transition as usize];
            let furthest = if start - low > high - start || low < 0.0 {
                low
            } else {
                high
            };
            larger(most, relative_change(start, furthest))
        })
    }

    /// How far the rates can stray during a leap, on the scale of the tolerance: along the expected
    /// way, and with [`MARGIN`] times the allowance wherever chance may take the counts.
    fn change_on_the_way(&mut self, rates: &Rates, length: f64) -> f64 {
        let by_chance = self.change_within(rates, length, DEVIATIONS) / LOOSENESS;
        if by_chance <= self.tolerance {
            return by_chance;
        }
        (self.change_within(rates, length, 0.0) / LOOSENESS).max(by_chance / MARGIN)
    }

    /// The most that a rate can change while all counts are within `deviations` of their way.
    fn change_within(&mut self, rates: &Rates, length: f64, deviations: f64) -> f64 {
        for (index, (flux, &count)) in self.fluxes.iter().zip(&self.counts).enumerate() {
            let end = count + (flux.gain - flux.loss) * length;
            let spread = deviations * ((flux.variance * length).sqrt() + flux.stride);
            let range = flux.range(count, count.min(end) - spread, larger(count, end) + spread);
            self.bounds.set_count(rates, index, range);
        }
        self.most_change(rates, rates.everything())
    }

    /// Works out the rates where a leap is expected to end, and returns their largest change.
    /// The node is left with those rates.
    fn foresee(&mut self, node: &mut Node, length: f64) -> f64 {
        let everything = node.rates.everything();
        for (count, flux) in node.counts_mut().iter_mut().zip(&self.fluxes) {
            *count += (flux.gain - flux.loss) * length;
        }
        node.update(everything);
        for (end, rate) in self.end.iter_mut().zip(node.all_rates()) {
            *end = rate;
        }
        node.counts_mut().copy_from_slice(&self.counts);
        let changes = self.start.iter().zip(&self.end);
        changes.fold(0.0, |most, (&from, &to)| {
            larger(most, relative_change(from, to))
        })
    }
}
