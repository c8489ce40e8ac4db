//! Gillespie's direct method.
//!
//! Each lane keeps the time at which its next firing is due. When something else changes its
//! rates, the wait that is left is stretched or shrunk to fit; when they stay the same, nothing is
//! touched. So an idle lane costs next to nothing, and stopping anywhere changes nothing.
//!
//! There are three paths: a block of lanes, many firings of one lane, and one firing at a time. All
//! do the same arithmetic in the same order, so which takes a lane, and when, changes only speed.
//!
//! Gillespie (1977), "Exact stochastic simulation of coupled chemical reactions", J. Phys. Chem.
//! 81, 2340. Waits are rescaled as in Gibson and Bruck (2000), J. Phys. Chem. A 104, 1876, but for
//! a lane's total rate and not for each transition's.

mod block;
mod pick;
mod scalar;
mod speculative;
mod sums;
mod timing;

use fearless_simd::dispatch;
use fearless_simd::prelude::*;

use self::block::BlockPath;
use self::scalar::ScalarPath;
use self::speculative::Speculation;
pub use self::timing::{Patience, WaitColumns};
use super::local::Solver;
use super::node::Rates;
use super::slots::SCALAR_LANES;
use super::span::{Change, Span};
use super::structure::Structure;
use crate::model::Model;
use crate::runtime::simd::{MAX_WIDTH, PACK, lanes_in, level, load};
use crate::state::{Binding, Readers, Tile, Workspace};

/// The solver `"ssa"`, which hands each lane that is due to one of its paths.
pub struct Direct {
    pub timing: WaitColumns,
    pub structure: Structure,
    block: BlockPath,
    speculation: Option<Speculation>,
    scalar: ScalarPath,
    short_cuts: bool,
}

impl Direct {
    pub fn new(
        model: &Model,
        binding: &mut Binding,
        lanes: usize,
        patience: Option<Patience>,
    ) -> Self {
        let columns = binding.layout.keep("clock", 2);
        let timing = WaitColumns {
            stream: binding.layout.stream,
            due: columns.get(0),
            mark: columns.get(1),
            patience,
        };
        let transitions = &model.equations.transitions;
        let structure = Structure::new(transitions, binding, lanes);
        let changes = Vec::from_iter(transitions.iter().enumerate().map(|(index, transition)| {
            [
                &Change::all_of(transition, binding),
                structure.sums.changes(index),
            ]
            .concat()
        }));
        let mut block = |lanes| BlockPath::new(&structure, &changes, timing, binding, lanes);
        let few_transitions = structure.channels.is_empty() && !transitions.is_empty();
        Self {
            timing,
            block: block(lanes),
            speculation: few_transitions.then(|| Speculation::new(block(MAX_WIDTH), timing)),
            scalar: ScalarPath {
                timing,
                rates: Rates::of_channels(&structure, model, binding),
                members: structure
                    .channels
                    .iter()
                    .map(|channel| channel.members.clone())
                    .collect(),
            },
            structure,
            short_cuts: binding.short_cuts,
        }
    }

    /// Fits the waits to the present rates, wherever something else may have changed those.
    pub fn refresh(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        dispatch!(level(), _simd => tile.changes.take(Some(Readers::RATES), &mut workspace.packs));
        if workspace.packs.is_empty() {
            return;
        }
        self.structure.sums.renew(tile, workspace);
        let BlockPath {
            program,
            columns,
            total,
            ..
        } = &self.block;
        program.bind(&mut workspace.registers, span.values);
        let registers = workspace.registers.cells();
        dispatch!(level(), simd => {
            for packs in workspace.packs.chunks(program.width() / PACK) {
                tile.evaluate(simd, program, columns, packs, registers);
                for (total, &pack) in total.of(registers, packs.len()).iter().zip(packs) {
                    let (total, pack) = (load(simd, total), pack as usize);
                    self.timing.refit(tile, pack, total, span.from);
                    let is_finite = total.simd_lt(f64::INFINITY);
                    if !is_finite.all_true() {
                        for lane in lanes_in(!is_finite & tile.filled(simd, pack)) {
                            self.scalar.report_rates(tile, pack * PACK + lane, span.from, span);
                        }
                    }
                }
            }
        });
    }

    /// Fires what is due in the span, and leaves the packs that were awake in the workspace.
    pub fn fire(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        let end = span.control.limit(span.to);
        let mut count =
            dispatch!(level(), simd => self.timing.list_due(simd, tile, end, workspace));
        let mut list = std::mem::take(&mut workspace.indices);
        // Only the scalar path keeps each firing.
        let in_vectors = self.short_cuts && !span.log;
        if count > SCALAR_LANES && in_vectors {
            count = self
                .block
                .run(tile, &mut list[..count], span, &self.scalar, workspace);
        }
        if let Some(speculation) = self.speculation.as_ref().filter(|_| in_vectors) {
            for lane in list[..count].iter().map(|&lane| lane as usize) {
                if speculative::looks_busy(self.timing, tile, lane, end) {
                    speculation.run(tile, lane, span, workspace);
                }
            }
        }
        self.scalar.run(tile, &list[..count], span, workspace);
        workspace.indices = list;
    }
}

impl Solver for Direct {
    fn advance(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        self.refresh(tile, span, workspace);
        self.fire(tile, span, workspace);
    }

    fn restart(&self, tile: &mut Tile, _seed: u64) {
        tile.column_mut(self.timing.mark).fill(0.0);
        tile.changes.mark_all(Readers::AWAKE);
    }

    fn stops_freely(&self) -> bool {
        true
    }
}
