//! A kernel as a function of the distance, and a staircase that lies above it.

use rustc_hash::FxHashSet;

use super::coordinates::Coordinates;
use crate::language::{Bytecode, Input, Interval, Leaf, Term, TermId, Terms};

/// The bits of a squared distance that tell its stair: eight stairs for each doubling of the distance.
const STAIR_SHIFT: u32 = 50;
/// The first stair ends at a millionth of the greatest distance.
const STAIRS: u64 = 160;
/// So much of a value may be rounding, and is no rise.
const NOISE: f64 = 1e-9;

/// The cause of a refusal, which follows the kernel's text.
type Checked<T> = Result<T, String>;

/// A kernel, compiled for one distance at a time.
pub struct KernelCurve(Bytecode);

/// For some values of [`KernelCurve::given`], a bound on the kernel at each distance and beyond.
#[derive(Debug)]
pub struct Staircase {
    pub given: Vec<f64>,
    first: u64,
    heights: Vec<f64>,
}

impl Staircase {
    /// No pair whose squared chord is at least `square` has a greater kernel.
    #[inline]
    pub fn height(&self, square: f64) -> f64 {
        self.heights[(square.to_bits() >> STAIR_SHIFT).saturating_sub(self.first) as usize]
    }
}

/// The first stair, and the distances at which each begins and the last ends.
fn stairs(coordinates: &Coordinates) -> (u64, Vec<f64>) {
    let extent = coordinates.tree.squared_extent();
    let last = extent.to_bits() >> STAIR_SHIFT;
    let first = last.saturating_sub(STAIRS);
    let squares = (first + 1..=last).map(|stair| f64::from_bits(stair << STAIR_SHIFT));
    let squares = [0.0].into_iter().chain(squares).chain([extent]);
    (
        first,
        squares
            .map(|square| coordinates.distance_over(square.sqrt()))
            .collect(),
    )
}

fn short(value: f64) -> String {
    let rounded: f64 = format!("{value:.5e}").parse().unwrap_or(value);
    format!("{rounded:?}").trim_end_matches(".0").into()
}

impl KernelCurve {
    /// `None` if the distance stands in a draw or a sum.
    pub(super) fn new(terms: &Terms, root: TermId) -> Option<Self> {
        let mut varying = FxHashSet::default();
        for id in terms.reachable(&[root], |_| false) {
            let reads_it = terms[id]
                .arguments()
                .iter()
                .any(|read| varying.contains(read));
            match terms[id] {
                Term::Input(Input::Distance) => _ = varying.insert(id),
                Term::Apply(..) if reads_it => _ = varying.insert(id),
                _ if reads_it => return None,
                _ => {}
            }
        }
        Some(Self(Bytecode::new(terms, &[root], &[], |id| {
            match terms[id] {
                _ if !varying.contains(&id) => Some(Leaf::Uniform),
                Term::Apply(..) => None,
                _ => Some(Leaf::Held),
            }
        })))
    }

    /// The parts that do not depend on the distance.
    pub fn given(&self) -> &[TermId] {
        &self.0.uniforms
    }

    /// `slots` is working memory.
    pub fn value(&self, given: &[f64], distance: f64, slots: &mut Vec<f64>) -> Checked<f64> {
        slots.clear();
        slots.extend_from_slice(given);
        slots.resize(self.0.slots, distance);
        Bytecode::run(&self.0.held, slots);
        let value = slots[self.0.outputs[0] as usize];
        if (0.0..f64::INFINITY).contains(&value) {
            return Ok(value);
        }
        let advice = match value {
            f64::INFINITY if distance == 0.0 => {
                "; give the distance a floor, as in max(distance, 100)"
            }
            ..0.0 => "; end it at 0 with max(..., 0)",
            _ => "",
        };
        Err(format!(
            "is {} at the distance {}, and must be finite and not negative{advice}",
            short(value),
            short(distance)
        ))
    }

    /// Bounds on its values from one distance to another.
    fn between(&self, given: &[f64], low: f64, high: f64, slots: &mut Vec<Interval>) -> Interval {
        slots.clear();
        slots.extend(given.iter().copied().map(Interval::point));
        slots.resize(self.0.slots, Interval { low, high });
        Interval::run(&self.0.held, slots);
        slots[self.0.outputs[0] as usize]
    }

    /// Refuses a value at the second distance that is above that at the first.
    fn falls(&self, given: &[f64], distances: [f64; 2], slots: &mut Vec<f64>) -> Checked<f64> {
        let [near, far] = [
            self.value(given, distances[0], slots)?,
            self.value(given, distances[1], slots)?,
        ];
        // A difference such as 1 - exp(-x) is all rounding where it is tiny.
        if far > near * (1.0 + NOISE) && far - near > 1e-14 * self.value(given, 0.0, slots)? {
            let ([from, to], rise) = (distances.map(short), short(far - near));
            return Err(format!(
                "must not rise with the distance, but is {rise} higher at {to} than at {from}"
            ));
        }
        Ok(near)
    }

    /// Interval arithmetic bounds each stair, so even a rise that no check finds makes no draw wrong.
    pub fn staircase(&self, given: &[f64], coordinates: &Coordinates) -> Checked<Staircase> {
        let ((first, ends), mut slots, mut ranges) = (stairs(coordinates), Vec::new(), Vec::new());
        let mut heights = Vec::with_capacity(ends.len());
        for pair in ends.windows(2) {
            let near = self.falls(given, [pair[0], pair[1]], &mut slots)?;
            // A pair's distance may round to just outside its stair.
            let high = self
                .between(
                    given,
                    pair[0] * (1.0 - 1e-12),
                    pair[1] * (1.0 + 1e-12),
                    &mut ranges,
                )
                .high;
            heights.push(
                (1.0 + NOISE)
                    * if high.is_finite() {
                        high.max(near)
                    } else {
                        near
                    },
            );
        }
        for stair in (1..heights.len()).rev() {
            heights[stair - 1] = heights[stair - 1].max(heights[stair]);
        }
        Ok(Staircase {
            given: given.into(),
            first,
            heights,
        })
    }

    /// Looks within each stair too, by halving it towards its highest bound and its lowest.
    pub(super) fn check(&self, given: &[f64], coordinates: &Coordinates) -> Checked<()> {
        self.staircase(given, coordinates)?;
        let (mut slots, mut ranges) = (Vec::new(), Vec::new());
        for (pair, seeks_peak) in stairs(coordinates)
            .1
            .windows(2)
            .flat_map(|pair| [(pair, true), (pair, false)])
        {
            let [mut low, mut high] = [pair[0], pair[1]];
            for _ in 0..24 {
                let middle = (low + high) / 2.0;
                self.falls(given, [low, middle], &mut slots)?;
                self.falls(given, [middle, high], &mut slots)?;
                let [near, far] = [(low, middle), (middle, high)]
                    .map(|(low, high)| self.between(given, low, high, &mut ranges));
                let goes_near = if seeks_peak {
                    near.high >= far.high
                } else {
                    near.low < far.low
                };
                *(if goes_near { &mut high } else { &mut low }) = middle;
            }
        }
        Ok(())
    }
}
