//! The intervals of time in which `over(name, days)` counts firings, and each particle's counts.

use std::collections::{BTreeMap, BTreeSet};
use std::ops::Range;

use super::data::ObservedData;
use crate::error::{Error, Result, refuse};
use crate::language::{ARGUMENTS, Input, Term, TermId, Terms};
use crate::model::{Model, Parameter};
use crate::runtime::RunControl;
use crate::simulation::Particles;

/// Where and from when firings are counted. They sort by the time at which they open.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
struct Window {
    first_step: i64,
    /// The place of its `over(...)` among the distinct ones.
    over: usize,
    /// `None` for all nodes, where a sum reads other nodes than the row's own.
    node: Option<u32>,
}

/// The windows that the data ask for.
#[derive(Default)]
pub struct Windows {
    /// Each window, and the step of the last row that reads it.
    last_steps: BTreeMap<Window, i64>,
    of_row: BTreeMap<usize, Vec<Window>>,
    /// The rows whose windows reach back before the start of the run.
    pub early_rows: Vec<u32>,
}

fn overs_in(terms: &Terms, roots: &[TermId]) -> Vec<(TermId, usize, TermId)> {
    let read = terms.reachable(roots, |_| false).into_iter();
    let overs = read.filter_map(|id| match terms[id] {
        Term::Over { tally, length } => Some((id, tally, length)),
        _ => None,
    });
    overs.collect()
}

/// The value of a window's length in a row, if it follows from the data and the global parameters.
fn length_in(
    row: usize,
    length: TermId,
    terms: &Terms,
    data: &ObservedData,
    model: &Model,
) -> Option<f64> {
    let mut values = BTreeMap::new();
    for id in terms.reachable(&[length], |_| false) {
        let value = match terms[id] {
            Term::Number(bits) => f64::from_bits(bits),
            Term::Input(Input::StepLength) => model.grid().dt,
            Term::Input(Input::Parameter(index)) => {
                match (data.covariate(index), &model.parameters[index]) {
                    (Some(column), _) => column[row],
                    (None, Parameter::Constant(value)) => *value,
                    (None, _) => return None,
                }
            }
            Term::Apply(op, [a, b, c]) => op.apply(values[&a], values[&b], values[&c]),
            _ => return None,
        };
        values.insert(id, value);
    }
    Some(values[&length])
}

impl Windows {
    pub fn new(data: &ObservedData, model: &Model) -> Result<Self> {
        let mut compiler = model.equations.compiler();
        let arguments = data.arguments(model, &mut compiler)?;
        let (terms, grid) = (&compiler.terms, model.grid());
        let is_sum = |id: TermId| terms[id].is_staged();
        let mut sums = terms.reachable(&arguments, is_sum);
        sums.retain(|&id| is_sum(id));
        let (all, summed) = (overs_in(terms, &arguments), overs_in(terms, &sums));
        let mut windows = Self::default();
        for (over, found @ (_, _, length)) in all.iter().enumerate() {
            let is_summed = summed.contains(found);
            let is_column = |id: &TermId| match terms[*id] {
                Term::Input(Input::Parameter(index)) => data.covariate(index).is_some(),
                _ => false,
            };
            let by_row = terms.reachable(&[*length], |_| false).iter().any(is_column);
            let distributions = data.observed.iter().zip(arguments.chunks(ARGUMENTS));
            for (observed, _) in
                distributions.filter(|(_, roots)| overs_in(terms, roots).contains(found))
            {
                let text = &observed.text;
                if is_summed && by_row && data.nodes.is_some() {
                    refuse!(
                        "observe: in '{text}', over(...) stands in a sum over other nodes, so its \
                         length cannot be a column of data, which is each node's own"
                    );
                }
                let rows = data
                    .stops
                    .iter()
                    .flat_map(|stop| stop.rows.clone().map(|row| (stop.step, row)));
                for (step, row) in rows.filter(|(_, row)| !observed.values[*row].is_nan()) {
                    let Some(length) = length_in(row, *length, terms, data, model) else {
                        refuse!(
                            "observe: in '{text}', the length of time in over(...) may read only \
                             numbers, dt, columns of data and global parameters that do not change"
                        );
                    };
                    let Some(steps @ 1..) = grid.whole_steps(length) else {
                        return Err(Error::Rows {
                            rows: vec![row as u32],
                            column: "time",
                            cause: format!(
                                "in '{text}', over(...) has the length {length}, which must be one \
                                 or more whole steps of {}",
                                grid.dt
                            ),
                        });
                    };
                    windows
                        .early_rows
                        .extend((steps > step + 1).then_some(row as u32));
                    let window = Window {
                        first_step: (step + 1 - steps).max(0),
                        over,
                        node: (!is_summed).then(|| data.node(row)),
                    };
                    let last = windows.last_steps.entry(window).or_default();
                    *last = step.max(*last);
                    windows.of_row.entry(row).or_default().push(window);
                }
            }
        }
        windows.early_rows.sort_unstable();
        windows.early_rows.dedup();
        Ok(windows)
    }

