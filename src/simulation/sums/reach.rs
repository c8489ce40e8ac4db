//! `within`, `senders` and `receivers`.
//!
//! Each node whose term is not 0 adds it to those that it reaches, in the order of the nodes. So the
//! cost follows those nodes, and no order of tiles or replicates changes a sum.

use fearless_simd::dispatch;

use super::coupling::{FormulaContext, Shared};
use crate::language::Reach;
use crate::runtime::simd::{PACK, level};
use crate::runtime::{FaultRank, FaultStage};
use crate::state::{Column, Lanes, Readers, Workspace};

/// What it costs to reach a node, in instructions.
const EFFORT: usize = 16;

/// One such sum, in one of the places where the model is read.
pub struct ReachSum {
    pub reach: Reach,
    pub source: Column,
    /// The radius, or the days.
    pub size: Shared,
    pub result: Column,
    /// Where the new sums are gathered. It is 0 between two evaluations.
    pub scratch: Column,
    pub stage: FaultStage,
    /// Marks the packs in which the source may not be 0.
    pub sources: Option<Readers>,
    /// The same for the result, which all formulas with this term share.
    pub reached: Option<Readers>,
}

impl ReachSum {
    pub fn evaluate(&self, lanes: &mut Lanes, context: &FormulaContext, workspace: &mut Workspace) {
        let (model, reached) = (context.model, self.reached.unwrap_or_default());
        let sizes = Vec::from_iter(
            (0..lanes.replicate_count()).map(|replicate| self.size(replicate, lanes, context)),
        );
        let (grid, mut sources) = (model.grid(), Vec::new());
        for index in 0..lanes.tiles.len() {
            let (tile, packs) = (&mut lanes.tiles[index], &mut workspace.packs);
            if tile.changes.is_quiet(self.sources) {
                continue;
            }
            dispatch!(level(), _simd => tile.changes.take(self.sources, packs));
            tile.for_each_nonzero(
                self.source,
                (packs, self.sources),
                |replicate, node, value| sources.push((replicate, node, value)),
            );
            for (replicate, node, value) in sources.drain(..) {
                let (locate, size, mut count) = (lanes.locator(replicate), sizes[replicate], 16);
                let add = |other: u32| {
                    let (tile, lane) = locate(other);
                    lanes.tiles[tile].column_mut(self.scratch)[lane] += value;
                    lanes.tiles[tile].changes.mark(lane / PACK, reached);
                    count += 1;
                };
                match (
                    self.reach,
                    &model.coordinates,
                    lanes.transfers.get(replicate),
                ) {
                    (Reach::Within, Some(coordinates), _) => {
                        coordinates.for_each_within(node, size, add)
                    }
                    (Reach::Senders | Reach::Receivers, _, Some(transfers)) if size > 0.0 => {
                        let (end, from) = (
                            usize::from(self.reach == Reach::Receivers),
                            grid.in_steps(context.elapsed) - grid.in_steps(size),
                        );
                        transfers.partners(node, end, from).for_each(add);
                    }
                    _ => {}
                }
                if workspace.aborted(EFFORT * count, context.control) {
                    return;
                }
            }
        }
        lanes.for_each_change(self.reached, &mut workspace.packs, |tile, packs| {
            dispatch!(level(), simd => for pack in packs.iter().map(|&pack| pack as usize) {
                let sums = tile.load(simd, self.scratch, pack);
                tile.update(self.result, pack, sums, Readers::ALL);
                if <[f64; PACK]>::from(sums) != [0.0; PACK] {
                    let lanes = tile.lanes_of(pack);
                    tile.column_mut(self.scratch)[lanes].fill(0.0);
                    tile.changes.mark(pack, reached);
                }
            });
        });
    }

    /// A replicate's radius or days. A bad one is reported, and is 0.
    fn size(&self, replicate: usize, lanes: &Lanes, context: &FormulaContext) -> f64 {
        let size = self.size.value(replicate, lanes, context);
        let Some(cause) = self.reach.objection(size) else {
            return size;
        };
        let (tile, lane) = lanes.locate(replicate, 0);
        let tile = &lanes.tiles[tile];
        // After the draws, which it may read.
        let rank = FaultRank {
            position: -1,
            ..tile.rank(lane, context.elapsed, self.stage)
        };
        context.control.report(rank, || {
            tile.fault(lane, context.model, context.step, cause)
        });
        0.0
    }
}
