//! Updating the continuous states.

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use super::view::StepView;
use crate::error::Result;
use crate::runtime::FaultStage;
use crate::runtime::simd::{Highest, level};
use crate::simulation::parts::Clock;
use crate::state::{Column, Tile};

/// The lane, among those of `packs`, whose fault ranks first.
fn first_not_finite(tile: &Tile, column: Column, packs: &[u32]) -> Option<usize> {
    let is_finite = dispatch!(level(), simd => {
        let mut highest = Highest::new(simd);
        for &pack in packs {
            highest.include(tile.load(simd, column, pack as usize).abs());
        }
        highest.is_below(f64::INFINITY)
    });
    let lanes =
        (0..tile.len * usize::from(!is_finite)).filter(|&l| !tile.column(column)[l].is_finite());
    lanes.min_by_key(|&lane| tile.lane_id(lane))
}

pub fn apply(view: &mut StepView) -> Result<()> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    if plan.post_step.is_idle() {
        return Ok(());
    }
    let Clock { step, elapsed, .. } = view.position.clock();
    view.evaluator().run(&plan.post_step, |tile, workspace| {
        for (index, &column) in plan.post_step.results.iter().enumerate() {
            let Some(lane) = first_not_finite(tile, column, &workspace.packs) else {
                continue;
            };
            let values = tile.column(column);
            let name = &model.equations.definition.states[model.equations.post_step[index].0];
            let what = if values[lane].is_nan() {
                "NaN"
            } else {
                "infinite"
            };
            let cause = format!("post_step made the continuous state '{name}' {what}");
            let rank = tile.rank(lane, elapsed, FaultStage::PostStep(index));
            control.report(rank, || tile.fault(lane, model, step, cause));
        }
    });
    control.check(elapsed, FaultStage::PostStep(usize::MAX))
}
