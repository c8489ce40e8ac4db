//! A line with subscripts, cut at its names and sums. The parser sees to all that lies between.

use std::ops::Range;

use super::stratum::Strata;
use crate::error::Result;
use crate::language::lexer::{Token, number_at};
use crate::language::parser::{Dialect, Parser};
use crate::language::source::{SourceText, nearest};
use crate::language::syntax::Word;

/// The most variables of sums that can be open at one place.
const MAX_OPEN: usize = 16;

/// What runs over the levels of a stratum: its own name, or the variable of a `sum`.
#[derive(Clone, Debug)]
pub struct Index {
    /// Where its present level is kept. That of a stratum's own name is the stratum's number.
    pub slot: usize,
    pub stratum: usize,
    /// The levels for which each `+ 1` and `- 1` has a level too.
    pub levels: Range<usize>,
    /// Where it first stands.
    pub at: usize,
}

#[derive(Clone, Copy, Debug)]
pub enum Subscript<'a> {
    Running {
        slot: usize,
        stratum: usize,
        offset: isize,
        at: usize,
    },
    Level(Word<'a>),
}

/// The part that a name plays where it stands.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Role {
    /// In an expression, where the subscripts that are left off are summed.
    Read,
    /// On a side of a transition, or what `post_step` updates.
    Changed,
    /// Before `<-`, or in the list of compartments.
    Defined,
    /// The name of a transition.
    Tally,
    /// The first argument of `over`.
    Counted,
    /// A name that is none of the model's, as in `record`, or a property of edges.
    Foreign,
}

/// A name with its subscripts, of which it may have none.
#[derive(Clone, Debug)]
pub struct Reference<'a> {
    /// Such as `self`, or nothing.
    pub owner: Option<&'a str>,
    pub word: Word<'a>,
    pub subscripts: Vec<Subscript<'a>>,
    pub role: Role,
}

#[derive(Debug)]
pub enum Piece<'a> {
    Text(Range<usize>),
    Name(Reference<'a>),
    Sum {
        at: usize,
        indices: Vec<Index>,
        body: Vec<Piece<'a>>,
        /// Whether each term needs brackets.
        is_loose: bool,
    },
    /// `over(name`, and what follows that through the closing bracket.
    Over(Reference<'a>, Vec<Piece<'a>>),
}

/// What a template is made of.
#[derive(Clone, Copy, PartialEq)]
pub enum Form {
    Statement,
    Expression(Dialect),
    /// One name. Any text without a `[` is taken as it is.
    Name(Role),
}

pub struct Template<'a> {
    pub context: String,
    pub text: &'a str,
    pub pieces: Vec<Piece<'a>>,
    /// The strata that it names, in the order in which they first stand.
    pub free: Vec<Index>,
}

/// Whether an expression has a subscript or a `sum`.
pub fn has_subscripts(source: SourceText, dialect: Dialect) -> Result<bool> {
    let parser = Parser::new(source, 0, dialect)?;
    let pairs = (0..).map(|k| (parser.ahead(k).0, parser.ahead(k + 1).0));
    let mut pairs = pairs.take_while(|(token, _)| *token != Token::End);
    Ok(pairs.any(|pair| match pair {
        (Token::Name(name), Token::Symbol("[")) => name != "in",
        pair => pair == (Token::Name("sum"), Token::Symbol("(")),
    }))
}

impl<'a> Template<'a> {
    /// Any text, as a name without subscripts.
    pub fn whole(context: String, text: &'a str, role: Role) -> Self {
        let pieces = vec![Piece::Name(Reference {
            owner: None,
            word: Word { name: text, at: 0 },
            subscripts: Vec::new(),
            role,
        })];
        Self {
            context,
            text,
            pieces,
            free: Vec::new(),
        }
    }

    pub fn new(strata: &Strata, context: String, text: &'a str, form: Form) -> Result<Self> {
        if let (Form::Name(role), false) = (form, text.contains('[')) {
            return Ok(Self::whole(context, text, role));
        }
        let dialect = match form {
            Form::Expression(dialect) => dialect,
            _ => Dialect::Node,
        };
        let mut cutter = Cutter {
            strata,
            text,
            parser: Parser::new(SourceText::new(&context, text), 0, dialect)?,
            copied: 0,
            free: Vec::new(),
            open: Vec::new(),
        };
        let pieces = match form {
            Form::Statement => cutter.statement()?,
            Form::Expression(_) => cutter.rest(Role::Read)?,
            Form::Name(role) => {
                let reference = cutter.reference(None, role)?;
                cutter.parser.end("one name, such as S[age]")?;
                vec![Piece::Name(reference)]
            }
        };
        let free = cutter.free;
        Ok(Self {
            context,
            text,
            pieces,
            free,
        })
    }

