//! Binomial and Poisson draws for a block of lanes, eight at a time. Each lane gets the number,
//! and is left with the stream, that the scalar sampler would give it.
//!
//! Lanes that need a search, and those that need rejection, are first packed together, so that
//! each kind runs in full vectors. What a vector cannot settle is left to the scalar code.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8, u64x8};

use super::exponential::Streams;
use super::inversion::{SEARCH_BELOW, Small, reciprocal};
use super::rejection::{ROUGH_LN_ERROR, hat};
use super::stream::Stream;
use super::{binomial, poisson};
use crate::runtime::simd::{MAX_WIDTH, PACK, Pack, Packs, lanes_in, level, load, store};

/// With no more lanes than this, rejection is faster one by one.
const FEW: usize = 2;
/// From this mean on, a Poisson number is no longer exact as a float.
const HUGE: f64 = 1e15;

/// A number for each lane that waits, and room for a whole pack after the last.
type Queued = [f64; MAX_WIDTH + PACK];

/// The lanes that need one method.
struct Queue {
    len: usize,
    lanes: Queued,
    trials: Queued,
    /// The rarer outcome's chance or, of a Poisson number, the mean.
    chances: Queued,
    /// The ticket and the chance of 0 in a search, or the stream in rejection.
    more: [Queued; 2],
}

/// What rejection works out once for each pack of its queue.
#[derive(Clone, Copy)]
struct Hats {
    mode: Pack,
    centre: Pack,
    width: Pack,
    /// The coefficients of a cubic near the logarithm of a chance over the mode's.
    cubic: [Pack; 3],
    /// What its error grows by with the distance from the mode, and with the fourth power of that.
    errors: [Pack; 2],
    /// How far from the mode that holds, and at most the reciprocal of that.
    reach: [Pack; 2],
    drawn: Pack,
    open: u64,
}

/// Scratch memory for the draws of a block.
pub struct VectorSampler {
    small: Queue,
    large: Queue,
    hats: [Hats; MAX_WIDTH / PACK],
    outcome: Outcome,
}

/// Each lane's number and stream. One lane is quicker to write here than in a pack's cell.
struct Outcome {
    drawn: Queued,
    words: [Queued; 2],
}

impl Outcome {
    #[inline(always)]
    fn finish(&mut self, lane: f64, value: f64, stream: Stream) {
        let lane = lane as i32 as usize;
        self.drawn[lane] = value;
        self.words[0][lane] = f64::from_bits(stream.0[0]);
        self.words[1][lane] = f64::from_bits(stream.0[1]);
    }
}

impl Default for VectorSampler {
    fn default() -> Self {
        let (none, zero) = ([0.0; MAX_WIDTH + PACK], Pack::splat(0.0));
        let queue = || Queue {
            len: 0,
            lanes: none,
            trials: none,
            chances: none,
            more: [none; 2],
        };
        let hats = Hats {
            mode: zero,
            centre: zero,
            width: zero,
            cubic: [zero; 3],
            errors: [zero; 2],
            reach: [zero; 2],
            drawn: zero,
            open: 0,
        };
        Self {
            small: queue(),
            large: queue(),
            hats: [hats; MAX_WIDTH / PACK],
            outcome: Outcome {
                drawn: none,
                words: [none; 2],
            },
        }
    }
}

#[inline(always)]
fn pack_of<S: Simd>(simd: S, values: &Queued, pack: usize) -> f64x8<S> {
    f64x8::from_slice(simd, &values[pack * PACK..][..PACK])
}

#[inline(always)]
fn put<S: Simd>(values: &mut Queued, first: usize, new: f64x8<S>) {
    new.store_slice(&mut values[first..][..PACK]);
}

impl Queue {
    #[inline(always)]
    fn push<S: Simd, const N: usize>(&mut self, those: mask64x8<S>, values: [f64x8<S>; N]) {
        let [first, second] = &mut self.more;
        let rows = [
            &mut self.lanes,
            &mut self.trials,
            &mut self.chances,
            first,
            second,
        ];
        for (row, values) in rows.into_iter().zip(values) {
            put(row, self.len, values.compress(those));
        }
        self.len += those.to_bitmask().count_ones() as usize;
    }

    /// A bit for each place of a pack that holds a lane.
    #[inline(always)]
    fn filled(&self, pack: usize) -> u64 {
        (1 << PACK.min(self.len - pack * PACK)) - 1
    }

