//! The observations, in the order of time.

use std::ops::Range;

use rustc_hash::FxHashMap;

use crate::error::{Result, refuse};
use crate::events::MAX_COUNT;
use crate::language::{Compiler, Distribution, Observation, Support, TermId};
use crate::model::{Model, Parameter};

/// A time in the data.
#[derive(Clone, Debug)]
pub struct Stop {
    pub step: i64,
    pub rows: Range<usize>,
    /// If not, it only starts the count of firings anew.
    pub is_observed: bool,
}

/// A line of `observe`, and its column: a value for each row, NaN where there is none.
#[derive(Clone, Debug)]
pub struct Observed {
    pub text: String,
    pub distribution: Distribution,
    pub values: Vec<f64>,
}

impl Observed {
    pub fn new(text: String, values: Vec<f64>) -> Result<Self> {
        let distribution = Observation::parse(&text)?.distribution;
        let fits = |value: &f64| match distribution.support() {
            Support::Counts => {
                value.fract() == 0.0 && (0.0..=MAX_COUNT * MAX_COUNT).contains(value)
            }
            Support::Positive => value.is_finite() && *value > 0.0,
            Support::Any => value.is_finite(),
        };
        if let Some(value) = values.iter().find(|value| !value.is_nan() && !fits(value)) {
            refuse!("data: '{text}' cannot give the value {value}");
        }
        Ok(Self {
            text,
            distribution,
            values,
        })
    }
}

/// The table of observations, with the distribution of each observed column.
#[derive(Clone, Debug)]
pub struct ObservedData {
    pub stops: Vec<Stop>,
    /// Each row's node, or `None` if the rows are about the sum over all nodes.
    pub nodes: Option<Vec<u32>>,
    pub observed: Vec<Observed>,
    /// The parameters that stand for columns of the data, with their value in each row.
    pub covariates: Vec<(usize, Vec<f64>)>,
}

impl ObservedData {
    pub fn check(&self, model: &Model) -> Result<()> {
        let rows = self.stops.last().map_or(0, |stop| stop.rows.end);
        let in_order = |a: &Stop, b: &Stop| a.step < b.step && a.rows.end == b.rows.start;
        let has_nodes = |nodes: &Vec<u32>| {
            nodes.len() == rows && nodes.iter().all(|&node| (node as usize) < model.nodes())
        };
        let has_column = |(index, values): &(usize, Vec<f64>)| {
            values.len() == rows
                && matches!(model.parameters.get(*index), Some(Parameter::PerNode(_)))
        };
        let fits = self.stops.first().is_some_and(|stop| stop.step >= 0)
            && self.stops.is_sorted_by(in_order)
            && self.stops.iter().all(|stop| !stop.rows.is_empty())
            && self.nodes.iter().all(has_nodes)
            && self.observed.iter().all(|o| o.values.len() == rows)
            && self.covariates.iter().all(has_column);
        if !fits {
            refuse!("data: the times, nodes and columns do not fit the model and each other");
        }
        Ok(())
    }

    /// The node in which a row's arguments are read. All nodes hold the sums over them.
    pub(super) fn node(&self, row: usize) -> u32 {
        self.nodes.as_ref().map_or(0, |nodes| nodes[row])
    }

    /// The [arguments](crate::language::ARGUMENTS) of each distribution.
    pub(super) fn arguments(&self, model: &Model, compiler: &mut Compiler) -> Result<Vec<TermId>> {
        let local = |index: usize| {
            let is_column = self.covariate(index).is_some();
            let differs = model.parameters[index].differs_by_node() && !is_column;
            differs.then(|| model.equations.definition.parameters[index].as_str())
        };
        let mut arguments = Vec::new();
        for Observed { text, .. } in &self.observed {
            let observation = Observation::parse(text)?;
            arguments.extend(match self.nodes.is_none() && model.nodes() > 1 {
                true => observation.in_total(compiler, local)?,
                false => observation.in_node(compiler)?,
            });
        }
        Ok(arguments)
    }

    /// The column that a parameter stands for, if any.
    pub(super) fn covariate(&self, parameter: usize) -> Option<&[f64]> {
        let found = self
            .covariates
            .iter()
            .find(|(index, _)| *index == parameter);
        found.map(|(_, values)| &values[..])
    }

    /// A stop's rows in rounds that have at most one row for a node, as a node holds one value of
    /// each column at a time.
    pub(super) fn rounds(&self, stop: &Stop) -> Vec<Vec<usize>> {
        let (mut rounds, mut seen) = (Vec::new(), FxHashMap::<u32, usize>::default());
        for row in stop.rows.clone() {
            let round = seen.entry(self.node(row)).or_default();
            rounds.resize_with(rounds.len().max(*round + 1), Vec::new);
            rounds[*round].push(row);
            *round += 1;
        }
        rounds
    }

    /// A covariate's value in each node in a round: NaN in those that have no row.
    pub(super) fn by_node(&self, values: &[f64], round: &[usize], nodes: usize) -> Vec<f64> {
        if self.nodes.is_none() {
            return vec![values[round[0]]; nodes];
        }
        let mut by_node = vec![f64::NAN; nodes];
        for &row in round {
            by_node[self.node(row) as usize] = values[row];
        }
        by_node
    }
}
