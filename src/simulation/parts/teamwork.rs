//! Whether a simulation's threads gain anything. Where steps are short, meeting in each costs more
//! than sharing it saves, and how much depends on the machine and its load. So both ways are timed.

use std::time::Duration;

/// A trial takes so many spans, and the first few of them only bring the lanes into the cache.
const TRIAL: u32 = 20;
const WARM_UP: u32 = 4;
/// Spans this long are always shared.
const SURELY_LONG: Duration = Duration::from_micros(500);
/// The better way is kept for so many spans, and each time that it wins again for twice as many.
const FIRST_STAY: u32 = 16 * TRIAL;
const LONGEST_STAY: u32 = 64 * FIRST_STAY;

/// Chooses between all threads and one. No result depends on it.
pub struct Teamwork {
    is_alone: bool,
    /// The spans until the next change of way or decision.
    left: u32,
    stay: u32,
    took: Duration,
    /// During a trial, what the last spans before it took.
    rival: Option<Duration>,
}

impl Default for Teamwork {
    fn default() -> Self {
        Self {
            is_alone: false,
            left: TRIAL,
            stay: FIRST_STAY,
            took: Duration::ZERO,
            rival: None,
        }
    }
}

impl Teamwork {
    pub fn is_alone(&self) -> bool {
        self.is_alone
    }

    /// Counts a span that took so long.
    pub fn note(&mut self, took: Duration) {
        // An outbreak that grows must not wait for the next trial.
        if self.is_alone && took > SURELY_LONG {
            return *self = Self::default();
        } else if self.left <= TRIAL - WARM_UP {
            self.took += took;
        }
        self.left -= 1;
        if self.left > 0 {
            return;
        }
        let took = std::mem::take(&mut self.took);
        match self.rival.take() {
            None if !self.is_alone && took > SURELY_LONG * (TRIAL - WARM_UP) => self.left = TRIAL,
            None => (self.is_alone, self.left, self.rival) = (!self.is_alone, TRIAL, Some(took)),
            Some(rival) if took < rival => (self.left, self.stay) = (FIRST_STAY, FIRST_STAY),
            Some(_) => {
                self.is_alone = !self.is_alone;
                self.left = self.stay;
                self.stay = LONGEST_STAY.min(2 * self.stay);
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The share of 5,000 spans that one thread takes alone, if they cost so many microseconds.
    fn share_alone(alone: u64, together: u64) -> f64 {
        let (mut teamwork, mut count) = (Teamwork::default(), 0);
        for _ in 0..5000 {
            count += u32::from(teamwork.is_alone());
            let took = Duration::from_micros(if teamwork.is_alone() { alone } else { together });
            teamwork.note(took);
        }
        f64::from(count) / 5000.0
    }

    #[test]
    fn the_faster_way_takes_nearly_all_spans() {
        assert!(share_alone(15, 18) > 0.97);
        assert!(share_alone(90, 60) < 0.03);
        assert_eq!(share_alone(2000, 1000), 0.0);
    }

    #[test]
    fn one_long_span_brings_the_team_back() {
        let mut teamwork = Teamwork::default();
        for _ in 0..100 {
            teamwork.note(Duration::from_micros(if teamwork.is_alone() {
                5
            } else {
                9
            }));
        }
        assert!(teamwork.is_alone());
        teamwork.note(Duration::from_millis(1));
        assert!(!teamwork.is_alone());
    }
}
