//! Scratch memory for leaps: rows with a number for each lane of a block.

use std::cell::Cell;

use crate::runtime::simd::{Pack, Packs, as_cells};

/// Hands out the rows of some memory, which start with any values.
pub struct Rows<'a> {
    rest: &'a Packs,
    packs: usize,
}

/// A row for each transition, or for each compartment.
#[derive(Clone, Copy)]
pub struct Table<'a> {
    cells: &'a Packs,
    packs: usize,
}

impl<'a> Rows<'a> {
    /// Makes room for `count` rows of so many `packs`.
    pub fn new(memory: &'a mut Vec<Pack>, count: usize, packs: usize) -> Self {
        if memory.len() < count * (packs | 1) {
            memory.resize(count * (packs | 1), Pack::splat(0.0));
        }
        Self {
            rest: as_cells(memory),
            packs,
        }
    }

    #[inline(always)]
    pub fn table(&mut self, count: usize) -> Table<'a> {
        // An odd stride spreads the rows over the cache's sets.
        let (cells, rest) = self.rest.split_at(count * (self.packs | 1));
        self.rest = rest;
        Table {
            cells,
            packs: self.packs,
        }
    }

    #[inline(always)]
    pub fn row(&mut self) -> &'a Packs {
        self.table(1).row(0)
    }
}

impl<'a> Table<'a> {
    #[inline(always)]
    pub fn row(self, index: usize) -> &'a Packs {
        &self.cells[index * (self.packs | 1)..][..self.packs]
    }

    #[inline(always)]
    pub fn at(self, index: usize, pack: usize) -> &'a Cell<Pack> {
        &self.cells[index * (self.packs | 1) + pack]
    }
}
