//! One lane's counts and rates, for the solvers that take a lane at a time.
//!
//! A firing renews only the rates that read what it changed, as with the dependency graph of
//! Gibson and Bruck (2000), J. Phys. Chem. A 104, 1876.

use std::sync::OnceLock;
use std::sync::atomic::AtomicUsize;
use std::sync::atomic::Ordering::Relaxed;

use super::span::{Change, Span};
use super::structure::{CountSums, Structure};
use crate::events::MAX_COUNT;
use crate::language::{Bytecode, Input, Instruction, Interval, TermId};
use crate::model::Model;
use crate::runtime::memory::check_room;
use crate::state::{Binding, Column, Firing, Tile};

/// The most entries to keep in all lists of what a change affects. Past it, or short of memory,
/// a change that has no list yet works everything out again, which gives the same rates.
const MAX_LISTED: usize = 1 << 24;

/// What must be worked out again after some counts have changed.
pub struct Affected {
    instructions: Vec<Instruction>,
    /// The transitions whose rates may differ.
    pub transitions: Vec<u32>,
}

impl Affected {
    /// A rough cost, in instructions.
    pub fn effort(&self) -> usize {
        32 + 8 * (self.instructions.len() + self.transitions.len())
    }
}

/// Worked out on first use. `None` stands for everything.
type LazyAffected = OnceLock<Option<Affected>>;

/// A model's rates, compiled for one lane at a time.
pub struct Rates {
    /// Its outputs are the rates. Its first inputs are the counts, and then the sums of them that
    /// firings change.
    code: Bytecode,
    columns: Vec<Column>,
    compartments: usize,
    changes: Vec<Vec<(usize, f64)>>,
    sums: usize,
    sum_changes: Vec<Vec<(usize, f64)>>,
    /// The transitions' rates as they are written, if these are others.
    written: Option<Box<Rates>>,
    tallies: Vec<Option<Column>>,
    by_transition: Vec<LazyAffected>,
    by_compartment: Vec<LazyAffected>,
    everything: Affected,
    listed: AtomicUsize,
}

impl Rates {
    /// Those of the transitions, as they are written.
    pub fn new(model: &Model, binding: &mut Binding) -> Self {
        let rates = Vec::from_iter(model.equations.transitions.iter().map(|t| t.rate));
        Self::of(&rates, &CountSums::default(), model, binding)
    }

    /// Those of the channels of the direct method.
    pub fn of_channels(structure: &Structure, model: &Model, binding: &mut Binding) -> Self {
        Self {
            written: (!structure.channels.is_empty()).then(|| Self::new(model, binding).into()),
            ..Self::of(&structure.channel_rates(), &structure.sums, model, binding)
        }
    }

    fn of(rates: &[TermId], sums: &CountSums, model: &Model, binding: &mut Binding) -> Self {
        let (transitions, compartments) =
            (&model.equations.transitions, model.compartments().len());
        let counts: Vec<_> = (0..compartments)
            .map(|index| binding.extend(|terms| terms.input(Input::Count(index))))
            .collect();
        let of_sums = || (0..transitions.len()).map(|transition| sums.changes(transition));
        let changed = Change::terms(of_sums().flatten());
        let input = |c: &Change| {
            (
                compartments + changed.partition_point(|&t| t < c.term),
                c.by,
            )
        };
        let (code, columns) = binding.code(rates, &[&counts[..], &changed].concat());
        let changes = transitions.iter().map(|transition| {
            let changes = transition.changes.iter();
            changes.map(|&(index, by)| (index, by as f64)).collect()
        });
        let tallies = transitions.iter().map(|t| binding.tallies[t.tally?]);
        let unknown = |count| (0..count).map(|_| OnceLock::new()).collect();
        Self {
            columns,
            compartments,
            changes: changes.collect(),
            sums: changed.len(),
            sum_changes: of_sums()
                .map(|own| own.iter().map(input).collect())
                .collect(),
            written: None,
            tallies: tallies.collect(),
            by_transition: unknown(transitions.len()),
            by_compartment: unknown(compartments),
            everything: Affected {
                instructions: code.live.clone(),
                transitions: (0..rates.len() as u32).collect(),
            },
            listed: AtomicUsize::new(if binding.short_cuts { 0 } else { usize::MAX }),
            code,
        }
    }

