//! Writing out the flat lines for which a template stands.

use super::family::{Family, FamilyKind};
use super::stratum::Strata;
use super::template::{
    Form, Index, Piece, Reference, Role, Subscript, Template, combinations, for_each_combination,
    joint_indices,
};
use crate::error::{Result, refuse};
use crate::language::definition::{MAX_STATEMENTS, MAX_TEXT, check_parsing};
use crate::language::parser::Dialect;
use crate::language::scope::Reads;
use crate::language::source::{Line, Origin, Part};

/// How the names in an expression are found.
#[derive(Clone, Copy)]
pub struct Lookup<'a> {
    dialect: Dialect,
    /// Whether a transition's name is its count.
    tallies: bool,
    /// Whether a name is to be had by itself, though it lacks subscripts.
    is_whole: &'a dyn Fn(&str) -> bool,
}

impl<'a> Lookup<'a> {
    pub fn of(reads: Reads) -> Self {
        Self {
            dialect: reads.dialect(),
            tallies: reads.has_tallies(),
            is_whole: &|_| false,
        }
    }

    /// For a result, which may hold sums such as `I` in place of their parts.
    pub fn among(is_recorded: &'a dyn Fn(&str) -> bool) -> Self {
        Self {
            is_whole: is_recorded,
            ..Self::of(Reads::Tallies)
        }
    }
}

/// The size of flat text, or a bound on it.
#[derive(Clone, Copy, Default)]
pub struct Size {
    pub lines: f64,
    pub bytes: f64,
}

impl Size {
    /// Refuses text that would be past the limits, or would not fit in memory.
    pub fn check(self, what: &str) -> Result<()> {
        let Self { lines, bytes } = self;
        let sizes = [
            (lines, MAX_STATEMENTS, "lines"),
            (bytes, MAX_TEXT, "bytes of text"),
        ];
        for (size, limit, unit) in sizes {
            if size > limit as f64 {
                refuse!("strata: {what} would expand to {size} {unit}; the limit is {limit}");
            }
        }
        check_parsing(lines as usize, bytes as usize)
    }
}

/// One flat line as it grows.
struct Writer<'s, 'a> {
    strata: &'s Strata,
    template: &'s Template<'a>,
    lookup: Lookup<'s>,
    text: String,
    parts: Vec<Part>,
}

impl Writer<'_, '_> {
    /// Adds text that stands for, or is a copy of, what was written from the byte `at` on.
    fn add(&mut self, text: &str, at: usize, is_copy: bool) {
        let (flat, written) = (self.text.len() as u32, at as u32);
        self.parts.push(Part {
            flat,
            written,
            is_copy,
        });
        self.text.push_str(text);
    }

    fn pieces(&mut self, pieces: &[Piece], levels: &mut [usize]) -> Result<()> {
        pieces.iter().try_for_each(|piece| match piece {
            Piece::Text(range) => {
                self.add(&self.template.text[range.clone()], range.start, true);
                Ok(())
            }
            Piece::Name(reference) => self.name(reference, &[], levels),
            Piece::Over(reference, rest) => self.name(reference, rest, levels),
            Piece::Sum {
                at,
                indices,
                body,
                is_loose,
            } => {
                let (open, close) = if *is_loose { ("(", ")") } else { ("", "") };
                let mut before = "(";
                for_each_combination(indices, levels, &mut |levels| {
                    self.add(std::mem::replace(&mut before, " + "), *at, false);
                    self.text.push_str(open);
                    self.pieces(body, levels)?;
                    self.add(close, *at, false);
                    Ok(())
                })?;
                self.add(if before == "(" { "(0)" } else { ")" }, *at, false);
                Ok(())
            }
        })
    }

    /// The sum of a name's members. With a `rest`, each is the first argument of an `over`.
    fn name(&mut self, reference: &Reference, rest: &[Piece], levels: &mut [usize]) -> Result<()> {
        let members = self
            .strata
            .members_at(self.template, reference, levels, self.lookup)?;
        let (at, is_sum) = (reference.word.at, members.len() > 1);
        for (index, member) in members.iter().enumerate() {
            let before = [if is_sum { "(" } else { "" }, " + "][index.min(1)];
            self.add(before, at, false);
            self.text
                .extend(reference.owner.iter().flat_map(|owner| [owner, "."]));
            self.text
                .extend([if rest.is_empty() { "" } else { "over(" }, member]);
            self.pieces(rest, levels)?;
        }
        if members.len() != 1 {
            self.add(if is_sum { ")" } else { "0" }, at, false);
        }
        Ok(())
    }
}

