//! The end of a replicate: at the last step, or sooner if `until` holds.

use super::view::StepView;
use crate::error::Result;
use crate::runtime::FaultStage;
use crate::simulation::sums::FormulaContext;

/// The replicates that stop with this step, and those that go on. `None` if all go on.
pub fn stopping(view: &mut StepView) -> Result<Option<[Vec<usize>; 2]>> {
    let (model, control, clock) = (view.model, view.control, view.position.clock());
    let Some(formula) = &view.plan.until else {
        return Ok(None);
    };
    view.evaluator().run(formula, |_, _| ());
    let lanes = view.state.lanes();
    let (value, all) = (
        |replicate| lanes.value(formula.results[0], replicate, 0),
        0..lanes.replicate_count(),
    );
    if let Some(replicate) = all.clone().find(|&replicate| value(replicate).is_nan()) {
        let (tile, lane) = lanes.locate(replicate, 0);
        let (tile, cause) = (&lanes.tiles[tile], "the condition of until is NaN".into());
        let rank = tile.rank(lane, clock.elapsed, FaultStage::Until);
        control.report(rank, || tile.fault(lane, model, clock.step, cause));
    }
    control.check(clock.elapsed, FaultStage::Until)?;
    let stops = |replicate: &usize| value(*replicate) != 0.0;
    Ok(all
        .clone()
        .any(|replicate| stops(&replicate))
        .then(|| <[Vec<usize>; 2]>::from(all.partition(stops))))
}

/// Keeps the state of all replicates, if it is asked for. Time goes on in one that has stopped.
pub fn keep_state(view: &StepView) -> Result<()> {
    let (output, steps) = (view.rows.output(), view.model.steps());
    if view.plan.settings.keeps_state {
        for (index, &replicate) in view.state.lanes().replicates.iter().enumerate() {
            output.keep_state(
                replicate,
                view.state.carried(view.model, view.plan, index, steps),
            );
            output.keep_transfers(
                replicate,
                view.state
                    .carried_transfers(view.model, view.plan, index, steps)?,
            )?;
        }
    }
    Ok(())
}

/// Notes that all replicates have stopped, and gives their later rows the present state.
pub fn stop(view: &mut StepView) -> Result<()> {
    let (model, plan, rows, step) = (view.model, view.plan, view.rows, view.position.clock().step);
    let (grid, context) = (
        model.grid(),
        view.position.step_context(model, view.control),
    );
    keep_state(view)?;
    let (next, mut values) = (
        model.rows.partition_point(|&row| row <= step),
        context.values.to_vec(),
    );
    // The next row has the last firings. From the one after it on, only the time changes.
    let alike = match plan.binding.short_cuts && plan.recording.is_timeless {
        true => model.rows.len().min(next + 2),
        false => model.rows.len(),
    };
    for (row, &step) in (next..alike).zip(&model.rows[next..]) {
        plan.binding
            .update_values(model, grid.step_period(step), &mut values);
        view.state.follow_time(model, plan, || grid.time(step));
        let context = FormulaContext {
            values: &values,
            step,
            elapsed: grid.elapsed(step + 1),
            ..context
        };
        rows.record(row, &plan.recording, view.state.evaluator(context));
    }
    for &replicate in view.state.lanes().replicates.iter() {
        rows.output().stop(replicate, step, alike - 1);
    }
    Ok(())
}
