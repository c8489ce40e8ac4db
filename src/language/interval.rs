//! Interval arithmetic (Moore 1966): bounds on an expression while its inputs roam over ranges.
//!
//! The bounds may be wider than the truth, where an input stands twice, but never narrower.

use std::f64::consts::{FRAC_PI_2, PI, TAU};

use super::bytecode::Instruction;
use super::calendar::is_same_day;
use super::op::Op;

/// Where `lgamma` is least, among positive numbers.
const LGAMMA_TROUGH: f64 = 1.461_632_144_968_362_3;

/// All values from `low` to `high`. Both are NaN if the value may be.
#[derive(Clone, Copy, Debug)]
pub struct Interval {
    pub low: f64,
    pub high: f64,
}

impl Interval {
    pub const UNKNOWN: Self = Self::point(f64::NAN);
    const TRUE_OR_FALSE: Self = Self {
        low: 0.0,
        high: 1.0,
    };

    pub const fn point(value: f64) -> Self {
        Self {
            low: value,
            high: value,
        }
    }

    /// The least interval that holds all of `values`.
    #[inline(always)]
    fn around<const N: usize>(values: [f64; N]) -> Self {
        let (mut bounds, mut is_nan) = (Self::point(values[0]), false);
        for value in values {
            is_nan |= value.is_nan();
            bounds.low = if value < bounds.low {
                value
            } else {
                bounds.low
            };
            bounds.high = if value > bounds.high {
                value
            } else {
                bounds.high
            };
        }
        if is_nan { Self::UNKNOWN } else { bounds }
    }

    /// The same for any number of them.
    pub fn of_all(values: impl Iterator<Item = f64>) -> Self {
        values
            .map(Self::point)
            .reduce(Self::join)
            .unwrap_or(Self::UNKNOWN)
    }

    fn join(self, other: Self) -> Self {
        Self::around([self.low, self.high, other.low, other.high])
    }

    #[inline(always)]
    fn is_point(self) -> bool {
        self.low == self.high
    }

    #[inline(always)]
    fn is_finite(self) -> bool {
        self.high - self.low < f64::INFINITY
    }

    #[inline(always)]
    fn may_be_zero(self) -> bool {
        !(self.low > 0.0 || self.high < 0.0)
    }

    /// Its value as a condition: 0, 1 or either.
    fn truth(self) -> Self {
        match self.may_be_zero() {
            false => Self::point(1.0),
            true if self.is_point() => Self::point(0.0),
            true => Self::TRUE_OR_FALSE,
        }
    }

    /// Whether it holds `phase` plus some multiple of `period`.
    fn meets(self, phase: f64, period: f64) -> bool {
        let turns = |value: f64| (value - phase) / period;
        // Far from 0, the phase is lost in rounding.
        let slack = 4.0 * f64::EPSILON * (1.0 + turns(self.low).abs());
        (turns(self.low) - slack).ceil() <= turns(self.high) + slack
    }

    /// Evaluates instructions for one lane, as [`Bytecode::run`](super::Bytecode::run) does for numbers.
    #[inline]
    pub fn run(instructions: &[Instruction], slots: &mut [Self]) {
        for instruction in instructions {
            let [a, b, c] = instruction.arguments.map(|slot| slots[slot as usize]);
            slots[instruction.result as usize] = instruction.op.bound(a, b, c);
        }
    }
}

/// Bounds on a function that only rises or only falls in each argument.
#[inline(always)]
fn corners(a: Interval, b: Interval, function: impl Fn(f64, f64) -> f64) -> Interval {
    Interval::around([
        function(a.low, b.low),
        function(a.low, b.high),
        function(a.high, b.low),
        function(a.high, b.high),
    ])
}

#[inline(always)]
fn add(a: Interval, b: Interval) -> Interval {
    let sum = Interval {
        low: a.low + b.low,
        high: a.high + b.high,
    };
    if sum.is_finite() {
        sum
    } else {
        corners(a, b, |a, b| a + b)
    }
}

#[inline(always)]
fn multiply(a: Interval, b: Interval) -> Interval {
    let product = Interval {
        low: a.low * b.low,
        high: a.high * b.high,
    };
    match a.low >= 0.0 && b.low >= 0.0 && product.is_finite() {
        true => product,
        false if a.may_be_zero() && !b.is_finite() => Interval::UNKNOWN,
        false if b.may_be_zero() && !a.is_finite() => Interval::UNKNOWN,
        false => corners(a, b, |a, b| a * b),
    }
}

#[inline(always)]
fn divide(a: Interval, b: Interval) -> Interval {
    let quotient = Interval {
        low: a.low / b.high,
        high: a.high / b.low,
    };
    match a.low >= 0.0 && b.low > 0.0 && quotient.is_finite() {
        true => quotient,
        false if !b.may_be_zero() => corners(a, b, |a, b| a / b),
        // 0/0 is 0, as is 0 over anything else.
        false if a.is_point() && a.low == 0.0 && !b.low.is_nan() => a,
        false if a.is_point() && b.is_point() => Interval::point(a.low / b.low),
        false => Interval::UNKNOWN,
    }
}

