//! Inversion by a search from zero, for binomial and Poisson distributions with a small mean.
//!
//! For the binomial this is the algorithm BINV in Kachitvichyanukul and Schmeiser (1988),
//! "Binomial random variate generation", Commun. ACM 31, 216.

use super::elementary::{Real, exp, ln_complement};
use super::stream::Stream;

/// Below this mean, the search is faster than rejection.
pub(super) const SEARCH_BELOW: f64 = 32.0;

/// `1 / k`, as far as a search is likely to go.
#[inline(always)]
pub(super) fn reciprocal(k: u32) -> Option<f64> {
    static TABLE: [f64; 64] = {
        let (mut table, mut k) = ([0.0; 64], 1);
        while k < table.len() {
            table[k] = 1.0 / k as f64;
            k += 1;
        }
        table
    };
    TABLE.get(k as usize).copied()
}

/// One such distribution, or eight.
#[derive(Clone, Copy)]
pub(super) struct Small<T, const BINOMIAL: bool> {
    trials: T,
    /// At most 1/2. Of a Poisson distribution, the mean.
    chance: T,
    odds: T,
}

impl<T: Real, const BINOMIAL: bool> Small<T, BINOMIAL> {
    #[inline(always)]
    pub fn new(trials: T, chance: T) -> Self {
        let odds = if BINOMIAL {
            chance / (-chance + 1.0)
        } else {
            chance
        };
        Self {
            trials,
            chance,
            odds,
        }
    }

    #[inline(always)]
    pub fn chance_of_zero(self) -> T {
        exp(if BINOMIAL {
            self.trials * ln_complement(self.chance)
        } else {
            -self.chance
        })
    }

    /// The chance of `k` over that of `k - 1`.
    #[inline(always)]
    pub fn ratio(self, k: f64, over_k: f64) -> T {
        match BINOMIAL {
            true => self.odds * (self.trials - (k - 1.0)) * over_k,
            false => self.odds * over_k,
        }
    }
}

impl<const BINOMIAL: bool> Small<f64, BINOMIAL> {
    /// Draws from the distribution that has this `mean`.
    #[inline]
    pub fn draw(trials: f64, chance: f64, mean: f64, stream: &mut Stream) -> u64 {
        let ticket = stream.uniform();
        // By Markov's inequality the chance of 0 is at least this, so rare events need no `exp`.
        if ticket <= 1.0 - mean {
            return 0;
        }
        Self::new(trials, chance).search(ticket, stream)
    }

    /// The number on which a uniform `ticket` falls.
    #[inline]
    pub fn search(self, mut ticket: f64, stream: &mut Stream) -> u64 {
        let chance_of_zero = self.chance_of_zero();
        loop {
            let (mut value, mut chance) = (0u32, chance_of_zero);
            while chance > 0.0 {
                if ticket <= chance {
                    return value.into();
                }
                ticket -= chance;
                value += 1;
                let k = f64::from(value);
                chance *= self.ratio(k, reciprocal(value).unwrap_or_else(|| 1.0 / k));
            }
            // Rounding left the chances' sum short of the ticket.
            ticket = stream.uniform();
        }
    }
}