impl Strata {
    pub(super) fn family_of(&self, reference: &Reference, lookup: Lookup) -> Option<&Family> {
        let name = reference.word.name;
        match reference.role {
            Role::Foreign => None,
            Role::Tally | Role::Counted => self.tallies.get(name),
            Role::Read if lookup.tallies => self.tallies.get(name).or(self.values.get(name)),
            _ => self.values.get(name),
        }
    }

    /// A name with the levels of its subscripts, where the indices have `levels`.
    pub(super) fn flat_at(
        &self,
        template: &Template,
        reference: &Reference,
        levels: &[usize],
    ) -> Result<String> {
        let mut flat = reference.word.name.to_owned();
        for subscript in &reference.subscripts {
            let (stratum, level) = match *subscript {
                Subscript::Running {
                    slot,
                    stratum,
                    offset,
                    ..
                } => (
                    &self.list[stratum],
                    Some(levels[slot].wrapping_add_signed(offset)),
                ),
                Subscript::Level(word) => {
                    let stratum = &self.list[self.with_levels(&[(template.source(), word)])?];
                    (stratum, stratum.position(word.name))
                }
            };
            flat.extend([
                "_",
                &stratum.suffixes[level.expect("the stratum has the level")],
            ]);
        }
        Ok(flat)
    }

    /// The flat names that a name is the sum of, where the indices have `levels`.
    pub(super) fn members_at(
        &self,
        template: &Template,
        reference: &Reference,
        levels: &[usize],
        lookup: Lookup,
    ) -> Result<Vec<String>> {
        let (name, role) = (reference.word.name, reference.role);
        let Some(family) = self.family_of(reference, lookup) else {
            let flat = self.flat_at(template, reference, levels)?;
            let serves_all = role == Role::Read && self.parameters.contains(name);
            let is_own = !serves_all || self.parameters.contains(&flat);
            return Ok(vec![if is_own { flat } else { name.into() }]);
        };
        let mut given = self.levels_of(template, reference, &family.strata, levels)?;
        let mut flat = self.flat_at(template, reference, levels)?;
        let mut members = Vec::new();
        self.descend(family, &mut flat, &mut given, &mut |flat, is_last| {
            let is_member = is_last || (lookup.is_whole)(flat);
            members.extend(is_member.then(|| flat.to_owned()));
            !is_member
        });
        let is_summed = matches!(role, Role::Read | Role::Counted)
            && !members
                .iter()
                .any(|member| self.parameters.contains(member));
        // Where a compartment or a transition lacks some of a stratum's levels, it has nobody.
        let is_count = matches!(
            family.kind,
            FamilyKind::Compartment | FamilyKind::Transition
        );
        let is_running =
            (reference.subscripts.iter()).any(|given| matches!(given, Subscript::Running { .. }));
        let cause = match &members[..] {
            _ if family.strata.is_empty() => return Ok(vec![flat]),
            [] if is_summed && is_count && is_running => return Ok(members),
            [] => format!("there is no '{flat}': '{name}' is not defined for these levels"),
            _ if given.len() == family.strata.len() || is_summed => return Ok(members),
            _ => {
                let strata = self.names(&family.strata).join(", ");
                format!("'{name}' needs all its subscripts here: it is {name}[{strata}]")
            }
        };
        Err(template.source().error(reference.word.at, cause))
    }

    /// A bound on the bytes of some pieces in one flat line.
    fn bytes_of(&self, pieces: &[Piece], lookup: Lookup) -> f64 {
        let name = |reference: &Reference, rest: f64| {
            let strata = self
                .family_of(reference, lookup)
                .map_or(&[][..], |f| &f.strata);
            let left_off = strata
                .iter()
                .skip(reference.subscripts.len())
                .map(|&s| &self.list[s]);
            let given = reference
                .subscripts
                .iter()
                .map(|subscript| match subscript {
                    Subscript::Running { stratum, .. } => self.list[*stratum].widest + 1,
                    Subscript::Level(word) => word.name.len() + 1,
                });
            let suffixes: usize = given.chain(left_off.clone().map(|s| s.widest + 1)).sum();
            let length =
                reference.owner.map_or(0, |o| o.len() + 1) + reference.word.name.len() + suffixes;
            match left_off
                .map(|stratum| stratum.levels.len() as f64)
                .product()
            {
                1.0 => length as f64 + rest,
                count => count * (length as f64 + rest + " + ".len() as f64),
            }
        };
        let bytes = pieces.iter().map(|piece| match piece {
            Piece::Text(range) => range.len() as f64,
            Piece::Name(reference) => name(reference, 0.0),
            Piece::Over(reference, rest) => name(
                reference,
                "over(".len() as f64 + self.bytes_of(rest, lookup),
            ),
            Piece::Sum { indices, body, .. } => match combinations(indices) {
                0.0 => "(0)".len() as f64,
                count => count * (self.bytes_of(body, lookup) + " + ()".len() as f64),
            },
        });
        bytes.sum()
    }

