//! A model's text, parsed and checked against the names that it may use.

use std::collections::{BTreeMap, HashMap};
use std::f64::consts;

use super::definition::{Definition, Picks};
use super::parser::{Dialect, parse_expression, parse_lines};
use super::scope::{Compiler, Meaning, PI, Reads, Scope};
use super::source::{Line, SourceText, nearest};
use super::strata::{FlatText, Lookup, Strata};
use super::syntax::{Expression, Side, Statement, Word};
use super::terms::{Input, Term, TermId, Terms};
use super::variables::Named;
use crate::error::{Result, refuse};
use crate::random::{fingerprint, fingerprint_text};

/// A transition, with its names resolved.
#[derive(Clone, Debug)]
pub struct Transition {
    pub text: String,
    /// The place of its name in [`Equations::tallies`].
    pub tally: Option<usize>,
    pub rate: TermId,
    /// The compartments of the left side, with their multiples.
    pub left: Vec<(usize, i64)>,
    /// The net change of each compartment that has one.
    pub changes: Vec<(usize, i64)>,
}

/// A line of `init`: each individual in `from` makes the changes with the chance `rate`.
#[derive(Clone, Debug)]
pub struct Seeding {
    pub from: usize,
    pub transition: Transition,
    /// With this, `rate` is a weight by which nodes are picked.
    pub picks: Option<Picking>,
}

/// What all the flat lines of one [`Picks`] share.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Picking {
    /// It follows from the text and not from the place, so that scenarios pick alike.
    pub key: u64,
    /// How many nodes, and how many individuals in each.
    pub sizes: [TermId; 2],
}

impl Seeding {
    /// Its rate, and then those of `picks`.
    pub fn terms(&self) -> impl Iterator<Item = TermId> {
        std::iter::once(self.transition.rate)
            .chain(self.picks.into_iter().flat_map(|picks| picks.sizes))
    }
}

/// All that can happen in a node, as terms.
#[derive(Debug)]
pub struct Equations {
    pub definition: Definition,
    pub transitions: Vec<Transition>,
    /// Each continuous state that is updated, and its new value.
    pub post_step: Vec<(usize, TermId)>,
    pub init: Vec<Seeding>,
    /// Each variable with an expression of its value, and `pi` unless the name has another use.
    pub variables: Vec<(String, String)>,
    /// The flat lines, if the model has strata.
    expanded: Option<Vec<String>>,
    scope: Scope,
    terms: Terms,
}

impl Equations {
    pub fn new(definition: Definition) -> Result<Self> {
        let text = FlatText::new(&definition, &[])?;
        let flat = text.transitions.iter().map(|line| line.text.to_string());
        let mut equations = Self {
            expanded: (!definition.strata.is_empty()).then(|| flat.collect()),
            scope: definition.scope(&text.compartments, text.strata)?,
            definition: Definition::default(),
            transitions: Vec::new(),
            post_step: Vec::new(),
            init: Vec::new(),
            variables: Vec::new(),
            terms: Terms::default(),
        };
        equations.add_statements(&text.transitions, &definition.counters)?;
        equations.add_updates(&text.post_step, &definition.states)?;
        let mut last: Option<(usize, Picking)> = None;
        for ((source, statement), origin) in
            parse_lines(&text.init)?.into_iter().zip(text.init_origins)
        {
            let picks = definition.picks.iter().find(|picks| picks.line == origin);
            if last.is_none_or(|(line, _)| line != origin) {
                let picking = picks.map(|picks| equations.picking(picks, &definition.picks));
                last = picking.transpose()?.map(|picking| (origin, picking));
            }
            equations.add_seeding(source, statement, picks.zip(last.map(|last| last.1)))?;
        }
        let Scope {
            meanings,
            tallies,
            strata,
            ..
        } = &equations.scope;
        strata.check_free_of(
            meanings.iter().map(|(name, m)| (&**name, m.kind())),
            tallies,
        )?;
        let compartments = text.compartments;
        Ok(Self {
            definition: Definition {
                compartments,
                ..definition
            },
            ..equations
        })
    }

