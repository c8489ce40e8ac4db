//! Expressions that are evaluated in all lanes between firings.
//!
//! A sum over other nodes must wait for those nodes' terms. So a formula has a stage for each
//! depth of `neighbors` and `total`, and the threads synchronise after each.

use fearless_simd::dispatch;
use rustc_hash::FxHashMap;

use super::coupling::{FormulaContext, Published, Total};
use super::neighbors::{NeighborSums, NodeTerms};
use crate::error::Result;
use crate::events::Period;
use crate::language::{Program, Term, TermId};
use crate::model::Model;
use crate::runtime::simd::{PACK, level, load};
use crate::state::{Binding, Column, Lanes, Readers, Threads, Tile, Workspace};

/// A program from columns to columns.
struct Pass {
    program: Program,
    inputs: Vec<Column>,
    outputs: Vec<Column>,
    /// With this, it runs only on the packs that have changed since its last run.
    reader: Option<Readers>,
    /// Those whom a change of an output concerns.
    concerns: Readers,
}

impl Pass {
    /// Leaves the packs that it ran on in the workspace.
    fn run(&self, tile: &mut Tile, context: &FormulaContext, workspace: &mut Workspace) {
        let program = &self.program;
        if let Some(reader) = self.reader {
            let uniforms = program.uniforms.iter().map(|id| context.values[id.index()]);
            tile.changes.note_uniforms(reader, uniforms);
        }
        dispatch!(level(), simd => {
            tile.changes.take(self.reader, &mut workspace.packs);
            let effort = workspace.packs.len() * PACK * program.cost();
            if effort == 0 || workspace.aborted(effort, context.control) {
                return;
            }
            program.bind(&mut workspace.registers, context.values);
            let registers = workspace.registers.cells();
            for packs in workspace.packs.chunks(program.width() / PACK) {
                tile.evaluate(simd, program, &self.inputs, packs, registers);
                for (&register, &column) in program.outputs.iter().zip(&self.outputs) {
                    for (values, &pack) in register.of(registers, packs.len()).iter().zip(packs) {
                        tile.update(column, pack as usize, load(simd, values), self.concerns);
                    }
                }
            }
        });
    }
}

/// The node terms that a pass will put in columns, and those of them that it publishes.
#[derive(Default)]
struct NodeColumns {
    computed: Vec<(TermId, Column)>,
    columns: FxHashMap<TermId, Column>,
    published: Vec<Column>,
}

impl NodeTerms for NodeColumns {
    fn column(&mut self, id: TermId, binding: &mut Binding) -> Column {
        binding.column(id).unwrap_or_else(|| {
            *self.columns.entry(id).or_insert_with(|| {
                let column = binding.layout.derive();
                self.computed.push((id, column));
                column
            })
        })
    }

    fn published(&mut self, id: TermId, binding: &mut Binding) -> usize {
        let column = self.column(id, binding);
        let known = self.published.iter().position(|&other| other == column);
        known.unwrap_or_else(|| {
            self.published.push(column);
            self.published.len() - 1
        })
    }
}

/// One depth of sums over other nodes: the terms that they read, and then the sums.
struct FormulaStage {
    pass: Option<Pass>,
    published: Vec<Column>,
    totals: Vec<Total>,
    sums: NeighborSums,
}

/// Expressions, compiled to leave their values in columns.
#[derive(Default)]
pub struct Formula {
    stages: Vec<FormulaStage>,
    pass: Option<Pass>,
    /// The column of each value.
    pub results: Vec<Column>,
}

/// Makes the formulas of one run.
pub struct FormulaBuilder<'a> {
    pub model: &'a Model,
    pub binding: &'a mut Binding,
    /// The first in which the next formula is read. Values for each edge take its `dt`.
    pub period: Period,
    /// The most lanes in a tile.
    pub lanes: usize,
    /// How many programs run only where something has changed, while further ones may.
    pub tracked: Option<u32>,
    /// The most columns that one stage publishes.
    pub published: usize,
    /// Whether any of them sums over edges.
    pub reads_edges: bool,
    /// An error if a sum had no room for its values of the edges. The formulas are then useless.
    pub fits: Result<()>,
}

/// The `neighbors` and `total` terms under `roots`, by how deeply they nest others.
fn aggregates_by_depth(roots: &[TermId], binding: &Binding) -> Vec<Vec<TermId>> {
    let mut depths: FxHashMap<TermId, usize> = FxHashMap::default();
    let mut stages = Vec::new();
    for id in binding.terms.reachable(roots, |id| binding.is_uniform(id)) {
        let inner = binding.terms[id]
            .arguments()
            .iter()
            .filter_map(|read| depths.get(read));
        let mut depth = inner.max().copied().unwrap_or(0);
        if matches!(binding.terms[id], Term::Neighbors(_) | Term::Total(..)) {
            stages.resize(stages.len().max(depth + 1), Vec::new());
            stages[depth].push(id);
            depth += 1;
        }
        if depth > 0 {
            depths.insert(id, depth);
        }
    }
    stages
}

