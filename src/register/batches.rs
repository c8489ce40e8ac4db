//! Batches of animals that move between holdings: their order, and the herds that they call for.

use std::cmp::Reverse;
use std::collections::{BinaryHeap, VecDeque};

use petgraph::algo::kosaraju_scc;
use petgraph::graphmap::DiGraphMap;
use rustc_hash::{FxBuildHasher, FxHashMap};

use crate::events::EventKind;

/// One row of a table of movements. `None` is a place that is not simulated.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Batch {
    pub day: i32,
    /// Seconds since midnight.
    pub clock: u32,
    pub from: Option<u32>,
    pub to: Option<u32>,
    pub n: u32,
}

impl Batch {
    pub fn kind(&self) -> EventKind {
        match (self.from, self.to) {
            (_, None) => EventKind::Exit,
            (None, _) => EventKind::Enter,
            _ => EventKind::ExtTrans,
        }
    }

    /// The order in which a run takes events, and then that of the clock.
    fn moment(&self) -> i64 {
        i64::from(self.day) << 32 | (self.kind() as i64) << 24 | i64::from(self.clock)
    }
}

/// Each holding's count as the batches move, and the count with which it must have started.
struct Ledger {
    held: Vec<u64>,
    initial: Vec<u64>,
}

impl Ledger {
    fn lacking(&self, place: Option<u32>, n: u64) -> u64 {
        place.map_or(0, |place| n.saturating_sub(self.held[place as usize]))
    }

    /// Gives a holding as many more from the start as it takes to have `n` now.
    fn provide(&mut self, place: Option<u32>, n: u64) {
        if let (Some(index), lacking) = (place, self.lacking(place, n)) {
            self.initial[index as usize] += lacking;
            self.held[index as usize] += lacking;
        }
    }

    fn apply(&mut self, batch: &Batch) {
        let n = u64::from(batch.n);
        self.provide(batch.from, n);
        if let Some(from) = batch.from {
            self.held[from as usize] -= n;
        }
        if let Some(to) = batch.to {
            self.held[to as usize] += n;
        }
    }

    /// Applies moves with each holding's arrivals before its departures, as far as circles allow,
    /// and leaves them in that order.
    fn apply_chains(&mut self, moves: &mut [Batch]) {
        let places = components(moves);
        // Those within a component go before those that leave it.
        let turn = |batch: &Batch| {
            let (from, to) = (places[&batch.from], places[&batch.to]);
            (from.depth, from != to)
        };
        moves.sort_by_cached_key(turn);
        for level in moves.chunk_by_mut(|a, b| turn(a) == turn(b)) {
            match turn(&level[0]) {
                (_, true) => level.iter().for_each(|batch| self.apply(batch)),
                (_, false) => self.apply_circles(level),
            }
        }
    }

    /// Applies moves that lead round in circles, and leaves them in the order that was taken. The
    /// best order is hard to find, so the next is always the one that lacks the fewest.
    fn apply_circles(&mut self, moves: &mut [Batch]) {
        let given = moves.to_vec();
        let mut waiting = FxHashMap::<_, VecDeque<usize>>::default();
        let mut losses = FxHashMap::<_, i64>::default();
        for (k, batch) in given.iter().enumerate() {
            waiting.entry(batch.from).or_default().push_back(k);
            *losses.entry(batch.from).or_default() += i64::from(batch.n);
            *losses.entry(batch.to).or_default() -= i64::from(batch.n);
        }
        // No order needs less than what a holding loses in all.
        for (place, loss) in losses {
            self.provide(place, loss.max(0) as u64);
        }
        let entry = |ledger: &Self, k: usize| {
            Reverse((ledger.lacking(given[k].from, given[k].n.into()), k))
        };
        let mut next = BinaryHeap::from_iter(waiting.values().map(|queue| entry(self, queue[0])));
        let mut done = 0;
        while let Some(Reverse((_, k))) = next.pop() {
            let queue = waiting.entry(given[k].from).or_default();
            if queue.front() == Some(&k) {
                queue.pop_front();
                self.apply(&given[k]);
                (moves[done], done) = (given[k], done + 1);
                let firsts = [given[k].from, given[k].to].map(|end| waiting.get(&end)?.front());
                next.extend(firsts.into_iter().flatten().map(|&k| entry(self, k)));
            }
        }
    }
}

