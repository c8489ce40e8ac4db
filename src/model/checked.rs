//! A model, and the checks that its parts fit together.

use std::sync::Arc;

use super::coordinates::Coordinates;
use super::exogenous::ExogenousSource;
use super::graph::{EdgeList, Graph};
use super::groups::Groups;
use super::kernel::Kernel;
use super::migration::Migration;
use super::parameter::Parameter;
use super::rule::{Effect, Rule};
use crate::error::{Result, refuse};
use crate::events::{EventTable, Grid, MAX_STEPS, MAX_SUBSTEPS, Shares};
use crate::language::{Attribute, Equations, Reads, Seeding, Terms};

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
    pub coordinates: Option<Arc<Coordinates>>,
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
    /// Theirs follow the sources'.
    pub migrations: Arc<[Migration]>,
    /// And theirs come last.
    pub kernels: Arc<[Kernel]>,
    /// Whether it goes on from an earlier run, and so leaves `init` out.
    pub continues: bool,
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
                (
                    model.rules.len(),
                    model.first_kernel() + model.kernels.len(),
                ) == (names.rules, names.counters.len()),
            ),
            (
                "coordinates",
                model.coordinates.as_ref().map(|own| own.tree.points.len())
                    == names.has_coordinates.then_some(nodes),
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
        match names.counters.is_empty() {
            true => model.check_reaches(model.equations.terms())?,
            false => model.check_reaches(&model.checked_terms()?)?,
        }
        model.check_amounts()?;
        model.seedings()?;
        Ok(model)
    }

    /// All terms, with those of the processes, if none of those is refused.
    pub fn checked_terms(&self) -> Result<Terms> {
        self.terms_with(&[])
    }

    /// The same, with those of `texts` that are valid.
    pub fn terms_with(&self, texts: &[String]) -> Result<Terms> {
        let (mut compiler, names) = (
            self.equations.compiler(),
            &self.equations.definition.counters,
        );
        for (rule, name) in self.rules.iter().zip(names) {
            rule.check(name, self, &mut compiler)?;
        }
        for (source, name) in self.sources.iter().zip(&names[self.rules.len()..]) {
            source.check(name, &self.equations, &mut compiler)?;
        }
        for (migration, name) in self.migrations.iter().zip(self.names_of_migrations()) {
            migration.check(name, self, &mut compiler)?;
        }
        for (kernel, name) in self.kernels.iter().zip(self.names_of_kernels()) {
            kernel.check(name, self, &mut compiler)?;
        }
        for text in texts {
            _ = compiler.expression("", text, Reads::Node);
        }
        Ok(compiler.terms)
    }

    /// A copy that goes on from a run that ended at `start`, at or before its own start.
    pub fn continued(&self, start: f64) -> Result<Self> {
        let grid = self.grid();
        let sooner = grid.whole_steps(grid.start - start);
        let Some(steps) = sooner.filter(|&steps| steps >= 0 && !self.continues) else {
            refuse!(
                "after: tspan must begin a whole number of steps of {} after the earlier run's end",
                grid.dt
            );
        };
        if (steps + self.steps()) as f64 > MAX_STEPS {
            refuse!("after: the run would be longer than the limit of {MAX_STEPS} steps");
        }
        let mut model = self.with_events(Arc::new(self.events.continued(start, steps)?))?;
        model.0.rows = self.rows.iter().map(|row| row + steps).collect();
        model.0.continues = true;
        model.with_parameters(self.parameters.iter().cloned().enumerate())
    }

    /// A copy with another table, for the same nodes and matrices.
    pub fn with_events(&self, events: Arc<EventTable>) -> Result<Self> {
        let mut model = self.clone();
        if let Transfers::Multinomial(shares) = &mut model.0.transfers {
            *shares = Arc::new(Shares::new(&events)?);
        }
        model.0.events = events;
        model.check_amounts()?;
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
        model.check_amounts()?;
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

    /// The lines of `init` that a run applies.
    pub fn seedings(&self) -> Result<&[Seeding]> {
        let (lines, terms) = (&self.equations.init, self.equations.terms());
        for Seeding {
            transition, picks, ..
        } in lines
        {
            let (Some([nodes, _]), text) = (picks.map(|picks| picks.sizes), &transition.text)
            else {
                continue;
            };
            if !self.is_shared(terms, nodes) {
                refuse!(
                    "nodes in the Seed '{text}' must be the same in all nodes, as a global parameter is"
                );
            } else if let Some(wanted) = terms
                .value(nodes)
                .filter(|&wanted| wanted > self.nodes() as f64)
            {
                refuse!(
                    "the Seed '{text}' is to pick {wanted} nodes, but the model has only {}",
                    self.nodes()
                );
            }
        }
        Ok(if self.continues { &[] } else { lines })
    }

    /// The place of the first migration among the counters.
    pub fn first_migration(&self) -> usize {
        self.rules.len() + self.sources.len()
    }

    pub fn names_of_migrations(&self) -> &[String] {
        &self.equations.definition.counters[self.first_migration()..self.first_kernel()]
    }

    pub fn first_kernel(&self) -> usize {
        self.first_migration() + self.migrations.len()
    }

    pub fn names_of_kernels(&self) -> &[String] {
        &self.equations.definition.counters[self.first_kernel()..]
    }

    pub fn has_banning_rules(&self) -> bool {
        self.rules
            .iter()
            .flat_map(|rule| &rule.effects)
            .any(|effect| matches!(effect, Effect::Block(..)))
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
