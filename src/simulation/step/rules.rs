//! Rules: reading every condition, then acting in list order. See [`Timers`].

use std::sync::Mutex;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::processor::EventLog;
use super::queue::{Waiting, admitted};
use super::view::StepView;
use crate::error::{Fault, Result};
use crate::events::MAX_STEPS;
use crate::model::{Effect, RuleValue};
use crate::runtime::FaultStage;
use crate::runtime::memory::{check_room, reserve};
use crate::runtime::simd::{PACK, level};
use crate::simulation::parts::Clock;
use crate::simulation::plan::{RuleStage, ValueSource};
use crate::simulation::record::LogOrigin;
use crate::simulation::sums::Place;
use crate::state::{Column, LaneId, Readers, Tile, Timers, Workspace};

const WHAT: &str = "the list of the nodes where rules act";

/// A lane in which a rule is triggered or due. They sort in the order in which they act.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
struct Activation {
    rule: usize,
    lane: LaneId,
    place: Place,
}

pub fn apply(view: &mut StepView) -> Result<()> {
    if view.model.rules.is_empty() {
        return Ok(());
    }
    let activations = read_conditions(view)?;
    // What a rule holds for each of them while it acts.
    check_room(activations.len(), 160, WHAT)?;
    let by_rule = || activations.chunk_by(|a, b| a.rule == b.rule);
    by_rule().try_for_each(|own| trigger(view, own))?;
    by_rule().try_for_each(|own| act(view, own))
}

/// Lists the lanes among the workspace's packs in which a rule is triggered or due. A pack in which
/// it may be so later, without any change, stays marked.
fn list_active(
    tile: &mut Tile,
    condition: Column,
    timers: Timers,
    now: f64,
    workspace: &mut Workspace,
) {
    let lanes = &mut workspace.indices;
    lanes.clear();
    dispatch!(level(), simd => {
        for pack in workspace.packs.iter().map(|&pack| pack as usize) {
            let holds = !tile.load(simd, condition, pack).simd_eq(0.0);
            let (due, rested) = (tile.load(simd, timers.due, pack), tile.load(simd, timers.rested, pack));
            let (waits, filled) = (due.simd_lt(f64::INFINITY), tile.filled(simd, pack));
            let active = (due.simd_le(now) | holds & rested.simd_le(now) & !waits) & filled;
            let is_pending = (waits | holds & rested.simd_lt(f64::INFINITY)) & filled;
            tile.changes.mark(pack, Readers::RULES.only_if(is_pending.any_true()));
            if active.any_true() {
                let listed = tile.lanes_of(pack).filter(|lane| active.to_bitmask() >> (lane % PACK) & 1 == 1);
                lanes.extend(listed.map(|lane| lane as u32));
            }
        }
    });
}

/// Lists where rules are triggered or due, in order.
fn read_conditions(view: &mut StepView) -> Result<Vec<Activation>> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let Clock { step, elapsed, .. } = view.position.clock();
    let (names, found) = (
        &model.equations.definition.counters,
        Mutex::new(Ok(Vec::new())),
    );
    let reader = plan.tracks_changes.then_some(Readers::RULES);
    view.evaluator().run(&plan.conditions, |tile, workspace| {
        if tile.changes.is_quiet(reader) {
            return;
        }
        dispatch!(level(), _simd => tile.changes.take(reader, &mut workspace.packs));
        for (rule, &condition) in plan.conditions.results.iter().enumerate() {
            let timers = plan.binding.timers_of(rule);
            list_active(tile, condition, timers, (step + 1) as f64, workspace);
            let lanes = workspace.indices.iter().map(|&lane| lane as usize);
            for lane in lanes.clone() {
                if tile.value(condition, lane).is_nan()
                    && tile.value(timers.due, lane) == f64::INFINITY
                {
                    let cause = format!("the condition of the rule '{}' is NaN", names[rule]);
                    let rank = tile.rank(lane, elapsed, FaultStage::Condition(rule));
                    control.report(rank, || tile.fault(lane, model, step, cause));
                }
            }
            if lanes.len() > 0
                && let found = &mut *found.lock().expect("pushing does not panic")
                && let Ok(list) = found
            {
                match reserve(list, lanes.len(), WHAT) {
                    Ok(()) => list.extend(lanes.map(|lane| Activation {
                        rule,
                        lane: tile.lane_id(lane),
                        place: Place::new((tile.index, lane)),
                    })),
                    Err(error) => *found = Err(error),
                }
            }
        }
    });
    control.check(elapsed, FaultStage::Condition(model.rules.len() - 1))?;
    let mut found = found.into_inner().expect("pushing does not panic")?;
    found.sort_unstable();
    Ok(found)
}

