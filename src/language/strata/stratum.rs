//! The strata of a model, and their levels.

use std::collections::{BTreeMap, HashMap, HashSet};

use super::family::Family;
use crate::error::{Error, Result, refuse};
use crate::language::lexer::is_name;
use crate::language::source::{SourceText, nearest};
use crate::language::syntax::Word;

/// How many levels an error lists.
const LISTED: usize = 12;
const MAX_STRATA: usize = 32;
/// The language's own words, and the axes of a result.
const RESERVED: [&str; 8] = ["and", "or", "not", "in", "for", "node", "time", "replicate"];

/// One way in which individuals are divided, such as by age.
#[derive(Clone, Debug)]
pub struct Stratum {
    pub name: String,
    pub levels: Vec<String>,
    /// Each level as flat names have it.
    pub suffixes: Vec<String>,
    /// The bytes of the longest of those.
    pub widest: usize,
    positions: HashMap<String, usize>,
    /// If no compartment is divided by it, it can stand in for another with the same levels.
    pub divides_compartments: bool,
}

/// The strata, and the names that take their subscripts. Without strata, all text is left as it is.
#[derive(Clone, Debug, Default)]
pub struct Strata {
    pub(super) list: Vec<Stratum>,
    pub(super) values: BTreeMap<String, Family>,
    /// Transitions are apart, as one may share its name with a parameter or a variable.
    pub(super) tallies: BTreeMap<String, Family>,
    /// How many flat names those stand for.
    pub(super) members: f64,
    /// Known once the model's tables are read. One that is given subscripts serves all levels.
    pub(super) parameters: HashSet<String>,
}

/// A level as it ends a flat name: `0-4` as `0_4`, and `65+` as `65`.
pub fn suffix_of(level: &str) -> String {
    let parts = level.split(|c: char| !c.is_alphanumeric() && c != '_');
    Vec::from_iter(parts.filter(|part| !part.is_empty())).join("_")
}

impl Stratum {
    fn new(name: &str, levels: &[String]) -> Result<Self> {
        if !is_name(name) || RESERVED.contains(&name) {
            refuse!(
                "strata: '{name}' cannot name a stratum: use letters, digits and '_', start with \
                 a letter, and avoid {}",
                RESERVED.join(", ")
            );
        } else if levels.is_empty() {
            refuse!("strata: '{name}' has no levels");
        }
        let suffixes = Vec::from_iter(levels.iter().map(|level| suffix_of(level)));
        let mut seen = HashMap::new();
        for (level, suffix) in levels.iter().zip(&suffixes) {
            match seen.insert(suffix, level) {
                _ if suffix.is_empty() => {
                    refuse!("strata: the level '{level}' of '{name}' needs a letter or a digit")
                }
                Some(other) if other == level => {
                    refuse!("strata: '{name}' has the level '{level}' twice")
                }
                Some(other) => refuse!(
                    "strata: the levels '{other}' and '{level}' of '{name}' would both end a flat \
                     name as '_{suffix}': rename one"
                ),
                None => {}
            }
        }
        Ok(Self {
            name: name.into(),
            levels: levels.into(),
            widest: suffixes.iter().map(String::len).max().unwrap_or(0),
            suffixes,
            positions: levels.iter().cloned().zip(0..).collect(),
            divides_compartments: false,
        })
    }

    pub fn position(&self, level: &str) -> Option<usize> {
        self.positions.get(level).copied()
    }

    /// The error about a level that it does not have.
    pub fn lacks(&self, source: SourceText, Word { name: level, at }: Word) -> Error {
        let hint = match self.levels.len() {
            ..=LISTED => format!("; its levels are '{}'", self.levels.join("', '")),
            _ => nearest(level, self.levels.iter().map(String::as_str)),
        };
        source.error(at, format!("'{}' has no level '{level}'{hint}", self.name))
    }
}

impl Strata {
    /// Strata whose names take no subscripts yet.
    pub fn new(strata: &[(String, Vec<String>)]) -> Result<Self> {
        if strata.len() > MAX_STRATA {
            refuse!(
                "strata: there are {}; the limit is {MAX_STRATA}",
                strata.len()
            );
        }
        let list = strata
            .iter()
            .map(|(name, levels)| Stratum::new(name, levels));
        let list = list.collect::<Result<Vec<_>>>()?;
        for (index, Stratum { name, .. }) in list.iter().enumerate() {
            if let Some(other) = list.iter().find(|other| other.position(name).is_some()) {
                refuse!(
                    "strata: '{name}' is both a stratum and a level of '{}'",
                    other.name
                );
            } else if list[..index].iter().any(|other| other.name == *name) {
                refuse!("strata: '{name}' stands twice");
            }
        }
        Ok(Self {
            list,
            ..Self::default()
        })
    }

    pub fn is_empty(&self) -> bool {
        self.list.is_empty()
    }

    pub(super) fn find(&self, name: &str) -> Option<usize> {
        self.list.iter().position(|stratum| stratum.name == name)
    }

    pub fn is_stratum(&self, name: &str) -> bool {
        self.find(name).is_some()
    }

    /// The names of some strata.
    pub fn names(&self, strata: &[usize]) -> Vec<&str> {
        Vec::from_iter(strata.iter().map(|&stratum| &*self.list[stratum].name))
    }

    /// Whether a subscript that runs over `given` can stand where `wanted` does.
    pub(super) fn fits(&self, given: usize, wanted: usize) -> bool {
        let (a, b) = (&self.list[given], &self.list[wanted]);
        given == wanted
            || !(a.divides_compartments && b.divides_compartments) && a.levels == b.levels
    }

    /// The first stratum that has all of `levels`, of which there is at least one.
    pub(super) fn with_levels(&self, levels: &[(SourceText, Word)]) -> Result<usize> {
        let lacking = |stratum: &Stratum| {
            let mut levels = levels.iter();
            levels.position(|(_, word)| stratum.position(word.name).is_none())
        };
        if let Some(found) = self.list.iter().position(|s| lacking(s).is_none()) {
            return Ok(found);
        }
        let closest = self
            .list
            .iter()
            .rev()
            .max_by_key(|&stratum| lacking(stratum));
        let closest = closest.expect("subscripts are read only where there are strata");
        let (source, word) = levels[lacking(closest).unwrap_or(0)];
        if lacking(closest) > Some(0) || self.list.len() == 1 {
            return Err(closest.lacks(source, word));
        }
        let known = self
            .list
            .iter()
            .flat_map(|s| s.levels.iter().chain([&s.name]));
        let hint = nearest(word.name, known.map(String::as_str));
        let cause = format!("'{}' is no stratum, and no level of one{hint}", word.name);
        Err(source.error(word.at, cause))
    }
}
