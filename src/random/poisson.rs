//! The Poisson distribution.

use super::inversion::{SEARCH_BELOW, Small};
use super::rejection::Peak;
use super::stream::Stream;

/// A Poisson number with a finite `mean` of at least 0. It saturates at `u64::MAX`.
// Inlined, it slows down the leaps that never call it.
#[inline(never)]
pub fn poisson(stream: &mut Stream, mean: f64) -> u64 {
    debug_assert!(mean >= 0.0);
    if mean >= u64::MAX as f64 {
        u64::MAX
    } else if mean >= SEARCH_BELOW {
        let (mode, peak) = peak(mean);
        mode.saturating_add_signed(peak.draw(stream))
    } else if mean > 0.0 {
        Small::<_, false>::draw(0.0, mean, mean, stream)
    } else {
        0
    }
}

#[inline]
pub(super) fn peak(mean: f64) -> (u64, Peak<1, 0>) {
    let mode = mean as u64;
    let peak = Peak {
        odds: mean,
        rising: [mode as f64 + 1.0],
        falling: [],
        mean_offset: mean - mode as f64,
        variance: mean,
    };
    (mode, peak)
}
