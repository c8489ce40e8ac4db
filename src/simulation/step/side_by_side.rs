//! A short cut for eight replicates that lie side by side: an event is applied to all at once.
//!
//! It makes the draws that [`EventSample`](crate::events::EventSample) would. It stops before the
//! first event that needs more than a few equal draws, or that may fail or be banned in some
//! replicate, and leaves that one to the general path.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8};

use crate::events::{Action, Event, EventKind, MAX_COUNT};
use crate::random::{ONE_BY_ONE_FROM_MANY, Streams};
use crate::runtime::simd::{PACK, level};
use crate::state::{Column, Columns, Lanes, Readers, Segment, Tile};

/// The most compartments that an event may select here.
const MAX_SOURCES: usize = 32;

/// The events whose counts are fetched from memory together.
const AHEAD: usize = 32;

/// What the events of one call share.
#[derive(Clone, Copy)]
pub struct Setting<'a> {
    pub action: &'a Action,
    /// The lanes' streams, unless each event has one of its own.
    pub streams: Option<Columns>,
    /// The column of the bans on this type of event, if there may be any, and the present step.
    pub bans: Option<(Column, f64)>,
    /// See [`drivers`](crate::solver::drivers).
    pub drivers: Option<&'a [Column]>,
}

/// Calls a function with room for the action's draws, and its sources and targets. If those are
/// few they are arrays, so that the loops over them are unrolled.
macro_rules! with_ends {
    ($action:expr, $function:ident($simd:ident, $($argument:expr),*)) => {{
        let zero = f64x8::splat($simd, 0.0);
        match (&$action.sources[..], &$action.targets[..]) {
            (&[a], &[x]) => $function($simd, &mut [zero], &[a], &[x], $($argument),*),
            _ if $action.kind == EventKind::Enter || !$action.equal_weights => 0,
            (&[a, b], &[x, y]) => $function($simd, &mut [zero; 2], &[a, b], &[x, y], $($argument),*),
            (&[a, b, c], &[x, y, z]) => {
                $function($simd, &mut [zero; 3], &[a, b, c], &[x, y, z], $($argument),*)
            }
            (sources, targets) => match [zero; MAX_SOURCES].get_mut(..sources.len()) {
                Some(drawn) => $function($simd, drawn, sources, targets, $($argument),*),
                None => 0,
            },
        }
    }};
}

/// The node of an event's end, in all eight replicates.
#[derive(Clone, Copy)]
struct Node<'a, S: Simd> {
    simd: S,
    tile: &'a Tile,
    pack: usize,
}

impl<S: Simd> Node<'_, S> {
    #[inline(always)]
    fn count(self, compartment: usize) -> f64x8<S> {
        (self.tile).load(self.simd, Column::count(compartment), self.pack)
    }

    #[inline(always)]
    fn is_open(self, setting: Setting) -> bool {
        let Some((column, step)) = setting.bans else {
            return true;
        };
        let first_free = self.tile.load(self.simd, column, self.pack);
        first_free.simd_le(step).all_true()
    }

    #[inline(always)]
    fn has_room(self, targets: &[usize], n: f64) -> bool {
        let mut most = self.count(targets[0]);
        for &target in &targets[1..] {
            most = most.max(self.count(target));
        }
        most.simd_le(MAX_COUNT - n).all_true()
    }

    /// Draws `n` individuals, and changes nothing. Gives the streams after that, if they moved.
    #[inline(always)]
    fn draw(
        self,
        sources: &[usize],
        n: f64,
        streams: Option<Columns>,
        drawn: &mut [f64x8<S>],
    ) -> Option<Option<(Columns, Streams<S>)>> {
        let zero = f64x8::splat(self.simd, 0.0);
        let (mut available, mut largest) = (zero, zero);
        for (drawn, &source) in drawn.iter_mut().zip(sources) {
            let count = self.count(source);
            (available, largest) = (available + count, largest.max(count));
            *drawn = count.min(n);
        }
        let is_mixed = largest.simd_lt(available);
        if !available.simd_ge(n).all_true() {
            return None;
        } else if sources.len() == 1 || !is_mixed.any_true() {
            return Some(None);
        }
        let is_few = n <= ONE_BY_ONE_FROM_MANY as f64 && available.simd_le(MAX_COUNT).all_true();
        let columns = streams.filter(|_| is_few)?;
        let mut streams = self.tile.streams(self.simd, columns, self.pack);
        drawn.fill(zero);
        for _ in 0..n as u32 {
            let mut place = streams.below(available, is_mixed);
            for (drawn, &source) in drawn.iter_mut().zip(sources) {
                let left = self.count(source) - *drawn;
                let is_here = place.simd_ge(0.0) & place.simd_lt(left);
                *drawn = is_here.select(*drawn + 1.0, *drawn);
                place -= left;
            }
            available -= 1.0;
        }
        Some(Some((columns, streams)))
    }
}

#[inline(always)]
fn add<S: Simd>(tile: &mut Tile, pack: usize, places: &[usize], sign: f64, drawn: &[f64x8<S>]) {
    for (&place, &n) in places.iter().zip(drawn) {
        let column = Column::count(place);
        tile.store(column, pack, tile.load(n.simd, column, pack) + n * sign);
    }
}

/// Tells of an event in a pack, but lets the solver sleep on if nothing can fire there.
#[inline(always)]
fn touch<S: Simd>(simd: S, tile: &mut Tile, pack: usize, setting: Setting) {
    let mut readers = Readers::ALL;
    if let Some(drivers) = setting.drivers
        && !tile.changes.is_marked(pack, Readers::AWAKE)
    {
        let mut present = f64x8::splat(simd, 0.0);
        for &column in drivers {
            present += tile.load(simd, column, pack);
        }
        if present.simd_eq(0.0).all_true() {
            readers = Readers::BESIDES_SOLVER;
        }
    }
    tile.changes.mark(pack, readers);
}

