//! The values that a parameter can have.

use std::sync::Arc;

use crate::error::{Result, refuse};
use crate::events::Grid;

#[derive(Clone, Debug, PartialEq)]
pub enum Parameter {
    Constant(f64),
    PerNode(Arc<[f64]>),
    Scheduled(Arc<Schedule>),
}

/// A value that changes at given times.
#[derive(Clone, Debug, PartialEq)]
pub struct Schedule {
    pub times: Vec<f64>,
    pub values: Vec<f64>,
    pub period: Option<f64>,
}

impl Schedule {
    /// The value in the step that starts at `time`.
    pub fn value(&self, time: f64, grid: Grid) -> f64 {
        let mut time = time + grid.slack();
        if let Some(period) = self.period {
            time = self.times[0] + (time - self.times[0]).rem_euclid(period);
        }
        self.values[self.times.partition_point(|&key| key <= time).max(1) - 1]
    }

    fn check(&self, name: &str, grid: Grid) -> Result<()> {
        let Self {
            times,
            values,
            period,
        } = self;
        let finite = times.iter().all(|time| time.is_finite());
        if times.is_empty() || times.len() != values.len() {
            refuse!("the schedule '{name}' needs at least one time, and a value for each");
        } else if !finite || !times.is_sorted_by(|a, b| a < b) {
            refuse!("the times of the schedule '{name}' must be finite and increase");
        }
        let (first, last, start) = (times[0], times[times.len() - 1], grid.start);
        match *period {
            Some(period) if !(period.is_finite() && last - first < period) => refuse!(
                "the schedule '{name}' has the period {period}, \
                 which must be longer than the span of its times, {first} to {last}"
            ),
            None if first > start + grid.slack() => refuse!(
                "the schedule '{name}' has no value at the start, t = {start}: its first time is \
                 {first}; give it an earlier time, or a period"
            ),
            _ => Ok(()),
        }
    }
}

impl Parameter {
    pub(super) fn check(&self, name: &str, nodes: usize, grid: Grid) -> Result<()> {
        match self {
            Self::PerNode(values) if values.len() != nodes => {
                refuse!(
                    "'{name}' has {} values, but there are {nodes} nodes",
                    values.len()
                )
            }
            Self::Scheduled(schedule) => schedule.check(name, grid),
            _ => Ok(()),
        }
    }
}
