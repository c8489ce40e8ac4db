//! Compiling terms into formulas.

use rustc_hash::FxHashMap;

use super::coupling::{RunningSums, Shared, Total};
use super::draws::{DrawStep, guards};
use super::formula::{DrawCheck, Formula, FormulaStage, Pass};
use super::neighbors::NodeTerms;
use super::reach::ReachSum;
use crate::error::Result;
use crate::events::Period;
use crate::language::{Program, Term, TermId};
use crate::model::Model;
use crate::runtime::FaultStage;
use crate::state::{Binding, Column, Readers};

/// The node terms that a pass will put in columns, and those of them that it publishes.
#[derive(Default)]
struct NodeColumns {
    computed: Vec<(TermId, Column)>,
    columns: FxHashMap<TermId, Column>,
    published: Vec<Column>,
}

impl NodeColumns {
    fn shared(&mut self, id: TermId, binding: &mut Binding) -> Shared {
        match binding.is_uniform(id) {
            true => Shared::Uniform(id),
            false => Shared::Column(self.column(id, binding)),
        }
    }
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
    /// Whether the next formula may pass over the packs in which nothing has changed.
    pub is_tracked: bool,
    /// The most columns that one stage publishes.
    pub published: usize,
    /// Whether any of them sums over edges.
    pub reads_edges: bool,
    /// An error if a sum had no room for its values of the edges. The formulas are then useless.
    pub fits: Result<()>,
    /// How many slots for running sums have been given out.
    pub running_sums: usize,
    readers: u32,
    /// For each [`Term::Reach`], see [`ReachSum::reached`].
    reached: FxHashMap<TermId, Option<Readers>>,
    scratch: Option<Column>,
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

impl<'a> FormulaBuilder<'a> {
    /// The first formulas are those of the rates.
    pub fn new(model: &'a Model, binding: &'a mut Binding, lanes: usize, is_tracked: bool) -> Self {
        Self {
            model,
            binding,
            period: model.grid().substep_period(0.0),
            stage: FaultStage::Transitions,
            lanes,
            is_tracked,
            published: 0,
            reads_edges: false,
            fits: Ok(()),
            running_sums: 0,
            readers: 0,
            reached: FxHashMap::default(),
            scratch: None,
        }
    }

    /// A reader of its own, if it is `wanted` and there are bits left.
    pub fn reader(&mut self, wanted: bool) -> Option<Readers> {
        let reader = Readers::program(self.readers).filter(|_| wanted)?;
        self.readers += 1;
        Some(reader)
    }

    /// Slots for so many running sums, if the next formula is tracked.
    pub fn running(&mut self, count: usize) -> Option<RunningSums> {
        let (reader, first) = (self.reader(self.is_tracked)?, self.running_sums);
        self.running_sums += count;
        Some(RunningSums { reader, first })
    }

    fn pass(&mut self, targets: &[(TermId, Column)], concerns: Readers) -> Option<Pass> {
        let (roots, outputs): (Vec<_>, _) = targets.iter().copied().unzip();
        (!roots.is_empty()).then(|| {
            let (code, inputs) = self.binding.code(&roots, &[]);
            let reader = self.reader(self.is_tracked);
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
        let is_tracked = std::mem::take(&mut self.is_tracked);
        let pass = self.pass(&wanted.computed, Readers::default());
        self.is_tracked = is_tracked;
        DrawCheck { draws, pass }
    }

    /// Only the draws and the sums over other nodes that `roots` read. Their columns are the
    /// results. `whole` are the expressions of which the roots are parts.
    pub fn aggregates(&mut self, roots: &[TermId], whole: &[TermId]) -> Formula {
        let (mut formula, mut all_draws) = (Formula::default(), Vec::new());
        for aggregates in aggregates_by_depth(roots, self.binding) {
            let (mut wanted, mut stage) = (NodeColumns::default(), FormulaStage::default());
            // Those who follow the changes of what the stage's pass works out.
            let mut followers = Readers::default();
            for id in aggregates {
                let result = wanted.column(id, self.binding);
                formula.results.push(result);
                match self.binding.terms[id] {
                    Term::Total(term, label) => {
                        let running = label.is_none().then(|| self.running(1)).flatten();
                        followers =
                            followers | running.map_or(Readers::default(), |own| own.reader);
                        stage.totals.push(Total {
                            source: wanted.column(term, self.binding),
                            label,
                            result,
                            concerns: match self.stage {
                                FaultStage::Transitions => Readers::ALL,
                                _ => Readers::BESIDES_SOLVER.only_if(self.is_tracked),
                            },
                            running,
                            is_for_first_node: false,
                        });
                    }
                    Term::Reach(reach, [term, size]) => {
                        let (sources, known) =
                            (self.reader(self.is_tracked), self.reached.get(&id).copied());
                        let reached = known.unwrap_or_else(|| self.reader(self.binding.short_cuts));
                        self.reached.insert(id, reached);
                        followers = followers | sources.unwrap_or_default();
                        stage.reaches.push(ReachSum {
                            reach,
                            source: wanted.column(term, self.binding),
                            size: wanted.shared(size, self.binding),
                            result,
                            scratch: *self
                                .scratch
                                .get_or_insert_with(|| self.binding.layout.derive()),
                            stage: self.stage,
                            sources,
                            reached,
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
                        stage.draws.push(step);
                    }
                    Term::Neighbors(term) if self.fits.is_ok() => {
                        self.reads_edges = true;
                        self.fits = stage.sums.add(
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
                pass: self.pass(&wanted.computed, followers),
                published: wanted.published,
                ..stage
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
        self.computing_for(Readers::default(), roots, &[]).0
    }

    /// The same, which marks its changes for `followers`, and also works out some `shared` terms.
    pub fn computing_for(
        &mut self,
        followers: Readers,
        roots: &[TermId],
        shared: &[TermId],
    ) -> (Formula, Vec<Shared>) {
        let (mut wanted, all) = (NodeColumns::default(), [roots, shared].concat());
        let staged = self.aggregates(&all, &all);
        let results = roots
            .iter()
            .map(|&root| wanted.column(root, self.binding))
            .collect();
        let shared = shared
            .iter()
            .map(|&id| wanted.shared(id, self.binding))
            .collect();
        let pass = self.pass(&wanted.computed, followers);
        (
            Formula {
                results,
                pass,
                ..staged
            },
            shared,
        )
    }

    /// A formula whose one result stands in each replicate's first node, and means nothing elsewhere.
    pub fn computing_in_first_node(&mut self, root: TermId) -> Formula {
        let mut formula = self.computing(&[root]);
        if let [stage] = &mut formula.stages[..] {
            (stage.totals.iter_mut()).for_each(|total| {
                total.is_for_first_node = self.binding.short_cuts && stage.draws.is_empty()
            });
        }
        formula
    }
}