impl FormulaBuilder<'_> {
    fn pass(&mut self, targets: &[(TermId, Column)], concerns: Readers) -> Option<Pass> {
        let (roots, outputs): (Vec<_>, _) = targets.iter().copied().unzip();
        (!roots.is_empty()).then(|| {
            let (code, inputs) = self.binding.code(&roots, &[]);
            let reader = self.tracked.and_then(Readers::program);
            self.tracked = self.tracked.map(|count| count + 1);
            Pass {
                program: Program::new(&code, self.lanes, 0),
                inputs,
                outputs,
                reader,
                concerns,
            }
        })
    }

    /// Only the sums over other nodes that `roots` read. Their columns are the results.
    pub fn aggregates(&mut self, roots: &[TermId]) -> Formula {
        let mut formula = Formula::default();
        for aggregates in aggregates_by_depth(roots, self.binding) {
            let mut wanted = NodeColumns::default();
            let (mut totals, mut sums) = (Vec::new(), NeighborSums::default());
            for id in aggregates {
                let result = wanted.column(id, self.binding);
                formula.results.push(result);
                match self.binding.terms[id] {
                    Term::Total(term, label) => {
                        let source = wanted.column(term, self.binding);
                        totals.push(Total {
                            source,
                            label,
                            result,
                        });
                    }
                    Term::Neighbors(term) if self.fits.is_ok() => {
                        self.reads_edges = true;
                        self.fits = sums.add(
                            term,
                            result,
                            self.model,
                            self.period,
                            self.binding,
                            &mut wanted,
                        );
                    }
                    _ => {}
                }
            }
            self.published = self.published.max(wanted.published.len());
            formula.stages.push(FormulaStage {
                pass: self.pass(&wanted.computed, Readers::default()),
                published: wanted.published,
                totals,
                sums,
            });
        }
        formula
    }

    /// A formula that writes each term into a given column, after it has read them all.
    pub fn assigning(&mut self, targets: &[(TermId, Column)]) -> Formula {
        let (roots, results): (Vec<_>, _) = targets.iter().copied().unzip();
        let stages = self.aggregates(&roots).stages;
        Formula {
            stages,
            pass: self.pass(targets, Readers::ALL),
            results,
        }
    }

    /// A formula whose results are the values of `roots`.
    pub fn computing(&mut self, roots: &[TermId]) -> Formula {
        let mut wanted = NodeColumns::default();
        Formula {
            stages: self.aggregates(roots).stages,
            results: roots
                .iter()
                .map(|&root| wanted.column(root, self.binding))
                .collect(),
            pass: self.pass(&wanted.computed, Readers::RULES),
        }
    }
}

impl Formula {
    /// Joins two of [`FormulaBuilder::aggregates`].
    pub fn append(&mut self, other: Self) {
        self.stages.extend(other.stages);
        self.results.extend(other.results);
    }

    /// Whether all results already stand in their columns.
    pub fn is_idle(&self) -> bool {
        self.stages.is_empty() && self.pass.is_none()
    }
}

/// A simulation's lanes, with all that it takes to evaluate formulas in them.
pub struct Evaluator<'a> {
    pub lanes: &'a mut Lanes,
    pub threads: &'a mut Threads,
    pub published: &'a mut [Published; 2],
    pub context: FormulaContext<'a>,
}

impl Evaluator<'_> {
    /// Evaluates a formula, and then does `then` with each tile while it is in the cache.
    pub fn run(&mut self, formula: &Formula, then: impl Fn(&mut Tile, &mut Workspace) + Sync) {
        let (lanes, threads, context) = (&mut *self.lanes, &mut *self.threads, &self.context);
        let mut sums = &NeighborSums::default();
        let compute = |sums: &NeighborSums,
                       published: &Published,
                       pass: &Option<Pass>,
                       tile: &mut Tile,
                       workspace: &mut Workspace| {
            sums.evaluate(tile, published, context, workspace);
            pass.iter()
                .for_each(|pass| pass.run(tile, context, workspace));
        };
        // A stage reads what the one before it has published, while it publishes for the next.
        let [read, written] = self.published;
        let (mut read, mut written) = (read, written);
        for stage in &formula.stages {
            let mut parts = written.parts(&mut lanes.tiles, stage.published.len());
            threads.for_each(&mut parts, context.control, |(tile, part), workspace| {
                compute(sums, read, &stage.pass, tile, workspace);
                Published::write(part, tile, &stage.published);
            });
            for total in &stage.totals {
                total.evaluate(lanes, context.model, &mut threads.workspace.sums);
            }
            (sums, read, written) = (&stage.sums, written, read);
        }
        threads.for_each(&mut lanes.tiles, context.control, |tile, workspace| {
            compute(sums, read, &formula.pass, tile, workspace);
            then(tile, workspace);
        });
    }
}
