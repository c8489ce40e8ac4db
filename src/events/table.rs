//! The event table, checked and sorted into the order in which it is applied.

use std::ops::Range;
use std::sync::Arc;

use rustc_hash::FxHashMap;

use super::action::{Action, ActionKey, Amount, EventError, EventKind, Measure};
use super::grid::Grid;
use super::matrices::EventMatrices;
use crate::error::{Error, Result, refuse};
use crate::runtime::memory::check_room;

/// A table's columns. Nodes count from 0, selects and shifts from 1.
#[derive(Clone, Copy, Debug, Default)]
pub struct EventColumns<'a> {
    pub event: &'a [u8],
    pub time: &'a [f64],
    pub node: &'a [u32],
    pub dest: &'a [u32],
    pub n: &'a [i32],
    pub proportion: &'a [f64],
    pub select: &'a [i32],
    pub shift: &'a [i32],
    /// The parameters that stand in `n` or `proportion`.
    pub names: &'a [(String, Measure)],
    /// If there are any, each row's, counted from 1, or 0.
    pub named: &'a [u32],
}

/// As [`EventColumns`].
#[derive(Clone, Debug)]
pub struct OwnedEventColumns {
    pub event: Vec<u8>,
    pub time: Vec<f64>,
    pub node: Vec<u32>,
    pub dest: Vec<u32>,
    pub n: Vec<i32>,
    pub proportion: Vec<f64>,
    pub select: Vec<i32>,
    pub shift: Vec<i32>,
    pub named: Vec<u32>,
}

/// A row of the table, without its time.
#[derive(Clone, Copy, Debug, Default)]
pub struct Event {
    pub node: u32,
    /// Where the individuals land: `node` itself, unless the event is an extTrans.
    pub dest: u32,
    /// Its row in the user's table.
    pub row: u32,
    pub(super) action: u32,
    pub amount: Amount,
}

impl Event {
    pub fn action_index(&self) -> usize {
        self.action as usize
    }

    /// Whether it is about one individual, and has the action of `other`.
    #[inline(always)]
    pub fn is_single_like(&self, other: &Self) -> bool {
        self.amount.is_one() && self.action == other.action
    }
}

/// The events of one time.
#[derive(Clone, Debug)]
pub struct EventBatch {
    pub step: i64,
    /// Its runs of events that stay within a node.
    pub(super) runs: Range<u32>,
    pub(super) transfers: Range<u32>,
}

/// All scheduled events, by time, type and select.
#[derive(Clone, Debug)]
pub struct EventTable {
    pub matrices: Arc<EventMatrices>,
    pub nodes: usize,
    pub grid: Grid,
    /// The parameters that stand in `n` or `proportion`.
    pub names: Vec<(String, Measure)>,
    pub(super) events: Arc<Vec<Event>>,
    pub(super) actions: Arc<Vec<Action>>,
    /// A run is the events of one time, type and select. Events that stay within a node do not
    /// affect other nodes, so their runs are sorted by node, for each thread to find its part.
    pub(super) runs: Arc<Vec<Range<u32>>>,
    pub(super) batches: Vec<EventBatch>,
    /// How many of the first batches belong to an earlier run.
    past: usize,
    pub(super) busiest: usize,
}

pub(super) const TABLE: &str = "the table of events";
/// At most what a run takes while the table is sorted.
const RUN_BYTES: usize = 128;

type RunKey = (i64, EventKind, i32);

/// Checks rows, and numbers their actions and runs. Rows tend to repeat the one before.
struct EventReader<'a> {
    columns: EventColumns<'a>,
    matrices: &'a EventMatrices,
    nodes: usize,
    grid: Grid,
    actions: Vec<Action>,
    action_of: FxHashMap<ActionKey, std::result::Result<u32, EventError>>,
    last_action: Option<(ActionKey, u32)>,
    last_time: (f64, i64),
}

