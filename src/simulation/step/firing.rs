//! Firing transitions: a span of time is handed to the solver, on all threads.

use super::processor::{EventProcessor, due_in};
use super::view::StepView;
use crate::error::Result;
use crate::runtime::FaultStage;
use crate::solver::{Dynamics, Halt, Span};
use crate::state::{Readers, Tile, Workspace};

/// Fires transitions up to `to`, or until a trigger halts the solver. Each tile then goes on to
/// the first local events of the step `events_of`, if that is given.
pub fn fire(view: &mut StepView, to: f64, events_of: Option<i64>) -> Result<Option<Halt>> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let (position, rows) = (view.position, view.rows);
    let (grid, from) = (model.grid(), position.clock().elapsed);
    let values = position.substep_values();
    let renews_sums = plan.renews_sums(model, from);
    if !plan.binding.short_cuts {
        view.state.forget_rates();
    }
    let time = || grid.substep_period(from).time;
    view.state.follow_time(model, plan, time);
    let span = Span {
        from,
        to,
        model,
        values,
        control,
        log: view.log.is_on(),
    };
    let events = events_of.and_then(|step| {
        let batch = due_in(model.events.batches(), step).first()?;
        Some((
            batch,
            EventProcessor {
                step,
                elapsed: to,
                ..view.processor()
            },
        ))
    });
    let rows_ending_by = |time: f64| {
        model
            .rows
            .partition_point(|&row| grid.elapsed(row + 1) <= time)
    };
    // A row that ends with the span is left to the closing of its step.
    let passed_rows = match plan.records_in_passing {
        true => rows_ending_by(span.from)..rows_ending_by(to.next_down()),
        false => 0..0,
    };
    let advance = |tile: &mut Tile, workspace: &mut Workspace| {
        let Dynamics::Local(solver) = &plan.solver else {
            return;
        };
        // No solver has anything to do in a tile that sleeps.
        if passed_rows.is_empty()
            && events.is_none()
            && tile.changes.is_quiet(Some(Readers::RATES | Readers::AWAKE))
        {
            return;
        }
        let mut rest = span;
        for row in passed_rows.clone() {
            let to = grid.elapsed(model.rows[row] + 1);
            if workspace.aborted(256 + tile.len * plan.binding.layout.len, control) {
                return;
            }
            solver.advance(tile, &Span { to, ..rest }, workspace);
            if control.limit(f64::INFINITY) <= to {
                return;
            }
            rows.record_tile(row, &plan.recording, tile);
            rest.from = to;
        }
        if workspace.aborted(256 + tile.len / 8, control) {
            return;
        }
        solver.advance(tile, &rest, workspace);
        if let Some((batch, processor)) = events.filter(|_| control.limit(to) == to) {
            processor.apply_local(0, batch, tile, None, control, workspace);
        }
    };
    if !renews_sums && plan.held.has_guards() {
        let context = position.substep_context(model, control);
        view.state.evaluator(context).check_held(&plan.held);
    }
    if renews_sums {
        let mut evaluator = view
            .state
            .evaluator(position.substep_context(model, control));
        evaluator.run(&plan.held, advance);
    } else if let Dynamics::Local(_) = plan.solver {
        let (lanes, threads) = view.state.lanes_and_threads();
        threads.for_each(&mut lanes.tiles, control, advance);
    }
    let halt = match &plan.solver {
        Dynamics::Local(_) => None,
        Dynamics::Network(network) => {
            let adjacency = view.rewiring.adjacency(model);
            view.state.advance_network(network, adjacency, &span)
        }
    };
    control.check(to.next_down(), FaultStage::Transitions)?;
    if span.log {
        view.log.gather(view.state.lanes_mut(), model)?;
    }
    Ok(halt)
}
