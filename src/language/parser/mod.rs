//! Tokens to syntax: the one parser of the model language.

mod cursor;
mod expression;
mod membership;
mod statement;

pub use cursor::{Dialect, Parser};
pub use statement::{parse_call, parse_expression, parse_lines};
