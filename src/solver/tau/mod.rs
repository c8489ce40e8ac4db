//! Tau-leaping: many firings at once where counts are large, and exact steps where they are small.
//!
//! A lane is with the direct method until it has fired often and fast, and then leaps for as long
//! as that pays. Neither hand-over depends on other lanes, or on where spans end.
//!
//! Leaping, and the estimated midpoint, are from Gillespie (2001), "Approximate accelerated
//! stochastic simulation of chemically reacting systems", J. Chem. Phys. 115, 1716.

mod adaptive;
mod block_rates;
mod chain_binomial;
mod draw;
mod limits;
mod probe;
mod rows;
mod select;

use std::collections::BTreeMap;

use self::adaptive::Leaper;
pub use self::chain_binomial::ChainBinomial;
use self::limits::{MAX_TOLERANCE, WORTH};
use super::direct::{Direct, Patience};
use super::local::Solver;
use super::span::Span;
use crate::model::Model;
use crate::state::{Binding, Column, Tile, Workspace};

pub const DEFAULT_TOLERANCE: f64 = 0.03;

/// The solver `"tau"` with leaps that fit a tolerance.
pub struct Tau {
    direct: Direct,
    leaper: Leaper,
    patience: Column,
}

impl Tau {
    pub fn new(model: &Model, binding: &mut Binding, lanes: usize, tolerance: f64) -> Self {
        let patience = Patience {
            column: binding.layout.keep("patience", 1).get(0),
            floor: WORTH / model.grid().substep_length(),
        };
        let direct = Direct::new(model, binding, lanes, Some(patience));
        let (rates, tolerance) = (&direct.structure.rates, tolerance.min(MAX_TOLERANCE));
        Self {
            leaper: Leaper::new(rates, direct.timing, model, binding, lanes, tolerance),
            direct,
            patience: patience.column,
        }
    }
}

impl Solver for Tau {
    fn advance(&self, tile: &mut Tile, span: &Span, workspace: &mut Workspace) {
        self.direct.refresh(tile, span, workspace);
        loop {
            self.direct.fire(tile, span, workspace);
            let mut packs = std::mem::take(&mut workspace.packs);
            self.leaper.keep_due(tile, &mut packs, span.to);
            let any_left = !packs.is_empty() && self.leaper.run(tile, &packs, span, workspace);
            workspace.packs = packs;
            // Those that leap on do not read the sums that they change.
            if !any_left {
                return;
            }
            self.direct.structure.sums.renew(tile, workspace);
        }
    }

    fn restart(&self, tile: &mut Tile, seed: u64) {
        self.direct.restart(tile, seed);
        tile.column_mut(self.patience).fill(1.0);
    }

    fn stops_freely(&self) -> bool {
        false
    }

    fn upgrade(&self, state: &mut BTreeMap<String, Vec<f64>>, lanes: usize) {
        if let (Some(due), Some(totals)) = (state.remove("due"), state.remove("rates")) {
            let marks = totals.into_iter().map(|total| -total);
            state.insert("clock".into(), due.into_iter().chain(marks).collect());
            state.insert("patience".into(), vec![1.0; lanes]);
        }
    }
}