    /// For each `over(...)` among `arguments`, its own term and its tally's.
    pub fn terms(arguments: &[TermId], terms: &mut Terms) -> Vec<TermId> {
        let overs = overs_in(terms, arguments).into_iter();
        overs
            .flat_map(|(id, tally, _)| [id, terms.input(Input::Tally(tally))])
            .collect()
    }

    /// The most counts that a particle holds at one time.
    pub fn max_open(&self, nodes: usize) -> usize {
        let mut changes: Vec<_> = (self.last_steps.iter())
            .flat_map(|(window, last)| {
                let width = window.nodes(nodes).len() as isize;
                [(window.first_step, width), (last + 1, -width)]
            })
            .collect();
        changes.sort_unstable();
        let mut open = 0;
        let counts = changes.iter().map(|(_, by)| {
            open += by;
            open as usize
        });
        counts.max().unwrap_or(0)
    }
}

impl Window {
    fn nodes(&self, all: usize) -> Range<u32> {
        self.node.map_or(0..all as u32, |node| node..node + 1)
    }

    /// The place among the read terms of its `over(...)`, if all start at `first`. Its tally
    /// follows.
    fn term(&self, first: usize) -> usize {
        first + 2 * self.over
    }
}

/// The firings in the windows that are open. They are part of each particle's state.
pub struct WindowCounts<'a> {
    windows: &'a Windows,
    nodes: usize,
    /// Where [`Windows::terms`] start among those that the particles read.
    first_term: usize,
    unopened: std::iter::Peekable<std::collections::btree_map::Keys<'a, Window, i64>>,
    /// As (particle, node).
    open: BTreeMap<Window, Vec<f64>>,
}

impl<'a> WindowCounts<'a> {
    pub fn new(windows: &'a Windows, nodes: usize, first_term: usize) -> Self {
        Self {
            windows,
            nodes,
            first_term,
            unopened: windows.last_steps.keys().peekable(),
            open: BTreeMap::new(),
        }
    }

    /// Advances the particles through `step`, with their tallies counting from now.
    pub fn advance(
        &mut self,
        particles: &mut Particles,
        step: i64,
        control: &RunControl,
    ) -> Result<()> {
        self.open
            .retain(|window, _| self.windows.last_steps[window] >= step);
        particles.clear_tallies();
        while let Some(window) = self.unopened.next_if(|window| window.first_step <= step) {
            particles.advance_to(window.first_step, control)?;
            let before =
                particles.cells(window.term(self.first_term) + 1, window.nodes(self.nodes));
            self.open
                .insert(*window, before.map(|firings| -firings).collect());
        }
        particles.advance_to(step + 1, control)?;
        for (window, counts) in &mut self.open {
            let tally = window.term(self.first_term) + 1;
            let since = particles.cells(tally, window.nodes(self.nodes));
            counts
                .iter_mut()
                .zip(since)
                .for_each(|(count, firings)| *count += firings);
        }
        Ok(())
    }

    /// Gives the particles the values of `over(...)` in some rows, each about another node.
    pub fn write_cells(&self, particles: &mut Particles, rows: &[usize]) {
        let windows = rows.iter().filter_map(|row| self.windows.of_row.get(row));
        for window in BTreeSet::from_iter(windows.flatten()) {
            particles.set_cells(
                window.term(self.first_term),
                window.nodes(self.nodes),
                &self.open[window],
            );
        }
    }

    /// Gives each particle the counts of its parent.
    pub fn resample(&mut self, parents: &[u32]) {
        for (window, counts) in &mut self.open {
            let width = window.nodes(self.nodes).len();
            let of_parent = |&parent: &u32| &counts[parent as usize * width..][..width];
            *counts = parents.iter().flat_map(of_parent).copied().collect();
        }
    }
}