/// Reads the counts that the next events will need in their `packs`, so that the waits for memory
/// overlap.
#[inline(always)]
fn load_ahead(packs: &[(&Tile, usize)], sources: &[usize], setting: Setting) {
    let drivers = setting.drivers.unwrap_or_default().iter().copied();
    let mut bits = 0;
    for column in sources
        .iter()
        .map(|&source| Column::count(source))
        .chain(drivers)
    {
        for &(tile, pack) in packs {
            bits |= tile.first_in(column, pack).to_bits();
        }
    }
    std::hint::black_box(bits);
}

/// The first events that are about a count, and have the action of the first.
#[inline(always)]
fn alike(events: &[Event]) -> impl Iterator<Item = (&Event, f64)> {
    let counted = events
        .iter()
        .map(|event| (event, event.amount.n() as i64 as f64));
    counted.take_while(|(event, n)| *n > 0.0 && event.action_index() == events[0].action_index())
}

/// Applies the first of `events`, and those after it that have the same action and are in
/// `segment`. Returns how many it has applied.
pub fn apply_within(
    setting: Setting,
    events: &[Event],
    segment: &Segment,
    tile: &mut Tile,
) -> usize {
    dispatch!(level(), simd => with_ends!(setting.action, within(simd, setting, events, segment, tile)))
}

#[allow(clippy::too_many_arguments)]
#[inline(always)]
fn within<S: Simd>(
    simd: S,
    drawn: &mut [f64x8<S>],
    sources: &[usize],
    targets: &[usize],
    setting: Setting,
    events: &[Event],
    segment: &Segment,
    tile: &mut Tile,
) -> usize {
    let (kind, mut done) = (setting.action.kind, 0);
    let pack_of = |event: &Event| {
        let place = (event.node as usize).checked_sub(segment.nodes.start)?;
        (place < segment.nodes.len()).then(|| segment.lanes.start / PACK + place)
    };
    for (event, n) in alike(events) {
        let Some(pack) = pack_of(event) else {
            break;
        };
        // A lone event of its kind must not pay for many.
        if done % AHEAD == 1 {
            let (mut packs, mut count) = ([(&*tile, 0); AHEAD], 0);
            for pack in events[done..].iter().take(AHEAD).map_while(pack_of) {
                (packs[count].1, count) = (pack, count + 1);
            }
            load_ahead(&packs[..count], sources, setting);
        }
        let node = Node { simd, tile, pack };
        if !node.is_open(setting) || kind != EventKind::Exit && !node.has_room(targets, n) {
            break;
        }
        if kind == EventKind::Enter {
            drawn[0] = f64x8::splat(simd, n);
        } else {
            match node.draw(sources, n, setting.streams, drawn) {
                Some(Some((columns, streams))) => tile.set_streams(columns, pack, streams),
                Some(None) => {}
                None => break,
            }
            add(tile, pack, sources, -1.0, drawn);
        }
        if kind != EventKind::Exit {
            add(tile, pack, targets, 1.0, drawn);
        }
        touch(simd, tile, pack, setting);
        done += 1;
    }
    done
}

/// [`apply_within`] for transfers, one after another, in the eight replicates from `first` on.
pub fn apply_between(setting: Setting, events: &[Event], lanes: &mut Lanes, first: usize) -> usize {
    dispatch!(level(), simd => with_ends!(setting.action, between(simd, setting, events, lanes, first)))
}

#[allow(clippy::too_many_arguments)]
#[inline(always)]
fn between<S: Simd>(
    simd: S,
    drawn: &mut [f64x8<S>],
    sources: &[usize],
    targets: &[usize],
    setting: Setting,
    events: &[Event],
    lanes: &mut Lanes,
    first: usize,
) -> usize {
    let (locate, mut done) = (lanes.locator(first), 0);
    for (event, n) in alike(events) {
        if done % AHEAD == 1 {
            let (mut packs, mut count) = ([(&lanes.tiles[0], 0); 2 * AHEAD], 0);
            for event in events[done..].iter().take(AHEAD) {
                for node in [event.node, event.dest] {
                    let (tile, lane) = locate(node);
                    (packs[count], count) = ((&lanes.tiles[tile], lane / PACK), count + 1);
                }
            }
            load_ahead(&packs[..count], sources, setting);
        }
        let (from, to) = (locate(event.node), locate(event.dest));
        let at = |(tile, lane): (usize, usize)| Node {
            simd,
            tile: &lanes.tiles[tile],
            pack: lane / PACK,
        };
        let (node, dest) = (at(from), at(to));
        if !(node.is_open(setting) && dest.is_open(setting) && dest.has_room(targets, n)) {
            break;
        }
        let Some(moved) = node.draw(sources, n, setting.streams, drawn) else {
            break;
        };
        if let Some((columns, streams)) = moved {
            lanes.tiles[from.0].set_streams(columns, from.1 / PACK, streams);
        }
        add(
            &mut lanes.tiles[from.0],
            from.1 / PACK,
            sources,
            -1.0,
            drawn,
        );
        add(&mut lanes.tiles[to.0], to.1 / PACK, targets, 1.0, drawn);
        for (tile, lane) in [from, to] {
            touch(simd, &mut lanes.tiles[tile], lane / PACK, setting);
        }
        done += 1;
    }
    done
}