/// Puts the `batches` that change anything in the order of a run, and gives each holding's first
/// count: its size, or more if a batch would fall short.
pub fn arrange(batches: &mut Vec<Batch>, sizes: &[u64]) -> Vec<u64> {
    let mut ledger = Ledger {
        held: sizes.to_vec(),
        initial: sizes.to_vec(),
    };
    batches.retain(|batch| batch.from != batch.to && batch.n > 0);
    batches.sort_by_key(Batch::moment);
    // The last moment at which each holding sent, and at which it received.
    let (mut sent, mut received) = (vec![0; sizes.len()], vec![0; sizes.len()]);
    for (moment, together) in (1u32..).zip(batches.chunk_by_mut(|a, b| a.moment() == b.moment())) {
        if together.len() == 1 || together[0].kind() != EventKind::ExtTrans {
            together.iter().for_each(|batch| ledger.apply(batch));
            continue;
        }
        let ends = |batch: &Batch| [batch.from, batch.to].map(|end| end.unwrap_or(0) as usize);
        for [from, to] in together.iter().map(ends) {
            (sent[from], received[to]) = (moment, moment);
        }
        // Most moves start or end a chain, and need no graph.
        let link = |batch: &Batch| match ends(batch) {
            [from, _] if received[from] != moment => Link::First,
            [_, to] if sent[to] != moment => Link::Last,
            _ => Link::Inner,
        };
        together.sort_by_cached_key(link);
        for alike in together.chunk_by_mut(|a, b| link(a) == link(b)) {
            match link(&alike[0]) {
                Link::Inner => ledger.apply_chains(alike),
                _ => alike.iter().for_each(|batch| ledger.apply(batch)),
            }
        }
    }
    ledger.initial
}

/// Where a move stands in the chains of its moment.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
enum Link {
    First,
    Inner,
    Last,
}

/// A strongly connected component of one moment's moves.
#[derive(Clone, Copy, PartialEq)]
struct Component {
    number: usize,
    /// The most components that a chain of moves passes on its way here.
    depth: usize,
}

/// The component of each place.
fn components(moves: &[Batch]) -> FxHashMap<Option<u32>, Component> {
    let backward = moves.iter().map(|batch| (batch.to, batch.from));
    let graph = DiGraphMap::<_, (), FxBuildHasher>::from_edges(backward);
    let mut found = FxHashMap::<_, Component>::default();
    // They come in reverse topological order, so each follows all that send to it.
    for (number, places) in kosaraju_scc(&graph).into_iter().enumerate() {
        let senders = places.iter().flat_map(|&place| graph.neighbors(place));
        let depths = senders.filter_map(|sender| Some(found.get(&sender)?.depth + 1));
        let depth = depths.max().unwrap_or(0);
        found.extend(places.iter().map(|&at| (at, Component { number, depth })));
    }
    found
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The senders in their new order, and the first counts.
    fn arranged(moves: &[(u32, u32, u32)], sizes: &[u64]) -> (Vec<u32>, Vec<u64>) {
        let mut batches = Vec::from_iter(moves.iter().map(|&(from, to, n)| Batch {
            day: 0,
            clock: 0,
            from: Some(from),
            to: Some(to),
            n,
        }));
        let initial = arrange(&mut batches, sizes);
        (
            batches.iter().filter_map(|batch| batch.from).collect(),
            initial,
        )
    }

    #[test]
    fn a_market_receives_before_it_sends() {
        let moves = [(3, 4, 7), (2, 3, 7), (1, 2, 7), (0, 1, 4)];
        let initial = vec![4, 3, 0, 0, 0];
        assert_eq!(arranged(&moves, &[0; 5]), (vec![0, 1, 2, 3], initial));
    }

    #[test]
    fn a_circle_starts_where_the_fewest_are_lacking() {
        let moves = [(2, 0, 8), (0, 1, 6), (1, 2, 8)];
        assert_eq!(arranged(&moves, &[0; 3]), (vec![0, 1, 2], vec![6, 2, 0]));
    }

    #[test]
    fn a_round_trip_starts_where_the_animals_are() {
        let moves = [(1, 0, 5), (0, 1, 5)];
        assert_eq!(arranged(&moves, &[9, 0]), (vec![0, 1], vec![9, 0]));
        assert_eq!(arranged(&moves, &[0, 0]), (vec![1, 0], vec![0, 5]));
    }
}