    /// How many rates there are.
    pub fn len(&self) -> usize {
        self.code.outputs.len()
    }

    pub fn compartments(&self) -> usize {
        self.compartments
    }

    /// The net change that a firing makes to each compartment that has one.
    #[inline(always)]
    pub fn changes(&self, transition: usize) -> &[(usize, f64)] {
        &self.changes[transition]
    }

    pub fn everything(&self) -> &Affected {
        &self.everything
    }

    #[inline(always)]
    pub fn affected_by_firing(&self, transition: usize) -> &Affected {
        let changes = self.changes[transition]
            .iter()
            .chain(&self.sum_changes[transition]);
        self.affected(
            &self.by_transition[transition],
            changes.map(|change| change.0),
        )
    }

    pub fn affected_by_count(&self, compartment: usize) -> &Affected {
        self.affected(&self.by_compartment[compartment], [compartment].into_iter())
    }

    #[inline(always)]
    fn affected<'a>(
        &'a self,
        list: &'a LazyAffected,
        inputs: impl Iterator<Item = usize>,
    ) -> &'a Affected {
        let list = list.get_or_init(|| {
            if self.listed.load(Relaxed) > MAX_LISTED {
                return None;
            }
            let slots = inputs.map(|index| self.code.input_slot(index));
            let (instructions, stale) = self.code.affected_by(slots);
            let rates = self.code.outputs.iter().zip(0..);
            let rates = rates.filter(|(slot, _)| stale[**slot as usize]);
            let transitions: Vec<_> = rates.map(|(_, transition)| transition).collect();
            let room = instructions.capacity() + transitions.capacity();
            check_room(room, size_of::<Instruction>(), "a list of rates").ok()?;
            self.listed
                .fetch_add(instructions.len() + transitions.len(), Relaxed);
            Some(Affected {
                instructions,
                transitions,
            })
        });
        list.as_ref().unwrap_or(&self.everything)
    }
}

/// Bounds on a lane's rates while its counts roam over ranges. [`Node::pin`] fills it.
#[derive(Default)]
pub struct RateBounds(Vec<Interval>);

impl RateBounds {
    /// The rates follow only at the next [`Self::update`].
    #[inline(always)]
    pub fn set_count(&mut self, rates: &Rates, compartment: usize, range: Interval) {
        self.0[rates.code.input_slot(compartment)] = range;
    }

    #[inline(always)]
    pub fn update(&mut self, affected: &Affected) {
        Interval::run(&affected.instructions, &mut self.0);
    }

    #[inline(always)]
    pub fn rate(&self, rates: &Rates, transition: usize) -> Interval {
        self.0[rates.code.outputs[transition] as usize]
    }
}

/// A lane whose counts are out of its tile, between [`Self::load`] and [`Self::store`].
///
/// A method that returns `None` has reported a fault, and the lane must be left as it is.
pub struct Node<'a> {
    pub rates: &'a Rates,
    pub tile: &'a mut Tile,
    pub span: &'a Span<'a>,
    pub lane: usize,
    slots: Vec<f64>,
}

impl<'a> Node<'a> {
    pub fn new(rates: &'a Rates, tile: &'a mut Tile, span: &'a Span<'a>) -> Self {
        let mut slots = Vec::new();
        rates.code.bind(&mut slots, span.values);
        Self {
            rates,
            tile,
            span,
            lane: 0,
            slots,
        }
    }

    /// Takes up a lane and works out its rates.
    #[inline]
    pub fn load(&mut self, lane: usize) {
        let Rates { code, columns, .. } = self.rates;
        self.lane = lane;
        for (slot, &column) in self.slots[code.input_slot(0)..].iter_mut().zip(columns) {
            *slot = self.tile.column(column)[lane];
        }
        Bytecode::run(&code.held, &mut self.slots);
        Bytecode::run(&code.live, &mut self.slots);
    }

