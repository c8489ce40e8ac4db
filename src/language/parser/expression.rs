//! Expressions, by precedence climbing.

use super::cursor::Parser;
use crate::error::Result;
use crate::language::functions::{CALENDAR, FUNCTIONS, advice, advice_on_draws};
use crate::language::lexer::Token;
use crate::language::op::Op;
use crate::language::syntax::{DrawCall, Syntax, Word};
use crate::language::terms::Reach;
use crate::random::DrawKind;

const MAX_NESTING: usize = 200;

/// How tightly an operator binds, the loosest first.
#[derive(Clone, Copy, PartialEq, PartialOrd)]
pub enum Precedence {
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

/// An infix operator: its operation, its precedence, and that of its right operand.
pub fn infix(token: Token) -> Option<(Op, Precedence, Precedence)> {
    let (Token::Symbol(text) | Token::Name(text)) = token else {
        return None;
    };
    Some(match text {
        "||" | "or" => (Op::Or, Precedence::Or, Precedence::And),
        "&&" | "and" => (Op::And, Precedence::And, Precedence::Not),
        "<" | ">" => (Op::Less, Precedence::Comparison, Precedence::Sum),
        "<=" | ">=" => (Op::LessOrEqual, Precedence::Comparison, Precedence::Sum),
        "==" => (Op::Equal, Precedence::Comparison, Precedence::Sum),
        "!=" => (Op::NotEqual, Precedence::Comparison, Precedence::Sum),
        "+" => (Op::Add, Precedence::Sum, Precedence::Product),
        "-" => (Op::Subtract, Precedence::Sum, Precedence::Product),
        "*" => (Op::Multiply, Precedence::Product, Precedence::Prefix),
        "/" => (Op::Divide, Precedence::Product, Precedence::Prefix),
        "%" => (Op::Modulo, Precedence::Product, Precedence::Prefix),
        "^" | "**" => (Op::Power, Precedence::Power, Precedence::Prefix),
        _ => return None,
    })
}

impl<'a> Parser<'a> {
    /// Takes C's `(int)` or `(double)`, which SimInf's models use, if an operand follows.
    pub fn cast(&mut self) -> Option<Op> {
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

    /// Parses as far as the operators bind at least as tightly as `floor`.
    pub(super) fn expression(&mut self, floor: Precedence) -> Result<()> {
        self.nesting += 1;
        if self.nesting > MAX_NESTING {
            return Err(self.error(format!(
                "nested deeper than the limit of {MAX_NESTING} levels; split it into variables"
            )));
        }
        let start = self.output.len();
        self.operand(floor)?;
        let mut compared = false;
        loop {
            if floor <= Precedence::Comparison && self.is_at_membership(start) {
                self.refuse_chain(compared)?;
                self.membership(start)?;
                continue;
            }
            let Some((op, precedence, right)) = infix(self.ahead(0).0).filter(|i| i.1 >= floor)
            else {
                break;
            };
            self.refuse_chain(compared && precedence == Precedence::Comparison)?;
            compared = precedence == Precedence::Comparison;
            let mirrored = matches!(self.ahead(0).0, Token::Symbol(">" | ">="));
            self.position += 1;
            self.expression(right)?;
            self.output.extend(mirrored.then_some(Syntax::Swap));
            self.output.push(Syntax::Apply(op));
        }
        if floor == Precedence::Conditional && self.take("?") {
            self.expression(Precedence::Conditional)?;
            self.expect(":", "':', as in 'condition ? a : b'")?;
            self.expression(Precedence::Conditional)?;
            self.output.push(Syntax::Apply(Op::Select));
        }
        self.nesting -= 1;
        Ok(())
    }

    fn refuse_chain(&self, is_chained: bool) -> Result<()> {
        match is_chained {
            true => Err(self.error("comparisons cannot be chained; join them with 'and'")),
            false => Ok(()),
        }
    }

    fn operand(&mut self, floor: Precedence) -> Result<()> {
        let (op, precedence) = if let Some(cast) = self.cast() {
            (cast, Precedence::Prefix)
        } else if self.take("-") {
            (Op::Negate, Precedence::Prefix)
        } else if self.take("+") {
            (Op::Copy, Precedence::Prefix)
        } else if self.take("!") {
            // As in R, `!county == 'A'` denies the whole test.
            match self.ahead(0).0 {
                Token::Name(name) if self.tests_membership(Some(name), 1) => {
                    (Op::Not, Precedence::Comparison)
                }
                _ => (Op::Not, Precedence::Prefix),
            }
        } else if floor <= Precedence::Not && self.take("not") {
            (Op::Not, Precedence::Not)
        } else {
            return self.atom();
        };
        self.expression(precedence)?;
        self.output.push(Syntax::Apply(op));
        Ok(())
    }

    fn atom(&mut self) -> Result<()> {
        if let Token::Number(number) = self.ahead(0).0 {
            self.position += 1;
            self.output.push(Syntax::Number(number));
            return Ok(());
        }
        if let Token::Text(_) = self.ahead(0).0 {
            return Err(self.error("text can only follow '==', '!=' or 'in', as in county == 'A'"));
        }
        if self.take("(") {
            self.expression(Precedence::Conditional)?;
            return self.expect(")", "an operator or ')'");
        }
        let word = self.word("a number, a name or '('")?;
        if self.take(".") {
            return self.member(word);
        }
        if self.ahead(0).0 == Token::Symbol("[") {
            return Err(self.error("a subscript needs the model's 'strata', and it has none"));
        } else if !self.take("(") {
            self.output.push(Syntax::Name(word));
        } else if matches!(word.name, "neighbors" | "total") {
            self.aggregate(word)?;
        } else if word.name == "over" {
            self.over()?;
        } else if let Some(reach) = Reach::ALL.into_iter().find(|r| r.name() == word.name) {
            self.reach(reach, word.at)?;
        } else if matches!(word.name, "since" | "waiting") {
            self.timer(word.name)?;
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
            "random" => return self.draw(owner.at),
            "new" => {
                let state = self.word("the name of a continuous state")?;
                self.output.push(Syntax::New(state));
                self.output
                    .extend(self.on_edge.then_some(Syntax::OfNeighbor));
                return Ok(());
            }
            "np" | "numpy" | "math" => {
                let cause = format!("leave out '{}.': functions need no prefix", owner.name);
                return Err(self.source.error(owner.at, cause));
            }
            _ => {
                let cause = "only 'self', 'edge', 'new' and 'random' take a '.'";
                return Err(self.source.error(owner.at, cause));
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

    /// What follows `random.`, which starts at the byte `first`.
    fn draw(&mut self, first: usize) -> Result<()> {
        let Word { name, at } = self.word("a distribution, as in random.normal(mean, sd)")?;
        let Some(kind) = DrawKind::ALL.into_iter().find(|kind| kind.name() == name) else {
            let cause = format!("unknown distribution '{name}'{}", advice_on_draws(name));
            return Err(self.source.error(at, cause));
        };
        let form = format!("random.{name}({})", kind.arguments().join(", "));
        self.expect("(", &form)?;
        let (mut given, mut by) = (0, None);
        while by.is_none() && (given > 0 && self.take(",") || given == 0 && !self.is_at(")")) {
            if self.ahead(1).0 != Token::Symbol("=") {
                self.expression(Precedence::Conditional)?;
                given += 1;
            } else if self.take("by") && self.take("=") {
                by = Some(self.word("the name of a label in ldata, or total, without quotes")?);
            } else {
                return Err(self.error(format!("only 'by' is given by name: write {form}")));
            }
        }
        let last = self.ahead(0).1;
        self.expect(")", "an operator, ',' or ')'")?;
        if given != kind.arguments().len() {
            return Err(self.source.error(at, format!("expected {form}")));
        }
        self.output.push(Syntax::Draw(Box::new(DrawCall {
            kind,
            by,
            first,
            last,
        })));
        Ok(())
    }

    fn aggregate(&mut self, function: Word<'a>) -> Result<()> {
        let over_edges = function.name == "neighbors";
        let outside = std::mem::replace(&mut self.on_edge, over_edges);
        self.expression(Precedence::Conditional)?;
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

    fn reach(&mut self, reach: Reach, at: usize) -> Result<()> {
        let outside = std::mem::replace(&mut self.on_edge, false);
        self.expression(Precedence::Conditional)?;
        let (name, size) = (reach.name(), reach.size());
        self.expect(",", &format!("',' and the {size}, as in {name}(I > 0, 10)"))?;
        if self.ahead(1).0 == Token::Symbol("=") {
            return Err(self.error(format!("give the {size} without a name: {name}(I > 0, 10)")));
        }
        self.expression(Precedence::Conditional)?;
        self.on_edge = outside;
        self.output.push(Syntax::Reach(reach, at));
        self.expect(")", "an operator or ')'")
    }

    /// A rule's name may stand in quotes, as it need not be a name of the language.
    fn timer(&mut self, function: &str) -> Result<()> {
        let (Token::Name(name) | Token::Text(name), at) = self.ahead(0) else {
            return Err(self.expected(&format!("a rule's name, as in {function}(detect)")));
        };
        self.position += 1;
        self.output.push(match function {
            "since" => Syntax::Since(Word { name, at }),
            _ => Syntax::Waiting(Word { name, at }),
        });
        self.expect(
            ")",
            "')'; a rule's name that has spaces or signs stands in quotes",
        )
    }

    fn over(&mut self) -> Result<()> {
        let name = self.word("a transition's name, as in over(infection, 7)")?;
        self.expect(",", "',' and a length of time, as in over(infection, 7)")?;
        let outside = std::mem::replace(&mut self.on_edge, false);
        self.expression(Precedence::Conditional)?;
        self.on_edge = outside;
        self.output.push(Syntax::Over(name));
        self.expect(")", "an operator or ')'")
    }

    fn call(&mut self, Word { name, at }: Word<'a>) -> Result<()> {
        let mut known = FUNCTIONS.iter().chain(&CALENDAR);
        let Some(&(_, op)) = known.find(|(known, _)| *known == name) else {
            let cause = format!("unknown function '{name}'{}", advice(name));
            return Err(self.source.error(at, cause));
        };
        let mut given = 0;
        while given == 0 || self.take(",") {
            self.expression(Precedence::Conditional)?;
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
        let step = match CALENDAR.contains(&(name, op)) {
            true => Syntax::Calendar(op, Word { name, at }),
            false => Syntax::Apply(op),
        };
        self.output
            .extend(std::iter::repeat_n(step, 1 + given - wanted));
        Ok(())
    }
}
