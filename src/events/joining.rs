//! Adding rows to an event table, without reading its own again.

use std::sync::Arc;

use super::action::{Amount, EventKind};
use super::table::{Event, EventBatch, EventTable, TABLE, busiest};
use crate::error::{Result, refuse};
use crate::runtime::memory::check_room;

/// The place of each of `more` in `known`, to which those that are new are added.
fn places<T: Clone + PartialEq>(known: &mut Vec<T>, more: &[T]) -> Vec<usize> {
    let place = |item: &T| {
        known
            .iter()
            .position(|other| other == item)
            .unwrap_or_else(|| {
                known.push(item.clone());
                known.len() - 1
            })
    };
    more.iter().map(place).collect()
}

impl EventTable {
    /// The table that this one's rows and then those of `more` would make.
    pub fn joined(&self, more: &Self) -> Result<Self> {
        let count = self.len() + more.len();
        if (self.nodes, self.grid) != (more.nodes, more.grid) {
            refuse!("the events were sorted for other nodes, another start or another dt");
        } else if count > u32::MAX as usize {
            refuse!("events: {count} rows are more than the limit of 2^32 - 1");
        }
        let parts = self.runs.len() + self.batches.len() + more.runs.len() + more.batches.len();
        check_room(
            count + self.busiest + more.busiest + 2 * parts,
            size_of::<Event>(),
            TABLE,
        )?;
        let (mut table, mut actions) = (self.clone(), Vec::clone(&self.actions));
        let action_of = places(&mut actions, &more.actions);
        let name_of = places(&mut table.names, &more.names);
        let renumbered = |event: &Event| Event {
            row: event.row + self.len() as u32,
            action: action_of[event.action_index()] as u32,
            amount: (event.amount.name()).map_or(event.amount, |(index, measure)| {
                Amount::named(name_of[index], measure)
            }),
            ..*event
        };
        let run_of = |event: &Event| {
            let action = &actions[event.action_index()];
            (action.kind, action.select)
        };

        let mut sources = Vec::from_iter(self.batches.iter().map(|batch| (batch, false)));
        sources.extend(more.batches.iter().map(|batch| (batch, true)));
        sources.sort_by_key(|(batch, _)| batch.step);
        let (mut events, mut runs) = (Vec::with_capacity(count), Vec::new());
        table.batches.clear();
        for same_step in sources.chunk_by(|a, b| a.0.step == b.0.step) {
            let (mut end, first_run) = (events.len(), runs.len() as u32);
            for &(batch, is_new) in same_step {
                match is_new {
                    true => events.extend(more.events_of(batch).map(renumbered)),
                    false => events.extend(self.events_of(batch)),
                }
            }
            let is_local = |event: &Event| run_of(event).0 != EventKind::ExtTrans;
            if same_step.len() > 1 {
                events[end..]
                    .sort_by_key(|event| (run_of(event), is_local(event).then_some(event.node)));
            }
            let own = events[end..].chunk_by(|a, b| run_of(a) == run_of(b));
            for run in own.take_while(|run| is_local(&run[0])) {
                runs.push(end as u32..(end + run.len()) as u32);
                end += run.len();
            }
            table.batches.push(EventBatch {
                step: same_step[0].0.step,
                runs: first_run..runs.len() as u32,
                transfers: end as u32..events.len() as u32,
            });
        }
        (table.events, table.runs) = (Arc::new(events), Arc::new(runs));
        (table.actions, table.busiest) = (Arc::new(actions), busiest(&table.batches));
        Ok(table)
    }
}
