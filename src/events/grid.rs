//! The times at which steps and their substeps start.

use std::ops::Range;

use crate::error::{Result, refuse};
use crate::runtime::memory::check_room;

/// How far from a step's start a time may lie, in steps, and still mean that step.
const TOLERANCE: f64 = 1e-6;
/// Past this, a 64-bit clock is too coarse to tell times apart within a step.
pub const MAX_STEPS: f64 = 1e9;
/// With more, a substep would come near the tolerance of a time.
pub const MAX_SUBSTEPS: u32 = 100_000;

/// Steps of one length from a start.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub start: f64,
    pub dt: f64,
    /// The equal parts in which a step's transitions run.
    pub substeps: u32,
}

/// What `t` and `dt` are to an expression: those of a step or, in a rate, of a substep.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Period {
    pub time: f64,
    pub length: f64,
}

impl Grid {
    pub fn new(start: f64, dt: f64) -> Result<Self> {
        if !(dt.is_normal() && dt > 0.0) {
            refuse!("dt must be a positive, finite number, not {dt:?}");
        }
        if !start.is_finite() {
            refuse!("tspan starts at {start}, which is not a finite time");
        }
        Ok(Self {
            start,
            dt,
            substeps: 1,
        })
    }

    /// The grid on which `tspan` starts, and the step of each of its times.
    pub fn of_tspan(tspan: &[f64], dt: f64) -> Result<(Self, Vec<i64>)> {
        let Some(&start) = tspan.first() else {
            refuse!("tspan is empty: it needs at least one time");
        };
        let grid = Self::new(start, dt)?;
        // The steps, and the model's own copy of them.
        check_room(tspan.len(), 2 * size_of::<i64>(), "tspan")?;
        let mut steps = Vec::with_capacity(tspan.len());
        for (index, &time) in tspan.iter().enumerate() {
            let previous = tspan[index.saturating_sub(1)];
            if !time.is_finite() {
                refuse!("tspan[{index}] is {time}, which is not a finite time");
            } else if (time - start) / dt > MAX_STEPS {
                refuse!("tspan[{index}] is {time}, past the limit of {MAX_STEPS} steps of {dt:?}");
            }
            match grid.step_of(time) {
                None if time > previous => refuse!("tspan[{index}] is {time}: {}", grid.missed()),
                Some(step) if steps.last().is_none_or(|&last| step > last) => steps.push(step),
                _ => refuse!("tspan must increase, but tspan[{index}] is {time} after {previous}"),
            }
        }
        Ok((grid, steps))
    }

    /// Why a time that is off the grid cannot be used.
    pub fn missed(&self) -> String {
        let Self { start, dt, .. } = self;
        format!("not the start of a step; steps start at {start} + k * {dt}, so round it or set dt")
    }

    /// How many steps `length` is, if that is a whole number.
    pub fn whole_steps(&self, length: f64) -> Option<i64> {
        let steps = length / self.dt;
        let whole = steps.round();
        ((steps - whole).abs() <= TOLERANCE && whole.abs() < 1e18).then_some(whole as i64)
    }

    /// How many steps `length` is, without the noise of rounding if that is a whole number.
    pub fn in_steps(&self, length: f64) -> f64 {
        self.whole_steps(length)
            .map_or(length / self.dt, |n| n as f64)
    }

    /// The step that starts at `time`, if one does.
    pub fn step_of(&self, time: f64) -> Option<i64> {
        self.whole_steps(time - self.start)
    }

    /// How long the run has lasted when `step` starts. The solvers' clocks count from the start,
    /// which keeps them precise however large the times are.
    pub fn elapsed(&self, step: i64) -> f64 {
        step as f64 * self.dt
    }

    /// The step in which the run has lasted for `elapsed`.
    pub fn step_at(&self, elapsed: f64) -> i64 {
        let near = (elapsed / self.dt).round() as i64;
        near - i64::from(self.elapsed(near) > elapsed)
    }

