//! The model language: text, then syntax, then shared terms, then programs and their evaluators.

mod block;
mod code;
mod equations;
mod interval;
mod lexer;
mod observation;
mod op;
mod parser;
mod scope;
mod source;
mod standalone;
mod terms;

pub use block::{MAX_WIDTH, Program, Register, Registers};
pub use code::{Code, Instruction, Leaf};
pub use equations::{Definition, Equations, Seeding, Transition};
pub use interval::Interval;
pub use observation::{Law, Observation};
pub use op::Op;
pub use scope::{Compiler, Reads};
pub use source::nearest;
pub use standalone::{evaluate, names_in};
pub use terms::{Input, Term, TermId, Terms};