    pub fn source(&self) -> SourceText<'_> {
        SourceText::new(&self.context, self.text)
    }

    /// Every name in it.
    pub fn references(&self) -> Vec<&Reference<'a>> {
        let (mut found, mut unread) = (Vec::new(), Vec::from_iter(self.pieces.iter().rev()));
        while let Some(piece) = unread.pop() {
            match piece {
                Piece::Text(_) => {}
                Piece::Name(reference) => found.push(reference),
                Piece::Sum { body, .. } => unread.extend(body.iter().rev()),
                Piece::Over(_, rest) => unread.extend(rest.iter().rev()),
            }
        }
        found
    }

    /// The name of the transition, if it is one and has one.
    pub fn tally(&mut self) -> Option<&mut Reference<'a>> {
        self.pieces
            .iter_mut()
            .take(2)
            .find_map(|piece| match piece {
                Piece::Name(reference) if reference.role == Role::Tally => Some(reference),
                _ => None,
            })
    }
}

/// Goes through the tokens of `text`, which the parser holds for a shorter time.
struct Cutter<'a, 'p> {
    strata: &'p Strata,
    text: &'a str,
    parser: Parser<'p>,
    /// The byte up to which the text is in pieces.
    copied: usize,
    free: Vec<Index>,
    /// The variables of the sums that are open here, the innermost last.
    open: Vec<(&'p str, Index)>,
}

impl<'a> Cutter<'a, '_> {
    fn statement(&mut self) -> Result<Vec<Piece<'a>>> {
        self.parser.cast();
        let name = self.parser.position;
        let after = match self.parser.ahead(1).0 {
            Token::Symbol("[") => self.find(2, |token| token == Token::Symbol("]")) + 1,
            _ => 1,
        };
        let (next, at) = self.parser.ahead(after);
        let (first, others) = match next {
            Token::Symbol(":") => (Role::Tally, Role::Changed),
            _ if self.text[at..].starts_with("<-") => (Role::Defined, Role::Read),
            _ => return self.rest(Role::Changed),
        };
        let mut pieces = self.pieces(name + 1, first)?;
        pieces.extend(self.rest(others)?);
        Ok(pieces)
    }

    /// How far ahead the first token from `from` on is that is `wanted`, outside of inner brackets.
    /// It stops at a bracket that closes an outer one, and at the end.
    fn find(&self, from: usize, wanted: impl Fn(Token) -> bool) -> usize {
        let mut depth = 0;
        let found = (from..).find(|&ahead| match self.parser.ahead(ahead).0 {
            Token::End => true,
            token if depth == 0 && (wanted(token) || token == Token::Symbol(")")) => true,
            token => {
                depth += i32::from(matches!(token, Token::Symbol("(" | "[")));
                depth -= i32::from(depth > 0 && matches!(token, Token::Symbol(")" | "]")));
                false
            }
        });
        found.expect("the tokens end")
    }

    /// Ends the present piece of plain text before the present token.
    fn copy(&mut self, pieces: &mut Vec<Piece<'a>>) {
        let end = self.parser.ahead(0).1.max(self.copied);
        pieces.push(Piece::Text(self.copied..end));
        self.copied = end;
    }

    fn rest(&mut self, role: Role) -> Result<Vec<Piece<'a>>> {
        let mut pieces = self.pieces(usize::MAX, role)?;
        self.copy(&mut pieces);
        Ok(pieces)
    }

    /// The pieces that start before the token at `end`. Each `->` leads into or out of a rate.
    fn pieces(&mut self, end: usize, mut role: Role) -> Result<Vec<Piece<'a>>> {
        let mut pieces = Vec::new();
        while self.parser.position < end {
            let [token, next, third] = [0, 1, 2].map(|count| self.parser.ahead(count).0);
            let piece = match (token, next, third) {
                (Token::End, ..) => break,
                (Token::Name("sum"), Token::Symbol("("), _) => {
                    self.copy(&mut pieces);
                    self.sum()?
                }
                (Token::Name("over"), Token::Symbol("("), Token::Name(_)) => {
                    self.copy(&mut pieces);
                    self.over()?
                }
                (
                    Token::Name(owner @ ("self" | "edge" | "new")),
                    Token::Symbol("."),
                    Token::Name(_),
                ) => {
                    self.copy(&mut pieces);
                    let owner = Some(self.lasting(owner, self.copied));
                    self.parser.position += 2;
                    let role = if owner == Some("edge") {
                        Role::Foreign
                    } else {
                        role
                    };
                    Piece::Name(self.reference(owner, role)?)
                }
                (Token::Name("by"), Token::Symbol("="), Token::Name("total"))
                | (Token::Name("since" | "waiting"), Token::Symbol("("), Token::Name(_)) => {
                    self.parser.position += 3;
                    continue;
                }
                (Token::Name(name), ..)
                    if !matches!(name, "and" | "or" | "not" | "in")
                        && !matches!(next, Token::Symbol("(" | "." | "=")) =>
                {
                    self.copy(&mut pieces);
                    Piece::Name(self.reference(None, role)?)
                }
                _ => {
                    if token == Token::Symbol("->") {
                        role = if role == Role::Read {
                            Role::Changed
                        } else {
                            Role::Read
                        };
                    }
                    self.parser.position += 1;
                    continue;
                }
            };
            pieces.push(piece);
        }
        Ok(pieces)
    }

    /// A part of the text that stands at the byte `at`, for as long as the text lasts.
    fn lasting(&self, part: &str, at: usize) -> &'a str {
        &self.text[at..at + part.len()]
    }

    fn reference(&mut self, owner: Option<&'a str>, role: Role) -> Result<Reference<'a>> {
        let Word { name, at } = self.parser.word("a name")?;
        let (name, mut subscripts) = (self.lasting(name, at), Vec::new());
        self.copied = at + name.len();
        if self.parser.take("[") {
            while subscripts.is_empty() || self.parser.take(",") {
                subscripts.push(self.subscript()?);
            }
            self.close("]", "',' or ']'")?;
        } else if self.open.iter().any(|(variable, _)| *variable == name) {
            let cause = format!("'{name}' runs over levels here, and stands only in brackets");
            return Err(self.parser.source.error(at, cause));
        }
        let word = Word { name, at };
        Ok(Reference {
            owner,
            word,
            subscripts,
            role,
        })
    }

    /// Takes a closing bracket, after which plain text goes on.
    fn close(&mut self, bracket: &str, what: &str) -> Result<()> {
        self.copied = self.parser.ahead(0).1 + 1;
        self.parser.expect(bracket, what)
    }

    fn subscript(&mut self) -> Result<Subscript<'a>> {
        let (token, at) = self.parser.ahead(0);
        let name = match token {
            Token::Name(name) => self.lasting(name, at),
            Token::Text(text) => self.lasting(text, at + 1),
            Token::Number(_) => number_at(&self.text[at..]),
            _ => return Err(self.parser.expected("a stratum, or one of its levels")),
        };
        self.parser.position += 1;
        let is_name = matches!(token, Token::Name(_));
        let offset = self.offset()?;
        let strata = self.strata;
        let Some(index) = is_name.then(|| self.index(name, at)).flatten() else {
            let cause = "only a stratum takes '+' or '-'; a level such as '0-4' stands in quotes";
            return match offset {
                None => Ok(Subscript::Level(Word { name, at })),
                Some(_) => Err(self.parser.source.error(at, cause)),
            };
        };
        let (slot, stratum, offset) = (index.slot, index.stratum, offset.unwrap_or(0));
        let (count, levels) = (strata.list[stratum].levels.len(), &mut index.levels);
        levels.start = levels.start.max((-offset).max(0) as usize);
        levels.end = levels.end.min(count.saturating_sub(offset.max(0) as usize));
        Ok(Subscript::Running {
            slot,
            stratum,
            offset,
            at,
        })
    }

    fn offset(&mut self) -> Result<Option<isize>> {
        let sign = match self.parser.ahead(0).0 {
            Token::Symbol("+") => 1.0,
            Token::Symbol("-") => -1.0,
            _ => return Ok(None),
        };
        self.parser.position += 1;
        match self.parser.ahead(0).0 {
            Token::Number(by) if by.fract() == 0.0 && by < 1e9 => {
                self.parser.position += 1;
                Ok(Some((sign * by) as isize))
            }
            _ => Err(self.parser.expected("a whole number, as in stage + 1")),
        }
    }

    /// What `name` runs over here, if anything.
    fn index(&mut self, name: &str, at: usize) -> Option<&mut Index> {
        if let Some(open) = self
            .open
            .iter()
            .rposition(|(variable, _)| *variable == name)
        {
            return Some(&mut self.open[open].1);
        }
        let stratum = self.strata.find(name)?;
        if !self.free.iter().any(|index| index.stratum == stratum) {
            self.free.push(self.strata.index(stratum, stratum, at));
        }
        self.free.iter_mut().find(|index| index.stratum == stratum)
    }

    /// `sum(body for b in age for d in dose)`.
    fn sum(&mut self) -> Result<Piece<'a>> {
        let (start, at) = (self.parser.position + 2, self.copied);
        let end = self.parser.position + self.find(2, |token| token == Token::Name("for"));
        let is_tight = |token: Token| {
            matches!(
                token,
                Token::Number(_) | Token::Symbol("*" | "/" | "^" | "(" | "[" | ".")
            ) || matches!(token, Token::Name(name) if !matches!(name, "and" | "or" | "not" | "in" | "for"))
        };
        let is_loose = self.parser.position + self.find(2, |token| !is_tight(token)) < end;
        let outer = self.open.len();
        self.parser.position = end;
        while self.open.len() == outer || self.parser.is_at("for") {
            self.clause()?;
        }
        self.close(")", "another 'for', or ')'")?;
        let after = (self.parser.position, self.copied);

        self.parser.position = start;
        self.copied = self.parser.ahead(0).1;
        let mut body = self.pieces(end, Role::Read)?;
        let last = self.text[..self.parser.ahead(0).1].trim_end().len();
        body.push(Piece::Text(self.copied..last.max(self.copied)));
        (self.parser.position, self.copied) = after;
        let indices = self.open.drain(outer..).map(|(_, index)| index).collect();
        Ok(Piece::Sum {
            at,
            indices,
            body,
            is_loose,
        })
    }

    fn clause(&mut self) -> Result<()> {
        const FORM: &str = "'for', as in sum(I[b] for b in age); the sum over nodes is total(...)";
        if self.open.len() == MAX_OPEN {
            return Err(self
                .parser
                .error(format!("sums nest past the limit of {MAX_OPEN}")));
        }
        self.parser.expect("for", FORM)?;
        let variable = self.parser.word("a name for the sum's variable")?;
        self.parser.expect("in", "'in' and a stratum")?;
        let Word { name, at } = self.parser.word("a stratum")?;
        let Some(stratum) = self.strata.find(name) else {
            let hint = nearest(name, self.strata.list.iter().map(|known| &*known.name));
            return Err(self
                .parser
                .source
                .error(at, format!("unknown stratum '{name}'{hint}")));
        };
        let slot = self.strata.list.len() + self.open.len();
        let index = self.strata.index(slot, stratum, variable.at);
        self.open.push((variable.name, index));
        Ok(())
    }

    fn over(&mut self) -> Result<Piece<'a>> {
        self.parser.position += 2;
        let counted = self.reference(None, Role::Counted)?;
        let end = self.find(0, |_| false);
        let is_nested = (0..end).any(|k| self.parser.ahead(k).0 == Token::Name("over"));
        if is_nested {
            return Err(self
                .parser
                .error("the length in over(...) cannot count firings"));
        }
        let mut rest = self.pieces(self.parser.position + end, Role::Read)?;
        let from = self.copied;
        self.close(")", "an operator or ')'")?;
        rest.push(Piece::Text(from..self.copied));
        Ok(Piece::Over(counted, rest))
    }
}