    #[inline(always)]
    fn stream(&self, place: usize) -> Stream {
        Stream([self.more[0][place].to_bits(), self.more[1][place].to_bits()])
    }
}

impl VectorSampler {
    /// [`binomial`](binomial()) in each lane, of at most [`MAX_WIDTH`]. `words` hold the streams.
    pub fn binomials(
        &mut self,
        words: [&Packs; 2],
        trials: &Packs,
        chances: &Packs,
        drawn: &Packs,
    ) {
        dispatch!(level(), simd => self.draw::<_, true>(simd, words, trials, chances, drawn));
    }

    /// Likewise [`poisson`](poisson()).
    pub fn poissons(&mut self, words: [&Packs; 2], means: &Packs, drawn: &Packs) {
        dispatch!(level(), simd => self.draw::<_, false>(simd, words, means, means, drawn));
    }

    #[inline(always)]
    fn draw<S: Simd, const BINOMIAL: bool>(
        &mut self,
        simd: S,
        words: [&Packs; 2],
        trials: &Packs,
        chances: &Packs,
        drawn: &Packs,
    ) {
        let zero = f64x8::splat(simd, 0.0);
        let mut lanes = f64x8::from_fn(simd, |lane| lane as f64);
        (self.small.len, self.large.len) = (0, 0);
        for pack in 0..drawn.len() {
            let (n, mut chance) = (load(simd, &trials[pack]), load(simd, &chances[pack]));
            if BINOMIAL {
                chance = chance.simd_gt(0.5).select(-chance + 1.0, chance);
            }
            let mean = if BINOMIAL { n * chance } else { chance };
            let is_large = mean.simd_ge(SEARCH_BELOW);
            let is_small = mean.simd_gt(0.0) & !is_large;
            let mut streams = Streams::load(simd, words, pack);
            let ticket = streams.uniform(is_small);
            put::<S>(
                &mut self.outcome.words[0],
                pack * PACK,
                streams.0[0].bitcast(),
            );
            put::<S>(
                &mut self.outcome.words[1],
                pack * PACK,
                streams.0[1].bitcast(),
            );
            put(&mut self.outcome.drawn, pack * PACK, zero);
            self.small.push(
                is_small & ticket.simd_gt(-mean + 1.0),
                [lanes, n, chance, ticket],
            );
            if is_large.any_true() {
                self.large.push(
                    is_large,
                    [
                        lanes,
                        n,
                        chance,
                        streams.0[0].bitcast(),
                        streams.0[1].bitcast(),
                    ],
                );
            }
            lanes += PACK as f64;
        }
        self.search::<S, BINOMIAL>(simd);
        self.reject::<S, BINOMIAL>(simd);
        for (pack, cell) in drawn.iter().enumerate() {
            let mut value = pack_of(simd, &self.outcome.drawn, pack);
            if BINOMIAL {
                let is_flipped = load(simd, &chances[pack]).simd_gt(0.5);
                value = is_flipped.select(load(simd, &trials[pack]) - value, value);
            }
            store(cell, value);
            store(&words[0][pack], pack_of(simd, &self.outcome.words[0], pack));
            store(&words[1][pack], pack_of(simd, &self.outcome.words[1], pack));
        }
    }

    /// [`Small::search`] for the lanes of its queue.
    #[inline(always)]
    fn search<S: Simd, const BINOMIAL: bool>(&mut self, simd: S) {
        let (queue, zero) = (&mut self.small, f64x8::splat(simd, 0.0));
        let packs = queue.len.div_ceil(PACK);
        for pack in 0..packs {
            let (n, chance) = (
                pack_of(simd, &queue.trials, pack),
                pack_of(simd, &queue.chances, pack),
            );
            put(
                &mut queue.more[1],
                pack * PACK,
                Small::<_, BINOMIAL>::new(n, chance).chance_of_zero(),
            );
        }
        for pack in 0..packs {
            let (n, chance) = (
                pack_of(simd, &queue.trials, pack),
                pack_of(simd, &queue.chances, pack),
            );
            let law = Small::<_, BINOMIAL>::new(n, chance);
            let (mut ticket, mut mass) = (
                pack_of(simd, &queue.more[0], pack),
                pack_of(simd, &queue.more[1], pack),
            );
            let (mut open, mut value, mut k) =
                (mask64x8::from_bitmask(simd, queue.filled(pack)), zero, 0);
            // Past the table of reciprocals, next to no lane is left.
            while let Some(over_k) = reciprocal(k + 1) {
                open &= ticket.simd_gt(mass);
                if !open.any_true() {
                    break;
                }
                k += 1;
                value = open.select(value + 1.0, value);
                ticket -= mass;
                mass *= law.ratio(f64::from(k), over_k);
            }
            let (value, first) = (value.to_array(), pack * PACK);
            for (&lane, value) in queue.lanes[first..queue.len].iter().zip(value) {
                self.outcome.drawn[lane as i32 as usize] = value;
            }
            for place in lanes_in(open).map(|lane| first + lane) {
                let (lane, words) = (queue.lanes[place], self.outcome.words.each_ref());
                let mut stream = Stream(words.map(|word| word[lane as usize].to_bits()));
                let law = Small::<_, BINOMIAL>::new(queue.trials[place], queue.chances[place]);
                let value = law.search(queue.more[0][place], &mut stream);
                self.outcome.finish(lane, value as f64, stream);
            }
        }
    }