fn report(view: &StepView, activation: &Activation, stage: FaultStage, fault: Fault) {
    let (tile, lane) = activation.place.of(view.state.lanes());
    let name = &view.model.equations.definition.counters[activation.rule];
    let cause = format!("rule '{name}': {}", fault.cause);
    view.control.report(
        tile.rank(lane, view.position.clock().elapsed, stage),
        || Fault { cause, ..fault },
    );
}

/// A rule's value in each of some lanes, up to the first in which it is bad, which is reported.
fn read(view: &mut StepView, what: &RuleStage, activations: &[Activation]) -> Vec<f64> {
    let (role, formula, acting, text) = match &what.value {
        Some((
            role,
            ValueSource::Formula {
                formula,
                acting,
                text,
            },
        )) if !activations.is_empty() => (role, formula, *acting, text),
        Some((_, ValueSource::Number(number))) => return vec![*number; activations.len()],
        _ => return vec![0.0; activations.len()],
    };
    let places = Vec::from_iter(activations.iter().map(|activation| activation.place));
    let flag = |view: &mut StepView, value: f64| {
        for place in &places {
            let (tile, lane) = place.of_mut(view.state.lanes_mut());
            tile.column_mut(acting)[lane] = value;
        }
    };
    flag(view, 1.0);
    match view.plan.binding.short_cuts {
        true => view.evaluator().run_in(formula, &places),
        false => view.evaluator().run(formula, |_, _| ()),
    }
    flag(view, 0.0);
    let lanes = view.state.lanes();
    let mut values = Vec::from_iter(
        places
            .iter()
            .map(|place| place.value(formula.results[0], lanes)),
    );
    if let Some((bad, cause)) = values
        .iter()
        .enumerate()
        .find_map(|(k, &value)| Some((k, role.objection(value)?)))
    {
        let ((tile, lane), cause) = (
            places[bad].of(lanes),
            format!("its {}, '{text}', {cause}", role.name()),
        );
        report(
            view,
            &activations[bad],
            what.stage,
            tile.fault(lane, view.model, view.position.clock().step, cause),
        );
        values.truncate(bad);
    }
    values
}

/// The same, unless any is bad.
fn read_all(view: &mut StepView, what: &RuleStage, activations: &[Activation]) -> Result<Vec<f64>> {
    let values = read(view, what, activations);
    view.control
        .check(view.position.clock().elapsed, what.stage)
        .map(|()| values)
}

/// Starts the delay of one rule, wherever it is not waiting yet.
fn trigger(view: &mut StepView, activations: &[Activation]) -> Result<()> {
    let (plan, rule, grid) = (view.plan, activations[0].rule, view.model.grid());
    let (due, now) = (
        plan.binding.timers_of(rule).due,
        (view.position.clock().step + 1) as f64,
    );
    let is_new = |own: &Activation| own.place.value(due, view.state.lanes()) == f64::INFINITY;
    let triggered = Vec::from_iter(activations.iter().copied().filter(is_new));
    for (activation, delay) in
        triggered
            .iter()
            .zip(read_all(view, &plan.rules[rule].delay, &triggered)?)
    {
        let (tile, lane) = activation.place.of_mut(view.state.lanes_mut());
        // Even with an infinite delay, it waits.
        tile.column_mut(due)[lane] = now + grid.in_steps(delay).ceil().min(1e6 * MAX_STEPS);
        tile.touch(lane);
    }
    Ok(())
}

