//! The samplers for a block of lanes.

use super::chi_square::assert_fits;
use super::exact;
use super::single::{POISSON_MEANS, binomial_cases};
use crate::random::{Purpose, Stream, VectorSampler, binomial, poisson};
use crate::runtime::simd::{MAX_WIDTH, PACK, Pack, as_cells, get_lane, set_lane};

/// A number of trials and a chance or, without the first, a Poisson mean.
type Arguments = (Option<u64>, f64);

/// One draw in each lane. All are of one kind, and they fill whole packs.
fn draw(sampler: &mut VectorSampler, streams: &mut [Stream], arguments: &[Arguments]) -> Vec<u64> {
    let mut rows = [(); 5].map(|()| vec![Pack::splat(0.0); streams.len() / PACK]);
    let [first, second, trials, chances, drawn] = rows.each_mut().map(|row| as_cells(row));
    for (lane, (stream, &(n, chance))) in streams.iter().zip(arguments).enumerate() {
        set_lane(first, lane, f64::from_bits(stream.0[0]));
        set_lane(second, lane, f64::from_bits(stream.0[1]));
        set_lane(trials, lane, n.unwrap_or(0) as f64);
        set_lane(chances, lane, chance);
    }
    match arguments[0].0 {
        Some(_) => sampler.binomials([first, second], trials, chances, drawn),
        None => sampler.poissons([first, second], chances, drawn),
    }
    for (lane, stream) in streams.iter_mut().enumerate() {
        stream.0 = [first, second].map(|word| get_lane(word, lane).to_bits());
    }
    Vec::from_iter((0..streams.len()).map(|lane| get_lane(drawn, lane) as u64))
}

fn streams(lanes: usize, key: u64) -> Vec<Stream> {
    Vec::from_iter((0..lanes as u64).map(|lane| Stream::new(key, Purpose::Lane, &[lane])))
}

#[test]
fn each_follows_its_law() {
    let mut sampler = VectorSampler::default();
    let binomials = binomial_cases().into_iter().map(|(n, p)| (Some(n), p));
    for (key, (n, x)) in binomials
        .chain(POISSON_MEANS.map(|mean| (None, mean)))
        .enumerate()
    {
        let pmf = n.map_or_else(|| exact::poisson(x), |n| exact::binomial(n, x));
        let (mut streams, mut drawn) = (streams(MAX_WIDTH, key as u64), Vec::new());
        assert_fits(&format!("{n:?}, {x}"), &pmf, |_| {
            if drawn.is_empty() {
                drawn = draw(&mut sampler, &mut streams, &[(n, x); MAX_WIDTH]);
            }
            drawn.pop().unwrap()
        });
    }
}

#[test]
fn each_lane_gets_the_number_and_the_stream_of_the_scalar_sampler() {
    let (mut sampler, mut chance) = (VectorSampler::default(), Stream::new(1, Purpose::Run, &[]));
    for case in 0..20_000 {
        let lanes = PACK * (1 + chance.below((MAX_WIDTH / PACK) as u64) as usize);
        let (least, most) = [(1e-9, 1e14), (1e-2, 40.0), (20.0, 200.0), (30.0, 1e6)][case / 2 % 4];
        let arguments = Vec::from_iter((0..lanes).map(|_| {
            let mean: f64 = least * f64::powf(most / least, chance.uniform());
            let trials = (mean * (1.0 + 1e6f64.powf(chance.uniform().powi(3))))
                .min(9e15)
                .ceil();
            match (case % 2, chance.below(24)) {
                (0, 0) => (None, 0.0),
                (0, 1) if case % 64 == 0 => (None, 1e17),
                (0, _) => (None, mean),
                (_, 0) => (Some(0), chance.uniform()),
                (_, 1) => (
                    Some(trials as u64),
                    [0.0, 0.5, 1.0][chance.below(3) as usize],
                ),
                (_, 2..8) => (Some(trials as u64), 1.0 - mean / trials),
                _ => (Some(trials as u64), mean / trials),
            }
        }));
        let (mut together, mut alone) = (streams(lanes, case as u64), streams(lanes, case as u64));
        let drawn = draw(&mut sampler, &mut together, &arguments);
        for (lane, (stream, &(n, x))) in alone.iter_mut().zip(&arguments).enumerate() {
            let expected = match n {
                Some(n) => binomial(stream, n, x),
                None => poisson(stream, x) as f64 as u64,
            };
            assert_eq!(
                (drawn[lane], together[lane].0),
                (expected, stream.0),
                "{n:?}, {x}"
            );
        }
    }
}
