//! Drawing without replacement when all individuals are equally likely.

use super::cast::real;
use super::rejection::Peak;
use super::stream::Stream;

/// Up to so many draws are made one by one from two groups.
const ONE_BY_ONE: u64 = 56;
/// The same for any number of groups, where each draw visits them all.
pub const ONE_BY_ONE_FROM_MANY: u64 = 6;

/// How many of `draws` individuals from a `population` are among its `marked` ones.
#[inline]
pub fn hypergeometric(stream: &mut Stream, population: u64, marked: u64, draws: u64) -> u64 {
    debug_assert!(marked <= population && draws <= population);
    let (unmarked, left) = (population - marked, population - draws);
    // Count the smallest cell of the two-by-two table. The margins give the others.
    let (rows, columns) = (marked.min(unmarked), draws.min(left));
    let cell = overlap(stream, population, rows.min(columns), rows.max(columns));
    let among_drawn = if left < draws { rows - cell } else { cell };
    if unmarked < marked {
        draws - among_drawn
    } else {
        among_drawn
    }
}

/// The overlap of two random subsets, of which neither is more than half of the population.
fn overlap(stream: &mut Stream, population: u64, smaller: u64, larger: u64) -> u64 {
    if smaller <= ONE_BY_ONE {
        return (0..smaller).fold(0, |hits, done| {
            hits + u64::from(stream.below(population - done) < larger - hits)
        });
    }
    let (mode, peak) = peak(population, smaller, larger);
    mode.saturating_add_signed(peak.draw(stream))
}

#[inline]
pub(super) fn peak(population: u64, smaller: u64, larger: u64) -> (u64, Peak<2, 2>) {
    let [all, few, many] = [population, smaller, larger].map(real);
    let neither = all - few - many;
    let mode = ((few + 1.0) * (many + 1.0) / (all + 2.0)) as i64;
    let (both, mean) = (mode as f64, few * many / all);
    let peak = Peak {
        odds: 1.0,
        rising: [both + 1.0, neither + both + 1.0],
        falling: [few - both + 1.0, many - both + 1.0],
        mean_offset: mean - both,
        variance: mean * ((all - few) * (all - many) / (all * (all - 1.0))),
    };
    (mode as u64, peak)
}

/// Overwrites `drawn` with how many of `draws` individuals, at most all, come from each group.
#[inline]
pub fn multivariate_hypergeometric(
    stream: &mut Stream,
    counts: &[u64],
    draws: u64,
    drawn: &mut [u64],
) {
    let mut population: u64 = counts.iter().sum();
    debug_assert!(draws <= population && counts.len() == drawn.len());
    if (1..=ONE_BY_ONE_FROM_MANY).contains(&draws) {
        // The first draw overwrites, which saves a call to `memset`.
        take_one(stream.below(population), counts, drawn, |_| 0);
        for done in 1..draws {
            take_one(stream.below(population - done), counts, drawn, |gone| gone);
        }
        return;
    }
    let mut wanted = draws;
    for (drawn, &count) in drawn.iter_mut().zip(counts) {
        *drawn = hypergeometric(stream, population, count, wanted);
        population -= count;
        wanted -= *drawn;
    }
}

/// Takes the individual at `place` among those left, without a branch to mispredict.
#[inline(always)]
fn take_one(mut place: u64, counts: &[u64], drawn: &mut [u64], gone: impl Fn(u64) -> u64) {
    for (drawn, &count) in drawn.iter_mut().zip(counts) {
        let left = count - gone(*drawn);
        *drawn = gone(*drawn) + u64::from(place < left);
        // Past its group the place wraps round, and is too large for any later one.
        place = place.wrapping_sub(left);
    }
}
