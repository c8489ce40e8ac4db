//! Going through the tokens, and saying what was expected.

use crate::error::{Error, Result};
use crate::language::lexer::{Token, tokens};
use crate::language::source::SourceText;
use crate::language::syntax::{Expression, Word};

/// The forms in which an expression can be written.
#[derive(Clone, Copy, PartialEq)]
pub enum Dialect {
    Node,
    /// As if it stood inside `neighbors`.
    Edge,
    /// With pandas' `&`, `|` and `~` for `and`, `or` and `not`.
    Pandas,
}

/// A place among a text's tokens, and the syntax so far.
pub struct Parser<'a> {
    pub source: SourceText<'a>,
    tokens: Vec<(Token<'a>, usize)>,
    pub position: usize,
    pub nesting: usize,
    pub dialect: Dialect,
    /// Whether a bare name is the neighbour's here.
    pub on_edge: bool,
    pub output: Expression<'a>,
}

impl<'a> Parser<'a> {
    pub fn new(source: SourceText<'a>, from: usize, dialect: Dialect) -> Result<Self> {
        Ok(Self {
            source,
            tokens: tokens(source, from, dialect == Dialect::Pandas)?,
            position: 0,
            nesting: 0,
            dialect,
            on_edge: dialect == Dialect::Edge,
            output: Vec::new(),
        })
    }

    pub fn ahead(&self, count: usize) -> (Token<'a>, usize) {
        self.tokens[(self.position + count).min(self.tokens.len() - 1)]
    }

    pub fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.source.error(self.ahead(0).1, cause)
    }

    pub fn expected(&self, what: &str) -> Error {
        match self.ahead(0).0 {
            Token::End => self.error(format!("the text ends where it needs {what}")),
            Token::Symbol("=") => self.error("compare with '==', and define a variable with '<-'"),
            Token::Symbol("[") => {
                self.error("a subscript follows a name, in a model with 'strata'")
            }
            _ => self.error(format!("expected {what}")),
        }
    }

    pub fn is_at(&self, text: &str) -> bool {
        matches!(self.ahead(0).0, Token::Symbol(t) | Token::Name(t) if t == text)
    }

    pub fn take(&mut self, text: &str) -> bool {
        let found = self.is_at(text);
        self.position += usize::from(found);
        found
    }

    pub fn expect(&mut self, text: &str, what: &str) -> Result<()> {
        match self.take(text) {
            true => Ok(()),
            false => Err(self.expected(what)),
        }
    }

    pub fn end(&self, what: &str) -> Result<()> {
        match self.ahead(0).0 {
            Token::End => Ok(()),
            Token::Symbol(")") => Err(self.error("this ')' closes nothing")),
            _ => Err(self.expected(what)),
        }
    }

    pub fn word(&mut self, what: &str) -> Result<Word<'a>> {
        match self.ahead(0) {
            (Token::Name(name), at) if !matches!(name, "and" | "or" | "not") => {
                self.position += 1;
                Ok(Word { name, at })
            }
            _ => Err(self.expected(what)),
        }
    }
}
