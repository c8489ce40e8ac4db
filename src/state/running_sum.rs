//! A column's sum over a lone replicate, kept up to date from the packs that change.
//!
//! It serves only while all values are whole numbers, whose sum has the same bits in any order.

use super::changes::Readers;
use super::lanes::Lanes;
use super::layout::Column;
use super::tile::Tile;
use crate::runtime::simd::PACK;

/// Whole numbers are exact up to twice this, and a number that is added to it is rounded to one.
const WHOLE: f64 = (1u64 << 52) as f64;

/// The packs that have changed, each with its tile.
pub type ChangedPacks = [(u32, u32)];

#[derive(Clone, Debug, Default)]
pub struct RunningSum {
    /// Empty while there is no sum.
    of_pack: Vec<f64>,
    total: f64,
}

/// `None` unless all values are whole, and at most `most` in size.
#[inline(always)]
fn whole_sum(tile: &Tile, column: Column, pack: usize, most: f64) -> Option<f64> {
    let mut values = [0.0; PACK];
    match &tile.column(column)[tile.lanes_of(pack)] {
        whole if whole.len() == PACK => values.copy_from_slice(whole),
        part => values[..part.len()].copy_from_slice(part),
    }
    let is_whole = |size: f64| (size <= most) & (size + WHOLE - WHOLE == size);
    let are_whole = values
        .iter()
        .fold(true, |all, value| all & is_whole(value.abs()));
    let [a, b, c, d, e, f, g, h] = values;
    are_whole.then_some((a + c + (e + g)) + (b + d + (f + h)))
}

impl Lanes {
    /// Lists the packs that are marked for `reader`, and clears those marks. `packs` is working memory.
    pub fn take_changes(&mut self, reader: Readers, packs: &mut Vec<u32>) -> Vec<(u32, u32)> {
        let mut changed = Vec::new();
        self.for_each_change(Some(reader), packs, |tile, packs| {
            changed.extend(packs.iter().map(|&pack| (tile.index as u32, pack)));
        });
        changed
    }

    /// The sum that is kept in `slot`, and whether it is the same as at the last call.
    pub fn running_sum(
        &mut self,
        slot: usize,
        column: Column,
        changed: &ChangedPacks,
    ) -> Option<(f64, bool)> {
        debug_assert_eq!(self.replicate_count(), 1);
        if self.running_sums.len() <= slot {
            self.running_sums.resize_with(slot + 1, RunningSum::default);
        }
        let (RunningSum { of_pack, total }, tiles) = (&mut self.running_sums[slot], &self.tiles);
        let (width, most) = (tiles[0].len.div_ceil(PACK), WHOLE / self.order.nodes as f64);
        let (before, mut sums) = (*total, std::mem::take(of_pack));
        let is_new = sums.is_empty();
        if is_new {
            for tile in tiles {
                for pack in 0..tile.len.div_ceil(PACK) {
                    sums.push(whole_sum(tile, column, pack, most)?);
                }
                sums.resize((tile.index + 1) * width, 0.0);
            }
            *total = sums.iter().fold(0.0, |total, sum| total + sum);
        } else {
            for &(tile, pack) in changed {
                let sum = whole_sum(&tiles[tile as usize], column, pack as usize, most)?;
                *total +=
                    sum - std::mem::replace(&mut sums[tile as usize * width + pack as usize], sum);
            }
        }
        *of_pack = sums;
        Some((*total, !is_new && *total == before))
    }
}
