//! The order of the lanes: which node of which replicate each one is.
//!
//! Replicates lie one after another, or eight side by side. A pack then holds one node of all
//! eight, so that an event or an edge is read once, and applied to a vector.

use std::ops::Range;

use crate::runtime::simd::PACK;

/// Names a lane whatever the order and the tiling.
#[derive(Clone, Copy, Debug, PartialEq, Eq, PartialOrd, Ord)]
pub struct LaneId {
    /// As users count them.
    pub replicate: u64,
    pub node: u32,
}

/// Some nodes of one replicate, or of eight that lie side by side.
#[derive(Clone, Debug)]
pub struct Segment {
    /// The first, counted from the first replicate of the simulation.
    pub replicate: usize,
    /// 1 or [`PACK`].
    pub abreast: usize,
    pub nodes: Range<usize>,
    /// Counted from the first lane of the tile.
    pub lanes: Range<usize>,
}

impl Segment {
    /// A node's lane in the first replicate.
    #[inline(always)]
    pub fn lane(&self, node: usize) -> usize {
        self.lanes.start + (node - self.nodes.start) * self.abreast
    }

    /// Each replicate, with its lanes by node.
    #[inline(always)]
    pub fn replicates(&self) -> impl Iterator<Item = (usize, impl Iterator<Item = usize>)> {
        let (Range { start, end }, abreast) = (self.lanes.clone(), self.abreast);
        (self.replicate..).zip((start..start + abreast).map(move |at| (at..end).step_by(abreast)))
    }
}

/// How the lanes of one simulation are numbered.
#[derive(Clone, Copy, Debug)]
pub struct LaneOrder {
    pub nodes: usize,
    /// So many of the first replicates lie side by side. It is a multiple of [`PACK`].
    pub side_by_side: usize,
}

impl LaneOrder {
    /// How many replicates lie side by side where this one does.
    #[inline(always)]
    pub fn abreast(self, replicate: usize) -> usize {
        if replicate < self.side_by_side {
            PACK
        } else {
            1
        }
    }

    /// The first lane of the replicates that lie one after another.
    #[inline(always)]
    pub fn first_alone(self) -> usize {
        self.side_by_side * self.nodes
    }

    #[inline(always)]
    pub fn lane(self, replicate: usize, node: usize) -> usize {
        match replicate < self.side_by_side {
            true => (replicate / PACK * self.nodes + node) * PACK + replicate % PACK,
            false => replicate * self.nodes + node,
        }
    }

    /// The replicate and the node of a lane.
    pub fn place(self, lane: usize) -> (usize, usize) {
        let abreast = self.abreast(lane / self.nodes);
        let (row, across) = (lane / abreast, lane % abreast);
        (row / self.nodes * abreast + across, row % self.nodes)
    }

    /// The segments of `lanes`, which are whole packs if they lie side by side, and all of one kind.
    #[inline]
    pub fn segments(self, lanes: Range<usize>) -> impl Iterator<Item = Segment> + use<> {
        let shift = u32::from(lanes.start < self.first_alone()) * PACK.ilog2();
        let (first, end, nodes) = (lanes.start >> shift, lanes.end >> shift, self.nodes);
        (first / nodes..end.div_ceil(nodes)).map(move |group| {
            let origin = group * nodes;
            let (from, to) = (origin.max(first), (origin + nodes).min(end));
            Segment {
                replicate: group << shift,
                abreast: 1 << shift,
                nodes: from - origin..to - origin,
                lanes: (from - first) << shift..(to - first) << shift,
            }
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn lanes_places_and_segments_agree() {
        let order = LaneOrder {
            nodes: 3,
            side_by_side: 16,
        };
        let mut seen = Vec::new();
        for lanes in [0..16, 16..48, 48..50, 50..57] {
            for segment in order.segments(lanes.clone()) {
                for (replicate, own) in segment.replicates() {
                    for (lane, node) in own.zip(segment.nodes.clone()) {
                        assert_eq!(order.lane(replicate, node), lanes.start + lane);
                        assert_eq!(order.place(lanes.start + lane), (replicate, node));
                        seen.push(lanes.start + lane);
                    }
                }
            }
        }
        seen.sort_unstable();
        assert_eq!(seen, Vec::from_iter(0..19 * 3));
    }
}
