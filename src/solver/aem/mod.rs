//! Anderson's modified next-reaction method, with a stream for each node and transition.
//!
//! A transition fires at the points of a unit Poisson process of its own, read on a clock that
//! runs at its rate. Two scenarios with one seed share those processes, so their paths stay close.
//! A clock is touched only when its rate changes, so stopping anywhere changes nothing.
//!
//! Anderson (2007), "A modified next reaction method for simulating chemical systems with time
//! dependent propensities and delays", J. Chem. Phys. 127, 214107.

mod block;
mod clocks;
mod due_lanes;

use rustc_hash::FxHashMap;

use self::block::{BlockPath, ClockColumns, SAFE_RATE};
use self::clocks::{ClockQueue, InternalClock};
use self::due_lanes::DueLanes;
use super::local::Solver;
use super::node::{Node, Rates};
use super::slots::SCALAR_LANES;
use super::span::Span;
use super::structure::FEW_TRANSITIONS;
use crate::model::Model;
use crate::random::{Purpose, Stream, fingerprint, fingerprint_text};
use crate::state::{Binding, Column, Columns, EventStreams, Tile, Workspace};

/// The solver `"aem"`.
pub struct Aem {
    rates: Rates,
    /// It holds each clock's rate.
    due_lanes: DueLanes,
    marks: Columns,
    origin: Column,
    /// See [`ClockColumns::now`].
    now: Column,
    block: Option<BlockPath>,
    /// The key of each transition's stream, and the two words of each stream.
    keys: Vec<u64>,
    words: Columns,
    lane_stream: Columns,
    event_salt: Columns,
}

/// A key for each transition from its name, its stoichiometry and its ordinal among equals. It
/// stays as it is when a scenario changes a rate or adds other transitions or compartments.
fn transition_keys(model: &Model) -> impl Iterator<Item = u64> {
    let side = |counts: &[(usize, i64)]| {
        let prints = counts.iter().map(|&(index, by)| {
            fingerprint([fingerprint_text(&model.compartments()[index]), by as u64])
        });
        prints.fold(0, u64::wrapping_add)
    };
    let mut equals = FxHashMap::<u64, u64>::default();
    model.equations.transitions.iter().map(move |transition| {
        let name = transition.tally.map(|t| &model.equations.tallies()[t]);
        let name = name.map_or(0, |name| fingerprint_text(name));
        let content = fingerprint([name, side(&transition.left), side(&transition.changes)]);
        let ordinal = equals.entry(content).or_default();
        *ordinal += 1;
        fingerprint([content, *ordinal])
    })
}

impl Aem {
    pub fn new(model: &Model, binding: &mut Binding, lanes: usize) -> Self {
        let rates: Vec<_> = model.equations.transitions.iter().map(|t| t.rate).collect();
        let due_lanes = DueLanes::new(&rates, binding, lanes);
        let layout = &mut binding.layout;
        let words = layout.keep("transition_streams", 2 * rates.len());
        let events = EventStreams::new(model, layout);
        let (lane_stream, event_salt) = (layout.stream, events.salt);
        binding.event_streams = Some(events);
        let marks = binding.layout.keep("clocks", rates.len());
        let (origin, now) = (
            binding.layout.keep("origin", 1).get(0),
            binding.layout.derive(),
        );
        let columns = ClockColumns {
            rates: due_lanes.seen,
            marks,
            words,
            origin,
            now,
            due: due_lanes.due,
        };
        let in_blocks = binding.short_cuts && (1..=FEW_TRANSITIONS).contains(&rates.len());
        Self {
            block: in_blocks.then(|| BlockPath::new(model, columns, binding, lanes)),
            due_lanes,
            marks,
            origin,
            now,
            keys: transition_keys(model).collect(),
            words,
            lane_stream,
            event_salt,
            rates: Rates::new(model, binding),
        }
    }

    #[inline(always)]
    fn words_of(&self, transition: usize) -> [Column; 2] {
        [0, 1].map(|word| self.words.get(2 * transition + word))
    }

    /// Draws the internal time to a transition's next firing, and puts its stream away.
    #[inline(always)]
    fn draw_gap(&self, mut stream: Stream, transition: usize, tile: &mut Tile, lane: usize) -> f64 {
        let gap = stream.exponential();
        for (column, bits) in self.words_of(transition).into_iter().zip(stream.0) {
            tile.column_mut(column)[lane] = f64::from_bits(bits);
        }
        gap
    }

