//! The distributions of one number.

use super::chi_square::{Pmf, assert_fits, fits};
use super::exact;
use crate::random::rejection::Peak;
use crate::random::{Purpose, Stream, binomial, hypergeometric, ln_factorial, poisson};

const FULL: u64 = i32::MAX as u64;

pub const POISSON_MEANS: [f64; 10] = [1e-3, 0.5, 1.0, 7.3, 31.99, 32.0, 32.9, 99.5, 1e4, 3e9];

/// Trials and chances.
pub fn binomial_cases() -> Vec<(u64, f64)> {
    let small = [(1, 0.3), (2, 0.5), (5, 0.01), (10, 0.9), (100, 0.05)];
    let switches = [(63, 0.5), (64, 0.5), (66, 0.51), (255, 0.03), (256, 0.03)];
    let middling = [(319, 0.1), (320, 0.1), (1000, 0.1), (999, 0.97)];
    let lopsided = [(FULL, 1e-9), (FULL, 1.0 - 1e-8), (FULL, 1e-12)];
    let large = [(100_000, 0.1), (FULL, 0.5), (3 * FULL, 0.77)];
    let largest = [(1 << 53, 1.5e-16), (1 << 53, 1e-15), (1 << 53, 1e-12)];
    [
        &small[..],
        &switches,
        &middling,
        &lopsided,
        &large,
        &largest,
    ]
    .concat()
}

#[test]
fn binomial_follows_its_law() {
    for (trials, chance) in binomial_cases() {
        let pmf = exact::binomial(trials, chance);
        assert_fits(&format!("binomial({trials}, {chance})"), &pmf, |stream| {
            binomial(stream, trials, chance)
        });
    }
}

#[test]
fn poisson_follows_its_law() {
    for mean in POISSON_MEANS {
        assert_fits(
            &format!("poisson({mean})"),
            &exact::poisson(mean),
            |stream| poisson(stream, mean),
        );
    }
}

#[test]
fn hypergeometric_follows_its_law() {
    let small = [(2, 1, 1), (10, 3, 4), (10, 7, 4), (10, 3, 8), (10, 7, 8)];
    let halves = [(100, 50, 49), (100, 50, 50), (100, 49, 51), (101, 51, 50)];
    let switches = [(114, 57, 56), (114, 57, 57), (410, 205, 205)];
    let lopsided = [(FULL, 1, FULL / 3), (FULL, 60, FULL / 99), (99_999, 57, 60)];
    let nearly_all = [
        (FULL, FULL - 70, FULL / 2),
        (FULL, FULL - 99_999, FULL - 99_999),
    ];
    let large = [(100_000, 60_000, 10_000), (3 * FULL, FULL, 2 * FULL)];
    let largest = [(1 << 53, 1 << 30, 1 << 30), (1 << 53, 1 << 51, 1000)];
    let cases = [
        &small[..],
        &halves,
        &switches,
        &lopsided,
        &nearly_all,
        &large,
        &largest,
    ];
    for (population, marked, draws) in cases.concat() {
        let name = format!("hypergeometric({population}, {marked}, {draws})");
        let pmf = exact::hypergeometric(population, marked, draws);
        assert_fits(&name, &pmf, |stream| {
            hypergeometric(stream, population, marked, draws)
        });
    }
}

#[test]
fn the_widest_laws_are_normal() {
    let (pmf, most) = (exact::normal_cells(), 2f64.powi(53));
    assert_fits("binomial", &pmf, |stream| {
        exact::normal_cell(binomial(stream, 1 << 53, 0.3), 0.3 * most, 0.21 * most)
    });
    assert_fits("poisson", &pmf, |stream| {
        exact::normal_cell(poisson(stream, 1e19), 1e19, 1e19)
    });
    assert_fits("hypergeometric", &pmf, |stream| {
        let value = hypergeometric(stream, 1 << 53, 1 << 52, 1 << 52);
        exact::normal_cell(value, most / 4.0, most / 16.0)
    });
}

