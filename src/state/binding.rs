//! Where each term's value comes from in one run: a column, or a number that all lanes share.

use fearless_simd::prelude::*;
use rustc_hash::FxHashMap;

use super::event_streams::EventStreams;
use super::layout::{Column, Columns, Layout};
use super::tile::Tile;
use crate::events::Period;
use crate::language::{Bytecode, Input, Leaf, Op, Program, Term, TermId, Terms};
use crate::model::{Model, Parameter};
use crate::runtime::simd::{PACK, Packs};

bitflags::bitflags! {
    /// What a term's value depends on.
    #[derive(Clone, Copy, Debug, PartialEq)]
    pub struct Varies: u8 {
        /// The time, through `t` or a schedule.
        const TIME = 1;
        const LANE = 2;
        /// The lane's own counts, which a firing changes.
        const FIRING = 4;
        const EDGE = 8;
        /// The lane at the far end of an edge.
        const NEIGHBOR = 16;
    }
}

/// The columns of a rule's timers, which count steps.
#[derive(Clone, Copy)]
pub struct Timers {
    /// How many are complete when its delay is over. It is infinite unless the rule is waiting.
    pub due: Column,
    /// How many are complete when it may trigger again.
    pub rested: Column,
    /// The one in which it last acted, or minus infinity.
    pub acted: Column,
}

impl Timers {
    /// How many each rule has.
    pub const COUNT: usize = 3;
    /// Their values at the start.
    pub const START: [f64; Self::COUNT] = [f64::INFINITY, 0.0, f64::NEG_INFINITY];
}

/// The terms of a run, each with what it depends on and the column that holds it, if one does.
pub struct Binding {
    pub terms: Terms,
    pub layout: Layout,
    /// The columns of the parameters that differ between lanes.
    pub parameters: Vec<Option<Column>>,
    /// The columns of the tallies that something reads.
    pub tallies: Vec<Option<Column>>,
    /// The columns of the attributes, with their indices among the terms'.
    pub attributes: Vec<(usize, Column)>,
    /// The parameters whose schedules have a value for each node, with their columns.
    pub node_schedules: Vec<(usize, Column)>,
    /// All rules' [`Timers`].
    pub timers: Columns,
    /// The rules for which `since` is read, with its columns.
    pub since: Vec<(usize, Column)>,
    /// The bits from which each lane's draws derive, if there are any draws.
    pub salts: Option<[Column; 2]>,
    /// Set by a solver under which each event draws from a stream of its own.
    pub event_streams: Option<EventStreams>,
    /// Whether what is compiled for the run may take short cuts.
    pub short_cuts: bool,
    columns: FxHashMap<TermId, Column>,
    varies: Vec<Varies>,
    scheduled: Vec<bool>,
    /// The uniform terms that change with time.
    timed: Vec<TermId>,
}

impl Binding {
    /// Binds all that a run evaluates. `swept` tells the parameters that differ between replicates.
    pub fn new(model: &Model, terms: Terms, swept: impl Fn(usize) -> bool) -> Self {
        let names = &model.equations.definition;
        let mut layout = Layout::new(names.compartments.len(), names.states.len());
        let mut tallies = vec![None; model.equations.tallies().len()];
        let mut read: Vec<_> = (terms.iter())
            .filter_map(|(_, term)| match term {
                Term::Input(Input::Tally(tally)) => Some(*tally),
                _ => None,
            })
            .collect();
        read.sort_unstable();
        for (&tally, column) in read.iter().zip(layout.keep("tallies", read.len()).iter()) {
            tallies[tally] = Some(column);
        }
        let parameters = model
            .parameters
            .iter()
            .enumerate()
            .map(|(index, parameter)| {
                (swept(index) || parameter.differs_by_node()).then(|| layout.derive())
            });
        let parameters = Vec::from_iter(parameters);
        let node_schedules = parameters.iter().enumerate().filter_map(|(index, column)| {
            let has_one = matches!(model.parameters[index], Parameter::ScheduledByNode(_));
            Some((index, column.filter(|_| has_one && !swept(index))?))
        });
        let scheduled = model
            .parameters
            .iter()
            .map(|p| matches!(p, Parameter::Scheduled(_)));
        let mut binding = Self {
            salts: terms
                .has_draws()
                .then(|| [layout.derive(), layout.derive()]),
            timers: layout.keep("timers", Timers::COUNT * model.rules.len()),
            since: Vec::new(),
            terms,
            node_schedules: node_schedules.collect(),
            parameters,
            layout,
            tallies,
            attributes: Vec::new(),
            event_streams: None,
            short_cuts: true,
            columns: FxHashMap::default(),
            varies: Vec::new(),
            scheduled: scheduled.collect(),
            timed: Vec::new(),
        };
        binding.bind_new_terms();
        binding
    }

    /// Adds terms of a solver's own.
    pub fn extend<T>(&mut self, add: impl FnOnce(&mut Terms) -> T) -> T {
        let added = add(&mut self.terms);
        self.bind_new_terms();
        added
    }

