//! The cost of one draw from each distribution, at the sizes of herds, flocks and countries.

use std::hint::black_box;

use criterion::{Criterion, Throughput, criterion_group, criterion_main};
use siminf_rs::random::{self, DrawKind, Draws, Purpose, Stream, VectorSampler};
use siminf_rs::runtime::simd::{MAX_WIDTH, PACK, Pack, as_cells, set_lane};

/// Names, counts and the number drawn.
const GROUPS: [(&str, [u64; 3], u64); 5] = [
    ("1 of 100", [60, 20, 20], 1),
    ("5 of 100", [60, 20, 20], 5),
    ("100 of 1e3", [600, 200, 200], 100),
    ("1e4 of 1e5", [60_000, 20_000, 20_000], 10_000),
    ("3e9 of 6e9", [2_000_000_000; 3], 3_000_000_000),
];
const WEIGHTS: [f64; 3] = [1.0, 2.5, 0.3];

fn time<T>(criterion: &mut Criterion, name: &str, mut draw: impl FnMut(&mut Stream) -> T) {
    let mut stream = Stream::new(1, Purpose::Run, &[]);
    criterion.bench_function(name, |bencher| bencher.iter(|| draw(&mut stream)));
}

fn single(criterion: &mut Criterion) {
    for mean in [0.01, 3.0, 31.0, 33.0, 1e4, 1e12] {
        let trials = (10.0 * mean) as u64 + 1;
        let chance = mean / trials as f64;
        time(criterion, &format!("binomial/{mean:e}"), |stream| {
            random::binomial(stream, black_box(trials), black_box(chance))
        });
        time(criterion, &format!("poisson/{mean:e}"), |stream| {
            random::poisson(stream, black_box(mean))
        });
    }
    for draws in [3, 56, 57, 10_000] {
        time(criterion, &format!("hypergeometric/{draws}"), |stream| {
            let draws = black_box(draws);
            random::hypergeometric(stream, 10 * draws, 4 * draws, draws)
        });
    }
}

fn vector(criterion: &mut Criterion) {
    let mut rows = [[Pack::splat(0.0); MAX_WIDTH / PACK]; 5];
    let [first, second, trials, chances, drawn] = rows.each_mut().map(|row| as_cells(row));
    for lane in 0..MAX_WIDTH {
        let Stream(words) = Stream::new(1, Purpose::Lane, &[lane as u64]);
        set_lane(first, lane, f64::from_bits(words[0]));
        set_lane(second, lane, f64::from_bits(words[1]));
    }
    let (mut sampler, mut group) = (VectorSampler::default(), criterion.benchmark_group("block"));
    group.throughput(Throughput::Elements(MAX_WIDTH as u64));
    for mean in [0.01, 0.2, 3.0, 31.0, 33.0, 1e4] {
        trials.iter().for_each(|cell| cell.set(Pack::splat(1e5)));
        chances
            .iter()
            .for_each(|cell| cell.set(Pack::splat(mean / 1e5)));
        group.bench_function(format!("binomials/{mean:e}"), |bencher| {
            bencher.iter(|| sampler.binomials([first, second], trials, chances, drawn))
        });
        chances.iter().for_each(|cell| cell.set(Pack::splat(mean)));
        group.bench_function(format!("poissons/{mean:e}"), |bencher| {
            bencher.iter(|| sampler.poissons([first, second], chances, drawn))
        });
    }
}

fn calls(criterion: &mut Criterion) {
    let mut rows = [[Pack::splat(0.0); MAX_WIDTH / PACK]; 6];
    let [first, second, a, b, c, drawn] = rows.each_mut().map(|row| as_cells(row));
    for lane in 0..MAX_WIDTH {
        let Stream(words) = Stream::new(1, Purpose::Draws, &[lane as u64]);
        set_lane(first, lane, f64::from_bits(words[0]));
        set_lane(second, lane, f64::from_bits(words[1]));
    }
    let (mut sampler, mut group) = (
        VectorSampler::default(),
        criterion.benchmark_group("random"),
    );
    group.throughput(Throughput::Elements(MAX_WIDTH as u64));
    for kind in DrawKind::ALL {
        let values = match kind {
            DrawKind::Binomial => [20.0, 0.3, 0.0],
            _ => [5.0, 95.0, 20.0],
        };
        for (row, value) in [a, b, c].into_iter().zip(values) {
            row.iter().for_each(|cell| cell.set(Pack::splat(value)));
        }
        let mut keys = Stream::new(1, Purpose::Call, &[]);
        group.bench_function(kind.name(), |bencher| {
            bencher.iter(|| {
                let draws = Draws {
                    kind,
                    key: Stream([keys.next_word(), keys.next_word()]),
                    salts: [first, second],
                    arguments: [a, b, c],
                };
                draws.fill(drawn, &mut sampler);
            })
        });
    }
}

fn grouped(criterion: &mut Criterion) {
    let mut drawn = [0; 3];
    for (name, counts, draws) in GROUPS {
        let inputs = || black_box((&counts[..], &WEIGHTS[..], draws));
        time(criterion, &format!("equal weights/{name}"), |stream| {
            let (counts, _, draws) = inputs();
            random::multivariate_hypergeometric(stream, counts, draws, black_box(&mut drawn));
        });
        time(criterion, &format!("wallenius/{name}"), |stream| {
            let (counts, weights, draws) = inputs();
            random::wallenius(stream, counts, weights, draws, black_box(&mut drawn));
        });
        time(criterion, &format!("multinomial/{draws}"), |stream| {
            let (_, weights, draws) = inputs();
            random::multinomial(stream, draws, weights, black_box(&mut drawn));
        });
    }
    time(criterion, "a tenth of a flock", |stream| {
        let counts = black_box(&[60_000, 20_000, 20_000][..]);
        let draws = random::binomial(stream, counts.iter().sum(), black_box(0.1));
        random::multivariate_hypergeometric(stream, counts, draws, black_box(&mut drawn));
    });
}

criterion_group!(benches, single, vector, calls, grouped);
criterion_main!(benches);
