//! The columns of `since`, which only change in the nodes where a rule has acted.

use crate::events::Grid;
use crate::simulation::plan::Plan;
use crate::state::{Lanes, Readers};

/// Gives them their values at `time`. `packs` is working memory.
pub fn follow(lanes: &mut Lanes, plan: &Plan, grid: Grid, time: f64, packs: &mut Vec<u32>) {
    let (now, from_zero) = (
        grid.in_steps(time - grid.start),
        Grid { start: 0.0, ..grid },
    );
    lanes.for_each_change(plan.since_reader, packs, |tile, packs| {
        for &(rule, column) in &plan.binding.since {
            let acted = plan.binding.timers_of(rule).acted;
            for pack in packs.iter().map(|&pack| pack as usize) {
                let (own, mut readers, cells) =
                    (tile.lanes_of(pack), Readers::default(), tile.cells());
                for (acted, cell) in cells(acted)[own.clone()].iter().zip(&cells(column)[own]) {
                    let mut since = f64::INFINITY;
                    if acted.get() > f64::NEG_INFINITY {
                        since = from_zero.time_at((now - acted.get()) * grid.dt);
                        readers = readers | plan.since_reader.unwrap_or_default();
                    }
                    readers = readers | Readers::ALL.only_if(cell.replace(since) != since);
                }
                drop(cells);
                tile.changes.mark(pack, readers);
            }
        }
    });
}
