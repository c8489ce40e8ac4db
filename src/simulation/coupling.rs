//! Sums over a node's edges and over all nodes, in an order that no thread count changes.

use std::sync::atomic::AtomicU64;
use std::sync::atomic::Ordering::Relaxed;

use crate::language::{Code, Input, Leaf, Op, Program, Term, TermId};
use crate::model::{Graph, Model};
use crate::solver::{Binding, Column, Lanes, Stretch, Tile, Varies, Watch, Workspace};

/// Columns over all lanes, through which a tile reads its neighbours in other tiles.
pub struct Published(Vec<Vec<AtomicU64>>);

impl Published {
    pub fn new(columns: usize, lanes: usize) -> Self {
        Self((0..columns).map(|_| bytemuck::zeroed_vec(lanes)).collect())
    }

    pub fn write(&self, index: usize, tile: &Tile, column: Column) {
        for (cell, value) in self.0[index][tile.first..].iter().zip(tile.column(column)) {
            cell.store(value.to_bits(), Relaxed);
        }
    }

    /// One replicate's values, by node.
    #[inline(always)]
    fn reader(&self, index: usize, replicate: usize, nodes: usize) -> impl Fn(u32) -> f64 {
        let cells = &self.0[index][replicate * nodes..][..nodes];
        move |node| f64::from_bits(cells[node as usize].load(Relaxed))
    }
}

/// Sums a column over the nodes of each replicate and group, into `sums[replicate * count + group]`.
/// Nodes whose group is `count` are left out.
pub fn sum_groups(
    lanes: &Lanes,
    column: Column,
    groups: Option<&[u32]>,
    count: usize,
    sums: &mut Vec<f64>,
) {
    // Neighbouring nodes add to different partial sums, so that they need not wait for each other.
    let spread = if lanes.nodes >= 32 * count { 8 } else { 1 };
    let mut partial = vec![0.0; (count + 1) * spread];
    sums.clear();
    for tile in &lanes.tiles {
        for Stretch {
            nodes, lanes: part, ..
        } in tile.stretches()
        {
            let values = nodes.clone().zip(&tile.column(column)[part]);
            match groups {
                Some(groups) => values.for_each(|(node, value)| {
                    partial[groups[node] as usize * spread + (node & (spread - 1))] += value;
                }),
                None => values.for_each(|(node, value)| partial[node & (spread - 1)] += value),
            }
            if nodes.end == lanes.nodes {
                let whole = |parts: &[f64]| parts.iter().fold(0.0, |sum, part| sum + part);
                sums.extend(partial.chunks(spread).take(count).map(whole));
                partial.fill(0.0);
            }
        }
    }
}

/// A `total(...)`.
pub struct Total {
    pub source: Column,
    pub label: Option<usize>,
    pub result: Column,
}

impl Total {
    pub fn evaluate(&self, lanes: &mut Lanes, model: &Model, sums: &mut Vec<f64>) {
        let label = self.label.map(|label| &model.labels[label]);
        let (groups, count) = label.map_or((None, 1), |l| (Some(&l.of_node[..]), l.count));
        sum_groups(lanes, self.source, groups, count, sums);
        for tile in &mut lanes.tiles {
            match groups {
                Some(groups) => tile.fill(self.result, |r, node| {
                    sums[r * count + groups[node] as usize]
                }),
                None => tile.fill(self.result, |replicate, _| sums[replicate]),
            }
        }
    }
}

/// A value for each edge that does not change during the run.
enum EdgeValues {
    Property(usize),
    Derived(Vec<f64>),
}

impl EdgeValues {
    fn new(id: TermId, model: &Model, graph: &Graph, binding: &Binding) -> Self {
        let property = |id: TermId| match binding.terms[id] {
            Term::Input(Input::EdgeProperty(index)) => Some(index),
            _ => None,
        };
        if let Some(index) = property(id) {
            return Self::Property(index);
        }
        let code = Code::new(&binding.terms, &[id], &[], |id| binding.leaf(id));
        let inputs = code.inputs.iter().filter_map(|&id| property(id));
        let inputs: Vec<_> = inputs.map(|index| &graph.properties[index][..]).collect();
        let values = binding.uniform_values(model, model.grid().start);
        let edges = graph.neighbor.len();
        Self::Derived(Program::new(&code, edges, 0).map_columns(&inputs, edges, &values))
    }