impl Strata {
    /// How many slots the indices of any template have.
    pub(super) fn slots(&self) -> usize {
        self.list.len() + MAX_OPEN
    }

    fn index(&self, slot: usize, stratum: usize, at: usize) -> Index {
        let levels = 0..self.list[stratum].levels.len();
        Index {
            slot,
            stratum,
            levels,
            at,
        }
    }
}

/// Calls `visit` with each combination of the levels of `indices`, the last running fastest.
pub fn for_each_combination(
    indices: &[Index],
    levels: &mut [usize],
    visit: &mut dyn FnMut(&mut [usize]) -> Result<()>,
) -> Result<()> {
    let Some((first, rest)) = indices.split_first() else {
        return visit(levels);
    };
    if indices.iter().any(|index| index.levels.is_empty()) {
        return Ok(());
    }
    first.levels.clone().try_for_each(|level| {
        levels[first.slot] = level;
        for_each_combination(rest, levels, visit)
    })
}

/// How many there are. It is a float, which cannot overflow.
pub fn combinations(indices: &[Index]) -> f64 {
    indices
        .iter()
        .map(|index| index.levels.len() as f64)
        .product()
}

/// The strata that any of `templates` names, with the levels that all of them have.
pub fn joint_indices(templates: &[&Template]) -> Vec<Index> {
    let mut joint: Vec<Index> = Vec::new();
    for index in templates.iter().flat_map(|template| &template.free) {
        match joint.iter_mut().find(|known| known.slot == index.slot) {
            Some(Index { levels, .. }) => {
                *levels = levels.start.max(index.levels.start)..levels.end.min(index.levels.end);
            }
            None => joint.push(index.clone()),
        }
    }
    joint
}
