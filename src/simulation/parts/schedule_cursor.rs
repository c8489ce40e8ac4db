//! Following a schedule that has a value for each node, at the cost of its changes alone.

use crate::model::{Moment, Schedule};
use crate::state::{Column, Lanes, Readers};

/// With a change for so large a share of the nodes, it is quicker to write them all.
const MANY: usize = 8;

/// Which of a schedule's changes a column shows. It goes back as well as on: after a period, and
/// from a substep to the start of its step, for the rules and the row.
#[derive(Default)]
pub struct ScheduleCursor {
    /// The change that is in force in each node. It is empty until the column has been filled.
    in_force: Vec<u32>,
    passed: usize,
    /// The time of the column's values, if they lie on a slope.
    sloping_at: Option<f64>,
}

impl ScheduleCursor {
    pub fn seek(
        &mut self,
        schedule: &Schedule,
        moment: &Moment,
        lanes: &mut Lanes,
        column: Column,
    ) {
        let (links, is_new) = (schedule.links(), self.in_force.is_empty());
        if is_new {
            self.in_force.clone_from(&links.last);
        }
        let (from, to) = (
            std::mem::replace(&mut self.passed, moment.passed),
            moment.passed,
        );
        for change in from..to {
            self.in_force[links.node[change] as usize] = change as u32;
        }
        for change in (to..from).rev() {
            self.in_force[links.node[change] as usize] = links.previous[change];
        }
        let sloping_at = schedule.slopes(moment).then_some(moment.time);
        let has_moved = std::mem::replace(&mut self.sloping_at, sloping_at) != sloping_at;
        let value = |node: usize| schedule.value_after(self.in_force[node] as usize, moment);
        let changed = &links.node[from.min(to)..from.max(to)];
        if is_new || has_moved || MANY * changed.len() > self.in_force.len() {
            (lanes.tiles.iter_mut()).for_each(|tile| tile.fill(column, |_, node| value(node)));
            return lanes.mark_all(Readers::ALL);
        }
        for &node in changed {
            for replicate in 0..lanes.replicate_count() {
                let (tile, lane) = lanes.find(replicate, node);
                tile.column_mut(column)[lane] = value(node as usize);
                tile.touch(lane);
            }
        }
    }
}
