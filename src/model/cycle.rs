//! How a schedule repeats.
//!
//! A *phase* is a time within one round. Under [`Cycle::Year`] it is the day of a leap year, from 0,
//! so that a date has the same phase in every year.

use crate::language::calendar::{new_year, year};

/// The phase of 29 February.
const LEAP_DAY: f64 = 59.0;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Cycle {
    None,
    Every(f64),
    /// By the calendar. `origin` is the day counted from 1970 that is `t = 0`.
    Year {
        origin: i64,
    },
}

/// One round of a cycle, and those before and after it.
#[derive(Clone, Copy)]
pub struct Round {
    /// For each of the three, the time of the phase 0, and whether it is a year without a leap day.
    rounds: [(f64, bool); 3],
}

impl Cycle {
    /// The round in which `time` falls, and its phase. Rounds of a fixed length begin at `first`.
    pub fn locate(self, time: f64, first: f64) -> (Round, f64) {
        match self {
            Self::None => (
                Round {
                    rounds: [(0.0, false); 3],
                },
                time,
            ),
            Self::Every(period) => {
                let phase = first + (time - first).rem_euclid(period);
                let whole = ((time - phase) / period).round();
                let rounds = [-1.0, 0.0, 1.0].map(|next| ((whole + next) * period, false));
                (Round { rounds }, phase)
            }
            Self::Year { origin } => {
                let year = year((time + origin as f64).floor());
                let starts =
                    [-1.0, 0.0, 1.0, 2.0].map(|next| new_year(year + next) - origin as f64);
                let rounds = [0, 1, 2].map(|k| (starts[k], starts[k + 1] - starts[k] == 365.0));
                let day = time - starts[1];
                (
                    Round { rounds },
                    day + f64::from(rounds[1].1 && day >= LEAP_DAY),
                )
            }
        }
    }
}

impl Round {
    /// The time of a phase in the round before this one (-1), in this one, or in the next. In a year
    /// without a leap day, all of 29 February is the start of 1 March.
    pub fn time(&self, phase: f64, round: isize) -> f64 {
        match self.rounds[(round + 1) as usize] {
            (start, true) if phase >= LEAP_DAY => start + (phase - 1.0).max(LEAP_DAY),
            (start, _) => start + phase,
        }
    }
}