    /// The transitions and variables, without subscripts.
    pub fn expanded(&self) -> &[String] {
        self.expanded
            .as_ref()
            .unwrap_or(&self.definition.transitions)
    }

    pub fn strata(&self) -> &Strata {
        &self.scope.strata
    }

    /// The flat names and texts for which a named expression stands, in `record` or `observe`.
    pub fn expand(&self, what: &str, name: &str, text: &str) -> Result<Vec<(String, String)>> {
        let lines = self
            .strata()
            .named(what, name, text, Lookup::of(Reads::Tallies))?;
        let lines = lines.into_iter();
        Ok(lines.map(|(name, line)| (name, line.text.into())).collect())
    }

    /// The places among [`Self::tallies`] of those that `name` is, or is the sum of.
    pub fn tallies_named(&self, name: &str) -> Vec<usize> {
        let place = |name: &str| self.tallies().iter().position(|known| known == name);
        if let Some(place) = place(name) {
            return vec![place];
        }
        let members = self.strata().members(name, Lookup::of(Reads::Tallies));
        let places = members.iter().flatten().map(|member| place(member));
        places.collect::<Option<_>>().unwrap_or_default()
    }

    /// The names under which firings are counted: the counters, then the transitions' names.
    pub fn tallies(&self) -> &[String] {
        &self.scope.tallies
    }

    pub fn terms(&self) -> &Terms {
        &self.terms
    }

    /// The parameters that `init` reads.
    pub fn init_parameters(&self) -> Vec<&str> {
        let chances = Vec::from_iter(self.init.iter().flat_map(Seeding::terms));
        let read = self.terms.reachable(&chances, |_| false).into_iter();
        let names = read.filter_map(|id| match self.terms[id] {
            Term::Input(Input::Parameter(index)) => Some(&*self.definition.parameters[index]),
            _ => None,
        });
        names.collect()
    }

