//! A small generator for each lane, so that no draw depends on who else is drawing.
//!
//! The generator is xoroshiro128++: Blackman and Vigna (2021), "Scrambled linear pseudorandom
//! number generators", ACM Trans. Math. Softw. 47(4). Keys are mixed with the output function of
//! SplitMix64, after Steele, Lea and Flood (2014), "Fast splittable pseudorandom number
//! generators", OOPSLA.

use std::convert::Infallible;

/// What a stream is for. Streams with equal keys and different purposes are independent.
#[derive(Clone, Copy, Debug)]
pub enum Purpose {
    /// The transitions and events of one node in one replicate.
    Lane = 1,
    /// One scheduled event, where draws must stay aligned between scenarios.
    Event = 2,
    /// One transition of one node.
    Transition = 3,
    /// What concerns a whole run, such as resampling particles.
    Run = 4,
    /// The `random.` calls of the language, in one node of one replicate.
    Draws = 5,
    /// One such call at one time, in all nodes.
    Call = 6,
    /// Whether one line of `init` picks one node.
    Picking = 7,
    /// Who migrates from one node in one step.
    Migration = 8,
    /// Whom one node exposes through one kernel in one step.
    Kernel = 9,
    /// Which of a step's exposures infect in one node, and whom.
    Exposure = 10,
    /// A node's place among its equals in one rule's queue, in one step.
    Queue = 11,
}

/// The generator xoroshiro128++ of Blackman and Vigna.
///
/// The block solver steps eight of these in one vector, so it needs the state in the open.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub struct Stream(pub [u64; 2]);

/// The output function of SplitMix64: a bijection in which every bit moves every bit.
const fn scramble(word: u64) -> u64 {
    let word = (word ^ (word >> 30)).wrapping_mul(MIXERS[0]);
    let word = (word ^ (word >> 27)).wrapping_mul(MIXERS[1]);
    word ^ (word >> 31)
}

pub(super) const MIXERS: [u64; 2] = [0xbf58_476d_1ce4_e5b9, 0x94d0_49bb_1331_11eb];
const GOLDEN: u64 = 0x9e37_79b9_7f4a_7c15;

/// One word that stands for many in a stream's key, the same on every platform.
#[inline]
pub fn fingerprint(words: impl IntoIterator<Item = u64>) -> u64 {
    let mix = |print: u64, word| scramble(print.wrapping_add(GOLDEN) ^ word);
    words.into_iter().fold(0, mix)
}

/// The [`fingerprint`] of a name.
pub fn fingerprint_text(text: &str) -> u64 {
    fingerprint(text.bytes().map(u64::from))
}

/// The seed from which a run's streams derive. It depends on when the run starts, so that pieces
/// of a run that share a seed do not repeat each other's draws. With dates, `origin` is the day
/// that is `t = 0`, as `start` alone is the same in every year.
pub fn seed_at(seed: u64, origin: Option<i64>, start: f64) -> u64 {
    let words = [seed, (start + 0.0).to_bits()].into_iter();
    fingerprint(words.chain(origin.map(|day| day as u64)))
}

/// The streams whose keys differ only in a last word, such as the node.
#[derive(Clone, Copy)]
pub struct StreamFamily([u64; 2]);

impl StreamFamily {
    #[inline]
    pub fn new(seed: u64, purpose: Purpose, key: &[u64]) -> Self {
        let first = Self([scramble(seed.wrapping_add(GOLDEN)), scramble(!seed)]);
        key.iter()
            .fold(first.with(purpose as u64), |family, &word| {
                family.with(word)
            })
    }

    /// Each round is a bijection of all 128 bits, so keys do not collide in 64.
    #[inline(always)]
    fn with(self, word: u64) -> Self {
        let first = scramble(self.0[0].wrapping_add(word).wrapping_add(GOLDEN));
        Self([scramble(self.0[1].wrapping_add(first)), first])
    }

    #[inline(always)]
    fn stream(self) -> Stream {
        Stream(if self.0 == [0, 0] {
            [GOLDEN, 0]
        } else {
            self.0
        })
    }

    #[inline(always)]
    pub fn member(self, last: u64) -> Stream {
        self.with(last).stream()
    }
}

impl Stream {
    /// The stream that `key` names, such as `[replicate, node]`, under a seed.
    #[inline]
    pub fn new(seed: u64, purpose: Purpose, key: &[u64]) -> Self {
        StreamFamily::new(seed, purpose, key).stream()
    }

    #[inline(always)]
    pub fn next_word(&mut self) -> u64 {
        let [first, second] = self.0;
        let mixed = first ^ second;
        self.0 = [
            first.rotate_left(49) ^ mixed ^ (mixed << 21),
            mixed.rotate_left(28),
        ];
        first
            .wrapping_add(second)
            .rotate_left(17)
            .wrapping_add(first)
    }

    /// Uniform on the open interval (0, 1), at the midpoints of 2^52 equal cells.
    #[inline(always)]
    pub fn uniform(&mut self) -> f64 {
        f64::from_bits(1f64.to_bits() | self.next_word() >> 12) - (1.0 - f64::EPSILON / 2.0)
    }

    /// Uniform on `0..bound`, biased by less than `bound / 2^64`.
    #[inline(always)]
    pub fn below(&mut self, bound: u64) -> u64 {
        ((u128::from(self.next_word()) * u128::from(bound)) >> 64) as u64
    }
}

impl rand_core::TryRng for Stream {
    type Error = Infallible;

    fn try_next_u32(&mut self) -> Result<u32, Infallible> {
        Ok((self.next_word() >> 32) as u32)
    }

    fn try_next_u64(&mut self) -> Result<u64, Infallible> {
        Ok(self.next_word())
    }

    fn try_fill_bytes(&mut self, bytes: &mut [u8]) -> Result<(), Infallible> {
        rand_core::utils::fill_bytes_via_next_word(bytes, || self.try_next_u64())
    }
}
