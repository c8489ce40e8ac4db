//! What the three paths share: when each lane fires next, and listing the lanes that are due.

use fearless_simd::f64x8;
use fearless_simd::prelude::*;

use crate::runtime::simd::PACK;
use crate::solver::slots::list_bits;
use crate::state::{Column, Columns, Readers, Tile, Workspace};

/// At a lower total rate, a long wait may overflow. To keep the waits that did not would select the
/// short ones, so all are drawn anew when such a rate changes.
const MIN_RESCALED: f64 = 1e-300;

/// The columns that time a lane's firings.
#[derive(Clone, Copy)]
pub struct WaitColumns {
    pub stream: Columns,
    pub due: Column,
    /// Minus the total rate from which `due` was worked out. If it is not negative, the wait is
    /// yet to be drawn, and starts at `due`.
    pub mark: Column,
    pub patience: Option<Patience>,
}

/// For a caller that wants a lane back after so many firings, with its next wait not yet drawn.
#[derive(Clone, Copy)]
pub struct Patience {
    /// How many more a lane may make. One that has 0 is left alone.
    pub column: Column,
    /// Only those count that come at this total rate, or a higher one.
    pub floor: f64,
}

impl WaitColumns {
    /// Fits the waits in a pack to new `totals`. A lane whose total is not finite will never be due.
    #[inline(always)]
    pub fn refit<S: Simd>(self, tile: &mut Tile, pack: usize, total: f64x8<S>, now: f64) {
        let simd = total.simd;
        if !tile.changes.is_marked(pack, Readers::AWAKE) && total.simd_eq(0.0).all_true() {
            return;
        }
        let (zero, never) = (f64x8::splat(simd, 0.0), f64x8::splat(simd, f64::INFINITY));
        let now = f64x8::splat(simd, now);
        let (old_due, old_total) = (
            tile.load(simd, self.due, pack),
            -tile.load(simd, self.mark, pack),
        );
        let running = total.simd_gt(zero) & total.simd_lt(never);
        let same = total.simd_eq(old_total);
        let waiting = old_total.simd_gt(MIN_RESCALED) & old_due.simd_lt(never);
        let stretched = now + (old_due - now) * old_total / total;
        let new_due = same.select(old_due, waiting.select(stretched, now));
        tile.store(self.due, pack, running.select(new_due, never));
        tile.store(
            self.mark,
            pack,
            (running & (same | waiting)).select(-total, zero),
        );
        tile.changes.mark(pack, Readers::AWAKE);
    }

    /// Lists the lanes that are due before `end` among the workspace's indices, and returns their
    /// number. Leaves the packs that are awake there too.
    #[inline(always)]
    pub fn list_due<S: Simd>(
        self,
        simd: S,
        tile: &mut Tile,
        end: f64,
        workspace: &mut Workspace,
    ) -> usize {
        let Workspace { packs, indices, .. } = workspace;
        tile.changes.take(Some(Readers::AWAKE), packs);
        if indices.len() < packs.len() * PACK {
            indices.resize(packs.len() * PACK, 0);
        }
        let mut count = 0;
        for pack in packs.iter().map(|&pack| pack as usize) {
            let due = tile.load(simd, self.due, pack);
            let mut is_due = due.simd_lt(end);
            if let Some(Patience { column, .. }) = self.patience {
                is_due &= tile.load(simd, column, pack).simd_gt(0.0);
            }
            count += list_bits(
                simd,
                is_due.to_bitmask(),
                pack * PACK,
                &mut indices[count..],
            );
            // A wait may be infinite at a rate that is not 0.
            let is_awake = due.simd_lt(f64::INFINITY).any_true()
                || tile.load(simd, self.mark, pack).simd_lt(0.0).any_true();
            let readers = Readers::AWAKE.only_if(is_awake)
                | Readers::BESIDES_SOLVER.only_if(is_due.any_true());
            tile.changes.mark(pack, readers);
        }
        indices[..count].partition_point(|&lane| (lane as usize) < tile.len)
    }
}
