//! Transfers by proportion that leave one node in one step with one select.

use rustc_hash::FxHashMap;

use super::table::{Event, EventBatch, EventTable};
use crate::error::{Error, Result};
use crate::runtime::memory::check_room;

/// What rounding can add to shares that make a whole, in single precision too.
pub const ROUNDING: f64 = 1e-7;
/// At most what a transfer takes while shares are gathered: its place, its origin and its copy.
const GATHERING: usize = 128;

/// The transfers of each step that has several shares of one count, with those side by side.
#[derive(Debug, Default)]
pub struct Shares(FxHashMap<i64, Box<[Event]>>);

impl EventTable {
    /// What a transfer takes a share of, if it goes by proportion: a node and a select.
    fn origin(&self, event: &Event) -> Option<(u32, i32)> {
        (event.amount.is_share()).then(|| (event.node, self.action(event).select))
    }

    /// How many of `events`, from the first on, are shares of one count. At least 1.
    pub fn sharing(&self, events: &[Event]) -> usize {
        let origin = self.origin(&events[0]);
        let shares = |event: &&Event| origin.is_some() && self.origin(event) == origin;
        1 + events[1..].iter().take_while(shares).count()
    }

    /// A batch's transfers with each share moved up to the first of its count, if any count has several.
    fn gathered(&self, batch: &EventBatch) -> Result<Option<Box<[Event]>>> {
        let (transfers, mut firsts) = (self.transfers(batch), FxHashMap::default());
        if transfers.iter().all(|event| self.origin(event).is_none()) {
            return Ok(None);
        }
        check_room(transfers.len(), GATHERING, "the table of shares")?;
        let places = transfers.iter().enumerate().map(|(place, event)| {
            let first = self
                .origin(event)
                .map(|origin| *firsts.entry(origin).or_insert(place));
            (first.unwrap_or(place), place)
        });
        let mut places: Vec<_> = places.collect();
        Ok(places.iter().any(|(first, own)| first != own).then(|| {
            places.sort_unstable();
            places.iter().map(|&(_, own)| transfers[own]).collect()
        }))
    }

    /// The rows of the first shares of one count, two or more, of whose proportions `test` holds.
    pub fn find_shares(&self, test: impl Fn(&[f64]) -> bool) -> Result<Option<Vec<u32>>> {
        for batch in self.batches() {
            let events = self.gathered(batch)?.unwrap_or_default();
            let groups = events
                .chunk_by(|a, b| self.origin(a).is_some() && self.origin(a) == self.origin(b));
            for group in groups.filter(|group| group.len() > 1) {
                if test(&Vec::from_iter(group.iter().map(|e| e.amount.proportion()))) {
                    return Ok(Some(group.iter().map(|event| event.row).collect()));
                }
            }
        }
        Ok(None)
    }
}

impl Shares {
    /// Refuses shares that add up to more than the whole.
    pub fn new(table: &EventTable) -> Result<Self> {
        if let Some(rows) =
            table.find_shares(|shares| shares.iter().sum::<f64>() > 1.0 + ROUNDING)?
        {
            return Err(Error::Rows {
                rows,
                column: "proportion",
                cause: "under transfers=\"multinomial\" these are shares of one count, \
                        and they add up to more than 1"
                    .into(),
            });
        }
        let mut shares = Self::default();
        for batch in table.batches() {
            let gathered = table.gathered(batch)?;
            shares.0.extend(gathered.map(|events| (batch.step, events)));
        }
        Ok(shares)
    }

    /// A batch's transfers, in the order in which they are drawn.
    pub fn transfers<'a>(&'a self, table: &'a EventTable, batch: &EventBatch) -> &'a [Event] {
        self.0
            .get(&batch.step)
            .map_or(table.transfers(batch), |events| events)
    }
}