    /// A copy of the terms, to which a run adds what it records.
    pub fn compiler(&self) -> Compiler<'_> {
        Compiler {
            scope: &self.scope,
            terms: self.terms.clone(),
        }
    }

    fn add_statements(&mut self, lines: &[Line], counters: &[String]) -> Result<()> {
        let statements = parse_lines(lines)?;
        let mut tallies = HashMap::new();
        for name in counters {
            if tallies.insert(name.as_str(), tallies.len()).is_some() {
                refuse!("the name '{name}' is given to two rules, sources, migrations or kernels");
            }
            self.add_tally(name)?;
        }
        let mut variables = Vec::new();
        for (source, statement) in &statements {
            match statement {
                Statement::Variable(variable) => variables.push((*source, variable)),
                Statement::Transition { name: None, .. } => {}
                Statement::Transition {
                    name: Some(Word { name, .. }),
                    ..
                } => {
                    let next = tallies.len();
                    let tally = *tallies.entry(*name).or_insert(next);
                    if tally < counters.len() {
                        refuse!("the name '{name}' is a transition's and a rule's or source's");
                    } else if tally == next {
                        self.add_tally(name)?;
                    }
                }
            }
        }
        self.scope.define_variables(&mut self.terms, &variables)?;
        let spelled = variables
            .iter()
            .map(|(_, v)| (v.name.name.into(), v.expression()));
        self.variables = spelled.collect();
        if !self.scope.meanings.contains_key(PI) && !tallies.contains_key(PI) {
            self.variables.push((PI.into(), consts::PI.to_string()));
        }
        for (source, statement) in &statements {
            if let Statement::Transition {
                name,
                left,
                rate,
                right,
            } = statement
            {
                let transition = Transition {
                    tally: name.map(|word| tallies[word.name]),
                    ..self.transition(*source, left, rate, right)?
                };
                self.transitions.push(transition);
            }
        }
        Ok(())
    }

    /// A tally may share its name with a parameter or variable, but not with what results hold.
    fn add_tally(&mut self, name: &str) -> Result<()> {
        if let Some(held @ Meaning::Input(Input::Count(_) | Input::State(_))) =
            self.scope.meanings.get(name)
        {
            let kind = held.kind();
            refuse!(
                "the name '{name}' is both {kind} and a transition, rule or source: rename one"
            );
        }
        self.scope.tallies.push(name.to_owned());
        Ok(())
    }

    fn transition(
        &mut self,
        source: SourceText,
        left: &Side,
        rate: &Expression,
        right: &Side,
    ) -> Result<Transition> {
        let mut net = BTreeMap::new();
        let mut add_side = |side: &Side, sign: i64| -> Result<Vec<(usize, i64)>> {
            for &(multiple, word) in side {
                let compartment = self.scope.compartment(source, word)?;
                *net.entry(compartment).or_insert(0) += sign * i64::from(multiple);
            }
            Ok(net.clone().into_iter().filter(|(_, n)| *n != 0).collect())
        };
        let taken = add_side(left, -1)?;
        let changes = add_side(right, 1)?;
        Ok(Transition {
            text: source.quoted(),
            tally: None,
            rate: self
                .scope
                .resolve(&mut self.terms, source, rate, Reads::Node)?
                .id,
            left: taken.into_iter().map(|(index, n)| (index, -n)).collect(),
            changes,
        })
    }

    fn add_updates(&mut self, lines: &[(String, Line)], known: &[String]) -> Result<()> {
        let (mut states, mut values) = (Vec::new(), Vec::new());
        let mut is_updated = vec![false; known.len()];
        for (name, line) in lines {
            let Some(&Meaning::Input(Input::State(state))) = self.scope.meanings.get(name) else {
                let hint = nearest(name, known.iter().map(String::as_str));
                refuse!("post_step updates '{name}', which has no first value in v0{hint}");
            };
            if std::mem::replace(&mut is_updated[state], true) {
                refuse!("post_step updates '{name}' twice");
            }
            states.push(state);
            values.push(parse_expression(line.source(), Dialect::Node)?);
        }
        let updates = lines
            .iter()
            .zip(&values)
            .map(|((name, line), value)| Named {
                name,
                source: line.source(),
                value,
            });
        let updates = Vec::from_iter(updates);
        self.post_step = self
            .scope
            .define_updates(&mut self.terms, &states, &updates)?;
        Ok(())
    }

    /// `all` are those of the model.
    fn picking(&mut self, picks: &Picks, all: &[Picks]) -> Result<Picking> {
        let (scope, terms) = (&self.scope, std::mem::take(&mut self.terms));
        let mut compiler = Compiler { scope, terms };
        let [nodes, n] = [0, 1].map(|k| {
            let context = format!("init[{}], {}", picks.line, ["nodes", "n"][k]);
            compiler.expression(&context, &picks.sizes[k], Reads::Node)
        });
        self.terms = compiler.terms;
        let earlier = all
            .iter()
            .filter(|other| other.line < picks.line && other.text == picks.text);
        let key = fingerprint([fingerprint_text(&picks.text), earlier.count() as u64]);
        Ok(Picking {
            key,
            sizes: [nodes?, n?],
        })
    }

    fn add_seeding(
        &mut self,
        source: SourceText,
        statement: Statement,
        picks: Option<(&Picks, Picking)>,
    ) -> Result<()> {
        if let Statement::Transition {
            name: None,
            left,
            rate,
            right,
        } = statement
        {
            let mut transition = self.transition(source, &left, &rate, &right)?;
            if let [(from, 1)] = transition.left[..] {
                transition.text = picks.map_or(transition.text, |(picks, _)| picks.text.clone());
                let picks = picks.map(|(_, picking)| picking);
                let mut together = self
                    .init
                    .iter()
                    .rev()
                    .take_while(|line| picks.is_some() && line.picks == picks);
                if together.any(|line| line.from == from) {
                    return Err(source.error(0, "a Seed takes from each compartment once: give its left side all the strata that it names"));
                }
                self.init.push(Seeding {
                    from,
                    transition,
                    picks,
                });
                return Ok(());
            }
        }
        Err(source.error(
            0,
            match picks {
                None => "expected one individual, a probability and a right side: 'S -> p -> I'",
                Some(_) => "a Seed takes one individual and a right side: 'S -> I'",
            },
        ))
    }
}