/// Those lanes in which a rule's delay is over, as far as its capacity goes.
fn choose(view: &mut StepView, activations: &[Activation]) -> Result<Vec<Activation>> {
    let (plan, rule, step) = (view.plan, activations[0].rule, view.position.clock().step);
    let due = |view: &StepView, own: &Activation| {
        own.place
            .value(plan.binding.timers_of(rule).due, view.state.lanes())
    };
    let mut ready = Vec::from_iter(
        activations
            .iter()
            .copied()
            .filter(|own| due(view, own) <= (step + 1) as f64),
    );
    let Some([capacity, load, priority]) = &plan.rules[rule].queue else {
        return Ok(ready);
    };
    let (capacities, loads, priorities) = (
        read_all(view, capacity, &ready)?,
        read_all(view, load, &ready)?,
        read_all(view, priority, &ready)?,
    );
    let queues = Vec::from_iter(ready.iter().enumerate().map(|(k, own)| Waiting {
        lane: own.lane,
        due: due(view, own),
        capacity: capacities[k],
        load: loads[k],
        priority: priorities[k],
    }));
    let queues = queues.chunk_by(|a, b| a.lane.replicate == b.lane.replicate);
    let mut acts = queues.flat_map(|queue| {
        admitted(
            queue,
            plan.settings.seed,
            [plan.rules[rule].key, step as u64],
        )
    });
    ready.retain(|_| acts.next() == Some(true));
    Ok(ready)
}

/// Has one rule act wherever it is its turn.
fn act(view: &mut StepView, activations: &[Activation]) -> Result<()> {
    let (model, plan, rule) = (view.model, view.plan, activations[0].rule);
    let (acting, Clock { step, elapsed, .. }) = (choose(view, activations)?, view.position.clock());
    if acting.is_empty() {
        return Ok(());
    }
    let cooldowns = read_all(view, &plan.rules[rule].cooldown, &acting)?;
    for (effect, what) in model.rules[rule]
        .effects
        .iter()
        .zip(&plan.rules[rule].effects)
    {
        for (activation, value) in acting.iter().zip(read(view, what, &acting)) {
            if let Some(fault) = take_effect(view, activation, effect, value)? {
                report(view, activation, what.stage, *fault);
                break;
            }
        }
        view.control.check(elapsed, what.stage)?;
    }
    let timers = plan.binding.timers_of(rule);
    for (activation, cooldown) in acting.iter().zip(cooldowns) {
        let (tile, lane) = activation.place.of_mut(view.state.lanes_mut());
        tile.column_mut(timers.due)[lane] = f64::INFINITY;
        tile.column_mut(timers.rested)[lane] =
            (step + 1) as f64 + model.grid().in_steps(cooldown).max(1.0);
        tile.column_mut(timers.acted)[lane] = step as f64;
        if let Some(tally) = plan.binding.tallies[rule] {
            tile.column_mut(tally)[lane] += 1.0;
        }
        tile.touch(lane);
    }
    view.state.forget_since();
    Ok(())
}

/// Applies an effect in a lane. `value` is its duration, or that of the expression for its amount.
fn take_effect(
    view: &mut StepView,
    activation: &Activation,
    effect: &Effect,
    value: f64,
) -> Result<Option<Box<Fault>>> {
    let (&Activation { rule, lane: id, .. }, processor) = (activation, view.processor());
    let replicate = view.state.lanes().index_of(id.replicate);
    match effect {
        Effect::Block(kind, duration) => {
            let steps = view.model.grid().in_steps(value);
            let steps = if let RuleValue::Number(_) = duration {
                steps.floor()
            } else {
                steps.ceil()
            };
            view.state.ban(
                view.plan,
                *kind,
                replicate,
                [id.node],
                (processor.step + 1) as f64 + steps,
            );
            Ok(None)
        }
        Effect::Event(spec, amount) => {
            let amount = amount
                .as_ref()
                .and_then(|(_, measure)| measure.amount(value).ok());
            let origin = LogOrigin::Counter(rule as u32);
            let mut log = view.log.sink().map(|entries| EventLog { entries, origin });
            if let Some(EventLog { entries, .. }) = &mut log {
                reserve(entries, spec.action.sources.len(), "the log")?;
            }
            let (lanes, threads) = view.state.lanes_and_threads();
            let (lanes, sample) = (lanes.of_replicate(replicate), &mut threads.workspace.sample);
            Ok(processor
                .apply_spec(
                    (spec, amount.unwrap_or(spec.amount)),
                    lanes,
                    id.node,
                    log,
                    sample,
                )
                .err())
        }
    }
}
