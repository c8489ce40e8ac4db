//! The binomial distribution.

use super::cast::real;
use super::inversion::{SEARCH_BELOW, Small};
use super::rejection::Peak;
use super::stream::Stream;

/// The number of successes in `trials`, at most 2^53, that each have a `chance` in 0..=1.
#[inline]
pub fn binomial(stream: &mut Stream, trials: u64, chance: f64) -> u64 {
    debug_assert!((0.0..=1.0).contains(&chance));
    if chance > 0.5 {
        trials - rarer_outcomes(stream, trials, 1.0 - chance)
    } else {
        rarer_outcomes(stream, trials, chance)
    }
}

fn rarer_outcomes(stream: &mut Stream, trials: u64, chance: f64) -> u64 {
    let mean = real(trials) * chance;
    if mean >= SEARCH_BELOW {
        let (mode, peak) = peak(trials, chance);
        mode.saturating_add_signed(peak.draw(stream))
    } else if mean > 0.0 {
        Small::<_, true>::draw(real(trials), chance, mean, stream)
    } else {
        0
    }
}

#[inline]
pub(super) fn peak(trials: u64, chance: f64) -> (u64, Peak<1, 1>) {
    let mean = real(trials) * chance;
    let mode = (mean + chance) as i64;
    let peak = Peak {
        odds: chance / (1.0 - chance),
        rising: [mode as f64 + 1.0],
        falling: [real(trials) - mode as f64 + 1.0],
        mean_offset: mean - mode as f64,
        variance: mean * (1.0 - chance),
    };
    (mode as u64, peak)
}
