//! Expressions that are evaluated in all lanes between firings.
//!
//! A sum over other nodes must wait for those nodes' terms. So a formula has a stage for each
//! depth of `neighbors`, `total` and draws, and the threads synchronise after each.

use fearless_simd::dispatch;
use rustc_hash::FxHashMap;

use super::coupling::{FormulaContext, Published, Total};
use super::draws::{DrawStep, guards};
use super::neighbors::{NeighborSums, NodeTerms};
use crate::error::Result;
use crate::events::Period;
use crate::language::{Program, Term, TermId};
use crate::model::Model;
use crate::runtime::FaultStage;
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

/// One depth of draws and of sums over other nodes: the terms that they read, and then themselves.
struct FormulaStage {
    pass: Option<Pass>,
    published: Vec<Column>,
    draws: Vec<DrawStep>,
    totals: Vec<Total>,
    sums: NeighborSums,
}

/// Finds the draws that are needed and have no value.
struct DrawCheck {
    /// Each with the column that tells where it is needed, unless it is everywhere.
    draws: Vec<(DrawStep, Option<Column>)>,
    pass: Option<Pass>,
}

impl DrawCheck {
    fn run(
        &self,
        tile: &mut Tile,
        are_held: bool,
        context: &FormulaContext,
        workspace: &mut Workspace,
    ) {
        if self.draws.iter().any(|(draw, _)| draw.has_gaps(tile)) {
            (self.pass.iter()).for_each(|pass| pass.run(tile, context, workspace));
            for (number, (draw, needs)) in self.draws.iter().enumerate() {
                draw.report(tile, *needs, (number, are_held), context);
            }
        }
    }
}

/// Expressions, compiled to leave their values in columns.
#[derive(Default)]
pub struct Formula {
    stages: Vec<FormulaStage>,
    checks: Vec<DrawCheck>,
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
    /// Where the next formula is read.
    pub stage: FaultStage,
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

/// The staged terms under `roots`, by how deeply they nest others.
fn aggregates_by_depth(roots: &[TermId], binding: &Binding) -> Vec<Vec<TermId>> {
    let mut depths: FxHashMap<TermId, usize> = FxHashMap::default();
    let mut stages = Vec::new();
    for id in binding.terms.reachable(roots, |id| binding.is_uniform(id)) {
        let inner = binding.terms[id]
            .arguments()
            .iter()
            .filter_map(|read| depths.get(read));
        let mut depth = inner.max().copied().unwrap_or(0);
        if binding.terms[id].is_staged() {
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

    /// The check of the `draws` under `roots`.
    fn check(&mut self, draws: Vec<(TermId, DrawStep)>, roots: &[TermId]) -> DrawCheck {
        let are_rates = self.stage == FaultStage::Transitions;
        let guards = self
            .binding
            .extend(|terms| guards(roots, are_rates, self.model, terms));
        let mut wanted = NodeColumns::default();
        let mut column = |id| Some(wanted.column(*guards.get(&id)?, self.binding));
        let draws = Vec::from_iter(draws.into_iter().map(|(id, draw)| (draw, column(id))));
        // It is seldom run, and not worth a reader of its own.
        let tracked = self.tracked.take();
        let pass = self.pass(&wanted.computed, Readers::default());
        self.tracked = tracked;
        DrawCheck { draws, pass }
    }

    /// Only the draws and the sums over other nodes that `roots` read. Their columns are the
    /// results. `whole` are the expressions of which the roots are parts.
    pub fn aggregates(&mut self, roots: &[TermId], whole: &[TermId]) -> Formula {
        let (mut formula, mut all_draws) = (Formula::default(), Vec::new());
        for aggregates in aggregates_by_depth(roots, self.binding) {
            let mut wanted = NodeColumns::default();
            let (mut totals, mut sums) = (Vec::new(), NeighborSums::default());
            let mut draws = Vec::new();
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
                            concerns: match self.stage {
                                FaultStage::Transitions => Readers::ALL,
                                _ => Readers::BESIDES_SOLVER.only_if(self.tracked.is_some()),
                            },
                        });
                    }
                    Term::Draw(kind, arguments, call) => {
                        let step = DrawStep {
                            kind,
                            draw: self.binding.terms.draw(call).clone(),
                            stage: self.stage,
                            salts: self.binding.salts.expect("a run with draws has them"),
                            arguments: arguments.map(|id| wanted.column(id, self.binding)),
                            result,
                        };
                        all_draws.push((id, step.clone()));
                        draws.push(step);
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
                draws,
                totals,
                sums,
            });
        }
        if !all_draws.is_empty() {
            formula.checks.push(self.check(all_draws, whole));
        }
        formula
    }

    /// A formula that writes each term into a given column, after it has read them all.
    pub fn assigning(&mut self, targets: &[(TermId, Column)]) -> Formula {
        let (roots, results): (Vec<_>, _) = targets.iter().copied().unzip();
        let staged = self.aggregates(&roots, &roots);
        Formula {
            pass: self.pass(targets, Readers::ALL),
            results,
            ..staged
        }
    }

    /// A formula whose results are the values of `roots`.
    pub fn computing(&mut self, roots: &[TermId]) -> Formula {
        let mut wanted = NodeColumns::default();
        let staged = self.aggregates(roots, roots);
        Formula {
            results: roots
                .iter()
                .map(|&root| wanted.column(root, self.binding))
                .collect(),
            pass: self.pass(&wanted.computed, Readers::RULES),
            ..staged
        }
    }
}

