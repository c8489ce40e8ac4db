//! Sums over each node's edges, in the order of the edges.

use fearless_simd::dispatch;

use super::coupling::{FormulaContext, Published};
use crate::error::Result;
use crate::events::Period;
use crate::language::{Bytecode, Input, Leaf, Op, Program, Registers, Term, TermId};
use crate::model::{Graph, Model};
use crate::runtime::memory::check_room;
use crate::runtime::simd::{PACK, level};
use crate::state::{Binding, Column, Readers, Segment, Tile, Varies, Workspace};

/// A value for each edge that does not change during the run.
enum EdgeValues {
    Property(usize),
    Derived(Vec<f64>),
}

impl EdgeValues {
    fn new(id: TermId, model: &Model, period: Period, binding: &Binding) -> Result<Self> {
        let graph = graph_of(model);
        let property = |id: TermId| match binding.terms[id] {
            Term::Input(Input::EdgeProperty(index)) => Some(index),
            _ => None,
        };
        if let Some(index) = property(id) {
            return Ok(Self::Property(index));
        }
        let edges = graph.neighbor.len();
        check_room(edges, size_of::<f64>(), "a sum over the edges")?;
        let code = Bytecode::new(&binding.terms, &[id], &[], |id| binding.leaf(id));
        let inputs = code.inputs.iter().filter_map(|&id| property(id));
        let inputs: Vec<_> = inputs.map(|index| &graph.properties[index][..]).collect();
        let values = binding.uniform_values(model, period);
        let program = Program::new(&code, edges, 0);
        let derived = program.map_rows(edges, &values, |input, start, cells| {
            cells.copy_from_slice(&inputs[input][start..][..cells.len()]);
        });
        Ok(Self::Derived(derived))
    }

    fn of<'a>(&'a self, graph: &'a Graph) -> &'a [f64] {
        match self {
            Self::Property(index) => &graph.properties[*index],
            Self::Derived(values) => values,
        }
    }
}

enum EdgeInput {
    /// A published column, read at the neighbour.
    Neighbor(usize),
    Own(Column),
    Edge(EdgeValues),
}

/// What a neighbour's value is multiplied or divided by.
#[derive(Clone, Copy, PartialEq)]
enum Weight {
    One,
    Times(TermId),
    Over(TermId),
}

/// The common case, which needs no program: published columns, each times the same weights.
struct WeightedSums {
    weight: Weight,
    values: Option<EdgeValues>,
    /// The index of each published column, and where its sum goes.
    sums: Vec<(usize, Column)>,
}

struct ProgramSum {
    program: Program,
    inputs: Vec<EdgeInput>,
    result: Column,
}

/// Finds room for what a sum needs from the nodes.
pub trait NodeTerms {
    /// A column that will hold a node's term.
    fn column(&mut self, id: TermId, binding: &mut Binding) -> Column;
    /// The same, as an index into [`Published`].
    fn published(&mut self, id: TermId, binding: &mut Binding) -> usize;
}

/// The `neighbors(...)` that can be evaluated at one time.
#[derive(Default)]
pub struct NeighborSums {
    weighted: Vec<WeightedSums>,
    others: Vec<ProgramSum>,
}

fn graph_of(model: &Model) -> &Graph {
    model
        .graph
        .as_ref()
        .expect("neighbors(...) is refused without edges")
}

/// The neighbour's term and its weight, if the summand is no more than their product.
fn as_weighted(id: TermId, binding: &Binding) -> Option<(TermId, Weight)> {
    let neighbors = |id: TermId| match binding.terms[id] {
        Term::OfNeighbor(term) => Some(term),
        _ => None,
    };
    let beside = |term, weight| neighbors(term).filter(|_| binding.varies(weight) == Varies::EDGE);
    match binding.terms[id] {
        Term::Apply(Op::Multiply, [a, b, _]) => match beside(a, b) {
            Some(term) => Some((term, Weight::Times(b))),
            None => Some((beside(b, a)?, Weight::Times(a))),
        },
        Term::Apply(Op::Divide, [a, b, _]) => Some((beside(a, b)?, Weight::Over(b))),
        _ => Some((neighbors(id)?, Weight::One)),
    }
}

impl NeighborSums {
    pub fn add(
        &mut self,
        summand: TermId,
        result: Column,
        model: &Model,
        period: Period,
        binding: &mut Binding,
        nodes: &mut impl NodeTerms,
    ) -> Result<()> {
        if binding.short_cuts
            && let Some((term, weight)) = as_weighted(summand, binding)
            && let Some(group) = self.group_of(weight, model, period, binding)?
        {
            group.sums.push((nodes.published(term, binding), result));
        } else {
            self.others.push(ProgramSum::new(
                summand, result, model, period, binding, nodes,
            )?);
        }
        Ok(())
    }

