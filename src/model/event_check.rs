//! Finding, without a run, the events that ask for more individuals than a node can hold.
//!
//! A closed set is a set of compartments to which no transition adds. Only events raise its count,
//! so a ledger of them bounds it from above, in every replicate. An event must fail if it asks for
//! more than the bound of any closed set that holds all the compartments that it selects.

use std::collections::BTreeMap;

use rustc_hash::FxHashSet;

use super::checked::{Model, Transfers};
use crate::error::{Error, Result};
use crate::events::{Action, Amount, Event, EventBatch, EventKind, Measure};
use crate::language::Transition;
use crate::runtime::ProgressCallback;
use crate::runtime::memory::{check_room, reserve};

const CHECK: &str = "the check of the events";

/// The events that must fail, and why others may fail too.
#[derive(Debug, Default, PartialEq)]
pub struct EventCheck {
    /// The rows of the events in the order of a run, with the most that each can find.
    pub faults: Vec<(u32, u32)>,
    /// How many events go by proportion.
    pub by_chance: usize,
    /// Whether transitions add individuals, and whether they remove any.
    pub births: bool,
    pub deaths: bool,
    /// The columns of `E`, from 1, whose share of a node is left to chance.
    pub uncertain_selects: Vec<i32>,
}

/// For each compartment, whether it is in the set.
type Compartments = Vec<bool>;

/// What the events of one action do to the bound of one closed set.
#[derive(Clone, Copy)]
struct Entry {
    /// Whether all that it selects is in the set.
    is_inside: bool,
    /// Whether any of its individuals can land in the set, and any from outside it.
    lands: bool,
    lands_from_outside: bool,
}

/// The compartments that an action can draw from, each with the one in which they land.
fn moves(action: &Action) -> impl Iterator<Item = (usize, usize)> + Clone {
    let moves = action
        .sources
        .iter()
        .zip(&action.targets)
        .zip(&action.weights);
    moves
        .filter(|(_, weight)| **weight > 0.0)
        .map(|((&from, &to), _)| (from, to))
}

fn gain(transition: &Transition, is_counted: impl Fn(usize) -> bool) -> i64 {
    let changes = transition.changes.iter();
    changes
        .filter(|(compartment, _)| is_counted(*compartment))
        .map(|(_, by)| by)
        .sum()
}

/// `set` with the compartments that feed it, or `None` if transitions give birth into it.
fn closure(mut set: Compartments, transitions: &[&Transition]) -> Option<Compartments> {
    loop {
        let feeding = Vec::from_iter(transitions.iter().filter(|t| gain(t, |c| set[c]) > 0));
        if feeding.is_empty() {
            return Some(set);
        }
        let mut grew = false;
        for &(compartment, _) in feeding.iter().flat_map(|transition| &transition.left) {
            grew |= !std::mem::replace(&mut set[compartment], true);
        }
        if !grew {
            return None;
        }
    }
}

/// Whether an action changes the count of a set by a number that depends on whom it draws.
fn straddles(action: &Action, set: &Compartments) -> bool {
    let mut effects = moves(action).map(|(from, to)| {
        let (leaves, arrives) = (i8::from(set[from]), i8::from(set[to]));
        match action.kind {
            EventKind::Exit => (leaves, 0),
            EventKind::Enter => (0, arrives),
            EventKind::IntTrans => (0, arrives - leaves),
            EventKind::ExtTrans => (leaves, arrives),
        }
    });
    let first = effects.next();
    effects.any(|effect| Some(effect) != first)
}

/// The upper bound of one closed set in each node.
struct Ledger<'a> {
    model: &'a Model,
    entries: Vec<Entry>,
    /// Infinite once a migration or an arrival by proportion has left it open.
    bounds: Vec<f64>,
    /// By row, the most that a departure can take.
    found: &'a mut [u32],
}

impl<'a> Ledger<'a> {
    fn new(model: &'a Model, set: &Compartments, found: &'a mut [u32]) -> Self {
        let entries = model.events.actions().iter().map(|action| Entry {
            is_inside: action.sources.iter().all(|&source| set[source]),
            lands: moves(action).any(|(_, to)| set[to]),
            lands_from_outside: moves(action).any(|(from, to)| set[to] && !set[from]),
        });
        let mut migrants = model
            .migrations
            .iter()
            .flat_map(|migration| moves(&migration.action));
        let unknown = if migrants.any(|(_, to)| set[to]) {
            f64::INFINITY
        } else {
            0.0
        };
        let bounds = model.u0.chunks(set.len()).map(|counts| {
            let inside = counts.iter().zip(set).filter(|(_, is_inside)| **is_inside);
            inside.fold(unknown, |sum, (&count, _)| sum + f64::from(count))
        });
        Self {
            model,
            entries: entries.collect(),
            bounds: bounds.collect(),
            found,
        }
    }

    fn depart(&mut self, event: &Event) {
        let kind = self.model.events.action(event).kind;
        if kind != EventKind::Enter && self.entries[event.action_index()].is_inside {
            let bound = &mut self.bounds[event.node as usize];
            let found = &mut self.found[event.row as usize];
            // A fault empties the set and leaves no debt, so that it is reported only once.
            *found = bound.min((*found).into()) as u32;
            *bound -= f64::from(*found);
        }
    }