    fn of<'a>(&'a self, graph: &'a Graph) -> &'a [f64] {
        match self {
            Self::Property(index) => &graph.properties[*index],
            Self::Derived(values) => values,
        }
    }

    /// The reciprocals, if multiplying by them is as good as dividing.
    fn inverted(&self, graph: &Graph) -> Option<Self> {
        let inverted: Vec<_> = self.of(graph).iter().map(|value| 1.0 / value).collect();
        inverted
            .iter()
            .all(|value| value.is_normal())
            .then_some(Self::Derived(inverted))
    }
}

enum EdgeInput {
    /// A published column, read at the neighbour.
    Neighbor(usize),
    Own(Column),
    Edge(EdgeValues),
}

enum Summand {
    /// The common case, a published column times a weight, needs no program.
    Weighted(usize, Option<EdgeValues>),
    Program(Program, Vec<EdgeInput>),
}

/// Finds room for what a sum needs from the nodes.
pub trait NodeTerms {
    /// A column that will hold a node's term.
    fn column(&mut self, id: TermId, binding: &mut Binding) -> Column;
    /// The same, as an index into [`Published`].
    fn published(&mut self, id: TermId, binding: &mut Binding) -> usize;
}

/// A `neighbors(...)`.
pub struct NeighborSum {
    summand: Summand,
    pub result: Column,
}

fn graph_of(model: &Model) -> &Graph {
    model
        .graph
        .as_ref()
        .expect("neighbors(...) is refused without edges")
}

impl NeighborSum {
    pub fn new(
        summand: TermId,
        result: Column,
        model: &Model,
        binding: &mut Binding,
        nodes: &mut impl NodeTerms,
    ) -> Self {
        let graph = graph_of(model);
        if let Some((term, weights)) = Self::as_weighted(summand, model, binding) {
            let summand = Summand::Weighted(nodes.published(term, binding), weights);
            return Self { summand, result };
        }
        let on_edges = Varies::EDGE | Varies::NEIGHBOR;
        let code = Code::new(&binding.terms, &[summand], &[], |id| {
            match binding.varies(id) {
                _ if binding.is_uniform(id) => Some(Leaf::Uniform),
                varies if varies == Varies::EDGE || !varies.intersects(on_edges) => {
                    Some(Leaf::Held)
                }
                _ => matches!(binding.terms[id], Term::OfNeighbor(_)).then_some(Leaf::Held),
            }
        });
        let inputs = code.inputs.iter().map(|&id| match binding.terms[id] {
            Term::OfNeighbor(term) => EdgeInput::Neighbor(nodes.published(term, binding)),
            _ if binding.varies(id) == Varies::EDGE => {
                EdgeInput::Edge(EdgeValues::new(id, model, graph, binding))
            }
            _ => EdgeInput::Own(nodes.column(id, binding)),
        });
        let program = Program::new(&code, graph.neighbor.len(), 0);
        Self {
            summand: Summand::Program(program, inputs.collect()),
            result,
        }
    }

    /// The neighbour's term and the weights, if the summand is no more than their product.
    fn as_weighted(
        id: TermId,
        model: &Model,
        binding: &Binding,
    ) -> Option<(TermId, Option<EdgeValues>)> {
        let graph = graph_of(model);
        let neighbors = |id: TermId| match binding.terms[id] {
            Term::OfNeighbor(term) => Some(term),
            _ => None,
        };
        let split = |term: TermId, weight: TermId| {
            let term = neighbors(term).filter(|_| binding.varies(weight) == Varies::EDGE)?;
            Some((term, EdgeValues::new(weight, model, graph, binding)))
        };
        match binding.terms[id] {
            Term::Apply(Op::Multiply, [a, b, _]) => {
                let (term, weights) = split(a, b).or_else(|| split(b, a))?;
                Some((term, Some(weights)))
            }
            Term::Apply(Op::Divide, [a, b, _]) => {
                let (term, divisors) = split(a, b)?;
                Some((term, Some(divisors.inverted(graph)?)))
            }
            _ => Some((neighbors(id)?, None)),
        }
    }

