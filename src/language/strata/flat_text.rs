//! A model's whole text, without subscripts.

use std::collections::BTreeMap;

use super::family::{FamilyKind, Use};
use super::render::{Lookup, Size};
use super::stratum::Strata;
use super::template::{Form, Role, Subscript, Template, combinations, for_each_combination};
use crate::error::{Result, refuse};
use crate::language::definition::{Definition, MAX_COMPARTMENTS, OuterText};
use crate::language::parser::Dialect;
use crate::language::scope::Reads;
use crate::language::source::Line;

/// The lines for which a [`Definition`] stands. Without strata they are its own.
pub struct FlatText<'a> {
    pub strata: Strata,
    pub compartments: Vec<String>,
    pub transitions: Vec<Line<'a>>,
    pub init: Vec<Line<'a>>,
    /// For each of those, the line that was written.
    pub init_origins: Vec<usize>,
    pub post_step: Vec<(String, Line<'a>)>,
    pub outer: Vec<Line<'a>>,
}

/// Each text of an argument, with what errors call it.
fn numbered<'a>(argument: &str, texts: &'a [String]) -> impl Iterator<Item = (String, &'a str)> {
    let texts = texts.iter().enumerate();
    texts.map(move |(line, text)| (format!("{argument}[{line}]"), &**text))
}

fn updates(definition: &Definition) -> impl Iterator<Item = (String, &str)> {
    let updates = definition.post_step.iter();
    updates.map(|(name, text)| (format!("post_step['{name}']"), &**text))
}

fn plain<'a>(texts: impl Iterator<Item = (String, &'a str)>) -> Vec<Line<'a>> {
    Vec::from_iter(texts.map(|(context, text)| Line::plain(context, text)))
}

/// The names in some templates that play one of `roles`.
fn uses<'t, 'a>(
    templates: &'t [Template<'a>],
    roles: &[Role],
) -> impl Iterator<Item = Use<'t, 'a>> {
    let all = templates.iter();
    all.flat_map(|template| {
        template
            .references()
            .into_iter()
            .map(move |name| (template, name))
    })
    .filter(|(_, name)| roles.contains(&name.role))
}

/// Gives a transition's name the strata that all of its lines have, unless it has subscripts.
fn subscript_tallies(transitions: &mut [Template]) {
    let mut shared: BTreeMap<&str, Vec<usize>> = BTreeMap::new();
    for template in transitions.iter_mut() {
        let mut own = Vec::from_iter(template.free.iter().map(|index| index.stratum));
        if let Some(name) = template.tally() {
            own.retain(|_| name.subscripts.is_empty());
            let strata = shared.entry(name.word.name).or_insert_with(|| own.clone());
            strata.retain(|stratum| own.contains(stratum));
        }
    }
    for name in transitions.iter_mut().filter_map(Template::tally) {
        let (at, strata) = (name.word.at, &shared[name.word.name]);
        name.subscripts
            .extend(strata.iter().map(|&stratum| Subscript::Running {
                slot: stratum,
                stratum,
                offset: 0,
                at,
            }));
    }
}

impl<'a> FlatText<'a> {
    pub fn new(definition: &'a Definition, outer: &'a [OuterText]) -> Result<Self> {
        definition.check_limits()?;
        if !definition.strata.is_empty() {
            return Templates::new(definition, outer)?.expand(outer);
        }
        if let Some(name) = definition
            .compartments
            .iter()
            .find(|name| name.contains('['))
        {
            refuse!("compartments: '{name}' has a subscript, which needs the model's 'strata'");
        }
        let states = definition.post_step.iter().map(|(name, _)| name.clone());
        Ok(Self {
            strata: Strata::default(),
            compartments: definition.compartments.clone(),
            transitions: plain(numbered("transitions", &definition.transitions)),
            init: plain(numbered("init", &definition.init)),
            post_step: states.zip(plain(updates(definition))).collect(),
            init_origins: (0..definition.init.len()).collect(),
            outer: plain(outer.iter().map(|own| (own.context.clone(), &*own.text))),
        })
    }
}

/// A model's text with its subscripts.
struct Templates<'a> {
    strata: Strata,
    compartments: Vec<Template<'a>>,
    transitions: Vec<Template<'a>>,
    init: Vec<Template<'a>>,
    states: Vec<Template<'a>>,
    updates: Vec<Template<'a>>,
    outer: Vec<Template<'a>>,
    subscripted: Vec<Template<'a>>,
}

