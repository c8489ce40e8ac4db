//! A stream for each event, named by what the event is and not by what came before it. So two
//! scenarios make the same draws in the events that they share.

use rustc_hash::FxHashMap;

use super::layout::{Column, Columns, Layout};
use super::tile::Tile;
use crate::events::Action;
use crate::model::Model;
use crate::random::{Purpose, Stream, fingerprint};

/// The keys and columns from which each event's stream is derived.
pub struct EventStreams {
    /// The key of each row of the event table.
    keys: Vec<u64>,
    lane_stream: Columns,
    /// Two words that tell this lane's events from those of other lanes and seeds.
    pub salt: Columns,
    /// When the lane last had an event that is not the table's, and how many it had then.
    instant: Column,
    at_instant: Column,
}

impl EventStreams {
    pub fn new(model: &Model, layout: &mut Layout) -> Self {
        let table = &model.events;
        let mut keys = vec![0; table.len()];
        for batch in table.batches() {
            let runs = || table.local_runs(batch).chain([table.transfers(batch)]);
            let mut equals = FxHashMap::<u64, u64>::default();
            equals.reserve(runs().map(<[_]>::len).sum());
            for event in runs().flatten() {
                let Action { kind, select, .. } = *table.action(event);
                let (step, node, dest) = (batch.step as u64, event.node.into(), event.dest.into());
                let content = fingerprint([step, kind as u64, node, dest, select as u64]);
                let ordinal = equals.entry(content).or_default();
                keys[event.row as usize] = content.wrapping_add(*ordinal);
                *ordinal += 1;
            }
        }
        let ordinals = layout.keep("event_ordinals", 2);
        Self {
            keys,
            lane_stream: layout.stream,
            salt: layout.keep("event_salt", 2),
            instant: ordinals.get(0),
            at_instant: ordinals.get(1),
        }
    }

    /// Gives a lane the stream of the event that it is about to draw: the table's `row`, or else
    /// one of a rule or the caller, which is told from others by its turn at this instant.
    #[inline(never)]
    pub fn select(
        &self,
        tile: &mut Tile,
        lane: usize,
        row: Option<u32>,
        action: &Action,
        elapsed: f64,
    ) {
        let key = match row {
            Some(row) => self.keys[row as usize],
            None => {
                let last = std::mem::replace(&mut tile.column_mut(self.instant)[lane], elapsed);
                let turn = &mut tile.column_mut(self.at_instant)[lane];
                *turn = if last == elapsed { *turn + 1.0 } else { 1.0 };
                let (kind, select) = (action.kind as u64, action.select as u64);
                fingerprint([elapsed.to_bits(), kind, select, *turn as u64])
            }
        };
        let Stream([seed, salt]) = tile.stream(self.salt, lane);
        let stream = Stream::new(seed, Purpose::Event, &[salt, key]);
        tile.set_stream(self.lane_stream, lane, stream);
    }
}