    /// Adds the flat lines of some templates that are expanded together.
    pub(super) fn measure(&self, templates: &[&Template], lookup: Lookup, size: &mut Size) {
        let lines = combinations(&joint_indices(templates));
        size.lines += lines;
        for template in templates.iter().filter(|_| lines > 0.0) {
            size.bytes += lines * self.bytes_of(&template.pieces, lookup);
        }
    }

    /// The line for which `indices` have `levels`.
    pub(super) fn render<'a>(
        &self,
        template: &Template<'a>,
        indices: &[Index],
        levels: &mut [usize],
        lookup: Lookup,
    ) -> Result<Line<'a>> {
        let mut writer = Writer {
            strata: self,
            template,
            lookup,
            text: String::new(),
            parts: Vec::new(),
        };
        writer.pieces(&template.pieces, levels)?;
        let named = indices.iter().map(|index| {
            let stratum = &self.list[index.stratum];
            format!("{} = {}", stratum.name, stratum.levels[levels[index.slot]])
        });
        let origin = Origin {
            written: template.text,
            levels: Vec::from_iter(named).join(", "),
            parts: writer.parts,
        };
        Ok(Line {
            context: template.context.clone(),
            text: writer.text.into(),
            origin: Some(origin),
        })
    }

    /// Refuses a stratum in `template` that is not among those of its name, which has `named`.
    pub(super) fn check_bound(&self, template: &Template, named: &[Subscript]) -> Result<()> {
        let is_named = |index: &&Index| {
            let mut named = named.iter();
            named.any(
                |given| matches!(given, Subscript::Running { slot, .. } if *slot == index.slot),
            )
        };
        let Some(Index { stratum, at, .. }) = template.free.iter().find(|index| !is_named(index))
        else {
            return Ok(());
        };
        let (name, level) = (&self.list[*stratum].name, &self.list[*stratum].levels[0]);
        let cause = format!(
            "this is one value, and not one for each '{name}': give a level such as '{level}', \
             sum over the levels, or give its name the subscript if it has a name"
        );
        Err(template.source().error(*at, cause))
    }

    /// One expression, flat.
    pub fn line<'a>(&self, context: &str, text: &'a str, lookup: Lookup) -> Result<Line<'a>> {
        if self.is_empty() {
            return Ok(Line::plain(context.into(), text));
        }
        let template = Template::new(self, context.into(), text, Form::Expression(lookup.dialect))?;
        let mut size = Size::default();
        self.check_bound(&template, &[])?;
        self.measure(&[&template], lookup, &mut size);
        size.check(context)?;
        self.render(&template, &[], &mut vec![0; self.slots()], lookup)
    }

    /// An expression for each flat name for which `name` stands. Errors call it `what 'name'`.
    pub fn named<'a>(
        &self,
        what: &str,
        name: &str,
        text: &'a str,
        lookup: Lookup,
    ) -> Result<Vec<(String, Line<'a>)>> {
        let context = |name: &str| format!("{what} '{name}'");
        if self.is_empty() {
            return Ok(vec![(name.into(), Line::plain(context(name), text))]);
        }
        let key = self.new_name(context(name), name)?;
        let body = Template::new(self, context(name), text, Form::Expression(lookup.dialect))?;
        let mut size = Size::default();
        self.measure(&[&key, &body], lookup, &mut size);
        size.check(&body.context)?;
        let mut lines = self.named_lines(&key, &body, lookup)?;
        (lines.iter_mut()).for_each(|(flat, line)| line.context = context(flat));
        Ok(lines)
    }

    /// The flat names of `key`, each with its line of `body`.
    pub(super) fn named_lines<'a>(
        &self,
        key: &Template,
        body: &Template<'a>,
        lookup: Lookup,
    ) -> Result<Vec<(String, Line<'a>)>> {
        self.check_bound(body, &key.references()[0].subscripts)?;
        let (indices, mut lines) = (joint_indices(&[key, body]), Vec::new());
        for_each_combination(&indices, &mut vec![0; self.slots()], &mut |levels| {
            let name = self.render(key, &indices, levels, lookup)?.text.into();
            lines.push((name, self.render(body, &indices, levels, lookup)?));
            Ok(())
        })?;
        Ok(lines)
    }
}
