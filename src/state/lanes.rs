//! The state of a run. A lane is one node of one replicate.

use std::ops::Range;
use std::sync::Arc;

use fearless_simd::dispatch;

use super::changes::{Readers, SeenUniforms};
use super::layout::Column;
use super::order::LaneOrder;
use super::running_sum::RunningSum;
use super::tile::Tile;
use super::transfers::RecentTransfers;
use crate::error::Result;
use crate::runtime::simd::{PACK, level};

/// All nodes of some replicates, in tiles. Those that lie side by side have tiles of their own.
#[derive(Clone, Debug)]
pub struct Lanes {
    pub tiles: Vec<Tile>,
    pub order: LaneOrder,
    /// As users count them, in order.
    pub replicates: Arc<[u64]>,
    /// For each replicate, or empty as long as none has any.
    pub transfers: Vec<RecentTransfers>,
    pub uniforms: SeenUniforms,
    pub(super) running_sums: Vec<RunningSum>,
    columns: usize,
    tile_size: usize,
    /// 2^63 over that, rounded up. It divides a lane exactly while lane times size is below 2^63.
    reciprocal: u64,
    /// How many tiles hold replicates side by side.
    tiles_abreast: usize,
}

impl Lanes {
    /// If any replicates lie side by side, `tile_size` is whole packs.
    pub fn new(order: LaneOrder, replicates: Arc<[u64]>, columns: usize, tile_size: usize) -> Self {
        let count = order.nodes * replicates.len();
        let cut = |lanes: Range<usize>| {
            let firsts = lanes.clone().step_by(tile_size);
            firsts.map(move |first| first..lanes.end.min(first + tile_size))
        };
        let ranges = cut(0..order.first_alone()).chain(cut(order.first_alone()..count));
        let tiles = (ranges.enumerate())
            .map(|(index, lanes)| Tile::new(index, lanes, columns, order, Arc::clone(&replicates)));
        Self {
            tiles: tiles.collect(),
            order,
            replicates,
            transfers: Vec::new(),
            uniforms: SeenUniforms::default(),
            running_sums: Vec::new(),
            columns,
            tile_size,
            reciprocal: (1u64 << 63).div_ceil(tile_size as u64),
            tiles_abreast: order.first_alone().div_ceil(tile_size),
        }
    }

    pub fn replicate_count(&self) -> usize {
        self.replicates.len()
    }

    /// The place here of a replicate as users count them.
    pub fn index_of(&self, replicate: u64) -> usize {
        self.replicates.partition_point(|&other| other < replicate)
    }

    /// A copy of some of the replicates, of which no reader has seen anything.
    pub fn subset(&self, kept: &[usize]) -> Result<Self> {
        let side_by_side = self.order.side_by_side.min(kept.len() - kept.len() % PACK);
        let order = LaneOrder {
            side_by_side,
            ..self.order
        };
        let replicates = kept.iter().map(|&index| self.replicates[index]).collect();
        let (mut subset, mut lanes) = (
            Self::new(order, replicates, self.columns, self.tile_size),
            Vec::new(),
        );
        for tile in &mut subset.tiles {
            lanes.resize(tile.len, (0, 0));
            for segment in tile.segments() {
                for (replicate, own) in segment.replicates() {
                    let locate = self.locator(kept[replicate]);
                    own.zip(segment.nodes.clone())
                        .for_each(|(lane, node)| lanes[lane] = locate(node as u32));
                }
            }
            tile.gather(&self.tiles, &lanes);
        }
        subset.transfers = RecentTransfers::copies(&self.transfers, kept.iter().copied())?;
        Ok(subset)
    }

    /// Gives a lone replicate another number, and no past.
    pub fn renumber(&mut self, replicate: u64) {
        self.replicates = Arc::new([replicate]);
        self.transfers.clear();
        (self.tiles.iter_mut()).for_each(|tile| tile.replicates = Arc::clone(&self.replicates));
    }

    /// The tile of a node in a replicate, and its lane there.
    #[inline(always)]
    pub fn locate(&self, replicate: usize, node: u32) -> (usize, usize) {
        self.locator(replicate)(node)
    }

