//! Interval arithmetic on a block of lanes. Vectors take the common operations on finite numbers
//! that are not negative, and [`Op::bound`] takes each lane for which that does not do.

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::block::{Argument, Program, Register};
use super::interval::Interval;
use super::op::Op;
use crate::runtime::simd::{Packs, lanes_in, level, load, store};

/// Eight intervals, and the lanes in which they hold.
#[derive(Clone, Copy)]
struct Intervals<S: Simd> {
    low: f64x8<S>,
    high: f64x8<S>,
    holds: mask64x8<S>,
}

impl<S: Simd> Intervals<S> {
    #[inline(always)]
    fn add(self, other: Self) -> Self {
        let (low, high) = (self.low + other.low, self.high + other.high);
        Self {
            low,
            high,
            holds: self.holds & other.holds,
        }
    }

    #[inline(always)]
    fn multiply(self, other: Self) -> Self {
        let holds = self.holds & self.low.simd_ge(0.0) & other.low.simd_ge(0.0);
        Self {
            low: self.low * other.low,
            high: self.high * other.high,
            holds,
        }
    }

    #[inline(always)]
    fn divide(self, other: Self) -> Self {
        let holds = self.holds & self.low.simd_ge(0.0) & other.low.simd_gt(0.0);
        Self {
            low: self.low / other.high,
            high: self.high / other.low,
            holds,
        }
    }

    #[inline(always)]
    fn negate(self) -> Self {
        Self {
            low: -self.high,
            high: -self.low,
            ..self
        }
    }

    #[inline(always)]
    fn of_lane(self, lane: usize) -> Interval {
        Interval {
            low: self.low[lane],
            high: self.high[lane],
        }
    }
}

impl Program {
    /// Runs the live instructions on the ranges from `lows` to `highs`, which are two sets of
    /// registers. `wanted` has, for each pack, a bit for each lane that matters.
    pub fn bound_live(&self, lows: &Packs, highs: &Packs, wanted: &[u8]) {
        dispatch!(level(), simd => self.bound(simd, lows, highs, wanted));
    }

    #[inline(always)]
    fn ends<'a>(
        &self,
        start: u32,
        [lows, highs]: [&'a Packs; 2],
        packs: usize,
    ) -> [Argument<'a>; 2] {
        let uniforms = self.uniforms.len();
        [
            Argument::new(start, uniforms, lows, packs),
            Argument::new(start, uniforms, highs, packs),
        ]
    }

    #[inline(always)]
    fn bound<S: Simd>(&self, simd: S, lows: &Packs, highs: &Packs, wanted: &[u8]) {
        let (packs, all) = (wanted.len(), mask64x8::splat(simd, true));
        for instruction in self.live() {
            let [a, b, c] = instruction.arguments;
            let ends = [lows, highs];
            let (a, b, c) = (
                self.ends(a, ends, packs),
                self.ends(b, ends, packs),
                self.ends(c, ends, packs),
            );
            let result = Register::at(instruction.result);
            let (to_low, to_high) = (result.of(lows, packs), result.of(highs, packs));
            macro_rules! each {
                (|$a:ident, $b:ident, $c:ident| $bounds:expr) => {
                    for pack in 0..packs {
                        let $a = Intervals {
                            low: load(simd, a[0].at(pack)),
                            high: load(simd, a[1].at(pack)),
                            holds: all,
                        };
                        let $b = Intervals {
                            low: load(simd, b[0].at(pack)),
                            high: load(simd, b[1].at(pack)),
                            holds: all,
                        };
                        let $c = Intervals {
                            low: load(simd, c[0].at(pack)),
                            high: load(simd, c[1].at(pack)),
                            holds: all,
                        };
                        let Intervals {
                            mut low,
                            mut high,
                            holds,
                        } = $bounds;
                        let holds = holds & (high - low).simd_lt(f64::INFINITY);
                        if !holds.to_bitmask() as u8 & wanted[pack] != 0 {
                            let others = !holds & mask64x8::from_bitmask(simd, wanted[pack].into());
                            [low, high] =
                                lane_by_lane(instruction.op, [$a, $b, $c], [low, high], others);
                        }
                        store(&to_low[pack], low);
                        store(&to_high[pack], high);
                    }
                };
            }
            match instruction.op {
                Op::Add => each!(|a, b, c| a.add(b)),
                Op::Subtract => each!(|a, b, c| a.add(b.negate())),
                Op::Multiply => each!(|a, b, c| a.multiply(b)),
                Op::Divide => each!(|a, b, c| a.divide(b)),
                Op::AddAdd => each!(|a, b, c| a.add(b).add(c)),
                Op::MultiplyAdd => each!(|a, b, c| a.multiply(b).add(c)),
                Op::MultiplyMultiply => each!(|a, b, c| a.multiply(b).multiply(c)),
                Op::MultiplyDivide => each!(|a, b, c| a.multiply(b).divide(c)),
                Op::Select => each!(|a, b, c| Intervals {
                    holds: a.low.simd_gt(0.0),
                    ..b
                }),
                _ => each!(|a, b, c| Intervals { holds: !all, ..a }),
            }
        }
    }
}

#[inline(never)]
fn lane_by_lane<S: Simd>(
    op: Op,
    arguments: [Intervals<S>; 3],
    mut ends: [f64x8<S>; 2],
    those: mask64x8<S>,
) -> [f64x8<S>; 2] {
    for lane in lanes_in(those) {
        let [a, b, c] = arguments.map(|argument| argument.of_lane(lane));
        Interval {
            low: ends[0][lane],
            high: ends[1][lane],
        } = op.bound(a, b, c);
    }
    ends
}
