//! The log's entries on their way to the caller.

use super::log::{LogEntry, LogOrigin};
use crate::error::Result;
use crate::model::Model;
use crate::runtime::memory::check_room;
use crate::state::{Firing, LaneId, Lanes};

/// About how many entries to gather before they are handed on.
pub const LOG_BATCH: usize = 1 << 15;

/// The entries that have not been handed on yet.
#[derive(Clone, Debug)]
pub struct LogBuffer {
    on: bool,
    /// Whether to hand entries on after each step and before each call, however few they are.
    prompt: bool,
    entries: Vec<LogEntry>,
    /// The share of a step to run at once, so that a busy step does not fill the memory.
    slice: f64,
}

impl LogBuffer {
    const FIRST_SLICE: f64 = 1.0 / 32768.0;
    /// Short enough to notice growth that starts from next to nothing.
    const LONGEST_SLICE: f64 = 1.0 / 8.0;

    pub fn new(on: bool) -> Self {
        Self {
            on,
            prompt: false,
            entries: Vec::new(),
            slice: Self::FIRST_SLICE,
        }
    }

    pub fn is_on(&self) -> bool {
        self.on
    }

    pub fn set_on(&mut self, on: bool) {
        self.on = on;
    }

    /// Logs from now on, and has the entries handed on promptly.
    pub fn make_prompt(&mut self) {
        (self.on, self.prompt) = (true, true);
        self.expect_change();
    }

    /// Where new entries go, if the log is on.
    pub fn sink(&mut self) -> Option<&mut Vec<LogEntry>> {
        self.on.then_some(&mut self.entries)
    }

    pub fn take(&mut self) -> Vec<LogEntry> {
        std::mem::take(&mut self.entries)
    }

    /// Whether there are enough entries to hand on.
    pub fn is_full(&self) -> bool {
        self.entries.len() >= LOG_BATCH
    }

    /// The share of a step that the next span may take.
    pub fn slice(&self) -> f64 {
        self.slice
    }

    /// Whether the caller must see the entries before anything else happens.
    pub fn is_awaited(&self) -> bool {
        self.prompt && !self.entries.is_empty()
    }

    /// Goes back to short slices, as the rates may have jumped.
    pub fn expect_change(&mut self) {
        self.slice = self.slice.min(Self::FIRST_SLICE);
    }

    /// Takes in the tiles' firings in time order, and fits the slice to their number.
    pub fn gather(&mut self, lanes: &mut Lanes, model: &Model) -> Result<()> {
        let count = lanes.tiles.iter().map(|tile| tile.firings.len()).sum();
        check_room(count, 2 * size_of::<(Firing, LaneId)>(), "the log")?;
        let mut firings: Vec<(Firing, LaneId)> = Vec::with_capacity(count);
        for tile in &mut lanes.tiles {
            firings.extend(
                tile.firings
                    .iter()
                    .map(|f| (*f, tile.lane_id(f.lane as usize))),
            );
            tile.firings.clear();
        }
        firings.sort_by(|a, b| a.0.elapsed.total_cmp(&b.0.elapsed).then(a.1.cmp(&b.1)));
        let growth = match firings.len() {
            0 => 32.0,
            count => (LOG_BATCH as f64 / count as f64).min(4.0),
        };
        self.slice = (self.slice * growth).clamp(1e-9, Self::LONGEST_SLICE);
        for (
            Firing {
                elapsed,
                transition,
                n,
                ..
            },
            place,
        ) in firings
        {
            let entry = LogEntry::at(elapsed, place, LogOrigin::Transition(transition));
            let transition = &model.equations.transitions[transition as usize];
            entry.of_transition(transition, n, &mut self.entries)?;
        }
        Ok(())
    }
}