    /// [`Self::locate`] for many nodes of one replicate.
    #[inline(always)]
    pub fn locator(&self, replicate: usize) -> impl Fn(u32) -> (usize, usize) + Copy + use<> {
        let (lane, step) = (self.order.lane(replicate, 0), self.order.abreast(replicate));
        let (before, first) = match lane.checked_sub(self.order.first_alone()) {
            Some(lane) => (self.tiles_abreast, lane),
            None => (0, lane),
        };
        let (size, reciprocal) = (self.tile_size, u128::from(self.reciprocal));
        move |node| {
            let lane = first + node as usize * step;
            let tile = ((lane as u128 * reciprocal) >> 63) as usize;
            (before + tile, lane - tile * size)
        }
    }

    #[inline(always)]
    pub fn value(&self, column: Column, replicate: usize, node: u32) -> f64 {
        let (tile, lane) = self.locate(replicate, node);
        self.tiles[tile].column(column)[lane]
    }

    #[inline(always)]
    pub fn find(&mut self, replicate: usize, node: u32) -> (&mut Tile, usize) {
        let (tile, lane) = self.locate(replicate, node);
        (&mut self.tiles[tile], lane)
    }

    /// The lanes of one replicate, counted from the first that is here.
    #[inline(always)]
    pub fn of_replicate(&mut self, index: usize) -> ReplicateLanes<'_> {
        ReplicateLanes { lanes: self, index }
    }

    /// Each tile that holds some of a replicate's nodes, with the lanes from the first to the last of those.
    pub fn stretches(
        &self,
        replicate: usize,
    ) -> impl Iterator<Item = (&Tile, Range<usize>, Range<usize>)> {
        let (locate, step, mut first) = (self.locator(replicate), self.order.abreast(replicate), 0);
        std::iter::from_fn(move || {
            let (tile, lane) = (first < self.order.nodes).then(|| locate(first as u32))?;
            let tile = &self.tiles[tile];
            let count = (tile.len - lane)
                .div_ceil(step)
                .min(self.order.nodes - first);
            first += count;
            Some((
                tile,
                lane..lane + (count - 1) * step + 1,
                first - count..first,
            ))
        })
    }

    /// A column's values in all nodes, a replicate after another.
    pub fn values(&self, column: Column) -> impl Iterator<Item = f64> {
        let nodes = 0..self.order.nodes as u32;
        let abreast = (0..self.order.side_by_side).flat_map(move |replicate| {
            nodes
                .clone()
                .map(move |node| self.value(column, replicate, node))
        });
        let alone = self.tiles[self.tiles_abreast..].iter();
        abreast.chain(alone.flat_map(move |tile| tile.column(column)).copied())
    }

    /// Sets what [`Self::values`] gives, where no replicates lie side by side.
    pub fn set_values(&mut self, column: Column, values: &[f64]) {
        debug_assert_eq!(self.tiles_abreast, 0);
        for tile in &mut self.tiles {
            let values = &values[tile.first..][..tile.len];
            tile.column_mut(column).copy_from_slice(values);
        }
    }

    /// Visits each tile with its packs that are marked for `reader`, if any are, and clears those marks.
    #[inline]
    pub fn for_each_change(
        &mut self,
        reader: Option<Readers>,
        packs: &mut Vec<u32>,
        mut visit: impl FnMut(&mut Tile, &[u32]),
    ) {
        for tile in self
            .tiles
            .iter_mut()
            .filter(|tile| !tile.changes.is_quiet(reader))
        {
            dispatch!(level(), _simd => tile.changes.take(reader, packs));
            visit(tile, packs);
        }
    }

    /// Has `readers` look at all lanes again.
    pub fn mark_all(&mut self, readers: Readers) {
        (self.tiles.iter_mut()).for_each(|tile| tile.changes.mark_all(readers));
    }
}

/// One replicate's lanes, by node. They may lie in several tiles.
pub struct ReplicateLanes<'a> {
    pub lanes: &'a mut Lanes,
    /// Counted from the first replicate of `lanes`.
    pub index: usize,
}

impl ReplicateLanes<'_> {
    /// The replicate's number, as users count them.
    #[inline(always)]
    pub fn number(&self) -> u64 {
        self.lanes.replicates[self.index]
    }

    pub fn transfers(&mut self) -> &mut RecentTransfers {
        let count = self.lanes.replicate_count();
        self.lanes
            .transfers
            .resize_with(count, RecentTransfers::default);
        &mut self.lanes.transfers[self.index]
    }

    /// A node's tile, and its lane there.
    #[inline(always)]
    pub fn find(&mut self, node: u32) -> (&mut Tile, usize) {
        self.lanes.find(self.index, node)
    }
}
