//! Tokens to syntax. An expression is kept in postfix order, so no later pass has to recurse.

use super::lexer::{Token, tokens};
use super::op::Op;
use super::source::{Source, nearest};
use crate::error::{Error, Result};

const MAX_NESTING: usize = 200;

const FUNCTIONS: [(&str, Op); 19] = [
    ("exp", Op::Exp),
    ("log", Op::Log),
    ("log10", Op::Log10),
    ("sqrt", Op::Sqrt),
    ("pow", Op::Power),
    ("abs", Op::Abs),
    ("fabs", Op::Abs),
    ("min", Op::Min),
    ("max", Op::Max),
    ("fmin", Op::Fmin),
    ("fmax", Op::Fmax),
    ("floor", Op::Floor),
    ("ceil", Op::Ceil),
    ("fmod", Op::Fmod),
    ("sin", Op::Sin),
    ("cos", Op::Cos),
    ("tan", Op::Tan),
    ("tanh", Op::Tanh),
    ("ifelse", Op::Select),
];

/// A name and the byte at which it stands.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a> {
    pub name: &'a str,
    pub at: usize,
}

/// One step of a stack machine.
#[derive(Clone, Copy, Debug)]
pub enum Syntax<'a> {
    Number(f64),
    Name(Word<'a>),
    EdgeProperty(Word<'a>),
    Apply(Op),
    /// Exchanges the top two, so that `a > b` can be `b < a`.
    Swap,
    /// The value on top is the neighbour's, not the node's own.
    OfNeighbor,
    Neighbors {
        at: usize,
    },
    Total {
        by: Option<Word<'a>>,
    },
    /// The firings under a name, in the length of time that is on top.
    Over(Word<'a>),
}

pub type Expression<'a> = Vec<Syntax<'a>>;

/// The compartments on one side of a transition, with their multiples.
pub type Side<'a> = Vec<(u32, Word<'a>)>;

pub enum Statement<'a> {
    Variable(Word<'a>, Expression<'a>),
    Transition {
        name: Option<Word<'a>>,
        left: Side<'a>,
        rate: Expression<'a>,
        right: Side<'a>,
    },
}

/// How tightly an operator binds, the loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
enum Binding {
    Conditional,
    Or,
    And,
    Not,
    Comparison,
    Sum,
    Product,
    Prefix,
    Power,
}

/// An infix operator: its operation, its binding, and the binding of its right operand.
fn infix(token: Token) -> Option<(Op, Binding, Binding)> {
    let (Token::Symbol(text) | Token::Name(text)) = token else {
        return None;
    };
    Some(match text {
        "||" | "or" => (Op::Or, Binding::Or, Binding::And),
        "&&" | "and" => (Op::And, Binding::And, Binding::Not),
        "<" | ">" => (Op::Less, Binding::Comparison, Binding::Sum),
        "<=" | ">=" => (Op::LessOrEqual, Binding::Comparison, Binding::Sum),
        "==" => (Op::Equal, Binding::Comparison, Binding::Sum),
        "!=" => (Op::NotEqual, Binding::Comparison, Binding::Sum),
        "+" => (Op::Add, Binding::Sum, Binding::Product),
        "-" => (Op::Subtract, Binding::Sum, Binding::Product),
        "*" => (Op::Multiply, Binding::Product, Binding::Prefix),
        "/" => (Op::Divide, Binding::Product, Binding::Prefix),
        "%" => (Op::Modulo, Binding::Product, Binding::Prefix),
        "^" | "**" => (Op::Power, Binding::Power, Binding::Prefix),
        _ => return None,
    })
}

struct Parser<'a> {
    source: Source<'a>,
    tokens: Vec<(Token<'a>, usize)>,
    position: usize,
    nesting: usize,
    /// Whether a bare name is the neighbour's here.
    on_edge: bool,
    output: Expression<'a>,
}

