//! The constants by which the length of a leap is chosen.

/// A count is tried this many times as far out as its reach, so that chance does not carry a leap
/// over a threshold such as `X < capacity`.
pub const MARGIN: f64 = 8.0;
/// A transition is critical unless each count that it changes has room for this many firings.
pub const MIN_FIRINGS: f64 = 2.0;
/// Where gains and losses balance, the two bounds would allow a leap in which everyone is replaced.
/// So gains and losses are each held to this many reaches, and the variance is off by at most about
/// twice the tolerance.
pub const TURNOVER: f64 = 1.8;
/// Bounds are wider than the truth where a count stands twice in a rate, as in `S * I / (S + I)`.
/// So they may be this many times as far from a rate as its foreseen value may.
pub const LOOSENESS: f64 = 2.0;
/// Chance is taken to carry a count no more than so many standard deviations, and firings beyond.
pub const DEVIATIONS: f64 = 5.0;
/// With more than this, a count could not be tried [`MARGIN`] reaches down.
pub const MAX_TOLERANCE: f64 = 0.1;
/// About how many exact firings cost as much as a leap.
pub const WORTH: f64 = 48.0;
/// When a leap does not pay, the next is tried after so many firings.
pub const PATIENCE: f64 = 16.0 * WORTH;
