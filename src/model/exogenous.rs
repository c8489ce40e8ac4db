//! Sources of infection from outside the model.

use crate::error::{Error, Result, refuse};
use crate::language::{Compiler, Equations, Reads, TermId, Transition, nearest};

/// What errors call the condition of a source.
pub const WHERE: &str = "import_cases: where";

/// A source that infects those whom the transitions of a given name could take.
#[derive(Clone, Debug)]
pub struct ExogenousSource {
    pub transition: String,
    /// Which nodes it chooses among, if not all.
    pub condition: Option<String>,
}

impl ExogenousSource {
    /// The term of its condition.
    pub fn compile(&self, compiler: &mut Compiler) -> Result<Option<TermId>> {
        let compile = |text| compiler.expression(WHERE, text, Reads::Query);
        self.condition.as_deref().map(compile).transpose()
    }

    /// Refuses now what would otherwise fail in the first step.
    pub(super) fn check(
        &self,
        name: &str,
        equations: &Equations,
        compiler: &mut Compiler,
    ) -> Result<()> {
        infectable(equations, &self.transition)
            .and_then(|_| self.compile(compiler).map(drop))
            .map_err(|error| Error::Input(format!("source '{name}': {error}")))
    }
}

/// The compartments that the transitions called `name` take from, each with its transition.
pub fn infectable<'a>(
    equations: &'a Equations,
    name: &str,
) -> Result<Vec<(usize, &'a Transition)>> {
    let (tallies, names) = (equations.tallies(), &equations.definition);
    let own = equations.tallies_named(name);
    let named = |transition: &&Transition| transition.tally.is_some_and(|i| own.contains(&i));
    let mut infectable: Vec<(usize, &Transition)> = Vec::new();
    for transition in equations.transitions.iter().filter(named) {
        let text = &transition.text;
        let losses = transition.changes.iter().filter(|(_, by)| *by < 0);
        let [&(compartment, -1)] = losses.collect::<Vec<_>>()[..] else {
            refuse!("'{text}' must take exactly one individual to stand for an infection");
        };
        match infectable.iter().find(|(other, _)| *other == compartment) {
            None => infectable.push((compartment, transition)),
            Some((_, other)) if other.changes == transition.changes => {}
            Some((_, other)) => refuse!(
                "'{}' and '{text}' take '{}' to different ends: give the one that the sources \
                 follow a name of its own",
                other.text,
                names.compartments[compartment]
            ),
        }
    }
    if infectable.is_empty() {
        let known = tallies[names.counters.len()..].iter().map(String::as_str);
        refuse!(
            "the model has no transition named '{name}', as in '{name}: S -> ... -> I'{}",
            nearest(name, known)
        );
    }
    Ok(infectable)
}