fn power(base: Interval, exponent: Interval) -> Interval {
    let ends = corners(base, exponent, libm::pow);
    let is_whole = exponent.is_point() && exponent.low.fract() == 0.0;
    match base.low {
        _ if base.low.is_nan() || exponent.low.is_nan() => Interval::UNKNOWN,
        low if low > 0.0 || low == 0.0 && exponent.low >= 0.0 => ends,
        _ if is_whole && base.high < 0.0 => ends,
        _ if is_whole && exponent.low >= 0.0 => {
            ends.join(Interval::point(libm::pow(0.0, exponent.low)))
        }
        _ => Interval::UNKNOWN,
    }
}

fn remainder(op: Op, a: Interval, b: Interval) -> Interval {
    if !a.is_finite() || !b.is_finite() || b.may_be_zero() {
        return Interval::UNKNOWN;
    }
    let [low, high] = [a.low, a.high].map(|end| op.apply(end, b.low, 0.0));
    // Over less than half the divisor, it wraps at most once, and then ends lower than it began.
    if b.is_point() && a.high - a.low < b.low.abs() / 2.0 && low <= high {
        return Interval { low, high };
    }
    let most = b.low.abs().max(b.high.abs());
    let sign = if op == Op::Modulo { b } else { a };
    Interval {
        low: if sign.low < 0.0 { -most } else { 0.0 },
        high: if sign.high > 0.0 { most } else { 0.0 },
    }
}

impl Op {
    /// Bounds on [`Self::apply`] for all arguments within the given ones.
    #[inline(always)]
    pub fn bound(self, a: Interval, b: Interval, c: Interval) -> Interval {
        match self {
            Self::Add => add(a, b),
            Self::Multiply => multiply(a, b),
            Self::Divide => divide(a, b),
            Self::AddAdd => add(add(a, b), c),
            Self::MultiplyAdd => add(multiply(a, b), c),
            Self::MultiplyMultiply => multiply(multiply(a, b), c),
            Self::MultiplyDivide => divide(multiply(a, b), c),
            _ => self.bound_rare(a, b, c),
        }
    }

    #[inline(never)]
    fn bound_rare(self, a: Interval, b: Interval, c: Interval) -> Interval {
        let arguments = &[a, b, c][..self.arity()];
        if arguments.iter().all(|argument| argument.is_point()) {
            return Interval::point(self.apply(a.low, b.low, c.low));
        }
        let is_unknown = arguments.iter().any(|argument| argument.low.is_nan());
        let ends = || Interval::around([a.low, a.high].map(|end| self.apply(end, end, end)));
        let monotone = |a, b| corners(a, b, |a, b| self.apply(a, b, 0.0));
        let wave = |crest: f64| match ends() {
            ends if ends.low.is_nan() => ends,
            Interval { low, high } => Interval {
                low: if a.meets(crest + PI, TAU) { -1.0 } else { low },
                high: if a.meets(crest, TAU) { 1.0 } else { high },
            },
        };
        let add_rate = |rate: Interval, sum| match rate.low >= 0.0 {
            true => add(rate, sum),
            false => Interval::UNKNOWN,
        };
        match self {
            Self::Abs if a.may_be_zero() => ends().join(Interval::point(0.0)),
            Self::Cosh if a.may_be_zero() => ends().join(Interval::point(1.0)),
            Self::Lgamma if a.low <= 0.0 => Interval::UNKNOWN,
            Self::Lgamma if (a.low..=a.high).contains(&LGAMMA_TROUGH) => {
                ends().join(Interval::point(libm::lgamma(LGAMMA_TROUGH).next_down()))
            }
            Self::Month | Self::DayOfYear | Self::Weekday if !is_same_day(a.low, a.high) => {
                ends().join(Interval::around([0.0, 366.0]))
            }
            Self::Sin => wave(FRAC_PI_2),
            Self::Cos => wave(0.0),
            Self::Tan if a.meets(FRAC_PI_2, PI) => Interval::UNKNOWN,
            Self::Copy
            | Self::Negate
            | Self::Abs
            | Self::Sqrt
            | Self::Floor
            | Self::Ceil
            | Self::Truncate => ends(),
            Self::Exp | Self::Log | Self::Log10 | Self::Tan | Self::Tanh => ends(),
            Self::Log2 | Self::Log1p | Self::Expm1 | Self::Round | Self::Lgamma => ends(),
            Self::Erf | Self::Asin | Self::Acos | Self::Atan | Self::Sinh | Self::Cosh => ends(),
            Self::Year | Self::Month | Self::DayOfYear | Self::Weekday => ends(),

            Self::Hypot | Self::Atan2 if is_unknown => Interval::UNKNOWN,
            Self::Hypot => monotone(Self::Abs.bound(a, a, a), Self::Abs.bound(b, b, b)),
            // The angle jumps across the negative x axis.
            Self::Atan2 if a.may_be_zero() && b.low <= 0.0 => Interval::around([-PI, PI]),
            Self::Atan2 => monotone(a, b),

            Self::Modulo | Self::Fmod => remainder(self, a, b),
            Self::Power => power(a, b),
            Self::Fmin | Self::Fmax if is_unknown => Interval::UNKNOWN,
            Self::Subtract | Self::Min | Self::Max | Self::Fmin | Self::Fmax => monotone(a, b),

            Self::Less | Self::LessOrEqual if !is_unknown => monotone(a, b),
            Self::Equal | Self::NotEqual if a.high < b.low || b.high < a.low => monotone(a, b),
            Self::Less | Self::LessOrEqual | Self::Equal | Self::NotEqual => {
                Interval::TRUE_OR_FALSE
            }
            Self::Not => monotone(a.truth(), a.truth()),
            Self::And | Self::Or => monotone(a.truth(), b.truth()),
            Self::Select => match a.truth() {
                Interval { low: 1.0, .. } => b,
                Interval { high: 0.0, .. } => c,
                _ => b.join(c),
            },

            Self::AddRate => add_rate(a, b),
            Self::MultiplyAddRate => add_rate(multiply(a, b), c),
            Self::DivideAddRate => add_rate(divide(a, b), c),
            Self::Add
            | Self::Multiply
            | Self::Divide
            | Self::AddAdd
            | Self::MultiplyAdd
            | Self::MultiplyMultiply
            | Self::MultiplyDivide => self.bound(a, b, c),
        }
    }
}

