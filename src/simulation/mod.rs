//! Running a model: the one step loop, and all that it does in a step.

mod batch;
mod coupling;
mod flow;
mod footprint;
mod formula;
mod live;
mod log;
mod neighbors;
mod output;
mod outside;
mod pace;
mod particles;
mod plan;
mod queue;
mod record;
mod rewiring;
mod rules;
mod scheduled;
mod settings;
mod singles;
mod snapshot;
mod start;
mod step;
mod team;
mod transfers;
mod triggers;
mod uniforms;

use std::sync::Arc;

pub use batch::run;
pub use footprint::check_result;
pub use log::{Entry, Origin};
pub use output::{Array, Output, Sheet, SheetKind, Shortfall};
pub use outside::Marks;
pub use pace::Pace;
pub use particles::{Particles, Readings};
pub use queue::{Deed, Handle, Post, Queue, Repeat};
pub use settings::{Settings, Sweep, cores};
pub use snapshot::Snapshot;
pub use step::Pause;
pub use team::Team;
pub use triggers::{Trigger, Triggered, When};

use crate::error::Error;
use crate::model::{Model, Wiring};
use crate::solver::{Cache, Lanes};

/// Where a simulation stands.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Clock {
    pub step: i64,
    /// How long the run has lasted.
    pub elapsed: f64,
    pub phase: Phase,
}

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Phase {
    /// At the step's start: the sums over nodes that its rates hold are yet to be taken.
    #[default]
    Opening,
    Flowing,
    /// The step's transitions have fired, and the outside sources are next.
    Outside,
    /// The step's events are next.
    Closing,
}

/// Some replicates of a model, moving through time together.
pub struct Simulation {
    model: Model,
    plan: Arc<plan::Plan>,
    lanes: Lanes,
    clock: Clock,
    uniforms: uniforms::Uniforms,
    published: coupling::Published,
    recorder: record::Recorder,
    pub queue: Queue,
    due: triggers::Due,
    /// The network solver's, for each run of tiles that holds whole replicates.
    caches: Vec<Cache>,
    /// The edges, once they have been changed.
    wiring: Option<Wiring>,
    /// Whether they have changed since the model's graph was built.
    graph_lags: bool,
    journal: log::Journal,
    /// Whether any node has ever been banned, and bans must be looked up.
    banning: bool,
    /// How many uneventful steps to take at once.
    stride: i64,
    /// What ended the run in the middle of a step, after which it cannot go on.
    failure: Option<Error>,
    team: team::Team,
}
