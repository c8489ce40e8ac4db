//! Whole texts: a line of a model, an expression or a call.

use super::cursor::{Dialect, Parser};
use super::expression::Precedence;
use crate::error::Result;
use crate::language::lexer::Token;
use crate::language::op::Op;
use crate::language::source::{Line, SourceText};
use crate::language::syntax::{Expression, Side, Statement, Syntax, Variable, Word};

pub fn parse_expression(source: SourceText<'_>, dialect: Dialect) -> Result<Expression<'_>> {
    let mut parser = Parser::new(source, 0, dialect)?;
    parser.expression(Precedence::Conditional)?;
    parser.end("an operator")?;
    Ok(parser.output)
}

/// Parses `name(argument, ...)`, which fills the text from the byte `from` on.
pub fn parse_call(source: SourceText<'_>, from: usize) -> Result<(Word<'_>, Vec<Expression<'_>>)> {
    let mut parser = Parser::new(source, from, Dialect::Node)?;
    let name = parser.word("a distribution, such as poisson(mean)")?;
    parser.expect("(", "'(' and the distribution's arguments")?;
    let mut arguments = Vec::new();
    while arguments.is_empty() || parser.take(",") {
        parser.expression(Precedence::Conditional)?;
        arguments.push(std::mem::take(&mut parser.output));
    }
    parser.expect(")", "an operator, ',' or ')'")?;
    parser.end("the end")?;
    Ok((name, arguments))
}

fn parse_statement(source: SourceText<'_>) -> Result<Statement<'_>> {
    let mut parser = Parser::new(source, 0, Dialect::Node)?;
    let cast = parser.cast();
    // `<-` is an arrow only here: in an expression, `a<-1` compares.
    if cast.is_some() || parser.source.text[parser.ahead(1).1..].starts_with("<-") {
        let name = parser.word("a variable's name")?;
        if !(parser.take("<") && parser.take("-")) {
            return Err(parser.expected("'<-'"));
        }
        let text = source.text[parser.ahead(0).1..].trim_end();
        parser.expression(Precedence::Conditional)?;
        parser.end("an operator")?;
        parser.output.extend(cast.map(Syntax::Apply));
        let is_truncated = cast == Some(Op::Truncate);
        return Ok(Statement::Variable(Variable {
            name,
            text,
            is_truncated,
            value: parser.output,
        }));
    }
    let mut name = None;
    if parser.ahead(1).0 == Token::Symbol(":") {
        name = Some(parser.word("a transition's name")?);
        parser.position += 1;
    }
    let left = parser.side()?;
    parser.expect(
        "->",
        "'->', as in 'S -> beta * S -> I' ('<-' defines a variable)",
    )?;
    parser.expression(Precedence::Conditional)?;
    parser.expect("->", "an operator, or '->' and the right side")?;
    let right = parser.side()?;
    parser.end("'+' or the end")?;
    Ok(Statement::Transition {
        name,
        left,
        rate: parser.output,
        right,
    })
}

/// Each line with its statement.
pub fn parse_lines<'a>(lines: &'a [Line]) -> Result<Vec<(SourceText<'a>, Statement<'a>)>> {
    let sources = lines.iter().map(Line::source);
    sources
        .map(|source| Ok((source, parse_statement(source)?)))
        .collect()
}

impl<'a> Parser<'a> {
    fn side(&mut self) -> Result<Side<'a>> {
        let mut side = Vec::new();
        if self.take("@") {
            return Ok(side);
        }
        loop {
            let mut multiple = 1;
            if let Token::Number(number) = self.ahead(0).0 {
                if number.fract() != 0.0 || !(1.0..=f64::from(i32::MAX)).contains(&number) {
                    return Err(self.error("a multiple is a whole number from 1 to 2^31 - 1"));
                }
                multiple = number as u32;
                self.position += 1;
                self.expect("*", "'*' and a compartment")?;
            }
            side.push((multiple, self.word("a compartment, or '@' for none")?));
            if !self.take("+") {
                return Ok(side);
            }
        }
    }
}
