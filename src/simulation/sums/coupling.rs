//! What a tile reads of other tiles, and sums over all nodes that no thread count changes.

use crate::language::TermId;
use crate::model::Model;
use crate::runtime::RunControl;
use crate::runtime::simd::{PACK, Pack};
use crate::state::{Column, Lanes, Readers, Segment, Tile, Workspace};

/// Columns over all lanes, through which a tile reads its neighbours in other tiles. They are
/// stored by node, so that one edge finds all of them together.
#[derive(Default)]
pub struct Published {
    packs: Vec<Pack>,
    columns: usize,
}

impl Published {
    /// Makes room for so many columns, and gives each tile its part.
    pub fn parts<'a>(
        &'a mut self,
        tiles: &'a mut [Tile],
        columns: usize,
    ) -> Vec<(&'a mut Tile, &'a mut [f64])> {
        let lanes = tiles.last().map_or(0, |tile| tile.first + tile.len);
        let packs = (lanes * columns).div_ceil(PACK).max(self.packs.len());
        self.packs.resize(packs, Pack::splat(0.0));
        self.columns = columns;
        let mut rest: &mut [f64] = bytemuck::cast_slice_mut(&mut self.packs);
        let parts = tiles.iter_mut().map(|tile| {
            let part = rest.split_off_mut(..tile.len * columns);
            (tile, part.expect("there is room for all tiles"))
        });
        parts.collect()
    }

    /// Fills a tile's part.
    pub fn write(part: &mut [f64], tile: &Tile, columns: &[Column]) {
        fn write<const ABREAST: usize>(part: &mut [f64], tile: &Tile, columns: &[Column]) {
            for (index, &column) in columns.iter().enumerate() {
                let cells = part.as_chunks_mut::<ABREAST>().0[index..].iter_mut();
                let values = tile.column(column).as_chunks().0;
                (cells.step_by(columns.len()).zip(values)).for_each(|(cell, value)| *cell = *value);
            }
        }
        match tile.segments().next().map(|segment| segment.abreast) {
            Some(PACK) => write::<PACK>(part, tile, columns),
            _ => write::<1>(part, tile, columns),
        }
    }

    /// A node's values in `N` columns from `first` on, in the replicates of a segment.
    #[inline(always)]
    pub fn reader<'a, const N: usize, const ABREAST: usize>(
        &'a self,
        first: usize,
        segment: &Segment,
        nodes: usize,
    ) -> impl Fn(u32) -> &'a [[f64; ABREAST]; N] + Copy + use<'a, N, ABREAST> {
        let numbers: &[f64] = bytemuck::cast_slice(&self.packs);
        let cells = &numbers[segment.replicate * nodes * self.columns..]
            .as_chunks()
            .0[first..];
        let columns = self.columns;
        move |node| {
            let values = cells[node as usize * columns..].first_chunk();
            values.expect("each node has all columns")
        }
    }
}

const SPREAD: usize = 8;

/// The additions of [`sum_groups`] for a lone group, from the node `first` on, in vectors.
fn add_first_group(partial: &mut [f64], first: usize, values: &[f64], groups: &[u32]) {
    let kept = |value: f64, group: u32| if group == 0 { value } else { 0.0 };
    let mut sums: [f64; SPREAD] = std::array::from_fn(|k| partial[(first + k) % SPREAD]);
    let (packs, rest) = values.as_chunks::<SPREAD>();
    for (values, groups) in packs.iter().zip(groups.as_chunks::<SPREAD>().0) {
        for k in 0..SPREAD {
            sums[k] += kept(values[k], groups[k]);
        }
    }
    for (k, sum) in sums.into_iter().enumerate() {
        partial[(first + k) % SPREAD] = sum;
    }
    for k in values.len() - rest.len()..values.len() {
        partial[(first + k) % SPREAD] += kept(values[k], groups[k]);
    }
}

