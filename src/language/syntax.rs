//! Parsed text. An expression is kept in postfix order, so no later pass has to recurse.

use super::op::Op;
use super::terms::Reach;
use crate::random::DrawKind;

/// The name of a node's id, unless the model gives it another meaning.
pub const NODE: &str = "node";
/// What follows `by=` in a draw that all nodes share.
pub const TOTAL: &str = "total";
/// In a kernel, the distance between two nodes, whatever else the model has of this name.
pub const DISTANCE: &str = "distance";

/// A name and the byte at which it stands.
#[derive(Clone, Copy, Debug)]
pub struct Word<'a> {
    pub name: &'a str,
    pub at: usize,
}

/// One of the values in `in [...]`.
#[derive(Clone, Copy, Debug)]
pub struct Item<'a> {
    /// As it is written, without quotes.
    pub text: &'a str,
    pub at: usize,
    pub is_quoted: bool,
    /// Whether a minus sign stands before it.
    pub is_negated: bool,
}

impl Item<'_> {
    pub fn spelled(&self) -> String {
        format!("{}{}", if self.is_negated { "-" } else { "" }, self.text)
    }
}

/// A call such as `random.normal(0, 1, by=county)`, without its arguments.
#[derive(Clone, Debug)]
pub struct DrawCall<'a> {
    pub kind: DrawKind,
    pub by: Option<Word<'a>>,
    /// The bytes at which it starts, and of its closing bracket.
    pub first: usize,
    pub last: usize,
}

/// One step of a stack machine.
#[derive(Clone, Debug)]
pub enum Syntax<'a> {
    Number(f64),
    Name(Word<'a>),
    EdgeProperty(Word<'a>),
    /// The value that `post_step` is about to give a state.
    New(Word<'a>),
    Apply(Op),
    /// A function of the calendar, and its name.
    Calendar(Op, Word<'a>),
    Draw(Box<DrawCall<'a>>),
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
    /// With the byte at which the call starts.
    Reach(Reach, usize),
    /// Each with the name of a rule.
    Since(Word<'a>),
    Waiting(Word<'a>),
    /// The firings under a name, in the length of time that is on top.
    Over(Word<'a>),
    /// Whether a name, which may be a label's, or else the value on top is one of the items.
    In {
        name: Option<Word<'a>>,
        items: Box<[Item<'a>]>,
    },
}

impl<'a> Syntax<'a> {
    /// The name that this step reads in a node.
    pub fn name(&self) -> Option<Word<'a>> {
        match *self {
            Self::Name(word) => Some(word),
            Self::In { name, .. } => name,
            _ => None,
        }
    }

    /// The state whose new value this step reads.
    pub fn updated(&self) -> Option<Word<'a>> {
        match *self {
            Self::New(word) => Some(word),
            _ => None,
        }
    }

    /// How many values it takes from the stack.
    pub fn operands(&self) -> usize {
        match self {
            Self::Number(_) | Self::Name(_) | Self::EdgeProperty(_) | Self::New(_) => 0,
            Self::Since(_) | Self::Waiting(_) => 0,
            Self::In { name, .. } => usize::from(name.is_none()),
            Self::Apply(op) => op.arity(),
            Self::Draw(call) => call.kind.arguments().len(),
            Self::Swap | Self::Reach(..) => 2,
            Self::Calendar(..) | Self::OfNeighbor | Self::Over(_) => 1,
            Self::Neighbors { .. } | Self::Total { .. } => 1,
        }
    }

    pub fn compares_text(&self) -> bool {
        matches!(self, Self::In { items, .. } if items.iter().any(|item| item.is_quoted))
    }
}

/// An expression as written, in postfix order: each operator follows its operands.
pub type Expression<'a> = Vec<Syntax<'a>>;

/// The names that an expression reads in a node, as often as they stand there.
pub fn names_in<'a>(syntax: &[Syntax<'a>]) -> impl DoubleEndedIterator<Item = &'a str> {
    syntax.iter().filter_map(Syntax::name).map(|word| word.name)
}

/// The compartments on one side of a transition, with their multiples.
pub type Side<'a> = Vec<(u32, Word<'a>)>;

/// A line such as `n <- S + I`.
pub struct Variable<'a> {
    pub name: Word<'a>,
    /// All that follows the arrow.
    pub text: &'a str,
    /// Whether `(int)` stands before the name.
    pub is_truncated: bool,
    pub value: Expression<'a>,
}

impl Variable<'_> {
    /// An expression with its value.
    pub fn expression(&self) -> String {
        match self.is_truncated {
            true => format!("(int)({})", self.text),
            false => self.text.into(),
        }
    }
}

/// A line of `transitions` or `init`.
pub enum Statement<'a> {
    Variable(Variable<'a>),
    Transition {
        name: Option<Word<'a>>,
        left: Side<'a>,
        rate: Expression<'a>,
        right: Side<'a>,
    },
}
