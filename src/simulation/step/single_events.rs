//! A short cut for a register's commonest events, which are about one individual.
//!
//! It makes the draws that [`EventSample`](crate::events::EventSample) would. It stops before the
//! first event that is of another sort or would fail, and leaves that one to the general path.

use crate::events::{Action, Event, EventKind, MAX_COUNT, whole};
use crate::random::Stream;
use crate::state::{Column, Columns, Lanes, ReplicateLanes, Segment, Tile};

/// The compartments that an action takes from, and where it puts those from each.
struct Ends<T> {
    sources: T,
    targets: T,
}

/// Calls a function with the action's sources and targets, as arrays if they are few, so that the
/// loops over them are unrolled. Gives 0 for an action that needs the general way.
macro_rules! with_ends {
    ($action:ident, $function:ident($($argument:expr),*)) => {
        match (&$action.sources[..], &$action.targets[..]) {
            (&[a], &[x]) => $function(Ends { sources: [a], targets: [x] }, $($argument),*),
            _ if $action.kind == EventKind::Enter || !$action.equal_weights => 0,
            (&[a, b], &[x, y]) => {
                $function(Ends { sources: [a, b], targets: [x, y] }, $($argument),*)
            }
            (&[a, b, c], &[x, y, z]) => {
                $function(Ends { sources: [a, b, c], targets: [x, y, z] }, $($argument),*)
            }
            (sources, targets) => $function(Ends { sources, targets }, $($argument),*),
        }
    };
}

/// The place among `sources` of the one who is drawn, or `None` if there is nobody.
#[inline(always)]
fn draw(sources: &[usize], count: impl Fn(usize) -> f64, stream: &mut Stream) -> Option<usize> {
    let available = sources[1..]
        .iter()
        .fold(count(sources[0]), |sum, &s| sum + count(s));
    let mut index = 0;
    if sources.len() > 1 {
        let mut ahead = *stream;
        let (place, mut passed) = (ahead.below(whole(available)) as i64 as f64, 0.0);
        for &source in &sources[..sources.len() - 1] {
            passed += count(source);
            index += usize::from(passed <= place);
        }
        let is_mixed = count(sources[index]) < available;
        *stream = std::hint::select_unpredictable(is_mixed, ahead, *stream);
    }
    (available > 0.0).then_some(index)
}

/// Applies the first of `events`, and those after it that have the same `action` and are in
/// `segment`. Returns how many it has applied.
#[inline(always)]
pub fn apply_within(
    action: &Action,
    events: &[Event],
    segment: &Segment,
    tile: &mut Tile,
    streams: Columns,
) -> usize {
    let (nodes, first_lane) = (segment.nodes.clone(), segment.lanes.start);
    let lane_of = |event: &Event| first_lane + (event.node as usize - nodes.start);
    let fitting = events
        .iter()
        .take_while(|event| event.is_single_like(&events[0]) && (event.node as usize) < nodes.end);
    let done = with_ends!(
        action,
        within(action.kind, fitting.map(lane_of), tile, streams)
    );
    for event in &events[..done] {
        tile.touch(lane_of(event));
    }
    done
}

#[inline(never)]
fn within<T: AsRef<[usize]>>(
    Ends { sources, targets }: Ends<T>,
    kind: EventKind,
    lanes: impl Iterator<Item = usize>,
    tile: &mut Tile,
    streams: Columns,
) -> usize {
    let (sources, targets) = (sources.as_ref(), targets.as_ref());
    let (cells, stride) = tile.numbers();
    let words = [streams.get(0).start(stride), streams.get(1).start(stride)];
    let mut done = 0;
    for lane in lanes {
        let at = |compartment| Column::count(compartment).start(stride) + lane;
        let (mut stream, mut index) = (Stream([0; 2]), 0);
        if sources.len() > 1 {
            stream = Stream([
                cells[words[0] + lane].to_bits(),
                cells[words[1] + lane].to_bits(),
            ]);
        }
        if kind != EventKind::Enter {
            match draw(sources, |source| cells[at(source)], &mut stream) {
                Some(drawn) => index = drawn,
                None => break,
            }
        }
        if kind != EventKind::Exit {
            match &mut cells[at(targets[index])] {
                count if *count < MAX_COUNT => *count += 1.0,
                _ => break,
            }
        }
        if kind != EventKind::Enter {
            cells[at(sources[index])] -= 1.0;
        }
        if sources.len() > 1 {
            cells[words[0] + lane] = f64::from_bits(stream.0[0]);
            cells[words[1] + lane] = f64::from_bits(stream.0[1]);
        }
        done += 1;
    }
    done
}

/// [`apply_within`] for transfers, one after another, in one replicate.
#[inline(always)]
pub fn apply_between(
    action: &Action,
    events: &[Event],
    replicate: &mut ReplicateLanes,
    streams: Columns,
) -> usize {
    with_ends!(
        action,
        between(events, replicate.lanes, replicate.index, streams)
    )
}

#[inline(never)]
fn between<T: AsRef<[usize]>>(
    Ends { sources, targets }: Ends<T>,
    events: &[Event],
    lanes: &mut Lanes,
    replicate: usize,
    streams: Columns,
) -> usize {
    let (sources, targets) = (sources.as_ref(), targets.as_ref());
    let (locate, mut done) = (lanes.locator(replicate), 0);
    for event in events
        .iter()
        .take_while(|event| event.is_single_like(&events[0]))
    {
        let (tile, lane) = locate(event.node);
        let mut stream = lanes.tiles[tile].stream(streams, lane);
        let (cells, stride) = lanes.tiles[tile].numbers();
        let at = |compartment| Column::count(compartment).start(stride) + lane;
        let Some(index) = draw(sources, |source| cells[at(source)], &mut stream) else {
            break;
        };
        let (dest, dest_lane) = locate(event.dest);
        let dest = &mut lanes.tiles[dest];
        let (cells, dest_stride) = dest.numbers();
        match &mut cells[Column::count(targets[index]).start(dest_stride) + dest_lane] {
            count if *count < MAX_COUNT => *count += 1.0,
            _ => break,
        }
        dest.touch(dest_lane);
        let tile = &mut lanes.tiles[tile];
        tile.numbers().0[at(sources[index])] -= 1.0;
        tile.set_stream(streams, lane, stream);
        tile.touch(lane);
        done += 1;
    }
    done
}
