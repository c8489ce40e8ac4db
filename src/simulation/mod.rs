//! Running a model: the one step loop, and all that it does in a step.
//!
//! Each part imports only from those above it:
//!
//! | part | its job |
//! | --- | --- |
//! | `post`, `trigger`, `variation`, `settings` | what a caller asks of a run |
//! | `sums` | formulas over all lanes, with draws and sums over other nodes |
//! | `record` | the result: its rows and its log |
//! | `plan` | a model and settings, compiled for a run |
//! | `parts` | what changes as a simulation runs |
//! | `step` | the phases of a step |
//! | `engine` | [`Simulation`], which holds the parts |
//! | `stopping`, `advance` | taking out the replicates that have stopped; the step loop |
//! | `batch`, `live`, `particles` | its three drivers: [`run`], a live simulation and the filter |

mod advance;
mod batch;
mod engine;
mod live;
mod particles;
mod parts;
mod plan;
mod post;
mod record;
mod settings;
mod step;
mod stopping;
mod sums;
mod trigger;
mod variation;

pub use advance::Pause;
pub use batch::run;
pub use engine::Simulation;
pub use live::{InterruptInterval, Snapshot};
pub use particles::{ParticleSpec, Particles, Readings};
pub use parts::{Clock, Phase};
pub use plan::{Reading, check_result};
pub use post::{Handle, Post, PostedAction, Repeat};
pub use record::{LogEntry, LogOrigin, Output, OutputArray, OutputKind, OutputValues, Shortfall};
pub use settings::{MAX_THREADS, Settings, cores};
pub use trigger::{Trigger, TriggerKind, TriggeredCall};
pub use variation::{EarlierTransfers, Quantity, Rows, Variation};
