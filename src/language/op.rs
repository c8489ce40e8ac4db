//! The operations of the language, and what each means for single numbers.

use super::calendar;

/// An operation on one, two or three numbers. They are listed by that arity, and [`Op::arity`]
/// knows the first of each group.
#[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
pub enum Op {
    Copy,
    Negate,
    Not,
    Abs,
    Sqrt,
    Floor,
    Ceil,
    Truncate,
    Exp,
    Log,
    Log10,
    Sin,
    Cos,
    Tan,
    Tanh,
    Log2,
    Log1p,
    Expm1,
    Round,
    Lgamma,
    Erf,
    Asin,
    Acos,
    Atan,
    Sinh,
    Cosh,
    Year,
    Month,
    DayOfYear,
    Weekday,

    Add,
    Subtract,
    Multiply,
    Divide,
    Modulo,
    Fmod,
    Power,
    Hypot,
    Atan2,
    Min,
    Max,
    Fmin,
    Fmax,
    Less,
    LessOrEqual,
    Equal,
    NotEqual,
    And,
    Or,
    /// `a + b` for a rate `a`. A negative rate makes the sum NaN, so one check covers all rates.
    AddRate,

    Select,
    // Two operations in one instruction, rounded as they would be apart.
    AddAdd,
    MultiplyAdd,
    MultiplyMultiply,
    MultiplyDivide,
    MultiplyAddRate,
    DivideAddRate,
}

#[inline(always)]
fn divide(a: f64, b: f64) -> f64 {
    if b == 0.0 && a == 0.0 { 0.0 } else { a / b }
}

#[inline(always)]
fn add_rate(rate: f64, sum: f64) -> f64 {
    sum + if rate >= 0.0 { rate } else { f64::NAN }
}

fn floored_modulo(a: f64, b: f64) -> f64 {
    match libm::fmod(a, b) {
        0.0 => 0f64.copysign(b),
        rest if (rest < 0.0) != (b < 0.0) => rest + b,
        rest => rest,
    }
}

impl Op {
    pub fn arity(self) -> usize {
        match self as u8 {
            op if op < Self::Add as u8 => 1,
            op if op < Self::Select as u8 => 2,
            _ => 3,
        }
    }

    /// The instruction that does `self(inner(a, b), c)`, if there is one.
    pub fn fused_with(self, inner: Self) -> Option<Self> {
        match (inner, self) {
            (Self::Add, Self::Add) => Some(Self::AddAdd),
            (Self::Multiply, Self::Add) => Some(Self::MultiplyAdd),
            (Self::Multiply, Self::Multiply) => Some(Self::MultiplyMultiply),
            (Self::Multiply, Self::Divide) => Some(Self::MultiplyDivide),
            (Self::Multiply, Self::AddRate) => Some(Self::MultiplyAddRate),
            (Self::Divide, Self::AddRate) => Some(Self::DivideAddRate),
            _ => None,
        }
    }

    pub fn commutes(self) -> bool {
        matches!(self, Self::Add | Self::Multiply)
    }

    /// The result, which is the same on every platform. Arguments past the arity are ignored.
    #[inline(always)]
    pub fn apply(self, a: f64, b: f64, c: f64) -> f64 {
        match self {
            Self::Add => a + b,
            Self::Subtract => a - b,
            Self::Multiply => a * b,
            Self::Divide => divide(a, b),
            Self::AddAdd => a + b + c,
            Self::MultiplyAdd => a * b + c,
            Self::MultiplyMultiply => a * b * c,
            Self::MultiplyDivide => divide(a * b, c),
            _ => self.apply_rare(a, b, c),
        }
    }

    #[inline(never)]
    fn apply_rare(self, a: f64, b: f64, c: f64) -> f64 {
        let pick = |first: bool| if first { a } else { b };
        match self {
            Self::Copy => a,
            Self::Negate => -a,
            Self::Not => f64::from(a == 0.0),
            Self::Abs => a.abs(),
            Self::Sqrt => a.sqrt(),
            Self::Floor => a.floor(),
            Self::Ceil => a.ceil(),
            Self::Truncate => a.trunc(),
            Self::Exp => libm::exp(a),
            Self::Log => libm::log(a),
            Self::Log10 => libm::log10(a),
            Self::Sin => libm::sin(a),
            Self::Cos => libm::cos(a),
            Self::Tan => libm::tan(a),
            Self::Tanh => libm::tanh(a),
            Self::Log2 => libm::log2(a),
            Self::Log1p => libm::log1p(a),
            Self::Expm1 => libm::expm1(a),
            Self::Round => libm::round(a),
            Self::Lgamma => libm::lgamma(a),
            Self::Erf => libm::erf(a),
            Self::Asin => libm::asin(a),
            Self::Acos => libm::acos(a),
            Self::Atan => libm::atan(a),
            Self::Sinh => libm::sinh(a),
            Self::Cosh => libm::cosh(a),
            Self::Year => calendar::year(a),
            Self::Month => calendar::month(a),
            Self::DayOfYear => calendar::day_of_year(a),
            Self::Weekday => calendar::weekday(a),
            Self::Hypot => libm::hypot(a, b),
            Self::Atan2 => libm::atan2(a, b),
            Self::Modulo => floored_modulo(a, b),
            Self::Fmod => libm::fmod(a, b),
            Self::Power => libm::pow(a, b),
            // `min` and `max` pass a NaN on, to be reported; C's `fmin` and `fmax` drop it.
            Self::Min => pick(a < b || a.is_nan()),
            Self::Max => pick(a > b || a.is_nan()),
            Self::Fmin => pick(a < b || b.is_nan()),
            Self::Fmax => pick(a > b || b.is_nan()),
            Self::Less => f64::from(a < b),
            Self::LessOrEqual => f64::from(a <= b),
            Self::Equal => f64::from(a == b),
            Self::NotEqual => f64::from(a != b),
            Self::And => f64::from(a != 0.0 && b != 0.0),
            Self::Or => f64::from(a != 0.0 || b != 0.0),
            Self::AddRate => add_rate(a, b),
            Self::Select if a != 0.0 => b,
            Self::Select => c,
            Self::MultiplyAddRate => add_rate(a * b, c),
            Self::DivideAddRate => add_rate(divide(a, b), c),
            _ => unreachable!("`apply` does the common operations"),
        }
    }
}