impl EventReader<'_> {
    #[inline]
    fn action(&mut self, key: ActionKey) -> std::result::Result<u32, EventError> {
        if let Some((_, action)) = self.last_action.filter(|last| last.0 == key) {
            return Ok(action);
        }
        let action = self.action_of.entry(key).or_insert_with(|| {
            self.actions.push(self.matrices.action(key)?);
            Ok(self.actions.len() as u32 - 1)
        });
        let action = action.clone()?;
        self.last_action = Some((key, action));
        Ok(action)
    }

    #[inline]
    fn read(&mut self, row: usize) -> std::result::Result<(RunKey, Event), EventError> {
        let columns = self.columns;
        let time = columns.time[row];
        if time != self.last_time.0 {
            let step = self
                .grid
                .step_of(time)
                .ok_or_else(|| match time.is_finite() {
                    true => EventError::new("time", self.grid.missed()),
                    false => EventError::new("time", "not a finite time"),
                })?;
            self.last_time = (time, step);
        }
        let action = self.action(ActionKey {
            event: columns.event[row],
            select: columns.select[row],
            shift: columns.shift[row],
        })?;
        let kind = self.actions[action as usize].kind;
        let node = columns.node[row];
        let dest = if kind == EventKind::ExtTrans {
            columns.dest[row]
        } else {
            node
        };
        for (column, index) in [("node", node), ("dest", dest)] {
            if index as usize >= self.nodes {
                return Err(EventError::new(column, "not one of the model's nodes"));
            }
        }
        let amount = match columns
            .named
            .get(row)
            .and_then(|k| (*k as usize).checked_sub(1))
        {
            None => Amount::new(columns.n[row].into(), columns.proportion[row])?,
            Some(index) => match columns.names.get(index) {
                Some(&(_, measure)) => Amount::named(index, measure),
                None => return Err(EventError::new("n", "not one of the table's names")),
            },
        };
        let event = Event {
            node,
            dest,
            row: row as u32,
            action,
            amount,
        };
        Ok(((self.last_time.1, kind, columns.select[row]), event))
    }

    /// An error with every row from `first` on that has the same fault.
    #[cold]
    fn error(&mut self, first: usize, error: EventError) -> Error {
        let rows = first..self.columns.event.len();
        let alike = rows.filter(|&row| self.read(row).is_err_and(|other| other == error));
        Error::Rows {
            rows: alike.map(|row| row as u32).collect(),
            column: error.column,
            cause: error.cause,
        }
    }
}

impl EventTable {
    pub fn new(
        columns: EventColumns,
        matrices: Arc<EventMatrices>,
        nodes: usize,
        grid: Grid,
    ) -> Result<Self> {
        let EventColumns {
            event,
            time,
            node,
            dest,
            n,
            proportion,
            select,
            shift,
            names,
            named,
        } = columns;
        let count = event.len();
        let lengths = [
            time.len(),
            node.len(),
            dest.len(),
            n.len(),
            proportion.len(),
        ];
        if lengths
            .iter()
            .chain(&[select.len(), shift.len()])
            .any(|&length| length != count)
            || named.len() != count * usize::from(!names.is_empty())
        {
            refuse!("events: the columns differ in length");
        } else if count > u32::MAX as usize {
            refuse!("events: {count} rows are more than the limit of 2^32 - 1");
        }
        check_room(count, size_of::<Event>(), TABLE)?;
        let mut reader = EventReader {
            columns,
            matrices: &matrices,
            nodes,
            grid,
            actions: Vec::new(),
            action_of: FxHashMap::default(),
            last_action: None,
            last_time: (f64::NAN, 0),
        };

        // A counting sort: first each run's length, then each event straight into its place.
        let mut cursors: FxHashMap<RunKey, u32> = FxHashMap::default();
        let action_bytes = 2 * size_of::<Action>() + 24 * matrices.compartments();
        let mut checked = 0;
        for row in 0..count {
            let (key, _) = reader.read(row).map_err(|error| reader.error(row, error))?;
            *cursors.entry(key).or_default() += 1;
            // Runs and actions are few as a rule, but can be as many as the rows.
            let bytes = cursors.len() * RUN_BYTES + reader.actions.len() * action_bytes;
            if bytes > 2 * checked {
                check_room(2, bytes, TABLE)?;
                checked = bytes;
            }
        }
        let (runs, batches) = lay_out(&mut cursors);
        let longest = runs.iter().map(Range::len).max().unwrap_or(0);
        // Sorting a run takes up to as much again.
        check_room(count + longest, size_of::<Event>(), TABLE)?;
        let mut events = vec![Event::default(); count];
        for row in 0..count {
            let (key, event) = reader.read(row).map_err(|error| reader.error(row, error))?;
            let cursor = cursors.entry(key).or_default();
            events[*cursor as usize] = event;
            *cursor += 1;
        }
        for run in &runs {
            events[widen(run)].sort_by_key(|event| event.node);
        }
        Ok(Self {
            actions: Arc::new(reader.actions),
            matrices,
            nodes,
            grid,
            names: names.to_vec(),
            events: Arc::new(events),
            runs: Arc::new(runs),
            busiest: busiest(&batches),
            batches,
            past: 0,
        })
    }

    /// The same events on a grid that starts so many `steps` sooner, at `start`. Those before that
    /// are not applied.
    pub fn continued(&self, start: f64, steps: i64) -> Result<Self> {
        check_room(self.batches.len(), size_of::<EventBatch>(), TABLE)?;
        let mut table = self.clone();
        table.grid.start = start;
        table
            .batches
            .iter_mut()
            .for_each(|batch| batch.step += steps);
        table.past = table.batches.partition_point(|batch| batch.step < 0);
        Ok(table)
    }