    pub fn evaluate(&self, tile: &mut Tile, context: &Context, workspace: &mut Workspace) {
        let graph = graph_of(context.model);
        for stretch in tile.stretches() {
            if workspace.aborted(graph.edges(stretch.nodes.clone()).len(), context.watch) {
                return;
            }
            match &self.summand {
                Summand::Weighted(index, weights) => {
                    let read = context
                        .published
                        .reader(*index, stretch.replicate, graph.nodes());
                    let weights = weights.as_ref().map(|weights| weights.of(graph));
                    let sums = &mut tile.column_mut(self.result)[stretch.lanes];
                    for (sum, node) in sums.iter_mut().zip(stretch.nodes) {
                        let edges = graph.edges(node..node + 1);
                        let values = graph.neighbor[edges.clone()].iter().map(|&end| read(end));
                        *sum = match weights {
                            Some(w) => values.zip(&w[edges]).fold(0.0, |sum, (v, w)| sum + v * w),
                            None => values.fold(0.0, |sum, value| sum + value),
                        };
                    }
                }
                Summand::Program(program, inputs) => {
                    self.sum_program(program, inputs, tile, &stretch, context, workspace);
                }
            }
        }
    }

    fn sum_program(
        &self,
        program: &Program,
        inputs: &[EdgeInput],
        tile: &mut Tile,
        stretch: &Stretch,
        context: &Context,
        workspace: &mut Workspace,
    ) {
        let graph = graph_of(context.model);
        let registers = &mut workspace.registers;
        program.bind(registers, context.values);
        tile.column_mut(self.result)[stretch.lanes.clone()].fill(0.0);
        let all = graph.edges(stretch.nodes.clone());
        let starts = &graph.starts[stretch.nodes.start..=stretch.nodes.end];
        for from in all.clone().step_by(program.width()) {
            let to = all.end.min(from + program.width());
            // Each node that has edges in this block: its lane, and their slots.
            let first = starts.partition_point(|&start| start as usize <= from) - 1;
            let owners = starts[first..]
                .windows(2)
                .take_while(|ends| (ends[0] as usize) < to);
            let slots =
                |ends: &[u32]| from.max(ends[0] as usize) - from..to.min(ends[1] as usize) - from;
            let owners = (stretch.lanes.start + first..).zip(owners.map(slots));
            for (input, &(_, register)) in inputs.iter().zip(&program.inputs) {
                let cells = registers.lanes(register, to - from);
                match input {
                    EdgeInput::Edge(values) => cells.copy_from_slice(&values.of(graph)[from..to]),
                    EdgeInput::Neighbor(index) => {
                        let read =
                            context
                                .published
                                .reader(*index, stretch.replicate, graph.nodes());
                        let ends = &graph.neighbor[from..to];
                        cells
                            .iter_mut()
                            .zip(ends)
                            .for_each(|(cell, &end)| *cell = read(end));
                    }
                    EdgeInput::Own(column) => {
                        let column = tile.column(*column);
                        owners
                            .clone()
                            .for_each(|(lane, slots)| cells[slots].fill(column[lane]));
                    }
                }
            }
            program.run(registers, to - from);
            let values = registers.lanes(program.outputs[0], to - from);
            let sums = tile.column_mut(self.result);
            for (lane, slots) in owners {
                sums[lane] = values[slots]
                    .iter()
                    .fold(sums[lane], |sum, value| sum + value);
            }
        }
    }
}

/// What evaluating an expression reads besides its own tile.
#[derive(Clone, Copy)]
pub struct Context<'a> {
    pub model: &'a Model,
    /// The values of the uniform terms.
    pub values: &'a [f64],
    pub published: &'a Published,
    pub watch: &'a Watch<'a>,
}
