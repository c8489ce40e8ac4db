//! Rules: reading every condition, then acting in list order.
//!
//! Timers count the steps that are complete, so that 0 can mean none.

use std::sync::Mutex;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::processor::{EventLog, EventResult};
use super::view::StepView;
use crate::error::{Fault, Result};
use crate::model::{Effect, EventSpec};
use crate::runtime::memory::reserve;
use crate::runtime::simd::{PACK, level};
use crate::runtime::{FaultRank, FaultStage};
use crate::simulation::parts::Clock;
use crate::simulation::record::LogOrigin;
use crate::state::{Column, LaneId, Readers, Tile, Workspace};

/// A rule that acts in a lane now. They sort in the order in which they act.
#[derive(PartialEq, Eq, PartialOrd, Ord)]
struct Activation {
    rule: usize,
    lane: LaneId,
}

pub fn apply(view: &mut StepView) -> Result<()> {
    if view.model.rules.is_empty() {
        return Ok(());
    }
    let activations = read_conditions(view)?;
    let mut by_rule = activations.chunk_by(|a, b| a.rule == b.rule);
    by_rule.try_for_each(|own| act(view, own))
}

/// Lists the lanes among the workspace's packs in which a rule is triggered or due. A pack in which
/// it may be so later, without any change, stays marked.
fn list_active(tile: &mut Tile, columns: [Column; 3], now: f64, workspace: &mut Workspace) {
    let ([condition, acts_at, rests_until], lanes) = (columns, &mut workspace.indices);
    lanes.clear();
    dispatch!(level(), simd => {
        for pack in workspace.packs.iter().map(|&pack| pack as usize) {
            let holds = !tile.load(simd, condition, pack).simd_eq(0.0);
            let acts_at = tile.load(simd, acts_at, pack);
            let is_rested = tile.load(simd, rests_until, pack).simd_le(now);
            let active = (acts_at.simd_eq(now) | holds & is_rested).to_bitmask();
            let is_pending = (holds | acts_at.simd_gt(now)).any_true();
            tile.changes.mark(pack, Readers::RULES.only_if(is_pending));
            if active != 0 {
                let listed = tile.lanes_of(pack).filter(|lane| active >> (lane % PACK) & 1 == 1);
                lanes.extend(listed.map(|lane| lane as u32));
            }
        }
    });
}

/// Sets the timers where conditions hold, and lists what is due, in order.
fn read_conditions(view: &mut StepView) -> Result<Vec<Activation>> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let Clock { step, elapsed, .. } = view.position.clock();
    let (grid, names) = (model.grid(), &model.equations.definition.counters);
    let now = (step + 1) as f64;
    let acting = Mutex::new(Ok(Vec::new()));
    view.evaluator().run(&plan.conditions, |tile, workspace| {
        let reader = plan.tracks_changes.then_some(Readers::RULES);
        tile.changes.take(reader, &mut workspace.packs);
        for (index, rule) in model.rules.iter().enumerate() {
            let [acts_at, rests_until] = [0, 1].map(|i| plan.rule_timers.get(2 * index + i));
            let condition = plan.conditions.results[index];
            list_active(tile, [condition, acts_at, rests_until], now, workspace);
            for lane in workspace.indices.iter().map(|&lane| lane as usize) {
                if tile.column(acts_at)[lane] != now {
                    if tile.column(condition)[lane].is_nan() {
                        let cause = format!("the condition of the rule '{}' is NaN", names[index]);
                        let rank = tile.rank(lane, elapsed, FaultStage::Condition(index));
                        control.report(rank, || tile.fault(lane, model, step, cause));
                    }
                    let due = now + grid.in_steps(rule.delay);
                    tile.column_mut(acts_at)[lane] = due;
                    tile.column_mut(rests_until)[lane] =
                        due + grid.in_steps(rule.cooldown).max(1.0);
                }
                if tile.column(acts_at)[lane] == now {
                    let mut acting = acting.lock().expect("pushing does not panic");
                    if let Ok(list) = &mut *acting {
                        match reserve(list, 1, "the list of the nodes where rules act") {
                            Ok(()) => list.push(Activation {
                                rule: index,
                                lane: tile.lane_id(lane),
                            }),
                            Err(error) => *acting = Err(error),
                        }
                    }
                }
            }
        }
    });
    control.check(elapsed, FaultStage::Condition(usize::MAX))?;
    let mut acting = acting.into_inner().expect("pushing does not panic")?;
    acting.sort_unstable();
    Ok(acting)
}

