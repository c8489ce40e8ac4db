//! An infection that comes from outside the node, by a source or a kernel.

use super::view::StepView;
use crate::error::{Error, Result};
use crate::events::MAX_COUNT;
use crate::language::Transition;
use crate::simulation::record::{LogEntry, LogOrigin};
use crate::state::Column;

/// Makes a transition's changes `n` times in a node, and counts and logs them under `counter`.
pub fn infect(
    view: &mut StepView,
    (replicate, node): (usize, u32),
    (transition, n): (&Transition, u64),
    counter: usize,
    infector: Option<u32>,
) -> Result<()> {
    let (model, clock) = (view.model, view.position.clock());
    let (tile, lane) = view.state.lanes_mut().find(replicate, node);
    for &(compartment, by) in &transition.changes {
        let column = Column::count(compartment);
        let count = tile.column(column)[lane] + by as f64 * n as f64;
        if count > MAX_COUNT {
            let cause = format!(
                "the {} '{}' takes '{}' past the limit of 2^31 - 1",
                infector.map_or("source", |_| "kernel"),
                model.equations.definition.counters[counter],
                model.compartments()[compartment]
            );
            return Err(Error::from(tile.fault(lane, model, clock.step, cause)));
        }
        tile.column_mut(column)[lane] = count;
    }
    tile.touch(lane);
    if let Some(tally) = view.plan.binding.tallies[counter] {
        tile.column_mut(tally)[lane] += n as f64;
    }
    let Some(log) = view.log.sink() else {
        return Ok(());
    };
    let counter = counter as u32;
    let origin = infector.map_or(LogOrigin::Counter(counter), |infector| LogOrigin::Kernel {
        counter,
        infector,
    });
    LogEntry::at(clock.elapsed, tile.lane_id(lane), origin).of_transition(transition, n, log)
}
