//! The lanes that a thread takes at once.

use std::cell::Cell;
use std::ops::Range;
use std::sync::Arc;

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};

use super::changes::{Changes, Readers};
use super::layout::{Column, Columns};
use super::order::{LaneId, LaneOrder, Segment};
use crate::events::NodeCounts;
use crate::random::{Stream, Streams};
use crate::runtime::simd::{PACK, Pack, Packs, as_cells};

/// A transition that fired `n` times, for the log.
#[derive(Clone, Copy, Debug)]
pub struct Firing {
    pub elapsed: f64,
    pub lane: u32,
    pub transition: u32,
    pub n: u64,
}

/// The lanes that a thread takes at once, stored by column.
///
/// It is aligned so that threads that write to neighbouring tiles share no cache line.
#[derive(Clone, Debug)]
#[repr(align(128))]
pub struct Tile {
    /// Its place among the tiles.
    pub index: usize,
    /// The place of its first lane among all [`Lanes`](super::Lanes).
    pub first: usize,
    pub len: usize,
    pub changes: Changes,
    pub firings: Vec<Firing>,
    order: LaneOrder,
    pub(super) replicates: Arc<[u64]>,
    packs: Vec<Pack>,
    /// The packs from one column to the next.
    stride: usize,
}

impl Tile {
    /// The tile of some lanes, with all its `columns` zero.
    pub(super) fn new(
        index: usize,
        lanes: Range<usize>,
        columns: usize,
        order: LaneOrder,
        replicates: Arc<[u64]>,
    ) -> Self {
        // An odd stride spreads the columns over the cache's sets.
        let stride = lanes.len().div_ceil(PACK) | 1;
        Self {
            index,
            first: lanes.start,
            len: lanes.len(),
            changes: Changes::new(lanes.len()),
            firings: Vec::new(),
            order,
            replicates,
            packs: bytemuck::zeroed_vec(stride * columns),
            stride,
        }
    }

    #[inline(always)]
    fn start(&self, column: Column) -> usize {
        column.start(self.stride)
    }

    #[inline(always)]
    pub fn column(&self, column: Column) -> &[f64] {
        &bytemuck::cast_slice(&self.packs[self.start(column)..])[..self.len]
    }

    #[inline(always)]
    pub fn column_mut(&mut self, column: Column) -> &mut [f64] {
        let start = self.start(column);
        &mut bytemuck::cast_slice_mut(&mut self.packs[start..])[..self.len]
    }

    /// All cells, and the stride from one column to the next.
    #[inline(always)]
    pub fn numbers(&mut self) -> (&mut [f64], usize) {
        (
            bytemuck::cast_slice_mut(&mut self.packs),
            self.stride * PACK,
        )
    }

    /// Notes that something other than a firing has changed a lane.
    #[inline(always)]
    pub fn touch(&mut self, lane: usize) {
        self.changes.mark(lane / PACK, Readers::ALL);
    }

    /// The lanes of a pack. The last pack may have fewer, and then ends in cells that mean nothing.
    #[inline(always)]
    pub fn lanes_of(&self, pack: usize) -> Range<usize> {
        pack * PACK..self.len.min((pack + 1) * PACK)
    }

    /// The same as a mask.
    #[inline(always)]
    pub fn filled<S: Simd>(&self, simd: S, pack: usize) -> mask64x8<S> {
        mask64x8::from_bitmask(simd, (1 << self.lanes_of(pack).len()) - 1)
    }

    #[inline(always)]
    pub fn load<S: Simd>(&self, simd: S, column: Column, pack: usize) -> f64x8<S> {
        f64x8::load_array(simd, self.packs[self.start(column) + pack].0)
    }

    #[inline(always)]
    pub fn value(&self, column: Column, lane: usize) -> f64 {
        self.packs[self.start(column) + lane / PACK].0[lane % PACK]
    }

    /// The first value of a pack.
    #[inline(always)]
    pub fn first_in(&self, column: Column, pack: usize) -> f64 {
        self.packs[self.start(column) + pack].0[0]
    }

    #[inline(always)]
    pub fn store<S: Simd>(&mut self, column: Column, pack: usize, values: f64x8<S>) {
        let place = self.start(column) + pack;
        self.packs[place] = Pack(values.to_array());
    }

    /// Stores values, and marks their pack for `readers` if they differ from those that it had.
    #[inline(always)]
    pub fn update<S: Simd>(
        &mut self,
        column: Column,
        pack: usize,
        new: f64x8<S>,
        readers: Readers,
    ) {
        let old: u64x8<S> = self.load(new.simd, column, pack).bitcast();
        let is_same = old.simd_eq(new.bitcast::<u64x8<S>>()).all_true();
        self.store(column, pack, new);
        self.changes.mark(pack, readers.only_if(!is_same));
    }

    /// The streams of a pack.
    #[inline(always)]
    pub fn streams<S: Simd>(&self, simd: S, columns: Columns, pack: usize) -> Streams<S> {
        Streams([
            self.load(simd, columns.get(0), pack).bitcast(),
            self.load(simd, columns.get(1), pack).bitcast(),
        ])
    }

    #[inline(always)]
    pub fn set_streams<S: Simd>(&mut self, columns: Columns, pack: usize, streams: Streams<S>) {
        self.store::<S>(columns.get(0), pack, streams.0[0].bitcast());
        self.store::<S>(columns.get(1), pack, streams.0[1].bitcast());
    }