/// Works out a rule's amount, if that is an expression, in the lanes where it is about to act.
fn read_amounts(view: &mut StepView, activations: &[Activation]) -> Option<Column> {
    let (acting, formula) = view.plan.rule_amounts[activations[0].rule].as_ref()?;
    let flag = |view: &mut StepView, value: f64| {
        let lanes = view.state.lanes_mut();
        for Activation { lane: id, .. } in activations {
            let (tile, lane) = lanes.find(lanes.index_of(id.replicate), id.node);
            tile.column_mut(*acting)[lane] = value;
        }
    };
    flag(view, 1.0);
    view.evaluator().run(formula, |_, _| ());
    flag(view, 0.0);
    Some(formula.results[0])
}

/// Applies a rule's event in a lane. `amounts` has the value of its expression, if it has one.
fn apply_event(
    view: &mut StepView,
    activation: &Activation,
    spec: &EventSpec,
    amounts: Option<Column>,
) -> EventResult {
    let (&Activation { rule, lane: id }, processor) = (activation, view.processor());
    let (lanes, threads) = view.state.lanes_and_threads();
    let (replicate, mut amount) = (lanes.index_of(id.replicate), spec.amount);
    if let (Some(column), Some((text, measure))) = (amounts, &view.model.rules[rule].amount) {
        let (tile, lane) = lanes.find(replicate, id.node);
        amount = measure.amount(tile.column(column)[lane]).map_err(|cause| {
            let cause = format!("its {}, '{text}', {cause}", measure.name());
            tile.fault(lane, view.model, processor.step, cause)
        })?;
    }
    let origin = LogOrigin::Counter(rule as u32);
    let log = view.log.sink().map(|entries| EventLog { entries, origin });
    let (lanes, sample) = (lanes.of_replicate(replicate), &mut threads.workspace.sample);
    processor.apply_spec((spec, amount), lanes, id.node, log, sample)
}

/// Has one rule act wherever it is due.
fn act(view: &mut StepView, activations: &[Activation]) -> Result<()> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let (rule, Clock { step, elapsed, .. }) = (activations[0].rule, view.position.clock());
    let (stage, amounts) = (FaultStage::Rule(rule), read_amounts(view, activations));
    for activation @ Activation { lane: id, .. } in activations {
        let lanes = view.state.lanes_mut();
        let replicate = lanes.index_of(id.replicate);
        if let Some(tally) = plan.binding.tallies[rule] {
            let (tile, lane) = lanes.find(replicate, id.node);
            tile.column_mut(tally)[lane] += 1.0;
        }
        match &model.rules[rule].effect {
            Effect::Block { kind, duration } => {
                let first_free = (step + 1) as f64 + model.grid().in_steps(*duration).floor();
                view.state
                    .ban(plan, *kind, replicate, [id.node], first_free);
            }
            Effect::Event(spec) => {
                if let Some(entries) = view.log.sink() {
                    reserve(entries, spec.action.sources.len(), "the log")?;
                }
                if let Err(fault) = apply_event(view, activation, spec, amounts) {
                    let name = &model.equations.definition.counters[rule];
                    let cause = format!("rule '{name}': {}", fault.cause);
                    let rank = FaultRank {
                        elapsed,
                        stage,
                        replicate: id.replicate,
                        position: id.node.into(),
                    };
                    control.report(rank, || Fault { cause, ..*fault });
                    break;
                }
            }
        }
    }
    control.check(elapsed, stage)
}
