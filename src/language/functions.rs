//! The functions that an expression can call by name, and what is meant by those that it cannot.

use super::op::Op;
use super::terms::Reach;
use crate::random::DrawKind;

pub const FUNCTIONS: &[(&str, Op)] = &[
    ("exp", Op::Exp),
    ("log", Op::Log),
    ("log10", Op::Log10),
    ("sqrt", Op::Sqrt),
    ("pow", Op::Power),
    ("abs", Op::Abs),
    ("fabs", Op::Abs),
    ("min", Op::Min),
    ("max", Op::Max),
    ("fmin", Op::Fmin),
    ("fmax", Op::Fmax),
    ("floor", Op::Floor),
    ("ceil", Op::Ceil),
    ("fmod", Op::Fmod),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("tanh", Op::Tanh),
    ("ifelse", Op::Select),
    ("log2", Op::Log2),
    ("log1p", Op::Log1p),
    ("expm1", Op::Expm1),
    ("round", Op::Round),
    ("trunc", Op::Truncate),
    ("lgamma", Op::Lgamma),
    ("erf", Op::Erf),
    ("hypot", Op::Hypot),
    ("asin", Op::Asin),
    ("acos", Op::Acos),
    ("atan", Op::Atan),
    ("atan2", Op::Atan2),
    ("sinh", Op::Sinh),
    ("cosh", Op::Cosh),
];

/// Each is given a day counted from 1970, and so needs the date of `t = 0`.
pub const CALENDAR: [(&str, Op); 4] = [
    ("year", Op::Year),
    ("month", Op::Month),
    ("day_of_year", Op::DayOfYear),
    ("weekday", Op::Weekday),
];

/// Functions of R, C, numpy and GSL, and how each is written here.
#[rustfmt::skip]
const FOREIGN: &[(&[&str], &str)] = &[
    (&["rand", "random", "runif", "unif_rand", "drand48", "uniform", "flat"], "random.uniform(low, high)"),
    (&["rnorm", "randn", "norm_rand", "normal", "gauss", "gaussian"], "random.normal(mean, sd)"),
    (&["rlnorm", "lognormal"], "random.lognormal(mu, sigma)"),
    (&["rexp", "exp_rand", "exponential"], "random.exponential(mean), whose mean is 1 / rate"),
    (&["rgamma"], "random.gamma(shape, scale), whose scale is 1 / rate"),
    (&["rgammawn"], "random.gamma(dt / sigma^2, sigma^2) for rgammawn(sigma, dt)"),
    (&["rbeta"], "random.beta(a, b)"),
    (&["rpois", "poisson"], "random.poisson(mean)"),
    (&["rbinom", "binomial"], "random.binomial(n, p)"),
    (&["bernoulli"], "random.binomial(1, p)"),
    (&["rhyper", "hypergeometric"], "random.hypergeometric(good, bad, sample)"),
    (&["rnbinom", "rnbinom_mu", "negative_binomial"], "random.negative_binomial(mean, size)"),
    (&["gamma", "tgamma", "gammafn"], "exp(lgamma(x)) for the gamma function, or random.gamma(shape, scale) for a draw"),
    (&["beta"], "random.beta(a, b) for a draw"),
    (&["ln"], "log(x)"),
    (&["gammaln", "lgammafn"], "lgamma(x)"),
    (&["ceiling"], "ceil(x)"),
    (&["int"], "trunc(x)"),
    (&["power"], "pow(x, y) or x^y"),
    (&["pmin", "minimum"], "min(x, y)"),
    (&["pmax", "maximum"], "max(x, y)"),
    (&["if", "if_else", "where"], "ifelse(condition, a, b)"),
    (&["mod"], "x % y"),
    (&["exp2"], "2^x"),
    (&["erfc"], "1 - erf(x)"),
    (&["sign"], "(x > 0) - (x < 0)"),
    (&["plogis", "expit", "invlogit"], "1 / (1 + exp(-x))"),
    (&["qlogis", "logit"], "log(p / (1 - p))"),
    (&["arcsin"], "asin(x)"),
    (&["arccos"], "acos(x)"),
    (&["arctan"], "atan(x)"),
    (&["arctan2"], "atan2(y, x)"),
    (&["yday", "dayofyear"], "day_of_year(t)"),
    (&["neighbours", "neighbor", "neighbour"], "neighbors(...)"),
    (&["sum"], "total(x) for a sum over nodes or, in a model with strata, sum(I[b] for b in age)"),
];

/// Whether `name` is `known` but for letter case, a doubled letter or two letters that are swapped.
/// Any other slip could make one function of another, as of `asinh` and `sinh`.
fn is_slip_for(name: &str, known: &str) -> bool {
    let mut letters = Vec::from_iter(name.to_lowercase().bytes());
    let is_swapped = letters.len() == known.len()
        && strsim::osa_distance(&name.to_lowercase(), known) <= 1
        && known.bytes().all(|letter| letters.contains(&letter));
    letters.dedup_by(|a, b| a == b && a.is_ascii_alphabetic());
    is_swapped || letters == known.as_bytes()
}

/// The end of the message about an unknown function.
pub fn advice(name: &str) -> String {
    let bare = ["gsl_ran_", "gsl_rng_"].iter();
    let bare = bare.fold(name, |name, prefix| name.trim_start_matches(prefix));
    let foreign = FOREIGN
        .iter()
        .find(|(names, _)| names.iter().any(|name| name.eq_ignore_ascii_case(bare)));
    let known = FUNCTIONS.iter().chain(&CALENDAR).map(|(known, _)| *known);
    let mut known = known
        .chain(["neighbors", "total", "since", "waiting"])
        .chain(Reach::ALL.map(Reach::name));
    if let Some((_, ours)) = foreign {
        return format!("; write {ours}");
    } else if let Some(meant) = known.find(|known| is_slip_for(name, known)) {
        return format!("; did you mean '{meant}'?");
    }
    "; the page on the model language lists those that there are".into()
}

/// The same for an unknown name after `random.`.
pub fn advice_on_draws(name: &str) -> String {
    let advice = advice(name);
    match advice.contains("random.") {
        true => advice,
        false => format!(
            "; the choices are {}",
            DrawKind::ALL.map(DrawKind::name).join(", ")
        ),
    }
}