    #[inline]
    pub fn store(&mut self) {
        let Rates {
            code,
            columns,
            compartments,
            sums,
            ..
        } = self.rates;
        for (index, &column) in columns[..compartments + sums].iter().enumerate() {
            *self.cell(column) = self.slots[code.input_slot(index)];
        }
    }

    /// The lane's place in a column.
    #[inline(always)]
    pub fn cell(&mut self, column: Column) -> &mut f64 {
        &mut self.tile.column_mut(column)[self.lane]
    }

    #[inline(always)]
    pub fn counts(&self) -> &[f64] {
        &self.slots[self.rates.code.input_slot(0)..][..self.rates.compartments]
    }

    /// The rates follow only at the next [`Self::update`].
    #[inline(always)]
    pub fn counts_mut(&mut self) -> &mut [f64] {
        &mut self.slots[self.rates.code.input_slot(0)..][..self.rates.compartments]
    }

    #[inline(always)]
    pub fn rate(&self, transition: usize) -> f64 {
        self.slots[self.rates.code.outputs[transition] as usize]
    }

    #[inline(always)]
    pub fn all_rates(&self) -> impl Iterator<Item = f64> + Clone {
        let outputs = self.rates.code.outputs.iter();
        outputs.map(|&slot| self.slots[slot as usize])
    }

    #[inline(always)]
    pub fn update(&mut self, affected: &Affected) {
        Bytecode::run(&affected.instructions, &mut self.slots);
    }

    /// Makes `bounds` those of the present state, in which nothing has room to move.
    pub fn pin(&self, bounds: &mut RateBounds) {
        bounds.0.clear();
        bounds
            .0
            .extend(self.slots.iter().copied().map(Interval::point));
    }

    /// The sum of the rates, which must all be valid.
    #[inline(always)]
    pub fn total(&mut self, now: f64) -> Option<f64> {
        let add = |(sum, negative), rate: f64| (sum + rate, negative | (rate < 0.0));
        let (total, negative) = self.all_rates().fold((0.0, false), add);
        if !negative && total < f64::INFINITY {
            return Some(total);
        }
        self.report_rates(now);
        None
    }

    /// Reports the first rate that is not valid.
    #[cold]
    pub fn report_rates(&mut self, now: f64) {
        self.store();
        if let Some(written) = &self.rates.written {
            let mut node = Node::new(written, self.tile, self.span);
            node.load(self.lane);
            return node.report_rates(now);
        }
        self.span
            .report_rates(self.tile, self.lane, self.within(now), self.all_rates());
    }

    /// Makes the changes of a firing. The rates follow only at the next [`Self::update`].
    #[inline(always)]
    pub fn fire(&mut self, transition: usize, now: f64) -> Option<()> {
        let (rates, changes) = (self.rates, self.rates.changes(transition));
        let inputs = &mut self.slots[rates.code.input_slot(0)..];
        let fits = |&(index, by): &(usize, f64)| (0.0..=MAX_COUNT).contains(&(inputs[index] + by));
        if !changes.iter().all(fits) {
            self.report_counts(transition, now);
            return None;
        }
        for changes in [changes, &rates.sum_changes[transition]] {
            changes.iter().for_each(|&(index, by)| inputs[index] += by);
        }
        if let Some(tally) = rates.tallies[transition] {
            *self.cell(tally) += 1.0;
        }
        if self.span.log {
            self.tile.firings.push(Firing {
                elapsed: now,
                lane: self.lane as u32,
                transition: transition as u32,
                n: 1,
            });
        }
        Some(())
    }

    /// Reports that a transition cannot fire on the present counts.
    #[cold]
    fn report_counts(&mut self, transition: usize, now: f64) {
        self.store();
        self.span
            .report_counts(self.tile, self.lane, self.within(now), transition, 1.0);
    }

    /// A fault at the span's very end is the span's own, not the next one's.
    fn within(&self, now: f64) -> f64 {
        now.min(self.span.to.next_down())
    }
}
