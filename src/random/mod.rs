//! Random streams and the samplers that draw from them.

mod stream;

pub use stream::{Purpose, Stream};
