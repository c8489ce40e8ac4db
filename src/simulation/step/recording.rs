//! Recording the row of a step that has one.

use super::view::StepView;
use crate::error::Result;
use crate::runtime::FaultStage;

pub fn apply(view: &mut StepView) -> Result<()> {
    let (model, plan, rows) = (view.model, view.plan, view.rows);
    let clock = view.position.clock();
    rows.output().check_complete()?;
    if let Ok(row) = model.rows.binary_search(&clock.step) {
        rows.record(row, &plan.recording, view.evaluator());
    }
    view.control.check(clock.elapsed, FaultStage::Recording)
}