    /// Finds columns of which several may be written at once.
    #[inline(always)]
    pub fn cells<'a>(&'a mut self) -> impl Fn(Column) -> &'a [Cell<f64>] {
        let len = self.len;
        let (numbers, stride) = self.numbers();
        let cells = Cell::from_mut(numbers).as_slice_of_cells();
        move |column| &cells[column.start(stride)..][..len]
    }

    /// Columns as whole packs. The last pack may end in lanes that mean nothing.
    #[inline(always)]
    pub fn packs<const N: usize>(&mut self, columns: [Column; N]) -> [&Packs; N] {
        let (stride, count) = (self.stride, self.len.div_ceil(PACK));
        let cells = as_cells(&mut self.packs);
        let mut packs = [cells; N];
        for (packs, column) in packs.iter_mut().zip(columns) {
            *packs = &cells[column.start(stride)..][..count];
        }
        packs
    }

    #[inline(always)]
    pub fn counts(&mut self, lane: usize) -> NodeCounts<'_> {
        let (numbers, stride) = self.numbers();
        NodeCounts {
            cells: &mut numbers[lane..],
            stride,
        }
    }

    /// The stream that two columns hold.
    #[inline(always)]
    pub fn stream(&self, columns: Columns, lane: usize) -> Stream {
        let numbers: &[f64] = bytemuck::cast_slice(&self.packs);
        let word = |word| numbers[self.start(columns.get(word)) * PACK + lane].to_bits();
        Stream([word(0), word(1)])
    }

    #[inline(always)]
    pub fn set_stream(&mut self, columns: Columns, lane: usize, stream: Stream) {
        for word in 0..2 {
            let place = self.start(columns.get(word)) * PACK + lane;
            bytemuck::cast_slice_mut(&mut self.packs)[place] = f64::from_bits(stream.0[word]);
        }
    }

    pub fn lane_id(&self, lane: usize) -> LaneId {
        let (replicate, node) = self.order.place(self.first + lane);
        LaneId {
            replicate: self.number_of(replicate),
            node: node as u32,
        }
    }

    /// A replicate of the simulation, as users count them.
    #[inline(always)]
    pub fn number_of(&self, replicate: usize) -> u64 {
        self.replicates[replicate]
    }

    /// [`Self::number_of`] for all of them.
    pub fn replicates(&self) -> Arc<[u64]> {
        Arc::clone(&self.replicates)
    }

    #[inline]
    pub fn segments(&self) -> impl Iterator<Item = Segment> + use<> {
        self.order.segments(self.first..self.first + self.len)
    }

    /// Visits each lane of a pack, with its replicate and its node.
    #[inline(always)]
    pub fn for_each_in(&self, pack: usize, mut visit: impl FnMut(usize, usize, u32)) {
        let (mut replicate, mut node) = self.order.place(self.first + pack * PACK);
        let is_abreast = self.order.abreast(replicate) > 1;
        for lane in self.lanes_of(pack) {
            visit(lane, replicate, node as u32);
            (replicate, node) = match node + 1 {
                _ if is_abreast => (replicate + 1, node),
                next if next == self.order.nodes => (replicate + 1, 0),
                next => (replicate, next),
            };
        }
    }

    /// Visits the lanes of `packs` that are not 0 in a column, as [`Self::for_each_in`] does. Their
    /// packs are marked for `reader` again, so that it always finds all such lanes.
    #[inline]
    pub fn for_each_nonzero(
        &mut self,
        column: Column,
        (packs, reader): (&[u32], Option<Readers>),
        mut visit: impl FnMut(usize, u32, f64),
    ) {
        for pack in packs.iter().map(|&pack| pack as usize) {
            let values = &self.packs[self.start(column) + pack].0;
            if values
                .iter()
                .fold(false, |any, &value| any | (value != 0.0))
            {
                self.for_each_in(pack, |lane, replicate, node| {
                    if values[lane % PACK] != 0.0 {
                        visit(replicate, node, values[lane % PACK]);
                    }
                });
                self.changes.mark(pack, reader.unwrap_or_default());
            }
        }
    }

    /// Fills all columns from the lanes of other `tiles`, each given as a tile and a lane.
    pub(super) fn gather(&mut self, tiles: &[Self], lanes: &[(usize, usize)]) {
        let (numbers, stride) = self.numbers();
        for (column, cells) in numbers.chunks_mut(stride).enumerate() {
            for (cell, &(tile, lane)) in cells.iter_mut().zip(lanes) {
                let tile = &tiles[tile];
                *cell = tile.packs[column * tile.stride + lane / PACK].0[lane % PACK];
            }
        }
    }

    /// Fills a column from each lane's replicate and node.
    pub fn fill(&mut self, column: Column, value: impl Fn(usize, usize) -> f64) {
        for segment in self.segments() {
            let (cells, first) = (
                &mut self.column_mut(column)[segment.lanes],
                segment.replicate,
            );
            if segment.abreast == 1 {
                (cells.iter_mut().zip(segment.nodes))
                    .for_each(|(cell, node)| *cell = value(first, node));
                continue;
            }
            for (pack, node) in cells
                .as_chunks_mut::<PACK>()
                .0
                .iter_mut()
                .zip(segment.nodes)
            {
                *pack = std::array::from_fn(|across| value(first + across, node));
            }
        }
    }
}
