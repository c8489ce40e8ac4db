//! A model, and the checks that its parts fit together.

use std::sync::Arc;

use super::exogenous::ExogenousSource;
use super::graph::{EdgeList, Graph};
use super::groups::Groups;
use super::parameter::Parameter;
use super::rule::{Effect, Rule};
use crate::error::{Result, refuse};
use crate::events::{EventTable, Grid, MAX_SUBSTEPS, Shares};
use crate::language::{Attribute, Equations};

/// How a step's movements between nodes are ordered.
#[derive(Clone, Debug)]
pub enum Transfers {
    Sequential,
    /// All of a step's departures come before any arrival.
    Simultaneous,
    /// The same, and proportions of one count are drawn together.
    Multinomial(Arc<Shares>),
}

/// What a [`Model`] is made of. The large parts are shared between copies.
#[derive(Clone, Debug)]
pub struct ModelSpec {
    pub equations: Arc<Equations>,
    /// The first counts, a node after another.
    pub u0: Arc<[i32]>,
    /// The first continuous states, a node after another.
    pub v0: Arc<[f64]>,
    pub parameters: Vec<Parameter>,
    pub labels: Arc<[Groups]>,
    pub graph: Option<Arc<Graph>>,
    pub events: Arc<EventTable>,
    /// The steps to record, from [`Grid::of_tspan`].
    pub rows: Arc<[i64]>,
    /// See [`Grid::substeps`].
    pub substeps: u32,
    pub transfers: Transfers,
    /// Rule `i` is counted under the `i`th of the equations' counters.
    pub rules: Arc<[Rule]>,
    /// Their counters follow the rules'.
    pub sources: Arc<[ExogenousSource]>,
}

/// A [`ModelSpec`] whose parts fit together.
#[derive(Clone, Debug)]
pub struct Model(ModelSpec);

impl std::ops::Deref for Model {
    type Target = ModelSpec;

    fn deref(&self) -> &ModelSpec {
        &self.0
    }
}

impl Model {
    pub fn new(spec: ModelSpec) -> Result<Self> {
        let model = Self(spec);
        let (nodes, names) = (model.nodes(), &model.equations.definition);
        if !(1..=i32::MAX as usize).contains(&nodes) {
            refuse!("u0 has {nodes} rows, but a model has from 1 to 2^31 - 1 nodes");
        }
        if !(1..=MAX_SUBSTEPS).contains(&model.substeps) {
            refuse!("substeps must be from 1 to the limit of {MAX_SUBSTEPS}");
        }
        let edges = model
            .graph
            .as_ref()
            .map(|graph| (graph.nodes(), graph.properties.len()));
        let fits = [
            ("u0", model.u0.len() == nodes * names.compartments.len()),
            ("v0", model.v0.len() == nodes * names.states.len()),
            (
                "E",
                model.events.matrices.compartments() == names.compartments.len(),
            ),
            (
                "parameters",
                model.parameters.len() == names.parameters.len(),
            ),
            ("labels", model.labels.len() == names.labels.len()),
            (
                "labels",
                model
                    .labels
                    .iter()
                    .all(|label| label.of_node.len() == nodes),
            ),
            (
                "edges",
                edges == names.edge_properties.as_ref().map(|p| (nodes, p.len())),
            ),
            (
                "tspan",
                model.rows.first() == Some(&0) && model.rows.is_sorted_by(|a, b| a < b),
            ),
            (
                "rules",
                model.rules.len() + model.sources.len() == names.counters.len(),
            ),
            (
                "node ids",
                names.node_ids.iter().all(|ids| ids.count() == nodes),
            ),
        ];
        if let Some((what, _)) = fits.iter().find(|(_, fits)| !fits) {
            refuse!("{what}: the size does not fit the model's nodes and names");
        }
        if model.u0.iter().any(|&count| count < 0) {
            refuse!("u0 has a negative count");
        }
        if let Some(index) = model.v0.iter().position(|value| !value.is_finite()) {
            let name = &names.states[index % names.states.len()];
            refuse!("v0: the continuous state '{name}' is {}", model.v0[index]);
        }
        for (parameter, name) in model.parameters.iter().zip(&names.parameters) {
            parameter.check(name, nodes, model.grid())?;
        }
        for (rule, name) in model.rules.iter().zip(&names.counters) {
            rule.check(name, &model.equations, model.grid(), nodes)?;
        }
        for (source, name) in model
            .sources
            .iter()
            .zip(&names.counters[model.rules.len()..])
        {
            source.check(name, &model.equations)?;
        }
        Ok(model)
    }

    /// A copy with other values for some parameters.
    pub fn with_parameters(
        &self,
        values: impl IntoIterator<Item = (usize, Parameter)>,
    ) -> Result<Self> {
        let mut model = self.clone();
        for (index, value) in values {
            let Some(name) = self.equations.definition.parameters.get(index) else {
                refuse!("the model has no parameter number {index}");
            };
            value.check(name, self.nodes(), self.grid())?;
            model.0.parameters[index] = value;
        }
        Ok(model)
    }

    /// A copy with other edges, which must have the same properties.
    pub fn with_edges(&self, edges: &EdgeList) -> Result<Self> {
        let mut model = self.clone();
        model.0.graph = Some(Arc::new(edges.graph(self.nodes())?));
        Ok(model)
    }

    /// A copy that runs through `step`, and records no row before it.
    pub fn recording_only(&self, step: i64) -> Self {
        let mut model = self.clone();
        model.0.rows = Arc::new([step]);
        model
    }

    pub fn nodes(&self) -> usize {
        self.events.nodes
    }

    pub fn grid(&self) -> Grid {
        Grid {
            substeps: self.substeps,
            ..self.events.grid
        }
    }

    pub fn compartments(&self) -> &[String] {
        &self.equations.definition.compartments
    }

    pub fn has_sources(&self) -> bool {
        !self.sources.is_empty()
    }

    pub fn has_banning_rules(&self) -> bool {
        (self.rules.iter()).any(|rule| matches!(rule.effect, Effect::Block { .. }))
    }

    /// A node's value of an attribute.
    pub fn attribute(&self, attribute: &Attribute, node: usize) -> f64 {
        let ids = self.equations.definition.node_ids.as_deref();
        attribute.value(node as u32, ids, |label| self.labels[label].of_node[node])
    }

    /// The number of steps in a run.
    pub fn steps(&self) -> i64 {
        self.rows[self.rows.len() - 1] + 1
    }
}