    fn arrive(&mut self, event: &Event, amount: Amount) {
        let entry = self.entries[event.action_index()];
        let by_chance = amount.is_share();
        let raises = match self.model.events.action(event).kind {
            EventKind::Exit => false,
            // A shift gives back only what the ledger took, or else brings in from outside the set.
            EventKind::IntTrans if by_chance || !entry.is_inside => entry.lands_from_outside,
            _ => entry.lands,
        };
        if raises {
            self.bounds[event.dest as usize] += match by_chance {
                true => f64::INFINITY,
                false => amount.n() as f64,
            };
        }
    }

    fn enter(&mut self, batch: &EventBatch, amounts: &[(usize, Measure)]) {
        let (model, table) = (self.model, &self.model.events);
        let amount = |event: &Event| model.amount_in(batch.step, event.amount, amounts);
        let is_sequential = matches!(self.model.transfers, Transfers::Sequential);
        let (in_turn, at_once) = match is_sequential {
            true => (table.transfers(batch), &[][..]),
            false => (&[][..], table.transfers(batch)),
        };
        for event in table.local_runs(batch).flatten().chain(in_turn) {
            self.depart(event);
            self.arrive(event, amount(event));
        }
        at_once.iter().for_each(|event| self.depart(event));
        at_once
            .iter()
            .for_each(|event| self.arrive(event, amount(event)));
    }
}

impl EventCheck {
    /// Checks a model's events up to its last step. Rules and sources are left out.
    pub fn new(model: &Model, poll: ProgressCallback) -> Result<Self> {
        let (table, equations) = (&model.events, &model.equations);
        let batches = table.batches();
        let batches = &batches[..batches.partition_point(|batch| batch.step < model.steps())];
        let seedings = equations.init.iter().map(|line| &line.transition);
        let transitions = Vec::from_iter(equations.transitions.iter().chain(seedings));
        let width = model.compartments().len();
        check_room(4 * table.len() + 8 * model.nodes(), 1, CHECK)?;

        let mut check = Self::default();
        let mut found = vec![0; table.len()];
        let mut happens = vec![false; table.actions().len()];
        let mut takes = happens.clone();
        let amounts = model.amounts()?;
        let amount =
            |batch: &EventBatch, event: &Event| model.amount_in(batch.step, event.amount, &amounts);
        let with_amounts = |batch| {
            table
                .events_of(batch)
                .map(move |event| (event, amount(batch, event)))
        };
        for (event, amount) in batches.iter().flat_map(with_amounts) {
            let (n, by_chance) = (amount.n(), amount.is_share());
            found[event.row as usize] = n as u32;
            check.by_chance += usize::from(by_chance);
            happens[event.action_index()] |= n > 0 || by_chance;
            takes[event.action_index()] |= n > 0 && table.action(event).kind != EventKind::Enter;
        }
        let those = |marks: Vec<bool>| {
            table
                .actions()
                .iter()
                .zip(marks)
                .filter_map(|(action, is)| is.then_some(action))
        };
        let selects =
            BTreeMap::from_iter(those(takes).map(|action| (action.select, &action.sources)));
        if selects.is_empty() {
            return Ok(Self::default());
        }
        check_room(selects.len() + 1, 3 * width, CHECK)?;
        let selects = Vec::from_iter(selects.into_iter().map(|(select, sources)| {
            let mut set = vec![false; width];
            sources.iter().for_each(|&source| set[source] = true);
            (select, set)
        }));

        let go_on = || poll(0.0).then_some(()).ok_or(Error::Interrupted);
        let (mut closed, mut seen) = (Vec::new(), FxHashSet::default());
        for set in selects
            .iter()
            .map(|(_, set)| set.clone())
            .chain([vec![true; width]])
        {
            go_on()?;
            closed.extend(closure(set, &transitions).filter(|set| seen.insert(set.clone())));
        }
        // The smallest first, so that what a fault could not take stays in the larger sets.
        closed.sort_by_cached_key(|set| set.iter().filter(|is_inside| **is_inside).count());
        for set in &closed {
            go_on()?;
            let mut ledger = Ledger::new(model, set, &mut found);
            batches
                .iter()
                .for_each(|batch| ledger.enter(batch, &amounts));
        }

        for batch in batches {
            let is_short =
                |event: &&Event| u64::from(found[event.row as usize]) < amount(batch, event).n();
            for run in table.local_runs(batch).chain([table.transfers(batch)]) {
                let start = check.faults.len();
                reserve(
                    &mut check.faults,
                    run.iter().filter(is_short).count(),
                    CHECK,
                )?;
                let faults = run
                    .iter()
                    .filter(is_short)
                    .map(|event| (event.row, found[event.row as usize]));
                check.faults.extend(faults);
                // A run within nodes is held by node, and is listed by row.
                if run
                    .first()
                    .is_some_and(|event| table.action(event).kind != EventKind::ExtTrans)
                {
                    check.faults[start..].sort_unstable();
                }
            }
        }
        let growth = |transition: &Transition| gain(transition, |_| true);
        check.births = transitions.iter().any(|transition| growth(transition) > 0);
        check.deaths = transitions.iter().any(|transition| growth(transition) < 0);
        let happening = Vec::from_iter(those(happens));
        for (select, set) in &selects {
            go_on()?;
            let crosses = |t: &&Transition| growth(t) == 0 && gain(t, |c| set[c]) != 0;
            if transitions.iter().any(crosses)
                || happening.iter().any(|action| straddles(action, set))
            {
                check.uncertain_selects.push(*select);
            }
        }
        Ok(check)
    }
}