#[cfg(test)]
mod tests {
    use super::Op::*;
    use super::*;
    use crate::random::{Purpose, Stream};

    #[rustfmt::skip]
    const OPS: [Op; 57] = [
        Copy, Negate, Not, Abs, Sqrt, Floor, Ceil, Truncate, Exp, Log, Log10, Sin, Cos, Tan, Tanh,
        Add, Subtract, Multiply, Divide, Modulo, Fmod, Power, Min, Max, Fmin, Fmax, Less,
        LessOrEqual, Equal, NotEqual, And, Or, AddRate, Select, AddAdd, MultiplyAdd,
        MultiplyMultiply, MultiplyDivide, MultiplyAddRate, DivideAddRate, Log2, Log1p, Expm1,
        Round, Lgamma, Erf, Asin, Acos, Atan, Sinh, Cosh, Year, Month, DayOfYear, Weekday, Hypot,
        Atan2,
    ];

    fn number(stream: &mut Stream) -> f64 {
        let size = match stream.below(16) {
            0 => f64::INFINITY,
            1 => 1e300,
            2..9 => stream.below(4) as f64,
            _ => 8.0 * stream.uniform(),
        };
        if size > 0.0 && stream.below(3) == 0 {
            -size
        } else {
            size
        }
    }

    /// An interval, and a value in it that is often an end or a whole number.
    fn argument(stream: &mut Stream) -> (Interval, f64) {
        let mut values = [(); 3].map(|()| number(stream));
        values.sort_by(f64::total_cmp);
        let [low, inner, high] = values;
        match stream.below(12) {
            0 => (Interval::UNKNOWN, inner),
            1 => (Interval::UNKNOWN, f64::NAN),
            2..5 => (Interval::point(inner), inner),
            5 => (Interval { low: inner, high }, inner),
            6 => (Interval { low, high: inner }, inner),
            _ => (Interval { low, high }, inner),
        }
    }

    #[test]
    fn bounds_hold_every_value_and_are_known_for_positive_arguments() {
        let mut stream = Stream::new(1, Purpose::Run, &[]);
        for op in OPS {
            for _ in 0..50_000 {
                let [(a, x), (b, y), (c, z)] = [(); 3].map(|()| argument(&mut stream));
                let (bounds, value) = (op.bound(a, b, c), op.apply(x, y, z));
                let is_tame = [a, b, c].iter().all(|a| a.low > 0.0 && a.high <= 8.0);
                assert!(
                    !(is_tame && bounds.low.is_nan()) || matches!(op, Tan | Asin | Acos),
                    "{op:?} of {a:?}, {b:?}, {c:?} has no bounds"
                );
                assert!(
                    bounds.low.is_nan() || (bounds.low..=bounds.high).contains(&value),
                    "{op:?} of {x} in {a:?}, {y} in {b:?}, {z} in {c:?} is {value}, not in {bounds:?}"
                );
            }
        }
    }

    #[test]
    fn narrow_arguments_have_narrow_bounds() {
        let near = |low: f64| Interval {
            low,
            high: low + 1e-9,
        };
        for op in OPS {
            let second = if matches!(op, Modulo | Fmod) {
                Interval::point(0.7)
            } else {
                near(0.7)
            };
            let first = if matches!(op, Asin | Acos) { 0.3 } else { 2.3 };
            let Interval { low, high } = op.bound(near(first), second, near(1.9));
            assert!(high - low < 1e-7, "{op:?}: {low} to {high}");
        }
    }
}