    fn group_of(
        &mut self,
        weight: Weight,
        model: &Model,
        period: Period,
        binding: &Binding,
    ) -> Result<Option<&mut WeightedSums>> {
        if !self.weighted.iter().any(|group| group.weight == weight) {
            let graph = graph_of(model);
            let values = match weight {
                Weight::One => None,
                Weight::Times(id) | Weight::Over(id) => {
                    Some(EdgeValues::new(id, model, period, binding)?)
                }
            };
            // Only the program knows that 0/0 is 0.
            let has_zero = |values: &EdgeValues| values.of(graph).contains(&0.0);
            if matches!(weight, Weight::Over(_)) && values.iter().any(has_zero) {
                return Ok(None);
            }
            self.weighted.push(WeightedSums {
                weight,
                values,
                sums: Vec::new(),
            });
        }
        Ok(self
            .weighted
            .iter_mut()
            .find(|group| group.weight == weight))
    }

    pub fn is_empty(&self) -> bool {
        self.weighted.is_empty() && self.others.is_empty()
    }

    pub fn evaluate(
        &self,
        tile: &mut Tile,
        published: &Published,
        context: &FormulaContext,
        workspace: &mut Workspace,
    ) {
        if self.is_empty() {
            return;
        }
        let count = self.weighted.len() + self.others.len();
        for segment in tile.segments() {
            let graph = graph_of(context.model);
            let edges = graph.edges(segment.nodes.clone());
            if workspace.aborted(count * edges.len(), context.control) {
                return;
            }
            let around = Around {
                graph,
                published,
                segment: &segment,
            };
            for sums in &self.weighted {
                match segment.abreast {
                    PACK => dispatch!(level(), _simd => sums.evaluate::<PACK>(tile, around)),
                    _ => sums.evaluate::<1>(tile, around),
                }
            }
            for sum in &self.others {
                match segment.abreast {
                    PACK => {
                        sum.evaluate::<PACK>(tile, around, context.values, &mut workspace.registers)
                    }
                    _ => sum.evaluate::<1>(tile, around, context.values, &mut workspace.registers),
                }
            }
        }
        if !self.others.is_empty() {
            tile.changes.mark_all(Readers::ALL);
        }
    }
}

/// A segment's edges, and the values at their far ends.
#[derive(Clone, Copy)]
struct Around<'a> {
    graph: &'a Graph,
    published: &'a Published,
    segment: &'a Segment,
}

impl WeightedSums {
    #[inline(always)]
    fn evaluate<const ABREAST: usize>(&self, tile: &mut Tile, around: Around) {
        let mut rest = &self.sums[..];
        loop {
            rest = match *rest {
                // Two sums in one pass share the reading of the edges.
                [(index, first), (next, second), ..] if next == index + 1 => {
                    self.pass::<2, ABREAST>(tile, around, index, [first, second]);
                    &rest[2..]
                }
                [(index, only), ..] => {
                    self.pass::<1, ABREAST>(tile, around, index, [only]);
                    &rest[1..]
                }
                [] => return,
            }
        }
    }

    /// Sums `N` published columns, from the one at `first` on.
    #[inline(always)]
    fn pass<const N: usize, const ABREAST: usize>(
        &self,
        tile: &mut Tile,
        around: Around,
        first: usize,
        results: [Column; N],
    ) {
        let Around {
            graph,
            published,
            segment,
        } = around;
        let read = published.reader::<N, ABREAST>(first, segment, graph.nodes());
        let weights = self
            .values
            .as_ref()
            .map_or(&[][..], |values| values.of(graph));
        for node in segment.nodes.clone() {
            let (edges, mut sums) = (graph.edges(node..node + 1), [[0.0; ABREAST]; N]);
            let neighbors = &graph.neighbor[edges.clone()];
            macro_rules! add {
                ($weights:expr, |$value:ident, $weight:pat_param| $summand:expr) => {
                    for (&neighbor, $weight) in neighbors.iter().zip($weights) {
                        let values = read(neighbor).as_flattened();
                        for (sum, &$value) in sums.as_flattened_mut().iter_mut().zip(values) {
                            *sum += $summand;
                        }
                    }
                };
            }
            match self.weight {
                Weight::One => add!(neighbors, |value, _| value),
                Weight::Times(_) => add!(&weights[edges], |value, weight| value * weight),
                // Not times the reciprocal, by which 49 / 49 would fall short of 1.
                Weight::Over(_) => add!(&weights[edges], |value, weight| value / weight),
            }
            let (lane, mut differences) = (segment.lane(node), 0);
            for (sums, result) in sums.iter().zip(results) {
                for (cell, sum) in tile.column_mut(result)[lane..][..ABREAST]
                    .iter_mut()
                    .zip(sums)
                {
                    differences |= std::mem::replace(cell, *sum).to_bits() ^ sum.to_bits();
                }
            }
            tile.changes
                .mark(lane / PACK, Readers::ALL.only_if(differences != 0));
        }
    }
}

