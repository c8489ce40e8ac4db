//! Advancing whole replicates, with the sums and rates that are kept from one span to the next.

use super::compiled::Network;
use super::firing::ReplicateRun;
use super::halt::Halt;
use super::program::NetworkProgram;
use super::rates::{EffortCounter, ReplicateRates};
use crate::model::Adjacency;
use crate::solver::span::Span;
use crate::state::{Lanes, Readers, Segment, Threads, Tile, Workspace};

/// What the network solver has worked out about a simulation's lanes.
///
/// It follows from the columns and the edges to the last bit, so it may be dropped at any time.
/// While it is kept, it must be told of each edge that comes or goes.
#[derive(Default)]
pub struct NetworkCaches(Vec<Cache>);

impl NetworkCaches {
    pub fn is_empty(&self) -> bool {
        self.0.is_empty()
    }

    pub fn clear(&mut self) {
        self.0.clear();
    }

    /// As [`Solver::advance`](crate::solver::Solver::advance), for all tiles. A thread takes whole
    /// replicates: all tiles of a lone one, or else a tile at a time.
    pub fn advance(
        &mut self,
        network: &Network,
        lanes: &mut Lanes,
        adjacency: Adjacency,
        span: &Span,
        threads: &mut Threads,
    ) {
        let together = match lanes.replicate_count() {
            1 => lanes.tiles.len(),
            _ => 1,
        };
        self.0
            .resize_with(lanes.tiles.len() / together, Cache::default);
        let mut shares: Vec<_> = lanes.tiles.chunks_mut(together).zip(&mut self.0).collect();
        threads.for_each(&mut shares, span.control, |(tiles, cache), workspace| {
            cache.advance(network, tiles, adjacency, span, workspace);
        });
    }

    /// Why the last span ended early, if it did. Only a lone replicate has halt conditions.
    pub fn take_halt(&mut self) -> Option<Halt> {
        self.0.first_mut()?.halt.take()
    }

    /// Takes in an edge that has just been added.
    pub fn connect(&mut self, adjacency: Adjacency, edge: u32) {
        for (program, states) in self.0.iter_mut().filter_map(|cache| cache.built.as_mut()) {
            for state in states {
                state.connect(program, adjacency, edge);
            }
        }
    }

    /// Lets go of an edge that is about to be removed, and whose number the edge `last` will take.
    pub fn disconnect(&mut self, adjacency: Adjacency, edge: u32, last: u32) {
        for (program, states) in self.0.iter_mut().filter_map(|cache| cache.built.as_mut()) {
            for state in states {
                state.disconnect(program, adjacency, edge, last);
            }
        }
    }
}

/// The part for some tiles that hold whole replicates.
#[derive(Default)]
struct Cache {
    built: Option<(NetworkProgram, Vec<ReplicateRates>)>,
    halt: Option<Halt>,
}

impl Cache {
    fn advance(
        &mut self,
        network: &Network,
        tiles: &mut [Tile],
        adjacency: Adjacency,
        span: &Span,
        workspace: &mut Workspace,
    ) {
        let (nodes, control) = (span.model.nodes(), span.control);
        let (program, states) = self
            .built
            .get_or_insert_with(|| (network.program.clone(), vec![]));
        let is_new = program.bind_layers(span.values) || states.is_empty();
        let has_new_rates = program.rates.bind(span.values);
        if is_new {
            let replicates = tiles.iter().map(|tile| tile.len).sum::<usize>() / nodes;
            states.clear();
            states.resize_with(replicates, || ReplicateRates::new(program, nodes));
        }
        let first_replicate = tiles[0].first / nodes;
        for tile in tiles.iter_mut() {
            tile.changes
                .take(Some(Readers::RATES), &mut workspace.packs);
            if !workspace.packs.is_empty() || is_new {
                mirror(tile, program, states, first_replicate);
            }
        }
        let effort = &mut EffortCounter { control, workspace };
        for (index, state) in states.iter_mut().enumerate() {
            let goes_on = effort.spend(256 + nodes).is_some();
            if !goes_on || is_new && state.build(program, adjacency, effort).is_none() {
                return;
            } else if has_new_rates {
                state.enqueue_all();
            }
            let mut replicate = ReplicateRun {
                network,
                first_lane: index * nodes,
                tiles,
                program,
                state,
                adjacency,
                span,
            };
            self.halt = replicate.run(effort);
        }
    }
}

/// Tells the replicates what something other than a firing has changed in a tile.
fn mirror(
    tile: &Tile,
    program: &NetworkProgram,
    states: &mut [ReplicateRates],
    first_replicate: usize,
) {
    for segment in tile.segments() {
        let Segment { nodes, lanes, .. } = &segment;
        let state = &mut states[segment.replicate - first_replicate];
        for &(cell, column) in &program.mirrors {
            for (node, &value) in nodes.clone().zip(&tile.column(column)[lanes.clone()]) {
                state.set(node as u32, cell, value);
            }
        }
    }
}