#[test]
fn certain_outcomes_are_returned() {
    let stream = &mut Stream::new(1, Purpose::Run, &[]);
    for size in [0, 1, 1000, 1 << 53] {
        assert_eq!(binomial(stream, size, 0.0), 0);
        assert_eq!(binomial(stream, size, 5e-324), 0);
        assert_eq!(binomial(stream, size, 1.0), size);
        assert_eq!(hypergeometric(stream, size, size, size / 2), size / 2);
        assert_eq!(hypergeometric(stream, size, size / 3, size), size / 3);
        assert_eq!(hypergeometric(stream, size, 0, size / 2), 0);
        assert_eq!(hypergeometric(stream, size, size / 2, 0), 0);
    }
    assert_eq!(poisson(stream, 0.0), 0);
    assert_eq!(poisson(stream, f64::MAX), u64::MAX);
}

#[test]
fn planted_faults_are_caught() {
    let pmf = exact::binomial(1000, 0.1);
    assert!(!fits("shifted", &pmf, |s| binomial(s, 1000, 0.1005)));
    assert!(!fits("too wide", &pmf, |s| poisson(s, 100.0)));
    assert!(!fits("no tail", &pmf, |s| binomial(s, 1000, 0.1).min(130)));
    let pmf = exact::hypergeometric(100, 50, 49);
    assert!(!fits("one more", &pmf, |s| hypergeometric(s, 100, 50, 50)));
    let pmf = exact::hypergeometric(3 * FULL, FULL, FULL / 4);
    assert!(!fits("replaced", &pmf, |s| binomial(
        s,
        FULL / 4,
        1.0 / 3.0
    )));
}

/// What makes rejection exact, checked to a precision that no number of draws would reach.
fn assert_exact<const R: usize, const F: usize>((mode, peak): (u64, Peak<R, F>), pmf: &Pmf<u64>) {
    let (centre, width) = peak.hat();
    let parabola = peak.parabola();
    let highest = pmf.iter().map(|(_, chance)| *chance).fold(0.0, f64::max);
    for &(value, chance) in pmf {
        let offset = value as f64 - mode as f64;
        let height = (chance / highest).sqrt();
        let furthest = (offset - centre).abs().max((offset + 1.0 - centre).abs());
        assert!(
            furthest * height <= width / 2.0 + 1e-9,
            "{value} sticks out"
        );
        assert!(peak.reaches(offset, height * (1.0 - 1e-9), &parabola));
        assert!(!peak.reaches(offset, height * (1.0 + 1e-9), &parabola));
    }
}

#[test]
fn the_hat_covers_each_law_and_the_verdicts_are_exact() {
    let stream = &mut Stream::new(2, Purpose::Run, &[]);
    let mut spread = |least: f64, most: f64| least * (most / least).powf(stream.uniform());
    for _ in 0..2000 {
        let mean = spread(32.0, 2e4);
        assert_exact(poisson::peak(mean), &exact::poisson(mean));
        let trials = (mean * (2.0 + spread(1e-2, 1e8))) as u64 + 1;
        let chance = mean / trials as f64;
        assert_exact(
            binomial::peak(trials, chance),
            &exact::binomial(trials, chance),
        );
        let smaller = spread(57.0, 2e4) as u64;
        let larger = smaller + spread(0.1, 1e6) as u64;
        let population = 2 * larger + spread(0.1, 1e9) as u64;
        assert_exact(
            hypergeometric::peak(population, smaller, larger),
            &exact::hypergeometric(population, smaller, larger),
        );
    }
}

#[test]
fn ln_factorial_is_the_sum_of_logarithms() {
    let mut sum = 0.0;
    assert_eq!(ln_factorial(0), 0.0);
    for n in 1..2000 {
        sum += (n as f64).ln();
        assert!((ln_factorial(n) - sum).abs() <= 1e-14 * sum, "{n}");
    }
    for n in [FULL, 1 << 53, u64::MAX] {
        assert!((ln_factorial(n) / libm::lgamma(n as f64 + 1.0) - 1.0).abs() < 1e-15);
    }
}
