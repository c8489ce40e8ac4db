//! Names with subscripts that stand by themselves, as keys and entries of the model's tables.

use super::render::{Lookup, Size};
use super::stratum::{Strata, suffix_of};
use super::template::{Form, Role, Template, for_each_combination, joint_indices};
use crate::error::Result;
use crate::language::lexer::{Token, is_name, number_at, tokens};
use crate::language::source::SourceText;

/// What some names stand for, for each combination of the strata that they name between them.
#[derive(Debug)]
pub struct Selection {
    /// Those strata, each with the positions of the levels that are not left out.
    pub strata: Vec<(String, [usize; 2])>,
    /// For each name, the strata of the subscripts that it leaves off.
    pub left_off: Vec<Vec<String>>,
    /// For each combination and name, its flat name, and those that it is the sum of.
    pub rows: Vec<Vec<(String, Vec<String>)>>,
}

/// The flat name for a text such as `E[child, 1]`, if it is a name and levels. It needs no strata.
pub fn flat_name(text: &str) -> Option<String> {
    let tokens = tokens(SourceText::new("", text), 0, false).ok()?;
    let [
        (Token::Name(name), _),
        rest @ ..,
        (Token::Symbol("]"), _),
        _,
    ] = &tokens[..]
    else {
        return None;
    };
    let mut flat = name.to_string();
    for (index, pair) in rest.chunks(2).enumerate() {
        let level = match *pair {
            [(Token::Symbol(sign), _), _] if sign != ["[", ","][index.min(1)] => return None,
            [
                (Token::Symbol(_), _),
                (Token::Name(level) | Token::Text(level), _),
            ] => level,
            [(Token::Symbol(_), _), (Token::Number(_), at)] => number_at(&text[at..]),
            _ => return None,
        };
        flat.extend(["_", &suffix_of(level)]);
    }
    (!rest.is_empty()).then_some(flat)
}

impl Strata {
    /// The template of a name that the user gives to something new. Only a name of the language
    /// with subscripts is expanded, so any other text will do as it is.
    pub(super) fn new_name<'a>(&self, context: String, text: &'a str) -> Result<Template<'a>> {
        let is_subscripted = text.trim_end().ends_with(']')
            && (text.split_once('['))
                .is_some_and(|(name, _)| is_name(name.trim()) && !name.ends_with(' '));
        match is_subscripted {
            true => Template::new(self, context, text, Form::Name(Role::Foreign)),
            false => Ok(Template::whole(context, text, Role::Foreign)),
        }
    }

    /// Expands names together. The first `new` of them are none of the model's, and have no parts.
    pub fn select(
        &self,
        context: &str,
        names: &[String],
        new: usize,
        lookup: Lookup,
    ) -> Result<Selection> {
        let templates = names
            .iter()
            .enumerate()
            .map(|(index, name)| match index < new {
                true => self.new_name(context.into(), name),
                false => Template::new(self, context.into(), name, Form::Name(Role::Read)),
            });
        let templates = templates.collect::<Result<Vec<_>>>()?;
        let templates = Vec::from_iter(&templates);
        let references = Vec::from_iter(templates.iter().map(|template| template.references()[0]));
        let (indices, mut rows, mut size) =
            (joint_indices(&templates), Vec::new(), Size::default());
        self.measure(&templates, lookup, &mut size);
        size.check(context)?;
        for_each_combination(&indices, &mut vec![0; self.slots()], &mut |levels| {
            let row = templates
                .iter()
                .zip(&references)
                .map(|(template, reference)| {
                    let members = self.members_at(template, reference, levels, lookup)?;
                    Ok((self.flat_at(template, reference, levels)?, members))
                });
            rows.push(row.collect::<Result<_>>()?);
            Ok(())
        })?;
        let name_of = |&stratum: &usize| self.list[stratum].name.clone();
        let left_off = references.iter().map(|reference| {
            let strata = self
                .family_of(reference, lookup)
                .into_iter()
                .flat_map(|family| &family.strata);
            strata
                .skip(reference.subscripts.len())
                .map(name_of)
                .collect()
        });
        let strata = indices.iter();
        Ok(Selection {
            strata: strata
                .map(|i| (name_of(&i.stratum), [i.levels.start, i.levels.end]))
                .collect(),
            left_off: left_off.collect(),
            rows,
        })
    }

    /// All the flat names for which a name stands, if it is one.
    pub fn members(&self, name: &str, lookup: Lookup) -> Option<Vec<String>> {
        if self.is_empty() {
            return None;
        }
        let rows = self.select("", &[name.into()], 0, lookup).ok()?.rows;
        let members = rows.into_iter().flatten().flat_map(|(_, members)| members);
        Some(members.collect())
    }
}