/// Parses an expression; with `on_edge`, as if it stood inside `neighbors`.
pub fn parse_expression(source: Source<'_>, on_edge: bool) -> Result<Expression<'_>> {
    let mut parser = Parser::new(source, 0)?;
    parser.on_edge = on_edge;
    parser.expression(Binding::Conditional)?;
    parser.end("an operator")?;
    Ok(parser.output)
}

/// Parses `name(argument, ...)`, which fills the text from the byte `from` on.
pub fn parse_call(source: Source<'_>, from: usize) -> Result<(Word<'_>, Vec<Expression<'_>>)> {
    let mut parser = Parser::new(source, from)?;
    let name = parser.word("a law, such as poisson(mean)")?;
    parser.expect("(", "'(' and the law's arguments")?;
    let mut arguments = Vec::new();
    while arguments.is_empty() || parser.take(",") {
        parser.expression(Binding::Conditional)?;
        arguments.push(std::mem::take(&mut parser.output));
    }
    parser.expect(")", "an operator, ',' or ')'")?;
    parser.end("the end")?;
    Ok((name, arguments))
}

pub fn parse_statement(source: Source<'_>) -> Result<Statement<'_>> {
    let mut parser = Parser::new(source, 0)?;
    let cast = parser.cast();
    // `<-` is an arrow only here: in an expression, `a<-1` compares.
    if cast.is_some() || parser.source.text[parser.ahead(1).1..].starts_with("<-") {
        let name = parser.word("a variable's name")?;
        if !(parser.take("<") && parser.take("-")) {
            return Err(parser.expected("'<-'"));
        }
        parser.expression(Binding::Conditional)?;
        parser.end("an operator")?;
        parser.output.extend(cast.map(Syntax::Apply));
        return Ok(Statement::Variable(name, parser.output));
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
    parser.expression(Binding::Conditional)?;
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

impl<'a> Parser<'a> {
    fn new(source: Source<'a>, from: usize) -> Result<Self> {
        Ok(Self {
            source,
            tokens: tokens(source, from)?,
            position: 0,
            nesting: 0,
            on_edge: false,
            output: Vec::new(),
        })
    }

    fn ahead(&self, count: usize) -> (Token<'a>, usize) {
        self.tokens[(self.position + count).min(self.tokens.len() - 1)]
    }

    fn error(&self, cause: impl std::fmt::Display) -> Error {
        self.source.error(self.ahead(0).1, cause)
    }

    fn expected(&self, what: &str) -> Error {
        match self.ahead(0).0 {
            Token::End => self.error(format!("the text ends where it needs {what}")),
            Token::Symbol("=") => self.error("compare with '==', and define a variable with '<-'"),
            _ => self.error(format!("expected {what}")),
        }
    }

    fn take(&mut self, text: &str) -> bool {
        let found = matches!(self.ahead(0).0, Token::Symbol(t) | Token::Name(t) if t == text);
        self.position += usize::from(found);
        found
    }

    fn expect(&mut self, text: &str, what: &str) -> Result<()> {
        match self.take(text) {
            true => Ok(()),
            false => Err(self.expected(what)),
        }
    }

    fn end(&self, what: &str) -> Result<()> {
        match self.ahead(0).0 {
            Token::End => Ok(()),
            Token::Symbol(")") => Err(self.error("this ')' closes nothing")),
            _ => Err(self.expected(what)),
        }
    }

    fn word(&mut self, what: &str) -> Result<Word<'a>> {
        match self.ahead(0) {
            (Token::Name(name), at) if !matches!(name, "and" | "or" | "not") => {
                self.position += 1;
                Ok(Word { name, at })
            }
            _ => Err(self.expected(what)),
        }
    }

    /// Takes C's `(int)` or `(double)`, which SimInf's models use, if an operand follows.
    fn cast(&mut self) -> Option<Op> {
        let [open, name, close, next] = [0, 1, 2, 3].map(|count| self.ahead(count).0);
        let op = match name {
            Token::Name("int") => Op::Truncate,
            Token::Name("double") => Op::Copy,
            _ => return None,
        };
        let operand = matches!(next, Token::Name(_) | Token::Number(_) | Token::Symbol("("));
        let found = open == Token::Symbol("(") && close == Token::Symbol(")");
        (found && operand && infix(next).is_none()).then(|| {
            self.position += 3;
            op
        })
    }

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

    /// Parses as far as the operators bind at least as tightly as `floor`.
    fn expression(&mut self, floor: Binding) -> Result<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(format!(
                "nested deeper than the limit of {MAX_NESTING} levels; split it into variables"
            )));
        }
        self.operand(floor)?;
        let mut compared = false;
        while let Some((op, binding, right)) = infix(self.ahead(0).0).filter(|i| i.1 >= floor) {
            if compared && binding == Binding::Comparison {
                return Err(self.error("comparisons cannot be chained; join them with 'and'"));
            }
            compared = binding == Binding::Comparison;
            let mirrored = matches!(self.ahead(0).0, Token::Symbol(">" | ">="));
            self.position += 1;
            self.expression(right)?;
            self.output.extend(mirrored.then_some(Syntax::Swap));
            self.output.push(Syntax::Apply(op));
        }
        if floor == Binding::Conditional && self.take("?") {
            self.expression(Binding::Conditional)?;
            self.expect(":", "':', as in 'condition ? a : b'")?;
            self.expression(Binding::Conditional)?;
            self.output.push(Syntax::Apply(Op::Select));
        }
        self.nesting -= 1;
        Ok(())
    }

    fn operand(&mut self, floor: Binding) -> Result<()> {
        let (op, binding) = if let Some(cast) = self.cast() {
            (cast, Binding::Prefix)
        } else if self.take("-") {
            (Op::Negate, Binding::Prefix)
        } else if self.take("+") {
            (Op::Copy, Binding::Prefix)
        } else if self.take("!") {
            (Op::Not, Binding::Prefix)
        } else if floor <= Binding::Not && self.take("not") {
            (Op::Not, Binding::Not)
        } else {
            return self.atom();
        };
        self.expression(binding)?;
        self.output.push(Syntax::Apply(op));
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if let Token::Number(number) = self.ahead(0).0 {
            self.position += 1;
            self.output.push(Syntax::Number(number));
            return Ok(());
        }
        if self.take("(") {
            self.expression(Binding::Conditional)?;
            return self.expect(")", "an operator or ')'");
        }
        let word = self.word("a number, a name or '('")?;
        if self.take(".") {
            return self.member(word);
        }
        if !self.take("(") {
            self.output.push(Syntax::Name(word));
        } else if matches!(word.name, "neighbors" | "total") {
            self.aggregate(word)?;
        } else if word.name == "over" {
            self.over()?;
        } else {
            return self.call(word);
        }
        self.output
            .extend(self.on_edge.then_some(Syntax::OfNeighbor));
        Ok(())
    }

    fn member(&mut self, owner: Word<'a>) -> Result<()> {
        let syntax = match owner.name {
            "self" => Syntax::Name,
            "edge" => Syntax::EdgeProperty,
            _ => {
                return Err(self
                    .source
                    .error(owner.at, "only 'self' and 'edge' take a '.'"));
            }
        };
        if !self.on_edge {
            let cause = format!("'{}.' has a meaning only inside neighbors(...)", owner.name);
            return Err(self.source.error(owner.at, cause));
        }
        let word = self.word("a name")?;
        self.output.push(syntax(word));
        Ok(())
    }

    fn aggregate(&mut self, function: Word<'a>) -> Result<()> {
        let over_edges = function.name == "neighbors";
        let outside = std::mem::replace(&mut self.on_edge, over_edges);
        self.expression(Binding::Conditional)?;
        self.on_edge = outside;
        let mut by = None;
        if !over_edges && self.take(",") {
            if !(self.take("by") && self.take("=")) {
                return Err(self.expected("'by=' and a label, as in total(I, by=county)"));
            }
            by = Some(self.word("the name of a label in ldata")?);
        }
        self.output.push(match over_edges {
            true => Syntax::Neighbors { at: function.at },
            false => Syntax::Total { by },
        });
        self.expect(")", "an operator or ')'")
    }

    fn over(&mut self) -> Result<()> {
        let name = self.word("a transition's name, as in over(infection, 7)")?;
        self.expect(",", "',' and a length of time, as in over(infection, 7)")?;
        let outside = std::mem::replace(&mut self.on_edge, false);
        self.expression(Binding::Conditional)?;
        self.on_edge = outside;
        self.output.push(Syntax::Over(name));
        self.expect(")", "an operator or ')'")
    }

    fn call(&mut self, Word { name, at }: Word<'a>) -> Result<()> {
        let Some(&(_, op)) = FUNCTIONS.iter().find(|(known, _)| *known == name) else {
            let known = FUNCTIONS.iter().map(|(known, _)| *known);
            let hint = nearest(name, known.chain(["neighbors", "total"]));
            return Err(self
                .source
                .error(at, format!("unknown function '{name}'{hint}")));
        };
        let mut given = 0;
        while given == 0 || self.take(",") {
            self.expression(Binding::Conditional)?;
            given += 1;
        }
        self.expect(")", "an operator, ',' or ')'")?;
        let takes_more = matches!(op, Op::Min | Op::Max);
        let wanted = op.arity();
        if given < wanted || (given > wanted && !takes_more) {
            let plural = if wanted == 1 { "" } else { "s" };
            let cause = format!("'{name}' takes {wanted} argument{plural}, not {given}");
            return Err(self.source.error(at, cause));
        }
        let repeats = std::iter::repeat_n(Syntax::Apply(op), 1 + given - wanted);
        self.output.extend(repeats);
        Ok(())
    }
}