    pub fn len(&self) -> usize {
        self.events.len()
    }

    pub fn is_empty(&self) -> bool {
        self.events.is_empty()
    }

    pub fn batches(&self) -> &[EventBatch] {
        &self.batches[self.past..]
    }

    /// The most events of one time.
    pub fn busiest(&self) -> usize {
        self.busiest
    }

    /// The most compartments that one event selects.
    pub fn widest(&self) -> usize {
        let widths = self.actions.iter().map(|action| action.sources.len());
        widths.max().unwrap_or(0)
    }

    /// How many events come before the first step.
    pub fn early(&self) -> usize {
        let early = self.batches().iter().take_while(|batch| batch.step < 0);
        early.last().map_or(0, |batch| batch.transfers.end as usize)
    }

    /// The distinct actions, by [`Event::action_index`].
    pub fn actions(&self) -> &[Action] {
        &self.actions
    }

    #[inline(always)]
    pub fn action(&self, event: &Event) -> &Action {
        &self.actions[event.action as usize]
    }

    /// A batch's runs of events that stay within a node, each sorted by node.
    #[inline]
    pub fn local_runs(&self, batch: &EventBatch) -> impl Iterator<Item = &[Event]> {
        self.runs[widen(&batch.runs)]
            .iter()
            .map(|run| &self.events[widen(run)])
    }

    /// All of a batch's events: its runs within nodes, and then its transfers.
    pub fn events_of(&self, batch: &EventBatch) -> impl Iterator<Item = &Event> {
        self.local_runs(batch)
            .flatten()
            .chain(self.transfers(batch))
    }

    /// A batch's extTrans events, in order.
    #[inline]
    pub fn transfers(&self, batch: &EventBatch) -> &[Event] {
        &self.events[widen(&batch.transfers)]
    }

    /// The events in their given order, without the values that are ignored.
    pub fn columns(&self) -> Result<OwnedEventColumns> {
        let count = self.len();
        check_room(count, 41, TABLE)?;
        let mut columns = OwnedEventColumns {
            event: vec![0; count],
            time: vec![0.0; count],
            node: vec![0; count],
            dest: vec![0; count],
            n: vec![0; count],
            proportion: vec![0.0; count],
            select: vec![0; count],
            shift: vec![0; count],
            named: vec![0; count * usize::from(!self.names.is_empty())],
        };
        for batch in &self.batches {
            let time = self.grid.time(batch.step);
            for event in self.events_of(batch) {
                let (row, action) = (event.row as usize, self.action(event));
                columns.event[row] = action.kind as u8;
                columns.time[row] = time;
                columns.node[row] = event.node;
                if action.kind == EventKind::ExtTrans {
                    columns.dest[row] = event.dest;
                }
                columns.n[row] = event.amount.n() as i32;
                columns.proportion[row] = event.amount.proportion();
                columns.select[row] = action.select;
                columns.shift[row] = action.shift;
                if let Some((index, _)) = event.amount.name() {
                    columns.named[row] = index as u32 + 1;
                }
            }
        }
        Ok(columns)
    }
}

#[inline(always)]
fn widen(range: &Range<u32>) -> Range<usize> {
    range.start as usize..range.end as usize
}

pub(super) fn busiest(batches: &[EventBatch]) -> usize {
    let ends = || batches.iter().map(|batch| batch.transfers.end as usize);
    let lengths = ends().zip([0].into_iter().chain(ends()));
    lengths.map(|(end, start)| end - start).max().unwrap_or(0)
}

/// Orders the runs, and replaces each one's length by its start.
fn lay_out(lengths: &mut FxHashMap<RunKey, u32>) -> (Vec<Range<u32>>, Vec<EventBatch>) {
    let mut sorted: Vec<_> = lengths.iter_mut().collect();
    sorted.sort_unstable_by_key(|(key, _)| **key);
    let (mut runs, mut batches, mut end) = (Vec::new(), Vec::new(), 0);
    for same_step in sorted.chunk_by_mut(|a, b| a.0.0 == b.0.0) {
        let (step, first_run, mut local_end) = (same_step[0].0.0, runs.len() as u32, end);
        for ((_, kind, _), length) in same_step {
            let start = end;
            end += std::mem::replace(*length, start);
            if *kind != EventKind::ExtTrans {
                runs.push(start..end);
                local_end = end;
            }
        }
        let runs = first_run..runs.len() as u32;
        batches.push(EventBatch {
            step,
            runs,
            transfers: local_end..end,
        });
    }
    (runs, batches)
}
