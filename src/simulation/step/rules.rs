//! Rules: reading every condition, then acting in list order.
//!
//! Timers count the steps that are complete, so that 0 can mean none.

use std::sync::Mutex;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::processor::EventLog;
use super::view::StepView;
use crate::error::{Fault, Result};
use crate::events::Grid;
use crate::model::Effect;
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
    act(view, activations)
}

fn in_steps(grid: Grid, length: f64) -> f64 {
    grid.whole_steps(length)
        .map_or(length / grid.dt, |n| n as f64)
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
                    let due = now + in_steps(grid, rule.delay);
                    tile.column_mut(acts_at)[lane] = due;
                    tile.column_mut(rests_until)[lane] =
                        due + in_steps(grid, rule.cooldown).max(1.0);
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

fn act(view: &mut StepView, activations: Vec<Activation>) -> Result<()> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let processor = view.processor();
    let (grid, elapsed, now) = (model.grid(), processor.elapsed, (processor.step + 1) as f64);
    for Activation { rule, lane: id } in activations {
        let (lanes, threads) = view.state.lanes_and_threads();
        let replicate = (id.replicate - lanes.replicates.start) as usize;
        if let Some(tally) = plan.binding.tallies[rule] {
            let (tile, lane) = lanes.find(replicate, id.node);
            tile.column_mut(tally)[lane] += 1.0;
        }
        match &model.rules[rule].effect {
            Effect::Block { kind, duration } => {
                let first_free = now + in_steps(grid, *duration).floor();
                view.state
                    .ban(plan, *kind, replicate, [id.node], first_free);
            }
            Effect::Event(spec) => {
                if let Some(entries) = view.log.sink() {
                    reserve(entries, spec.action.sources.len(), "the log")?;
                }
                let origin = LogOrigin::Counter(rule as u32);
                let log = view.log.sink().map(|entries| EventLog { entries, origin });
                let (lanes, sample) =
                    (lanes.of_replicate(replicate), &mut threads.workspace.sample);
                if let Err(fault) = processor.apply_spec(spec, lanes, id.node, log, sample) {
                    let name = &model.equations.definition.counters[rule];
                    let cause = format!("rule '{name}': {}", fault.cause);
                    let rank = FaultRank {
                        elapsed,
                        stage: FaultStage::Rule(rule),
                        replicate: id.replicate,
                        position: id.node.into(),
                    };
                    control.report(rank, || Fault { cause, ..*fault });
                    break;
                }
            }
        }
    }
    control.check(elapsed, FaultStage::Rule(usize::MAX))
}