/// Sums a column over the nodes of each replicate and group, into `sums[replicate * count +
/// group]`. Nodes whose group is `count` are left out.
pub fn sum_groups(
    lanes: &Lanes,
    column: Column,
    groups: Option<&[u32]>,
    count: usize,
    sums: &mut Vec<f64>,
) {
    // Neighbouring nodes add to different partial sums, so that they need not wait for each other.
    let spread = if lanes.order.nodes >= 32 * count {
        SPREAD
    } else {
        1
    };
    let mut partial = vec![0.0; (count + 1) * spread * lanes.order.abreast(0)];
    let place = |node: usize| {
        groups.map_or(0, |groups| groups[node] as usize) * spread + (node & (spread - 1))
    };
    sums.clear();
    for tile in &lanes.tiles {
        for segment in tile.segments() {
            let (cells, nodes) = (&tile.column(column)[segment.lanes], segment.nodes.clone());
            match groups {
                _ if segment.abreast == PACK => {
                    let (partial, packs) = (
                        partial.as_chunks_mut::<PACK>().0,
                        cells.as_chunks::<PACK>().0,
                    );
                    for (node, values) in nodes.zip(packs) {
                        let sums = &mut partial[place(node)];
                        (0..PACK).for_each(|across| sums[across] += values[across]);
                    }
                }
                Some(groups) if (count, spread) == (1, SPREAD) => {
                    add_first_group(&mut partial, nodes.start, cells, &groups[nodes]);
                }
                _ => nodes
                    .zip(cells)
                    .for_each(|(node, value)| partial[place(node)] += value),
            }
            if segment.nodes.end == lanes.order.nodes {
                for across in 0..segment.abreast {
                    let whole = |parts: &[f64]| {
                        parts[across..]
                            .iter()
                            .step_by(segment.abreast)
                            .fold(0.0, |sum, part| sum + part)
                    };
                    sums.extend(
                        partial
                            .chunks(spread * segment.abreast)
                            .take(count)
                            .map(whole),
                    );
                }
                partial.fill(0.0);
            }
        }
    }
}

/// Sums that a lone replicate keeps up to date, in the slots from `first` on.
#[derive(Clone, Copy)]
pub struct RunningSums {
    pub reader: Readers,
    pub first: usize,
}

/// A `total(...)`.
pub struct Total {
    pub source: Column,
    pub label: Option<usize>,
    pub result: Column,
    /// Those whom a new value concerns.
    pub concerns: Readers,
    pub running: Option<RunningSums>,
    /// Whether only each replicate's first node needs the value.
    pub is_for_first_node: bool,
}

impl Total {
    pub fn evaluate(&self, lanes: &mut Lanes, model: &Model, workspace: &mut Workspace) {
        let Workspace { sums, packs, .. } = workspace;
        let label = self.label.map(|label| &model.labels[label]);
        let (groups, count) = label.map_or((None, 1), |l| (Some(&l.of_node[..]), l.count));
        let running = self
            .running
            .filter(|_| lanes.replicate_count() == 1)
            .and_then(|running| {
                let changed = lanes.take_changes(running.reader, packs);
                lanes.running_sum(running.first, self.source, &changed)
            });
        if let Some((sum, is_same)) = running {
            // Another formula may have written the column since.
            let stands = |node| lanes.value(self.result, 0, node) == sum;
            if is_same && stands(0) && stands(model.nodes() as u32 - 1) {
                return;
            }
            sums.clear();
            sums.push(sum);
        } else {
            sum_groups(lanes, self.source, groups, count, sums);
        }
        if self.is_for_first_node {
            for (replicate, sums) in sums.chunks(count).enumerate() {
                let (tile, lane) = lanes.find(replicate, 0);
                tile.column_mut(self.result)[lane] =
                    sums[groups.map_or(0, |groups| groups[0] as usize)];
                tile.changes.mark(lane / PACK, self.concerns);
            }
            return;
        }
        lanes.mark_all(self.concerns);
        for tile in &mut lanes.tiles {
            match groups {
                Some(groups) => tile.fill(self.result, |r, node| {
                    sums[r * count + groups[node] as usize]
                }),
                None => tile.fill(self.result, |replicate, _| sums[replicate]),
            }
        }
    }
}

/// Where a term is found that is the same in all nodes of a replicate.
#[derive(Clone, Copy)]
pub enum Shared {
    Uniform(TermId),
    Column(Column),
}

impl Shared {
    #[inline]
    pub fn value(self, replicate: usize, lanes: &Lanes, context: &FormulaContext) -> f64 {
        match self {
            Self::Uniform(id) => context.values[id.index()],
            Self::Column(column) => lanes.value(column, replicate, 0),
        }
    }
}

/// What evaluating an expression reads besides its own tile.
#[derive(Clone, Copy)]
pub struct FormulaContext<'a> {
    pub model: &'a Model,
    /// The values of the uniform terms.
    pub values: &'a [f64],
    pub step: i64,
    /// How long the run has lasted.
    pub elapsed: f64,
    pub control: &'a RunControl<'a>,
}
