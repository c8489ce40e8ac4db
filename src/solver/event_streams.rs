//! A stream for each event, named by what the event is and not by what came before it. So two
//! scenarios make the same draws in the events that they share.

use rustc_hash::FxHashMap;

use super::lanes::{Column, Columns, Layout, Tile};
use crate::events::Action;
use crate::model::Model;
use crate::random::{Purpose, Stream, fingerprint, fingerprint_text};

pub struct EventStreams {
    /// The key of each row of the event table.
    keys: Vec<u64>,
    /// The fingerprint of each compartment's name.
    names: Vec<u64>,
    lane_stream: Columns,
    /// Two words that tell this lane's events from those of other lanes and seeds.
    pub salt: Columns,
    /// When the lane last had an event that is not the table's, and how many it had then.
    instant: Column,
    at_instant: Column,
}

/// An event's type and select. The select goes by its compartments, as a scenario that adds a
/// column to `E` may renumber the others.
fn action_key(action: &Action, names: &[u64]) -> u64 {
    let selected = action.sources.iter().map(|&source| names[source]);
    fingerprint(selected.chain([action.kind as u64]))
}

impl EventStreams {
    pub fn new(model: &Model, layout: &mut Layout) -> Self {
        let names = model.compartments().iter();
        let names: Vec<_> = names.map(|name| fingerprint_text(name)).collect();
        let table = &model.events;
        let mut keys = vec![0; table.len()];
        for moment in table.moments() {
            let runs = || table.local_runs(moment).chain([table.transfers(moment)]);
            let mut equals = FxHashMap::<u64, u64>::default();
            equals.reserve(runs().map(<[_]>::len).sum());
            let same_action = |a: &_, b: &_| std::ptr::eq(table.action(a), table.action(b));
            for alike in runs().flat_map(|run| run.chunk_by(same_action)) {
                let action = action_key(table.action(&alike[0]), &names);
                let kind = fingerprint([action, moment.step as u64]);
                for event in alike {
                    let route = u64::from(event.node) << 32 | u64::from(event.dest);
                    let content = fingerprint([kind, route]);
                    let ordinal = equals.entry(content).or_default();
                    keys[event.row as usize] = content.wrapping_add(*ordinal);
                    *ordinal += 1;
                }
            }
        }
        let ordinals = layout.keep("event_ordinals", 2);
        Self {
            keys,
            names,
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
                let action = action_key(action, &self.names);
                fingerprint([action, elapsed.to_bits(), *turn as u64])
            }
        };
        let Stream([seed, salt]) = tile.stream(self.salt, lane);
        let stream = Stream::new(seed, Purpose::Event, &[salt, key]);
        tile.set_stream(self.lane_stream, lane, stream);
    }
}