impl ProgramSum {
    fn new(
        summand: TermId,
        result: Column,
        model: &Model,
        period: Period,
        binding: &mut Binding,
        nodes: &mut impl NodeTerms,
    ) -> Result<Self> {
        let graph = graph_of(model);
        let on_edges = Varies::EDGE | Varies::NEIGHBOR;
        let code = Bytecode::new(&binding.terms, &[summand], &[], |id| {
            match binding.varies(id) {
                _ if binding.is_uniform(id) => Some(Leaf::Uniform),
                varies if varies == Varies::EDGE || !varies.intersects(on_edges) => {
                    Some(Leaf::Held)
                }
                _ => matches!(binding.terms[id], Term::OfNeighbor(_)).then_some(Leaf::Held),
            }
        });
        let inputs = code.inputs.iter().map(|&id| match binding.terms[id] {
            Term::OfNeighbor(term) => Ok(EdgeInput::Neighbor(nodes.published(term, binding))),
            _ if binding.varies(id) == Varies::EDGE => {
                EdgeValues::new(id, model, period, binding).map(EdgeInput::Edge)
            }
            _ => Ok(EdgeInput::Own(nodes.column(id, binding))),
        });
        let program = Program::new(&code, graph.neighbor.len() * PACK, 0);
        Ok(Self {
            program,
            inputs: inputs.collect::<Result<_>>()?,
            result,
        })
    }

    fn evaluate<const ABREAST: usize>(
        &self,
        tile: &mut Tile,
        around: Around,
        values: &[f64],
        registers: &mut Registers,
    ) {
        let (
            Around {
                graph,
                published,
                segment,
            },
            Self {
                program, inputs, ..
            },
        ) = (around, self);
        program.bind(registers, values);
        tile.column_mut(self.result)[segment.lanes.clone()].fill(0.0);
        let (all, width) = (
            graph.edges(segment.nodes.clone()),
            program.width() / ABREAST,
        );
        let starts = &graph.starts[segment.nodes.start..=segment.nodes.end];
        for from in all.clone().step_by(width) {
            let to = all.end.min(from + width);
            // Each node that has edges in this block: its place in the tile, and theirs in the block.
            let first = starts.partition_point(|&start| start as usize <= from) - 1;
            let owners = starts[first..]
                .windows(2)
                .take_while(|ends| (ends[0] as usize) < to);
            let slots =
                |ends: &[u32]| from.max(ends[0] as usize) - from..to.min(ends[1] as usize) - from;
            let owners = (segment.lanes.start / ABREAST + first..).zip(owners.map(slots));
            let lanes = (to - from) * ABREAST;
            for (input, &(_, register)) in inputs.iter().zip(&program.inputs) {
                let cells = registers.lanes(register, lanes).as_chunks_mut().0;
                match input {
                    EdgeInput::Edge(values) => {
                        let values = cells.iter_mut().zip(&values.of(graph)[from..to]);
                        values.for_each(|(cell, &value)| *cell = [value; ABREAST]);
                    }
                    EdgeInput::Neighbor(index) => {
                        let read = published.reader::<1, ABREAST>(*index, segment, graph.nodes());
                        let ends = cells.iter_mut().zip(&graph.neighbor[from..to]);
                        ends.for_each(|(cell, &end)| *cell = read(end)[0]);
                    }
                    EdgeInput::Own(column) => {
                        let column = tile.column(*column).as_chunks().0;
                        (owners.clone())
                            .for_each(|(place, slots)| cells[slots].fill(column[place]));
                    }
                }
            }
            program.run(registers, lanes);
            let values = registers
                .lanes(program.outputs[0], lanes)
                .as_chunks::<ABREAST>()
                .0;
            let sums = tile.column_mut(self.result).as_chunks_mut::<ABREAST>().0;
            for (place, slots) in owners {
                let add = |sums: [f64; ABREAST], values: &[f64; ABREAST]| {
                    std::array::from_fn(|k| sums[k] + values[k])
                };
                sums[place] = values[slots].iter().fold(sums[place], add);
            }
        }
    }
}
