//! Movements along the edges that come at a rate, and are in no table.

use std::collections::BTreeMap;

use super::checked::Model;
use crate::error::{Result, refuse};
use crate::events::Action;
use crate::language::{Compiler, Reads, TermId};

/// Each individual that `action` selects leaves along each edge, from `neighbor` to `node`.
#[derive(Clone, Debug)]
pub struct Migration {
    pub action: Action,
    pub rate: String,
}

impl Migration {
    /// The term of an edge's rate, in the migration of this name.
    pub fn rate(&self, name: &str, compiler: &mut Compiler) -> Result<TermId> {
        compiler.expression(&format!("migration '{name}'"), &self.rate, Reads::Edge)
    }

    pub(super) fn check(&self, name: &str, model: &Model, compiler: &mut Compiler) -> Result<()> {
        if model.graph.is_none() {
            refuse!("migration '{name}' moves along edges, and the model has none: give it edges=");
        } else if !self.action.equal_weights {
            refuse!(
                "migration '{name}': its select has unequal weights, but all whom it selects move at \
                 one rate. Give those who move at another rate a Migration of their own"
            );
        }
        self.rate(name, compiler).map(drop)
    }
}

impl Model {
    /// Each compartment that migrates, with the migrations that take from it and where each lands.
    pub fn migrants(&self) -> Vec<(usize, Vec<(usize, usize)>)> {
        let mut migrants = BTreeMap::<_, Vec<_>>::new();
        for (index, Migration { action, .. }) in self.migrations.iter().enumerate() {
            for (&source, &target) in action.sources.iter().zip(&action.targets) {
                migrants.entry(source).or_default().push((index, target));
            }
        }
        migrants.into_iter().collect()
    }
}
