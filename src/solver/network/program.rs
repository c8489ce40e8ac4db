//! The rates compiled for one node or edge at a time, and the layout of a node's record.
//!
//! A record holds all that a node's rates and its neighbours read, side by side, so that bringing
//! a neighbour up to date costs one cache line.

use rustc_hash::FxHashMap;

use super::exact;
use crate::language::{Bytecode, Input, Leaf, Term, TermId};
use crate::runtime::simd::PACK;
use crate::state::{Binding, Column, Varies};

/// The cell that holds the sum of the node's rates, NaN if one is negative.
pub const RATE: usize = 0;
/// The cell that is 1 while the node waits to be brought up to date.
pub const QUEUED: usize = 1;

/// Bytecode with its working memory. `I` says where an input comes from.
#[derive(Clone)]
pub struct Routine<I> {
    code: Bytecode,
    pub inputs: Vec<I>,
    slots: Vec<f64>,
}

impl<I: Copy> Routine<I> {
    fn new(code: Bytecode, input: impl FnMut(&TermId) -> I) -> Self {
        Self {
            inputs: code.inputs.iter().map(input).collect(),
            slots: vec![0.0; code.slots],
            code,
        }
    }

    /// Takes in the values of the uniform terms, and returns whether any that it reads is new.
    pub fn bind(&mut self, values: &[f64]) -> bool {
        let mut known = self.slots.iter().zip(&self.code.uniforms);
        let is_new = known.any(|(slot, id)| slot.to_bits() != values[id.index()].to_bits());
        self.code.bind(&mut self.slots, values);
        is_new
    }

    #[inline(always)]
    pub fn run(&mut self, read: impl Fn(I) -> f64) -> &Self {
        let first = self.code.input_slot(0);
        for (index, &input) in self.inputs.iter().enumerate() {
            self.slots[first + index] = read(input);
        }
        Bytecode::run(&self.code.held, &mut self.slots);
        self
    }

    #[inline(always)]
    pub fn output(&self, index: usize) -> f64 {
        self.slots[self.code.outputs[index] as usize]
    }

    #[inline(always)]
    pub fn outputs(&self) -> impl ExactSizeIterator<Item = f64> {
        let outputs = self.code.outputs.iter();
        outputs.map(|&slot| self.slots[slot as usize])
    }

    /// A rough cost, in instructions.
    pub fn effort(&self) -> usize {
        32 + 4 * self.slots.len()
    }
}

/// What an edge's term reads.
#[derive(Clone, Copy, PartialEq)]
pub enum EdgeOperand {
    /// A cell of the neighbour's record.
    Far(usize),
    Own(usize),
    Property(usize),
}

/// Where the values of an edge's term go.
#[derive(Clone, Copy)]
pub enum Sink {
    /// Into the sum that starts at this cell of the node's record.
    Sum(usize),
    /// They are the rates of the edge event with this index.
    Rates(usize),
}

/// An expression on each edge: what a `neighbors(...)` sums, or the rate of an edge event.
#[derive(Clone)]
pub struct EdgeTerm {
    pub routine: Routine<EdgeOperand>,
    pub sink: Sink,
    /// The neighbour's cell, if the term is no more than that.
    pub plain: Option<usize>,
}

/// The edges' terms that have one depth of `neighbors` within them.
#[derive(Clone)]
pub struct Layer {
    /// Works out what they read of a node, for the cells from `first` on. Those cells keep the
    /// values that went into the sums, so that each old term can be taken out exactly.
    pub exports: Routine<usize>,
    pub first: usize,
    pub terms: Vec<EdgeTerm>,
}

/// All that is evaluated when a node changes: its layers in order, and then its rates.
#[derive(Clone)]
pub struct NetworkProgram {
    pub layers: Vec<Layer>,
    pub rates: Routine<usize>,
    /// The cells that are copies of columns.
    pub mirrors: Vec<(usize, Column)>,
    /// The cells in a record.
    pub width: usize,
    pub edge_events: usize,
}

/// Gives each term that is read a cell of the record.
struct Builder<'a> {
    binding: &'a Binding,
    cells: FxHashMap<TermId, usize>,
    mirrors: Vec<(usize, Column)>,
    width: usize,
}