impl<'a> Templates<'a> {
    fn new(definition: &'a Definition, outer: &'a [OuterText]) -> Result<Self> {
        let mut strata = Strata::new(&definition.strata)?;
        strata.parameters = definition.parameters.iter().cloned().collect();
        let cut = |texts: &mut dyn Iterator<Item = (String, &'a str)>, form| {
            let templates =
                texts.map(|(context, text)| Template::new(&strata, context, text, form));
            templates.collect::<Result<Vec<_>>>()
        };
        let keys = definition.post_step.iter();
        let mut keys = keys.map(|(name, _)| ("post_step".into(), &**name));
        let subscripted = definition.subscripted.iter();
        let mut subscripted = subscripted.map(|name| ("the name of a value".into(), &**name));
        let expression = Form::Expression(Dialect::Node);
        let outer = outer.iter().map(|own| {
            let form = Form::Expression(own.reads.dialect());
            Template::new(&strata, own.context.clone(), &own.text, form)
        });
        Ok(Self {
            compartments: cut(
                &mut numbered("compartments", &definition.compartments),
                Form::Name(Role::Defined),
            )?,
            transitions: cut(
                &mut numbered("transitions", &definition.transitions),
                Form::Statement,
            )?,
            init: cut(&mut numbered("init", &definition.init), Form::Statement)?,
            states: cut(&mut keys, Form::Name(Role::Changed))?,
            updates: cut(&mut updates(definition), expression)?,
            outer: outer.collect::<Result<_>>()?,
            subscripted: cut(&mut subscripted, Form::Name(Role::Read))?,
            strata,
        })
    }

    /// Finds the families, once it is known that there are not too many lines to go through.
    fn find_families(&mut self) -> Result<()> {
        let count = |templates: &[Template]| -> f64 {
            templates.iter().map(|t| combinations(&t.free)).sum()
        };
        let compartments = count(&self.compartments);
        if compartments > MAX_COMPARTMENTS as f64 {
            refuse!(
                "strata: the model would have {compartments} compartments; the limit is {MAX_COMPARTMENTS}"
            );
        }
        let lines = count(&self.transitions);
        Size { lines, bytes: 0.0 }.check("the transitions")?;

        subscript_tallies(&mut self.transitions);
        let strata = &mut self.strata;
        for (template, name) in uses(&self.transitions, &[Role::Defined]) {
            strata.check_bound(template, &name.subscripts)?;
        }
        strata.define(
            FamilyKind::Compartment,
            uses(&self.compartments, &[Role::Defined]),
        )?;
        strata.define(
            FamilyKind::Variable,
            uses(&self.transitions, &[Role::Defined]),
        )?;
        strata.define(
            FamilyKind::Transition,
            uses(&self.transitions, &[Role::Tally]),
        )?;
        let all = [
            &self.states,
            &self.transitions,
            &self.init,
            &self.updates,
            &self.outer,
            &self.subscripted,
        ];
        strata.infer(
            all.into_iter()
                .flat_map(|templates| uses(templates, &[Role::Read, Role::Changed])),
        )?;
        strata.check_collisions()
    }

    fn expand(mut self, outer: &'a [OuterText]) -> Result<FlatText<'a>> {
        self.find_families()?;
        let (strata, lookup) = (&self.strata, Lookup::of(Reads::Node));
        let mut size = Size::default();
        for template in self.transitions.iter().chain(&self.init) {
            strata.measure(&[template], lookup, &mut size);
        }
        for (state, update) in self.states.iter().zip(&self.updates) {
            strata.measure(&[state, update], lookup, &mut size);
        }
        size.check("the model")?;

        let lines_of = |templates: &[Template<'a>]| {
            let (mut lines, mut levels) = (Vec::new(), vec![0; strata.slots()]);
            for template in templates {
                for_each_combination(&template.free, &mut levels, &mut |levels| {
                    lines.push(strata.render(template, &template.free, levels, lookup)?);
                    Ok(())
                })?;
            }
            Result::Ok(lines)
        };
        let mut post_step = Vec::new();
        for (state, update) in self.states.iter().zip(&self.updates) {
            post_step.extend(strata.named_lines(state, update, lookup)?);
        }
        let outer = outer
            .iter()
            .map(|own| strata.line(&own.context, &own.text, Lookup::of(own.reads)));
        let (mut init, mut init_origins) = (Vec::new(), Vec::new());
        for (origin, template) in self.init.chunks(1).enumerate() {
            init.extend(lines_of(template)?);
            init_origins.resize(init.len(), origin);
        }
        let compartments = lines_of(&self.compartments)?.into_iter();
        Ok(FlatText {
            compartments: compartments.map(|line| line.text.into()).collect(),
            transitions: lines_of(&self.transitions)?,
            init,
            init_origins,
            post_step,
            outer: outer.collect::<Result<_>>()?,
            strata: self.strata,
        })
    }
}