    fn bind_new_terms(&mut self) {
        for (id, &term) in self.terms.iter_from(self.varies.len()) {
            let firing = Varies::LANE | Varies::FIRING;
            let (varies, column) = match term {
                Term::Number(_) | Term::Input(Input::StepLength) => (Varies::empty(), None),
                Term::Input(Input::Time) => (Varies::TIME, None),
                Term::Input(Input::EdgeProperty(_)) => (Varies::EDGE, None),
                Term::Input(Input::Count(index)) => (firing, Some(Column::count(index))),
                Term::Input(Input::Tally(index)) => (firing, self.tallies[index]),
                Term::Input(Input::State(i)) => (Varies::LANE, Some(self.layout.states.get(i))),
                Term::Input(Input::Parameter(index)) => match self.parameters[index] {
                    None if self.scheduled[index] => (Varies::TIME, None),
                    None => (Varies::empty(), None),
                    column => (Varies::LANE, column),
                },
                Term::Input(Input::CountSum { is_constant, .. }) => {
                    let varies = if is_constant { Varies::LANE } else { firing };
                    (varies, Some(self.layout.derive()))
                }
                Term::Input(Input::Attribute(index)) => {
                    let column = self.layout.derive();
                    self.attributes.push((index, column));
                    (Varies::LANE, Some(column))
                }
                Term::Input(Input::Due(rule)) => (Varies::LANE, Some(self.timers_of(rule).due)),
                Term::Input(Input::Since(rule)) => {
                    let column = self.layout.derive();
                    self.since.push((rule, column));
                    (Varies::LANE, Some(column))
                }
                Term::Input(Input::Distance) => (Varies::NEIGHBOR, None),
                Term::Input(Input::Acting)
                | Term::Reach(..)
                | Term::Neighbors(_)
                | Term::Total(..)
                | Term::Draw(..)
                | Term::Over { .. } => (Varies::LANE, Some(self.layout.derive())),
                Term::OfNeighbor(inner) if self.is_uniform(inner) => (self.varies(inner), None),
                Term::OfNeighbor(_) => (Varies::NEIGHBOR, None),
                Term::Apply(..) => (
                    term.arguments().iter().map(|&a| self.varies(a)).collect(),
                    None,
                ),
            };
            self.varies.push(varies);
            self.columns.extend(column.map(|column| (id, column)));
            if varies == Varies::TIME {
                self.timed.push(id);
            }
        }
    }

    pub fn timers_of(&self, rule: usize) -> Timers {
        let [due, rested, acted] =
            std::array::from_fn(|k| self.timers.get(Timers::COUNT * rule + k));
        Timers { due, rested, acted }
    }

    pub fn varies(&self, id: TermId) -> Varies {
        self.varies[id.index()]
    }

    pub fn is_uniform(&self, id: TermId) -> bool {
        Varies::TIME.contains(self.varies(id))
    }

    /// The column that holds a term, if one does.
    pub fn column(&self, id: TermId) -> Option<Column> {
        self.columns.get(&id).copied()
    }

    /// How a term is supplied to code that runs on lanes, if it is not computed there.
    pub fn leaf(&self, id: TermId) -> Option<Leaf> {
        match self.terms[id] {
            _ if self.is_uniform(id) => Some(Leaf::Uniform),
            Term::Apply(..) => None,
            _ if self.varies(id).contains(Varies::FIRING) => Some(Leaf::Live),
            _ => Some(Leaf::Held),
        }
    }

    /// Code for terms of a node, and the column of each of its inputs.
    pub fn code(&self, roots: &[TermId], pinned: &[TermId]) -> (Bytecode, Vec<Column>) {
        let code = Bytecode::new(&self.terms, roots, pinned, |id| self.leaf(id));
        let columns = code.inputs.iter().map(|id| self.columns[id]).collect();
        (code, columns)
    }

    /// The value of every uniform term in `period`, by [`TermId::index`].
    pub fn uniform_values(&self, model: &Model, period: Period) -> Vec<f64> {
        let mut values = vec![0.0; self.varies.len()];
        for (id, _) in self.terms.iter().filter(|(id, _)| self.is_uniform(*id)) {
            values[id.index()] = self.uniform_value(id, model, period, &values);
        }
        values
    }

    /// Brings [`Self::uniform_values`] up to another period of the same length.
    pub fn update_values(&self, model: &Model, period: Period, values: &mut [f64]) {
        for &id in &self.timed {
            values[id.index()] = self.uniform_value(id, model, period, values);
        }
    }

    fn uniform_value(&self, id: TermId, model: &Model, period: Period, values: &[f64]) -> f64 {
        match self.terms[id] {
            Term::Number(bits) => f64::from_bits(bits),
            Term::Input(Input::Time) => period.time,
            Term::Input(Input::StepLength) => period.length,
            Term::Input(Input::Parameter(index)) => match &model.parameters[index] {
                Parameter::Constant(value) => *value,
                Parameter::Scheduled(schedule) => schedule.value(period.time, model.grid()),
                Parameter::PerNode(_) | Parameter::ScheduledByNode(_) => {
                    unreachable!("a value a node has a column")
                }
            },
            Term::OfNeighbor(inner) => values[inner.index()],
            Term::Apply(op, arguments) => {
                let [a, b, c] = arguments.map(|argument| values[argument.index()]);
                Op::apply(op, a, b, c)
            }
            other => unreachable!("{other:?} is not uniform"),
        }
    }
}

impl Tile {
    /// Runs a program on as many `packs` as fit in its block. `inputs` has a column for each of its
    /// inputs.
    #[inline(always)]
    pub fn evaluate<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        inputs: &[Column],
        packs: &[u32],
        registers: &Packs,
    ) {
        self.fetch(simd, program, inputs, packs, registers);
        program.run_live(simd, registers, packs.len());
    }

    /// The same, but for the instructions whose results a firing changes.
    #[inline(always)]
    pub fn fetch<S: Simd>(
        &mut self,
        simd: S,
        program: &Program,
        inputs: &[Column],
        packs: &[u32],
        registers: &Packs,
    ) {
        debug_assert!(packs.len() * PACK <= program.width());
        for (&(_, register), &column) in program.inputs.iter().zip(inputs) {
            let [column] = self.packs([column]);
            for (slot, &pack) in register.of(registers, packs.len()).iter().zip(packs) {
                slot.set(column[pack as usize].get());
            }
        }
        program.run_held(simd, registers, packs.len());
    }
}
