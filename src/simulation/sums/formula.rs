//! Expressions that are evaluated in all lanes between firings.
//!
//! A sum over other nodes must wait for those nodes' terms. So a formula has a stage for each
//! depth of such sums and of draws, and the threads synchronise after each.

use fearless_simd::dispatch;

use super::coupling::{FormulaContext, Published, Total};
use super::draws::DrawStep;
use super::edge_formula::Place;
use super::neighbors::NeighborSums;
use super::reach::ReachSum;
use crate::language::{Program, Sharing};
use crate::runtime::simd::{PACK, level, load};
use crate::state::{Column, Lanes, Readers, Threads, Tile, Workspace};

/// A program from columns to columns.
pub(super) struct Pass {
    pub program: Program,
    pub inputs: Vec<Column>,
    pub outputs: Vec<Column>,
    /// With this, it runs only on the packs that have changed since its last run.
    pub reader: Option<Readers>,
    /// Those whom a change of an output concerns.
    pub concerns: Readers,
}

impl Pass {
    /// Marks all packs for it, if its uniform values have changed.
    fn notice_uniforms(&self, lanes: &mut Lanes, context: &FormulaContext) {
        let uniforms = self
            .program
            .uniforms
            .iter()
            .map(|id| context.values[id.index()]);
        if let Some(reader) = self
            .reader
            .filter(|&reader| lanes.uniforms.are_new(reader, uniforms))
        {
            lanes.mark_all(reader);
        }
    }

    /// Leaves the packs that it ran on in the workspace.
    #[inline]
    fn run(&self, tile: &mut Tile, context: &FormulaContext, workspace: &mut Workspace) {
        if tile.changes.is_quiet(self.reader) {
            return workspace.packs.clear();
        }
        dispatch!(level(), _simd => tile.changes.take(self.reader, &mut workspace.packs));
        self.run_on_packs(tile, context, workspace);
    }

    /// Runs on the workspace's packs.
    fn run_on_packs(&self, tile: &mut Tile, context: &FormulaContext, workspace: &mut Workspace) {
        let program = &self.program;
        let effort = workspace.packs.len() * PACK * program.cost();
        if effort == 0 || workspace.aborted(effort, context.control) {
            return;
        }
        dispatch!(level(), simd => {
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

/// One depth of draws and of sums over other nodes: the terms that they read, and then themselves.
#[derive(Default)]
pub(super) struct FormulaStage {
    pub pass: Option<Pass>,
    pub published: Vec<Column>,
    pub draws: Vec<DrawStep>,
    pub totals: Vec<Total>,
    pub reaches: Vec<ReachSum>,
    pub sums: NeighborSums,
}

impl FormulaStage {
    /// Whether each lane reads only itself.
    fn is_local(&self) -> bool {
        let is_own = |step: &DrawStep| step.draw.sharing == Sharing::Nobody;
        self.totals.is_empty()
            && self.reaches.is_empty()
            && self.sums.is_empty()
            && self.draws.iter().all(is_own)
    }
}

/// Finds the draws that are needed and have no value.
pub(super) struct DrawCheck {
    /// Each with the column that tells where it is needed, unless it is everywhere.
    pub draws: Vec<(DrawStep, Option<Column>)>,
    pub pass: Option<Pass>,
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
    pub(super) stages: Vec<FormulaStage>,
    pub(super) checks: Vec<DrawCheck>,
    pub(super) pass: Option<Pass>,
    /// The column of each value.
    pub results: Vec<Column>,
}

impl Formula {
    /// Joins two of [`FormulaBuilder::aggregates`](super::FormulaBuilder::aggregates).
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

    /// Evaluates a formula that is not tracked, of which only the values in some lanes are wanted.
    pub fn run_in(&mut self, formula: &Formula, places: &[Place]) {
        if !formula.stages.iter().all(FormulaStage::is_local) {
            return self.run(formula, |_, _| ());
        }
        let (context, workspace, mut places) =
            (&self.context, &mut self.threads.workspace, places.to_vec());
        places.sort_unstable();
        for own in places.chunk_by(|a, b| a.tile == b.tile) {
            let (tile, _) = own[0].of_mut(self.lanes);
            workspace.packs.clear();
            workspace
                .packs
                .extend(own.iter().map(|place| place.lane / PACK as u32));
            workspace.packs.dedup();
            for stage in &formula.stages {
                (stage.pass.iter()).for_each(|pass| pass.run_on_packs(tile, context, workspace));
                (stage.draws.iter()).for_each(|draw| draw.in_packs(tile, context, workspace));
            }
            (formula.pass.iter()).for_each(|pass| pass.run_on_packs(tile, context, workspace));
            (formula.checks.iter()).for_each(|check| check.run(tile, false, context, workspace));
        }
    }

    /// Evaluates a formula, and then does `then` with each tile while it is in the cache.
    pub fn run(&mut self, formula: &Formula, then: impl Fn(&mut Tile, &mut Workspace) + Sync) {
        let (lanes, threads, context) = (&mut *self.lanes, &mut *self.threads, &self.context);
        let mut sums = &NeighborSums::default();
        // A stage reads what the one before it has published, while it publishes for the next.
        let [read, written] = self.published;
        let (mut read, mut written) = (read, written);
        for pass in formula
            .stages
            .iter()
            .map(|stage| &stage.pass)
            .chain([&formula.pass])
            .flatten()
        {
            pass.notice_uniforms(lanes, context);
        }
        for stage in &formula.stages {
            if sums.is_empty() && stage.published.is_empty() && stage.draws.is_empty() {
                if let Some(pass) = &stage.pass {
                    threads.for_each(&mut lanes.tiles, context.control, |tile, workspace| {
                        pass.run(tile, context, workspace)
                    });
                }
            } else {
                let mut parts = written.parts(&mut lanes.tiles, stage.published.len());
                threads.for_each(&mut parts, context.control, |(tile, part), workspace| {
                    sums.evaluate(tile, read, context, workspace);
                    (stage.pass.iter()).for_each(|pass| pass.run(tile, context, workspace));
                    (stage.draws.iter()).for_each(|draw| draw.in_tile(tile, context, workspace));
                    Published::write(part, tile, &stage.published);
                });
            }
            for draw in &stage.draws {
                draw.in_groups(lanes, context, &mut threads.workspace);
            }
            for total in &stage.totals {
                total.evaluate(lanes, context.model, &mut threads.workspace);
            }
            for reach in &stage.reaches {
                reach.evaluate(lanes, context, &mut threads.workspace);
            }
            (sums, read, written) = (&stage.sums, written, read);
        }
        threads.for_each(&mut lanes.tiles, context.control, |tile, workspace| {
            if !sums.is_empty() {
                sums.evaluate(tile, read, context, workspace);
            }
            (formula.checks.iter()).for_each(|check| check.run(tile, false, context, workspace));
            (formula.pass.iter()).for_each(|pass| pass.run(tile, context, workspace));
            then(tile, workspace);
        });
    }
}
