//! An event that the caller of a live simulation applies or has posted.

use super::processor::EventLog;
use super::view::StepView;
use crate::error::{Fault, Result};
use crate::model::EventSpec;
use crate::simulation::record::LogOrigin;

/// Applies an event that has been checked. If it fails, no count has changed.
pub fn apply(view: &mut StepView, spec: &EventSpec, node: u32, name: Option<u32>) -> Result<()> {
    let (processor, origin) = (view.processor(), LogOrigin::Posted(spec.action.kind, name));
    let (lanes, threads) = view.state.lanes_and_threads();
    let log = view.log.sink().map(|entries| EventLog { entries, origin });
    let sample = &mut threads.workspace.sample;
    let outcome = processor.apply_spec(
        (spec, spec.amount),
        lanes.of_replicate(0),
        node,
        log,
        sample,
    );
    view.log.expect_change();
    let time = view.model.grid().time_at(processor.elapsed);
    outcome.map_err(|fault| Fault { time, ..*fault }.into())
}
