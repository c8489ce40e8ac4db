//! Posting events and calls for later, and adding triggers.

use std::sync::Arc;

use crate::error::{Result, refuse};
use crate::simulation::engine::Simulation;
use crate::simulation::post::{Handle, Post, PostedAction, Repeat};
use crate::simulation::settings::Settings;
use crate::simulation::trigger::{Trigger, TriggerKind, TriggeredCall};

impl Simulation {
    pub(super) fn check_post(&self, action: &PostedAction, every: Option<f64>) -> Result<()> {
        let shortest = self.model.grid().slack();
        if let Some(every) = every.filter(|every| !(shortest..f64::INFINITY).contains(every)) {
            refuse!("post: every must be finite and at least a millionth of a step, not {every:?}");
        }
        if let PostedAction::Event { spec, node, .. } = action {
            self.check_node(*node)?;
            spec.check("post", &self.model)?;
        }
        Ok(())
    }

    pub fn post(&mut self, time: f64, action: PostedAction, every: Option<f64>) -> Result<Handle> {
        let elapsed = self.elapsed_at(time, "post")?;
        self.check_post(&action, every)?;

        let repeat = every.map(|every| Repeat {
            first: time,
            every,
            done: 0,
        });
        self.pending.add(Post {
            elapsed,
            action,
            repeat,
        })
    }

    /// Moves a post to `wait` from now, and at least past this instant.
    pub fn postpone(&mut self, handle: Handle, wait: f64) {
        let now = self.clock().elapsed;
        self.pending
            .reschedule(handle, (now + wait).max(now.next_up()));
    }

    /// Answers [`Pause::Call`](crate::simulation::Pause::Call), and returns whether the call will
    /// be due again.
    pub fn take_call(&mut self) -> bool {
        let taken = self
            .pending
            .take_due(self.clock().elapsed, self.model.grid());
        taken.is_some_and(|(_, post)| post.repeat.is_some())
    }

    /// The handles of the pending calls, which the caller must be able to make.
    pub fn pending_calls(&self) -> impl Iterator<Item = Handle> {
        let calls = self
            .pending
            .posts()
            .filter(|(_, post)| post.action == PostedAction::Call);
        calls.map(|(handle, _)| handle)
    }

    pub fn triggers(&self) -> &[Trigger] {
        &self.plan.settings.triggers
    }

    /// If it fails, nothing has changed.
    pub fn add_trigger(&mut self, name: String, kind: TriggerKind) -> Result<Handle> {
        self.failure.check()?;
        let handle = self.pending.next_handle();
        self.use_triggers([self.triggers(), &[Trigger { handle, name, kind }]].concat())?;
        Ok(self.pending.new_handle())
    }

    /// Withdraws a post or a trigger, and returns whether it was still pending.
    pub fn unpost(&mut self, handle: Handle) -> Result<bool> {
        if handle >= self.pending.next_handle() {
            refuse!("unpost: this simulation has given out no handle {handle}");
        }
        let Some(index) = self.triggers().iter().position(|t| t.handle == handle) else {
            return Ok(self.pending.remove(handle).is_some());
        };
        let mut triggers = self.triggers().to_vec();
        triggers.remove(index);
        self.use_triggers(triggers)?;
        self.pending.drop_triggered(handle);
        Ok(true)
    }

    fn use_triggers(&mut self, triggers: Vec<Trigger>) -> Result<()> {
        let settings = Settings {
            triggers,
            ..Settings::clone(&self.plan.settings)
        };
        self.replan(self.model.clone(), Arc::new(settings))
    }

    /// Answers [`Pause::Trigger`](crate::simulation::Pause::Trigger).
    pub fn take_triggered(&mut self) -> Result<TriggeredCall> {
        match self.pending.take_triggered() {
            Some(call) => Ok(call),
            None => refuse!("no triggered call is due"),
        }
    }

    /// Gives a copy the triggered calls that are due in its original.
    pub fn copy_triggered(&mut self, original: &Self) {
        self.pending.copy_triggered(&original.pending);
    }
}
