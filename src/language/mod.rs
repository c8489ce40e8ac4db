//! The model language: text, then syntax, then shared terms, then programs and their evaluators.

mod block;
mod block_bounds;
mod bytecode;
pub mod calendar;
mod definition;
mod equations;
mod functions;
mod interval;
mod levels;
mod lexer;
mod observation;
mod op;
mod outline;
mod parser;
mod resolve;
mod result_expression;
mod scope;
mod source;
mod strata;
mod syntax;
mod terms;
#[cfg(test)]
pub(crate) mod tests;
mod variables;

pub use block::{Program, Register, Registers};
pub use bytecode::{Bytecode, Instruction, Leaf};
pub use definition::{Definition, OuterText, Picks};
pub use equations::{Equations, Seeding, Transition};
pub use interval::Interval;
pub use levels::{Attribute, Levels};
pub use observation::{ARGUMENTS, Distribution, Observation, Support};
pub use op::Op;
pub use outline::Outline;
pub use result_expression::{Recorded, ResultExpression, ResultRows};
pub use scope::{Compiler, Reads};
pub use source::nearest;
pub use strata::{Family, FamilyKind, Lookup, Selection, Strata, flat_name};
pub use terms::{Draw, Input, Reach, Sharing, Term, TermId, Terms};