    /// Takes up the lane's clocks, and fits them to any rates that changed between spans.
    #[inline(always)]
    fn load(&self, node: &mut Node, queue: &mut ClockQueue) -> Option<()> {
        let (from, now) = (node.span.from, *node.cell(self.now));
        queue.origin = *node.cell(self.origin);
        queue.now = if now.is_nan() {
            from - queue.origin
        } else {
            now
        };
        node.total(from.max(queue.origin + now))?;
        for (index, clock) in queue.clocks.iter_mut().enumerate() {
            *clock = InternalClock {
                rate: *node.cell(self.due_lanes.seen.get(index)),
                mark: *node.cell(self.marks.get(index)),
            };
        }
        let changed = node
            .all_rates()
            .zip(&queue.clocks)
            .filter(|(rate, clock)| *rate != clock.rate);
        queue.prepare(changed.fold(0.0, |highest, (rate, _)| rate.max(highest)));
        for (index, rate) in node.all_rates().enumerate() {
            let clock = queue.clocks[index];
            if rate != clock.rate {
                queue.set(index, rate, clock.left(queue.now));
            }
        }
        queue.rank_all();
        Some(())
    }

    #[inline(always)]
    fn store(&self, node: &mut Node, queue: &ClockQueue) {
        *node.cell(self.origin) = queue.origin;
        *node.cell(self.due_lanes.due) = queue.origin + queue.first().0;
        for (index, clock) in queue.clocks.iter().enumerate() {
            *node.cell(self.due_lanes.seen.get(index)) = clock.rate;
            *node.cell(self.marks.get(index)) = clock.mark;
        }
    }

    fn run_lane(
        &self,
        node: &mut Node,
        queue: &mut ClockQueue,
        workspace: &mut Workspace,
    ) -> Option<()> {
        let span = node.span;
        self.load(node, queue)?;
        loop {
            let (due, fired) = queue.first();
            let now = (queue.origin + due).max(span.from);
            if now >= span.control.limit(span.to) {
                break;
            }
            queue.now = due;
            node.fire(fired, now)?;
            let affected = self.rates.affected_by_firing(fired);
            node.update(affected);

            let words = self.words_of(fired).map(|word| node.cell(word).to_bits());
            let gap = self.draw_gap(Stream(words), fired, node.tile, node.lane);
            let (mut safe, mut highest) = (true, node.rate(fired));
            for index in affected.transitions.iter().map(|&index| index as usize) {
                let rate = node.rate(index);
                safe &= (0.0..SAFE_RATE).contains(&rate);
                if rate > highest && rate != queue.clocks[index].rate {
                    highest = rate;
                }
            }
            if !safe {
                node.total(now)?;
            }
            queue.prepare(highest);
            queue.set(fired, node.rate(fired), gap);
            queue.rank(fired);
            for index in affected.transitions.iter().map(|&index| index as usize) {
                let (rate, clock) = (node.rate(index), queue.clocks[index]);
                if rate != clock.rate {
                    queue.set(index, rate, clock.left(queue.now));
                    queue.rank(index);
                }
            }
            if workspace.aborted(affected.effort(), span.control) {
                break;
            }
        }
        self.store(node, queue);
        Some(())
    }
}

impl Solver for Aem {
    fn advance(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        self.due_lanes.wake(tile, span, workspace);
        let mut lanes = std::mem::take(&mut workspace.indices);
        let end = span.control.limit(span.to);
        self.due_lanes
            .list(tile, end, &mut workspace.packs, &mut lanes);
        // Only the scalar path keeps each firing.
        let block = self
            .block
            .as_ref()
            .filter(|_| lanes.len() > SCALAR_LANES && !span.log);
        for lane in lanes.iter().map(|&lane| lane as usize) {
            let now = span.from - tile.column(self.origin)[lane];
            tile.column_mut(self.now)[lane] = if block.is_some() { now } else { f64::NAN };
        }
        if let Some(block) = block {
            block.run(tile, &mut lanes, span, workspace);
            self.due_lanes
                .list(tile, end, &mut workspace.packs, &mut lanes);
        }
        if !lanes.is_empty() {
            let (mut node, mut queue) = (
                Node::new(&self.rates, tile, span),
                ClockQueue::new(self.rates.len()),
            );
            for &lane in &lanes {
                if workspace.aborted(self.rates.everything().effort(), span.control) {
                    break;
                }
                node.load(lane as usize);
                if self.run_lane(&mut node, &mut queue, workspace).is_some() {
                    node.store();
                }
            }
        }
        workspace.indices = lanes;
    }

    /// All of a lane's streams descend from its own, so each restart gives new ones.
    fn restart(&self, tile: &mut Tile, seed: u64) {
        self.due_lanes.restart(tile);
        for lane in 0..tile.len {
            let mut own = tile.stream(self.lane_stream, lane);
            let [first, second] = [own.next_word(), own.next_word()];
            tile.set_stream(self.lane_stream, lane, own);
            tile.set_stream(self.event_salt, lane, Stream([first, second]));
            for (index, &key) in self.keys.iter().enumerate() {
                let stream = Stream::new(seed, Purpose::Transition, &[first, second, key]);
                let gap = self.draw_gap(stream, index, tile, lane);
                tile.column_mut(self.marks.get(index))[lane] = gap;
            }
        }
    }

    fn rests_unseeded(&self) -> bool {
        false
    }

    fn stops_freely(&self) -> bool {
        true
    }
}
