//! One replicate's recent transfers, from which a node's trading partners are found at once.

use std::collections::VecDeque;

use crate::error::Result;
use crate::runtime::memory::check_room;

const WHAT: &str = "the transfers that are kept for tracing";

/// Somebody went from the first node to the second.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Transfer {
    /// In a run, the steps from its start. Between runs, the time from the end of the earlier one.
    pub time: f64,
    pub ends: [u32; 2],
}

/// Transfers in the order of their times. They are numbered from 1, and each knows the last one
/// before it that had the same origin, and the last with the same destination.
#[derive(Clone, Debug, Default)]
pub struct RecentTransfers {
    kept: VecDeque<(Transfer, [u64; 2])>,
    dropped: u64,
    /// For each node, the last that left it and the last that reached it. Empty until there is one.
    last: Vec<[u64; 2]>,
}

impl RecentTransfers {
    /// Adds a transfer among so many `nodes`, and drops those that are `span` older.
    pub fn add(&mut self, transfer: Transfer, nodes: usize, span: f64) -> Result<()> {
        while self
            .kept
            .front()
            .is_some_and(|(first, _)| first.time <= transfer.time - span)
        {
            self.kept.pop_front();
            self.dropped += 1;
        }
        if self.kept.len() == self.kept.capacity() {
            check_room(2 * self.kept.len(), size_of::<(Transfer, [u64; 2])>(), WHAT)?;
        }
        if self.last.is_empty() {
            check_room(nodes, size_of::<[u64; 2]>(), WHAT)?;
            self.last = bytemuck::zeroed_vec(nodes);
        }
        let number = self.dropped + self.kept.len() as u64 + 1;
        let before = [0, 1]
            .map(|end| std::mem::replace(&mut self.last[transfer.ends[end] as usize][end], number));
        self.kept.push_back((transfer, before));
        Ok(())
    }

    /// The far end of each transfer later than `time` that has `node` at this `end`.
    pub fn partners(&self, node: u32, end: usize, time: f64) -> impl Iterator<Item = u32> {
        let find = |number: u64| {
            self.kept
                .get(number.checked_sub(self.dropped + 1)? as usize)
        };
        let latest = self
            .last
            .get(node as usize)
            .and_then(|last| find(last[end]));
        std::iter::successors(latest, move |(_, before)| find(before[end]))
            .take_while(move |(transfer, _)| transfer.time > time)
            .map(move |(transfer, _)| transfer.ends[1 - end])
    }

    /// A copy of those that are later than `time`.
    pub fn after(&self, time: f64) -> Result<Vec<Transfer>> {
        let first = self
            .kept
            .partition_point(|(transfer, _)| transfer.time <= time);
        check_room(self.kept.len() - first, size_of::<Transfer>(), WHAT)?;
        Ok(self
            .kept
            .range(first..)
            .map(|(transfer, _)| *transfer)
            .collect())
    }

    /// Copies of some of `all`.
    pub fn copies(all: &[Self], wanted: impl Iterator<Item = usize> + Clone) -> Result<Vec<Self>> {
        let wanted = wanted.filter_map(|index| all.get(index));
        let bytes = wanted
            .clone()
            .map(|own| size_of::<Self>() + 32 * own.kept.len() + 16 * own.last.len());
        check_room(bytes.sum(), 1, WHAT)?;
        Ok(wanted.cloned().collect())
    }
}