impl Formula {
    /// Joins two of [`FormulaBuilder::aggregates`].
    pub fn append(&mut self, other: Self) {
        self.stages.extend(other.stages);
        self.checks.extend(other.checks);
        self.results.extend(other.results);
    }

    /// Whether a draw may lack a value without an error, for as long as a condition holds.
    pub fn has_guards(&self) -> bool {
        let mut draws = self.checks.iter().flat_map(|check| &check.draws);
        draws.any(|(_, needs)| needs.is_some())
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
    /// Reports the held draws that have no value and have come to be needed, as by a new parameter.
    pub fn check_held(&mut self, formula: &Formula) {
        let context = &self.context;
        (self.threads).for_each(&mut self.lanes.tiles, context.control, |tile, workspace| {
            (formula.checks.iter()).for_each(|check| check.run(tile, true, context, workspace));
        });
    }

    /// Evaluates a formula, and then does `then` with each tile while it is in the cache.
    pub fn run(&mut self, formula: &Formula, then: impl Fn(&mut Tile, &mut Workspace) + Sync) {
        let (lanes, threads, context) = (&mut *self.lanes, &mut *self.threads, &self.context);
        let mut sums = &NeighborSums::default();
        // A stage reads what the one before it has published, while it publishes for the next.
        let [read, written] = self.published;
        let (mut read, mut written) = (read, written);
        for stage in &formula.stages {
            let mut parts = written.parts(&mut lanes.tiles, stage.published.len());
            threads.for_each(&mut parts, context.control, |(tile, part), workspace| {
                sums.evaluate(tile, read, context, workspace);
                (stage.pass.iter()).for_each(|pass| pass.run(tile, context, workspace));
                (stage.draws.iter()).for_each(|draw| draw.in_tile(tile, context, workspace));
                Published::write(part, tile, &stage.published);
            });
            for draw in &stage.draws {
                draw.in_groups(lanes, context, &mut threads.workspace);
            }
            for total in &stage.totals {
                total.evaluate(lanes, context.model, &mut threads.workspace.sums);
            }
            (sums, read, written) = (&stage.sums, written, read);
        }
        threads.for_each(&mut lanes.tiles, context.control, |tile, workspace| {
            sums.evaluate(tile, read, context, workspace);
            (formula.checks.iter()).for_each(|check| check.run(tile, false, context, workspace));
            (formula.pass.iter()).for_each(|pass| pass.run(tile, context, workspace));
            then(tile, workspace);
        });
    }
}