    /// [`Peak::draw`](super::rejection::Peak::draw) for the lanes of its queue.
    #[inline(always)]
    fn reject<S: Simd, const BINOMIAL: bool>(&mut self, simd: S) {
        let queue = &mut self.large;
        if queue.len <= FEW
            || !BINOMIAL && queue.chances[..queue.len].iter().any(|&mean| mean >= HUGE)
        {
            for place in 0..queue.len {
                let mut stream = queue.stream(place);
                let value = match BINOMIAL {
                    true => binomial(
                        &mut stream,
                        queue.trials[place] as u64,
                        queue.chances[place],
                    ),
                    false => poisson(&mut stream, queue.chances[place]),
                };
                self.outcome
                    .finish(queue.lanes[place], value as f64, stream);
            }
            return;
        }
        let hats = &mut self.hats[..queue.len.div_ceil(PACK)];
        for (pack, hats) in hats.iter_mut().enumerate() {
            let (n, chance) = (
                pack_of(simd, &queue.trials, pack),
                pack_of(simd, &queue.chances, pack),
            );
            hats.fit::<S, BINOMIAL>(n, chance);
            hats.open = queue.filled(pack);
        }
        // Each pass gives every pack one trial, so that they overlap.
        while hats.iter().any(|hats| hats.open != 0) {
            for (pack, hats) in hats
                .iter_mut()
                .enumerate()
                .filter(|(_, hats)| hats.open != 0)
            {
                hats.try_once::<S, BINOMIAL>(simd, queue, pack);
            }
        }
        for place in 0..queue.len {
            let value = hats[place / PACK].drawn.0[place % PACK];
            self.outcome
                .finish(queue.lanes[place], value, queue.stream(place));
        }
    }
}

#[inline(always)]
fn packed<S: Simd>(values: f64x8<S>) -> Pack {
    Pack(values.to_array())
}

impl Hats {
    /// The hat is the scalar one. The cubic is closer than its parabola, which changes no verdict,
    /// as both only tell when they are sure: in the logarithm of each ratio of neighbouring chances,
    /// it has `z - z^2 / 2` for `ln(1 + z)`, which is off by at most `2 |z|^3 / 3` up to `|z| = 1/2`.
    #[inline(always)]
    fn fit<S: Simd, const BINOMIAL: bool>(&mut self, n: f64x8<S>, chance: f64x8<S>) {
        let (zero, failure) = (f64x8::splat(n.simd, 0.0), -chance + 1.0);
        let mean = if BINOMIAL { n * chance } else { chance };
        let mode = if BINOMIAL { mean + chance } else { mean }.floor();
        let variance = if BINOMIAL { mean * failure } else { mean };
        let (centre, width) = hat(mean - mode, (variance + 0.5).sqrt());
        let (rising, falling) = (mode + 1.0, n - mode + 1.0);
        let (up, down, slope, nearest) = if BINOMIAL {
            let all = (zero + 1.0) / (rising * falling * failure);
            let slope = chance * falling * falling * all;
            (
                all * falling * failure,
                all * rising * failure,
                slope,
                rising.min(falling),
            )
        } else {
            let up = (zero + 1.0) / rising;
            (up, zero, mean * up, rising)
        };
        let (tilt, ups, downs) = (slope - 1.0, up * up, down * down);
        let linear = tilt - tilt * tilt * 0.5 + (up - down) * 0.5 + (ups - downs) * (1.0 / 12.0);
        let quadratic = (up + down) * -0.5 - (ups + downs) * 0.25;
        (self.mode, self.centre, self.width) = (packed(mode), packed(centre), packed(width));
        self.cubic = [
            packed(linear),
            packed(quadratic),
            packed((ups - downs) * (1.0 / 6.0)),
        ];
        // The constant covers the rounding of the slope.
        let of_slope = (tilt * tilt * tilt).abs() + 1e-15;
        self.errors = [
            packed(of_slope),
            packed((ups * up + downs * down) * (1.0 / 6.0)),
        ];
        self.reach = [
            packed((nearest * 0.5).floor()),
            packed(up.max(down) * 1.999),
        ];
    }

