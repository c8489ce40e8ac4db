//! The phases of a step. Each is a function of a [`StepView`], in a file of its own.
//!
//! [`init`] comes once, before the first step. Then, in each step:
//!
//! 1. [`firing`] fires the transitions, in one span or several. A [`posted_event`] may come
//!    between two spans.
//! 2. Each [`kernel`] spreads.
//! 3. [`exogenous`] sources infect, if there are any. The loop pauses for their numbers.
//! 4. [`close`] does all the rest.
//!
//! [`ending`] comes once for each replicate, after its last step.

pub(super) mod ending;
pub(super) mod exogenous;
pub(super) mod firing;
pub(super) mod init;
pub(super) mod kernel;
mod migration;
mod post_step;
pub(super) mod posted_event;
mod recording;
mod rules;
mod scheduled_events;

// What the phases share.
mod exposures;
mod infection;
mod picking;
mod processor;
mod queue;
mod side_by_side;
mod single_events;
mod transfers;
mod view;

pub use processor::due_in;
pub use scheduled_events::FirstEvents;
pub use view::StepView;

use crate::error::Result;

/// The phases that follow a step's transitions and exogenous sources, in their order.
pub fn close(view: &mut StepView, first: FirstEvents) -> Result<()> {
    scheduled_events::apply(view, first)?;
    migration::apply(view)?;
    rules::apply(view)?;
    post_step::apply(view)?;
    recording::apply(view)
}
