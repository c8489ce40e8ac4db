//! Setting up a live simulation.

use std::sync::Arc;

use crate::error::{Result, refuse};
use crate::model::Model;
use crate::runtime::RunControl;
use crate::simulation::engine::Simulation;
use crate::simulation::plan::{Plan, RunKind, Tiling, check_run};
use crate::simulation::settings::Settings;
use crate::simulation::variation::{Quantity, Variation, varied};

impl Simulation {
    /// The replicate `replicate` of a model, at its start. What `init` did is in the log.
    pub fn new(
        model: Model,
        settings: Settings,
        replicate: u64,
        start: &[Variation],
        control: &RunControl,
    ) -> Result<Self> {
        if start
            .iter()
            .any(|variation| matches!(variation.of, Quantity::Parameter(_)))
        {
            refuse!("a live simulation takes its parameters from its model");
        }
        let model = varied(&model, start, &(replicate..replicate + 1))?;
        let mut simulation = Self::unstarted(model, settings, replicate)?;
        let logging = simulation.recorder.log().is_on();
        simulation.recorder.log_mut().set_on(true);
        simulation.start(start, control)?;
        simulation.recorder.log_mut().set_on(logging);
        Ok(simulation)
    }

    pub(super) fn unstarted(model: Model, settings: Settings, replicate: u64) -> Result<Self> {
        let tiling = Tiling::new(&model, &settings, 1, settings.thread_count());
        let plan = Plan::new(
            &model,
            Arc::new(settings),
            &[],
            tiling.tile_size,
            RunKind::Live,
        )?;
        let state = plan.running_bytes(&model, 1, tiling.threads);
        check_run(plan.result_bytes(&model, 1) + state)?;
        let replicates = replicate..replicate + 1;
        let output = plan.output(&model, replicates.clone());
        Ok(Self::blank(
            model,
            Arc::new(plan),
            output,
            replicates,
            tiling,
        ))
    }
}