    /// Gives each open lane one trial.
    #[inline(always)]
    fn try_once<S: Simd, const BINOMIAL: bool>(&mut self, simd: S, queue: &mut Queue, pack: usize) {
        let of = |values: Pack| f64x8::load_array(simd, values.0);
        let open = mask64x8::from_bitmask(simd, self.open);
        let mut streams = Streams([
            pack_of(simd, &queue.more[0], pack).bitcast(),
            pack_of(simd, &queue.more[1], pack).bitcast(),
        ]);
        let height = streams.uniform(open);
        let point = of(self.centre) + of(self.width) * (streams.uniform(open) - 0.5) / height;
        put::<S>(&mut queue.more[0], pack * PACK, streams.0[0].bitcast());
        put::<S>(&mut queue.more[1], pack * PACK, streams.0[1].bitcast());
        let (offset, reach) = (point.floor(), of(self.reach[0]));
        let value = of(self.mode) + offset;
        let mut is_possible = open & value.simd_ge(0.0);
        if BINOMIAL {
            is_possible &= value.simd_le(pack_of(simd, &queue.trials, pack));
        }

        let near = offset.max(-reach).min(reach);
        let estimate =
            near * (of(self.cubic[0]) + near * (of(self.cubic[1]) + near * of(self.cubic[2])));
        let padded = (near.abs() + 0.5) * (near.abs() + 0.5);
        let error = near.abs() * of(self.errors[0]) + padded * padded * of(self.errors[1]);
        // The logarithm is concave, so further out it falls at least in proportion.
        let highest = (estimate + error) * (offset.abs() * of(self.reach[1])).max(1.0);
        let (level, margin) = (rough_lns(height) * 2.0, 2.0 * ROUGH_LN_ERROR);
        let is_in = is_possible & near.simd_eq(offset) & (level + margin).simd_lt(estimate - error);
        let mut accepted = is_in.to_bitmask();
        for lane in lanes_in(is_possible & !is_in & (level - margin).simd_le(highest)) {
            let (n, chance) = (
                queue.trials[pack * PACK + lane],
                queue.chances[pack * PACK + lane],
            );
            let reaches = settle::<BINOMIAL>(n, chance, offset[lane], height[lane]);
            accepted |= u64::from(reaches) << lane;
        }
        self.drawn = packed(open.select(value, of(self.drawn)));
        self.open &= !accepted;
    }
}

/// The scalar verdict on a trial.
#[cold]
#[inline(never)]
fn settle<const BINOMIAL: bool>(trials: f64, chance: f64, offset: f64, height: f64) -> bool {
    if BINOMIAL {
        let (_, peak) = super::binomial::peak(trials as u64, chance);
        return peak.reaches(offset, height, &peak.parabola());
    }
    let (_, peak) = super::poisson::peak(chance);
    peak.reaches(offset, height, &peak.parabola())
}

/// The logarithms of positive normal numbers, to within [`ROUGH_LN_ERROR`].
#[inline(always)]
fn rough_lns<S: Simd>(x: f64x8<S>) -> f64x8<S> {
    const INTEGERS: f64 = (1u64 << 52) as f64;
    let bits = x.bitcast::<u64x8<S>>();
    let exponent = (bits >> 52 | INTEGERS.to_bits()).bitcast::<f64x8<S>>() - (INTEGERS + 1023.0);
    let z = (bits & ((1 << 52) - 1) | 1f64.to_bits()).bitcast::<f64x8<S>>() - 1.0;
    super::rejection::rough_ln_of(exponent, z)
}
