//! Which lane is in which slot of a block, and moving lanes in and out.

use std::cell::Cell;

use crate::language::{MAX_WIDTH, Register};
use crate::simd::PACK;
use crate::solver::{Column, Tile};

/// All that a lane brings to its slot. The first `returned` go back with it.
pub struct Baggage {
    pub carried: Vec<(Column, Register)>,
    pub returned: usize,
}

pub struct Slots {
    pub count: usize,
    pub lane: [u32; MAX_WIDTH],
    /// A bit for each slot that fires in this round.
    pub firing: [u8; MAX_WIDTH / PACK],
}

type Numbers = [Cell<f64>];

/// Copies the cells `from[i]` to the cells `to[i]`, in each of the `rows` that `ends` gives the
/// two ends of. It takes several rows at a time, which then share the work on the indices.
#[inline(always)]
fn copy_cells<'a, T: Copy>(
    rows: &[T],
    ends: impl Fn(T) -> (&'a Numbers, &'a Numbers),
    from: &[u32],
    to: &[u32],
) {
    macro_rules! copy {
        ($($row:ident),+) => {{
            $(let $row = ends(*$row);)+
            for (&from, &to) in from.iter().zip(to) {
                $($row.1[to as usize].set($row.0[from as usize].get());)+
            }
        }};
    }
    if from.is_empty() {
        return;
    }
    for rows in rows.chunks(4) {
        match rows {
            [a, b, c, d] => copy!(a, b, c, d),
            [a, b, c] => copy!(a, b, c),
            [a, b] => copy!(a, b),
            [a] => copy!(a),
            _ => {}
        }
    }
}

impl Slots {
    pub fn new(count: usize) -> Self {
        Self {
            count,
            lane: [0; MAX_WIDTH],
            firing: [0; MAX_WIDTH / PACK],
        }
    }

    #[inline(always)]
    pub fn firing_slots(&self) -> impl Iterator<Item = usize> {
        (0..self.count).filter(|slot| self.firing[slot / PACK] >> (slot % PACK) & 1 == 1)
    }

    /// Finds each register's slots. All have one length, so that one bounds check serves them all.
    #[inline(always)]
    fn registers<'a>(&self, numbers: &'a mut [f64]) -> impl Fn(Register) -> &'a Numbers + use<'a> {
        let (cells, count) = (Cell::from_mut(numbers).as_slice_of_cells(), self.count);
        move |register| &cells[register.start()..][..count]
    }

    pub fn enter(
        &mut self,
        baggage: &Baggage,
        tile: &mut Tile,
        lanes: &[u32],
        vacant: &[u32],
        numbers: &mut [f64],
    ) {
        for (&slot, &lane) in vacant.iter().zip(lanes) {
            self.lane[slot as usize] = lane;
        }
        let (columns, registers) = (tile.cells(), self.registers(numbers));
        let ends = |(column, register)| (columns(column), registers(register));
        copy_cells(&baggage.carried, ends, lanes, vacant);
    }

    pub fn leave(&self, baggage: &Baggage, tile: &mut Tile, leaving: &[u32], numbers: &mut [f64]) {
        let mut lanes = [0; MAX_WIDTH];
        for (lane, &slot) in lanes.iter_mut().zip(leaving) {
            *lane = self.lane[slot as usize];
        }
        let (columns, registers) = (tile.cells(), self.registers(numbers));
        let ends = |(column, register)| (registers(register), columns(column));
        copy_cells(&baggage.carried[..baggage.returned], ends, leaving, &lanes);
    }

    /// Moves the last lanes into the `vacant` slots.
    pub fn close_up(&mut self, baggage: &Baggage, vacant: &[u32], numbers: &mut [f64]) {
        if vacant.is_empty() {
            return;
        }
        let count = self.count - vacant.len();
        let (holes, beyond) = vacant.split_at(vacant.partition_point(|&s| (s as usize) < count));
        let mut is_vacant = [false; MAX_WIDTH];
        beyond
            .iter()
            .for_each(|&slot| is_vacant[slot as usize] = true);
        let (mut movers, mut found) = ([0; MAX_WIDTH], 0);
        for (slot, is_vacant) in (count as u32..).zip(&is_vacant[count..self.count]) {
            movers[found] = slot;
            found += usize::from(!is_vacant);
        }
        for (&hole, &mover) in holes.iter().zip(&movers) {
            self.lane[hole as usize] = self.lane[mover as usize];
        }
        let registers = self.registers(numbers);
        let ends = |(_, register)| (registers(register), registers(register));
        copy_cells(&baggage.carried, ends, &movers[..found], holes);
        self.count = count;
    }
}