impl Builder<'_> {
    fn cell(&mut self, id: TermId) -> usize {
        *self.cells.entry(id).or_insert_with(|| {
            let cell = self.width;
            if matches!(self.binding.terms[id], Term::Neighbors(_)) {
                self.width += exact::CELLS;
            } else {
                let column = self.binding.column(id).expect("a node's input has one");
                self.mirrors.push((cell, column));
                self.width += 1;
            }
            cell
        })
    }

    /// Code that stops at uniform terms, at all that are no operations, and where `stops` says.
    fn code(&self, roots: &[TermId], stops: impl Fn(TermId) -> bool) -> Bytecode {
        let binding = self.binding;
        Bytecode::new(&binding.terms, roots, &[], |id| match binding.terms[id] {
            _ if binding.is_uniform(id) => Some(Leaf::Uniform),
            Term::Apply(..) if !stops(id) => None,
            _ => Some(Leaf::Held),
        })
    }

    fn routine(&mut self, roots: &[TermId]) -> Routine<usize> {
        Routine::new(self.code(roots, |_| false), |&id| self.cell(id))
    }

    fn layer(&mut self, terms: &[(TermId, Sink)]) -> Layer {
        let (binding, first) = (self.binding, self.width);
        let (mut exports, mut cells) = (Vec::new(), FxHashMap::default());
        let mut export = |id: TermId| {
            *cells.entry(id).or_insert_with(|| {
                exports.push(id);
                first + exports.len() - 1
            })
        };
        let is_own = |id| !(binding.varies(id)).intersects(Varies::EDGE | Varies::NEIGHBOR);
        let terms = terms.iter().map(|&(root, sink)| {
            let routine = Routine::new(self.code(&[root], is_own), |&id| match binding.terms[id] {
                Term::OfNeighbor(inner) => EdgeOperand::Far(export(inner)),
                Term::Input(Input::EdgeProperty(index)) => EdgeOperand::Property(index),
                _ => EdgeOperand::Own(export(id)),
            });
            let plain = match routine.inputs[..] {
                [EdgeOperand::Far(cell)] if routine.code.held.is_empty() => Some(cell),
                _ => None,
            };
            EdgeTerm {
                routine,
                sink,
                plain,
            }
        });
        let terms = terms.collect();
        self.width += exports.len();
        Layer {
            exports: self.routine(&exports),
            first,
            terms,
        }
    }
}

/// The terms that `roots` need, up to those that are held.
pub fn needed(roots: &[TermId], binding: &Binding) -> Vec<TermId> {
    let is_given = |id| binding.is_uniform(id) || binding.terms[id].is_held();
    binding.terms.reachable(roots, is_given)
}

impl NetworkProgram {
    pub fn new(node_rates: &[TermId], edge_rates: &[TermId], binding: &Binding) -> Self {
        let mut builder = Builder {
            binding,
            cells: FxHashMap::default(),
            mirrors: Vec::new(),
            width: QUEUED + 1,
        };
        let mut by_depth: Vec<Vec<_>> = Vec::new();
        let mut place = |depth: usize, term| {
            by_depth.resize(by_depth.len().max(depth + 1), Vec::new());
            by_depth[depth].push(term);
        };
        let mut depths: FxHashMap<TermId, usize> = FxHashMap::default();
        for id in needed(&[node_rates, edge_rates].concat(), binding) {
            let inner = binding.terms[id].arguments().iter();
            let mut depth = *inner.filter_map(|id| depths.get(id)).max().unwrap_or(&0);
            if let Term::Neighbors(term) = binding.terms[id] {
                place(depth, (term, Sink::Sum(builder.cell(id))));
                depth += 1;
            }
            depths.insert(id, depth);
        }
        for (event, &rate) in edge_rates.iter().enumerate() {
            place(depths[&rate], (rate, Sink::Rates(event)));
        }
        Self {
            layers: by_depth.iter().map(|terms| builder.layer(terms)).collect(),
            rates: builder.routine(node_rates),
            mirrors: builder.mirrors,
            width: match builder.width {
                width @ ..PACK => width.next_power_of_two(),
                width => width.next_multiple_of(PACK),
            },
            edge_events: edge_rates.len(),
        }
    }

    /// Takes in the uniform values that the edges' terms rest on, and returns whether any is new.
    pub fn bind_layers(&mut self, values: &[f64]) -> bool {
        let mut is_new = false;
        for layer in &mut self.layers {
            is_new |= layer.exports.bind(values);
            for term in &mut layer.terms {
                is_new |= term.routine.bind(values);
            }
        }
        is_new
    }
}
