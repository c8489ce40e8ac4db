//! The direct method on one lane at a time: for a few large nodes, and for the log.

use std::sync::OnceLock;

use super::Clock;
use super::sums::{GROUP, groups, pick};
use crate::language::{Code, Instruction, TermId};
use crate::solver::{Binding, Change, Column, Firing, Span, Tile, Workspace};

/// The most instructions to keep in all transitions' own lists.
const MAX_LISTED: usize = 1 << 24;

/// What must be worked out again after a transition.
struct Aftermath {
    instructions: Vec<Instruction>,
    groups: Vec<usize>,
}

struct Transition {
    changes: Vec<(usize, Change)>,
    aftermath: OnceLock<Aftermath>,
}

pub struct Scalar {
    clock: Clock,
    /// Its outputs are the rates, and its first inputs the columns that firings change.
    code: Code,
    columns: Vec<Column>,
    changed: usize,
    transitions: Vec<Transition>,
    everything: Aftermath,
}

/// The terms that any of the transitions changes, sorted.
pub fn changed_terms(changes: &[Vec<Change>]) -> Vec<TermId> {
    let mut terms: Vec<_> = changes.iter().flatten().map(|change| change.term).collect();
    terms.sort_unstable();
    terms.dedup();
    terms
}

impl Scalar {
    pub fn new(rates: &[TermId], changes: &[Vec<Change>], clock: Clock, binding: &Binding) -> Self {
        let changed = changed_terms(changes);
        let (code, columns) = binding.code(rates, &changed);
        let slot = |change: &Change| code.input_slot(changed.partition_point(|&t| t < change.term));
        let transitions = changes.iter().map(|changes| Transition {
            changes: changes
                .iter()
                .map(|change| (slot(change), *change))
                .collect(),
            aftermath: OnceLock::new(),
        });
        Self {
            clock,
            columns,
            changed: changed.len(),
            transitions: transitions.collect(),
            everything: Aftermath {
                instructions: code.live.clone(),
                groups: (0..rates.len().div_ceil(GROUP)).collect(),
            },
            code,
        }
    }

    #[inline(always)]
    fn aftermath<'a>(&'a self, transition: &'a Transition) -> &'a Aftermath {
        if self.transitions.len() * self.code.live.len() > MAX_LISTED {
            return &self.everything;
        }
        transition.aftermath.get_or_init(|| {
            let changed = transition.changes.iter().map(|(slot, _)| *slot);
            let (instructions, stale) = self.code.affected_by(changed);
            let groups = self.code.outputs.chunks(GROUP).enumerate();
            let groups = groups.filter(|(_, rates)| rates.iter().any(|&slot| stale[slot as usize]));
            Aftermath {
                instructions,
                groups: groups.map(|(group, _)| group).collect(),
            }
        })
    }

    fn load(&self, tile: &Tile, lane: usize, slots: &mut [f64]) {
        for (slot, &column) in slots[self.code.input_slot(0)..]
            .iter_mut()
            .zip(&self.columns)
        {
            *slot = tile.column(column)[lane];
        }
        Code::run(&self.code.held, slots);
    }

    fn unload(&self, tile: &mut Tile, lane: usize, slots: &[f64]) {
        let changed = &self.columns[..self.changed];
        for (&slot, &column) in slots[self.code.input_slot(0)..].iter().zip(changed) {
            tile.column_mut(column)[lane] = slot;
        }
    }

    /// Reports the bad rate that a lane has in its present state.
    #[cold]
    pub fn report_rates(
        &self,
        tile: &Tile,
        lane: usize,
        at: f64,
        span: &Span,
        slots: &mut Vec<f64>,
    ) {
        self.code.bind(slots, span.values);
        self.load(tile, lane, slots);
        Code::run(&self.code.live, slots);
        let rates = self.code.outputs.iter().map(|&slot| slots[slot as usize]);
        span.report_rates(tile, lane, at, rates);
    }

    /// Brings rates and sums up to date, and returns the total if all rates are sound.
    #[inline(always)]
    fn update(&self, aftermath: &Aftermath, slots: &mut [f64], sums: &mut [f64]) -> Option<f64> {
        Code::run(&aftermath.instructions, slots);
        let rates = &self.code.outputs;
        let (within, of_groups) = sums.split_at_mut(rates.len());
        let mut negative = false;
        for first in aftermath.groups.iter().map(|group| group * GROUP) {
            let mut sum = 0.0;
            for (cell, &slot) in within[first..].iter_mut().zip(&rates[first..]).take(GROUP) {
                negative |= slots[slot as usize] < 0.0;
                sum += slots[slot as usize];
                *cell = sum;
            }
        }
        let mut total = 0.0;
        for (cell, group) in of_groups.iter_mut().zip(within.chunks(GROUP)) {
            total += group[group.len() - 1];
            *cell = total;
        }
        (!negative && total < f64::INFINITY).then_some(total)
    }

    pub fn run(&self, tile: &mut Tile, lanes: &[u32], span: &Span, workspace: &mut Workspace) {
        if lanes.is_empty() {
            return;
        }
        let mut slots = std::mem::take(&mut workspace.slots);
        let mut sums = std::mem::take(&mut workspace.sums);
        self.code.bind(&mut slots, span.values);
        sums.resize(self.transitions.len() + groups(self.transitions.len()), 0.0);
        for &lane in lanes {
            self.run_lane(tile, lane as usize, span, &mut slots, &mut sums, workspace);
        }
        (workspace.slots, workspace.sums) = (slots, sums);
    }

    #[inline(always)]
    fn run_lane(
        &self,
        tile: &mut Tile,
        lane: usize,
        span: &Span,
        slots: &mut [f64],
        sums: &mut [f64],
        workspace: &mut Workspace,
    ) {
        let mut stream = tile.stream(self.clock.stream, lane);
        let mut due = tile.column(self.clock.due)[lane];
        let mut drawing = tile.column(self.clock.mark)[lane] >= 0.0;
        self.load(tile, lane, slots);
        let mut aftermath = &self.everything;
        let total = loop {
            let Some(total) = self.update(aftermath, slots, sums) else {
                self.unload(tile, lane, slots);
                let rates = self.code.outputs.iter().map(|&slot| slots[slot as usize]);
                return span.report_rates(tile, lane, due, rates);
            };
            if std::mem::replace(&mut drawing, true) {
                due += stream.exponential() / total;
            }
            let effort = 32 + 8 * aftermath.instructions.len() + sums.len();
            if due >= span.watch.limit(span.to) || workspace.aborted(effort, span.watch) {
                break total;
            }
            let index = pick(self.transitions.len(), stream.uniform() * total, |i| {
                sums[i]
            });
            let transition = &self.transitions[index];
            let mut in_range = true;
            for (slot, change) in &transition.changes {
                slots[*slot] += change.by;
                in_range &= (0.0..=change.limit).contains(&slots[*slot]);
            }
            if !in_range {
                transition
                    .changes
                    .iter()
                    .for_each(|(slot, change)| slots[*slot] -= change.by);
                self.unload(tile, lane, slots);
                return span.report_counts(tile, lane, due, index, 1.0);
            }
            if span.log {
                let (lane, transition) = (lane as u32, index as u32);
                tile.firings.push(Firing {
                    elapsed: due,
                    lane,
                    transition,
                    n: 1,
                });
            }
            aftermath = self.aftermath(transition);
        };
        self.unload(tile, lane, slots);
        tile.set_stream(self.clock.stream, lane, stream);
        tile.column_mut(self.clock.due)[lane] = due;
        tile.column_mut(self.clock.mark)[lane] = -total;
    }
}
