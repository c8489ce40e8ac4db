//! The lines of `observe`, such as `cases ~ poisson(0.8 * infection)`.

use rustc_hash::FxHashMap;

use super::parser::parse_call;
use super::scope::{Compiler, Reads};
use super::source::{SourceText, nearest};
use super::syntax::{Expression, names_in};
use super::terms::{Input, Term, TermId, Terms};
use crate::error::Result;

/// The distribution of an observation.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Distribution {
    Poisson,
    Binomial,
    NegativeBinomial,
    BetaBinomial,
    RoundedNormal,
    Normal,
    Lognormal,
    Uniform,
}

/// So many arguments every distribution is given. One that has fewer has its last one again.
pub const ARGUMENTS: usize = 3;

const DISTRIBUTIONS: [(&str, Distribution, &[&str]); 8] = [
    ("poisson", Distribution::Poisson, &["mean"]),
    ("binomial", Distribution::Binomial, &["n", "p"]),
    (
        "negative_binomial",
        Distribution::NegativeBinomial,
        &["mean", "size"],
    ),
    (
        "beta_binomial",
        Distribution::BetaBinomial,
        &["n", "p", "size"],
    ),
    (
        "rounded_normal",
        Distribution::RoundedNormal,
        &["mean", "sd"],
    ),
    ("normal", Distribution::Normal, &["mean", "sd"]),
    ("lognormal", Distribution::Lognormal, &["mu", "sigma"]),
    ("uniform", Distribution::Uniform, &["low", "high"]),
];

/// The values that a distribution may give.
pub enum Support {
    Counts,
    Positive,
    Any,
}

impl Distribution {
    pub fn support(self) -> Support {
        match self {
            Self::Normal | Self::Uniform => Support::Any,
            Self::Lognormal => Support::Positive,
            _ => Support::Counts,
        }
    }
}

/// A line of `observe`, parsed.
pub struct Observation<'a> {
    /// The column of the data. It is any text, as a header need not be a name.
    pub column: &'a str,
    pub distribution: Distribution,
    arguments: Vec<Expression<'a>>,
    source: SourceText<'a>,
}

impl<'a> Observation<'a> {
    pub fn parse(text: &'a str) -> Result<Self> {
        let source = SourceText::new("observe", text);
        let Some((column, _)) = text.split_once('~').filter(|(c, _)| !c.trim().is_empty()) else {
            let cause =
                "expected a column of data, '~' and a distribution: 'cases ~ poisson(0.8 * I)'";
            return Err(source.error(0, cause));
        };
        let (word, arguments) = parse_call(source, column.len() + 1)?;
        let Some(&(name, distribution, wanted)) =
            DISTRIBUTIONS.iter().find(|known| known.0 == word.name)
        else {
            let hint = nearest(word.name, DISTRIBUTIONS.map(|known| known.0));
            return Err(source.error(
                word.at,
                format!("unknown distribution '{}'{hint}", word.name),
            ));
        };
        if arguments.len() != wanted.len() {
            let cause = format!("expected {name}({})", wanted.join(", "));
            return Err(source.error(word.at, cause));
        }
        Ok(Self {
            column: column.trim(),
            distribution,
            arguments,
            source,
        })
    }

    /// The names that the distribution's arguments read, but for those that `over` counts.
    pub fn names(&self) -> impl Iterator<Item = &'a str> {
        self.arguments
            .iter()
            .flat_map(|argument| names_in(argument))
    }

    /// The distribution's arguments in a node.
    pub fn in_node(&self, compiler: &mut Compiler) -> Result<[TermId; ARGUMENTS]> {
        let Compiler { scope, terms } = compiler;
        let resolve = |syntax: &Expression| {
            Ok(scope
                .resolve(terms, self.source, syntax, Reads::Windows)?
                .id)
        };
        let own: Vec<_> = self.arguments.iter().map(resolve).collect::<Result<_>>()?;
        Ok(std::array::from_fn(|k| own[k.min(own.len() - 1)]))
    }

    /// The arguments for all nodes as one: each count and state stands for its sum over them.
    /// `local` gives the name of a parameter that has a value a node.
    pub fn in_total<'n>(
        &self,
        compiler: &mut Compiler,
        local: impl Fn(usize) -> Option<&'n str>,
    ) -> Result<[TermId; ARGUMENTS]> {
        let roots = self.in_node(compiler)?;
        summed(&mut compiler.terms, roots, local).map_err(|what| {
            let cause = format!(
                "data has no column 'node', so this is about the sum over all nodes, but {what} \
                 differs between them; put what is to be summed inside total(...)"
            );
            self.source.error(0, cause)
        })
    }
}

/// Fails with what has no one value for all nodes.
fn summed<'n>(
    terms: &mut Terms,
    roots: [TermId; ARGUMENTS],
    local: impl Fn(usize) -> Option<&'n str>,
) -> std::result::Result<[TermId; ARGUMENTS], String> {
    let mut sums = FxHashMap::default();
    for id in terms.reachable(&roots, |id| !matches!(terms[id], Term::Apply(..))) {
        let sum = match terms[id] {
            Term::Input(Input::Count(_) | Input::State(_) | Input::Tally(_))
            | Term::Over { .. } => terms.add(Term::Total(id, None)),
            Term::Input(Input::Parameter(index)) => match local(index) {
                Some(name) => return Err(format!("'{name}'")),
                None => id,
            },
            Term::Input(Input::Attribute(_)) => return Err("a label or id".into()),
            Term::Neighbors(_) | Term::OfNeighbor(_) => return Err("neighbors(...)".into()),
            Term::Reach(reach, _) => return Err(format!("{}(...)", reach.name())),
            Term::Input(Input::Since(_)) => return Err("since(...)".into()),
            Term::Input(Input::Due(_)) => return Err("waiting(...)".into()),
            Term::Draw(..) => unreachable!("observe refuses draws"),
            Term::Total(_, Some(_)) => return Err("total(..., by=...)".into()),
            Term::Apply(op, arguments) => terms.apply(op, &arguments.map(|read| sums[&read])),
            Term::Number(_) | Term::Input(_) | Term::Total(_, None) => id,
        };
        sums.insert(id, sum);
    }
    Ok(roots.map(|root| sums[&root]))
}
