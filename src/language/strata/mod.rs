//! Strata: text with subscripts stands for flat text, which is all that the rest of the core sees.
//!
//! | part | its job |
//! | --- | --- |
//! | `stratum` | the strata and their levels |
//! | `template` | a line cut at its names, subscripts and sums |
//! | `family` | the names that take subscripts: over which strata, and which flat names there are |
//! | `render` | the flat lines of a template, and their size before they are written |
//! | `flat_text` | all of that for a model's whole text |
//! | `selection` | names with subscripts that stand outside of any expression, as in `E` |

mod family;
mod flat_text;
mod render;
mod selection;
mod stratum;
mod template;

pub use family::{Family, FamilyKind};
pub use flat_text::FlatText;
pub use render::Lookup;
pub use selection::{Selection, flat_name};
pub use stratum::Strata;
pub use template::has_subscripts;
