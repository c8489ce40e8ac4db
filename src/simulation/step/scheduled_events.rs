//! Applying the event table's rows: for each time, those within nodes and then the transfers.

use super::processor::{UnsortedLog, due_in};
use super::view::StepView;
use crate::error::Result;
use crate::runtime::{FaultRank, FaultStage};

/// Whether the local events of a step's first time went with its transitions.
#[derive(Clone, Copy, PartialEq)]
pub enum FirstEvents {
    Applied,
    Waiting,
}

pub fn apply(view: &mut StepView, first: FirstEvents) -> Result<()> {
    let batches = due_in(view.model.events.batches(), view.position.clock().step);
    if batches.is_empty() {
        return Ok(());
    }
    let (processor, control) = (view.processor(), view.control);
    let (events, elapsed) = (&view.model.events, processor.elapsed);
    let (lanes, threads) = view.state.lanes_and_threads();
    for (round, batch) in batches.iter().enumerate() {
        if round > 0 || first == FirstEvents::Waiting {
            let unsorted = UnsortedLog::default();
            let log = view.log.is_on().then_some(&unsorted);
            threads.for_each(&mut lanes.tiles, control, |tile, workspace| {
                processor.apply_local(round, batch, tile, log, control, workspace);
            });
            if let Some(log) = view.log.sink() {
                let mut entries = unsorted.into_inner().expect("appending does not panic");
                entries.sort_by_key(|(order, _)| *order);
                log.extend(entries.into_iter().map(|(_, entry)| entry));
            }
        }
        control.check(elapsed, FaultStage::local_events(round))?;
        let stage = FaultStage::transfers(round);
        let (log, workspace) = (view.log.sink(), &mut threads.workspace);
        if !events.transfers(batch).is_empty()
            && let Err(fault) = processor.apply_transfers(batch, lanes, log, control, workspace)
        {
            let rank = FaultRank {
                elapsed,
                stage,
                replicate: fault.replicate,
                position: 0,
            };
            control.report(rank, || *fault);
        }
        control.check(elapsed, stage)?;
    }
    Ok(())
}
