//! An expression that has a value for each edge, and is not summed.

use super::builder::FormulaBuilder;
use super::formula::Formula;
use crate::language::{Bytecode, Input, Leaf, Program, Term, TermId};
use crate::model::Graph;
use crate::state::{Binding, Column, Lanes, Tile, Varies};

/// Where a node of a replicate lies.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct Place {
    pub tile: u32,
    pub lane: u32,
}

impl Place {
    #[inline(always)]
    pub fn new((tile, lane): (usize, usize)) -> Self {
        Self {
            tile: tile as u32,
            lane: lane as u32,
        }
    }

    #[inline(always)]
    pub fn of(self, lanes: &Lanes) -> (&Tile, usize) {
        (&lanes.tiles[self.tile as usize], self.lane as usize)
    }

    #[inline(always)]
    pub fn of_mut(self, lanes: &mut Lanes) -> (&mut Tile, usize) {
        (&mut lanes.tiles[self.tile as usize], self.lane as usize)
    }

    #[inline(always)]
    pub fn value(self, column: Column, lanes: &Lanes) -> f64 {
        let (tile, lane) = self.of(lanes);
        tile.value(column, lane)
    }
}

/// One edge in one replicate.
#[derive(Clone, Copy)]
pub struct EdgeLane {
    pub edge: u32,
    pub node: Place,
    pub neighbor: Place,
}

enum EdgeInput {
    Property(usize),
    Own(Column),
    Neighbor(Column),
}

/// An expression as it is written inside `neighbors`.
pub struct EdgeFormula {
    /// What it reads in the nodes, which must be worked out first.
    pub in_nodes: Formula,
    program: Program,
    inputs: Vec<EdgeInput>,
}

/// How many edges are worth evaluating at once.
pub const EDGES_AT_ONCE: usize = 2048;

/// The node's term that an input of an edge's program is, and whether it is the neighbour's.
fn of_node(id: TermId, binding: &Binding) -> Option<(TermId, bool)> {
    match binding.terms[id] {
        Term::OfNeighbor(term) => Some((term, true)),
        _ => (!binding
            .varies(id)
            .intersects(Varies::EDGE | Varies::NEIGHBOR))
        .then_some((id, false)),
    }
}

impl EdgeFormula {
    pub fn new(root: TermId, formulas: &mut FormulaBuilder) -> Self {
        let binding = &*formulas.binding;
        let code = Bytecode::new(&binding.terms, &[root], &[], |id| match binding.terms[id] {
            _ if binding.is_uniform(id) => Some(Leaf::Uniform),
            Term::Input(Input::EdgeProperty(_)) => Some(Leaf::Held),
            _ => of_node(id, binding).map(|_| Leaf::Held),
        });
        let (terms, are_far): (Vec<_>, Vec<_>) = code
            .inputs
            .iter()
            .filter_map(|&id| of_node(id, binding))
            .unzip();
        let in_nodes = formulas.computing(&terms);
        formulas.reads_edges = true;
        let mut columns = in_nodes.results.iter().zip(are_far);
        let inputs = code
            .inputs
            .iter()
            .map(|&id| match formulas.binding.terms[id] {
                Term::Input(Input::EdgeProperty(index)) => EdgeInput::Property(index),
                _ => match columns.next().expect("each other input is a node's") {
                    (&column, true) => EdgeInput::Neighbor(column),
                    (&column, false) => EdgeInput::Own(column),
                },
            });
        Self {
            inputs: inputs.collect(),
            program: Program::new(&code, EDGES_AT_ONCE, 0),
            in_nodes,
        }
    }

    /// What it costs for an edge, in instructions.
    pub fn cost(&self) -> usize {
        self.program.cost() + 4 * self.inputs.len()
    }

    /// Its value on each of `edges`. `values` are those of the uniform terms.
    pub fn evaluate(
        &self,
        edges: &[EdgeLane],
        graph: &Graph,
        lanes: &Lanes,
        values: &[f64],
    ) -> Vec<f64> {
        self.program
            .map_rows(edges.len(), values, |input, first, cells| {
                let pairs = cells.iter_mut().zip(&edges[first..]);
                match self.inputs[input] {
                    EdgeInput::Property(index) => pairs
                        .for_each(|(cell, at)| *cell = graph.properties[index][at.edge as usize]),
                    EdgeInput::Own(column) => {
                        pairs.for_each(|(cell, at)| *cell = at.node.value(column, lanes))
                    }
                    EdgeInput::Neighbor(column) => {
                        pairs.for_each(|(cell, at)| *cell = at.neighbor.value(column, lanes))
                    }
                }
            })
    }
}