    /// How long the run has lasted when the substep that holds `elapsed` starts, and when it ends.
    pub fn substep_at(&self, elapsed: f64) -> Range<f64> {
        let step = self.step_at(elapsed);
        let (start, end) = (self.elapsed(step), self.elapsed(step + 1));
        if self.substeps == 1 {
            return start..end;
        }
        let (count, length) = (f64::from(self.substeps), self.substep_length());
        let boundary = |k: f64| if k < count { start + k * length } else { end };
        let near = ((elapsed - start) / length).round();
        let k = near - f64::from(boundary(near) > elapsed);
        boundary(k)..boundary(k + 1.0)
    }

    pub fn substep_length(&self) -> f64 {
        self.dt / f64::from(self.substeps)
    }

    /// How long the run has lasted at `time`. A rounding error away from a substep's start is there.
    pub fn elapsed_at(&self, time: f64) -> f64 {
        let elapsed = time - self.start;
        if (elapsed / self.dt).abs() > 2.0 * MAX_STEPS || elapsed.is_nan() {
            return elapsed;
        }
        let boundary = self.substep_at(elapsed + self.substep_length() / 2.0).start;
        let noise = 1e-9 * self.dt + 4.0 * f64::EPSILON * time.abs();
        match (elapsed - boundary).abs() <= noise {
            true => boundary,
            false => elapsed,
        }
    }

    /// The time at which the run has lasted for `elapsed`, without binary noise: three steps of
    /// 0.3 must give 0.9, or `t >= 0.9` would switch on a step late.
    pub fn time_at(&self, elapsed: f64) -> f64 {
        let time = self.start + elapsed;
        let decimal = (time * 1e9).round() / 1e9;
        let noise = 2.0 * f64::EPSILON * self.start.abs().max(elapsed.abs());
        match time.abs() < 1e6 && (decimal - time).abs() <= noise {
            true => decimal + 0.0,
            false => time,
        }
    }

    /// The value of `t` in `step`.
    pub fn time(&self, step: i64) -> f64 {
        self.time_at(self.elapsed(step))
    }

    pub fn step_period(&self, step: i64) -> Period {
        Period {
            time: self.time(step),
            length: self.dt,
        }
    }

    /// The period of the substep that holds `elapsed`.
    pub fn substep_period(&self, elapsed: f64) -> Period {
        Period {
            time: self.time_at(self.substep_at(elapsed).start),
            length: self.substep_length(),
        }
    }

    /// The first step that starts at or after `time`, or only a rounding error before it.
    pub fn first_step_from(&self, time: f64) -> f64 {
        ((time - self.start) / self.dt - TOLERANCE).ceil()
    }

    /// What to add to a step's time so that it does not fall a rounding error short of a date.
    pub fn slack(&self) -> f64 {
        TOLERANCE * self.dt
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn step_times_are_the_decimals_that_users_write() {
        for (start, tenths) in [(0, 3), (1, 1), (-7, 7)] {
            let grid = Grid::new(f64::from(start), f64::from(tenths) / 10.0).unwrap();
            for step in 0..5000 {
                let written = f64::from(start * 10 + step * tenths) / 10.0;
                let step = i64::from(step);
                assert_eq!(grid.time(step), written);
                assert_eq!(grid.elapsed_at(written), grid.elapsed(step));
                assert_eq!(grid.step_at(grid.elapsed(step)), step);
                assert_eq!(grid.step_at(grid.elapsed(step + 1).next_down()), step);
            }
        }
    }

    #[test]
    fn substeps_fill_their_steps_and_start_at_the_times_that_users_write() {
        for (dt, substeps) in [(1.0, 10), (0.3, 3), (7.0, 70)] {
            let grid = Grid {
                substeps,
                ..Grid::new(1.0, dt).unwrap()
            };
            let mut elapsed = 0.0;
            for k in 0..20_000 {
                let (substep, written) = (grid.substep_at(elapsed), f64::from(10 + k) / 10.0);
                assert_eq!(substep.start, elapsed);
                assert_eq!(grid.substep_at(substep.end.next_down()), substep);
                assert_eq!(grid.step_at(elapsed), i64::from(k / substeps));
                assert_eq!(grid.elapsed_at(written), elapsed);
                assert_eq!(grid.substep_period(elapsed).time, written);
                elapsed = substep.end;
            }
        }
    }
}
