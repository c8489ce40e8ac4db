//! Running lanes in the slots of a block. In each round, every slot fires once. A lane that has
//! reached the end idles in its slot until enough have; then they are copied back, and lanes from
//! the queue take their slots.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, mask32x8, u32x8};

use crate::language::Register;
use crate::runtime::simd::{MAX_WIDTH, PACK, Pack, level};
use crate::state::{Column, Tile, Workspace};

/// With no more lanes than this, the scalar path is the faster.
pub const SCALAR_LANES: usize = 2;
/// Closing up so few slots costs more than it saves.
const SHORT_BLOCK: usize = 3 * PACK;
/// The slots, from the first to a pack past the last.
static IN_ORDER: [u32; MAX_WIDTH + PACK] = {
    let (mut slots, mut slot) = ([0; MAX_WIDTH + PACK], 0);
    while slot < slots.len() {
        slots[slot] = slot as u32;
        slot += 1;
    }
    slots
};

/// All that a lane brings to its slot: its streams, its timing, and the inputs of the rates. The
/// first `returned` go back with it.
pub struct SlotColumns {
    pub carried: Vec<(Column, Register)>,
    pub returned: usize,
    /// The most slots.
    pub width: usize,
    /// A register, and the value there with which a slot never fires.
    pub idle: (Register, f64),
}

/// The lanes that are in a block's slots.
pub struct Slots {
    pub count: usize,
    pub lane: [u32; MAX_WIDTH],
    /// A bit for each slot that fires in this round.
    pub firing: [u8; MAX_WIDTH / PACK],
    scratch: [u32; MAX_WIDTH],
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

/// Finds each register's slots. All have one length, so that one bounds check serves them all.
#[inline(always)]
fn registers<'a>(numbers: &'a mut [f64], slots: usize) -> impl Fn(Register) -> &'a Numbers {
    let cells = Cell::from_mut(numbers).as_slice_of_cells();
    move |register| &cells[register.start()..][..slots]
}

/// Writes the places of the set bits, counted from `first`, over the start of `list`, which has
/// room for a whole pack. Returns how many there are.
#[inline(always)]
pub fn list_bits<S: Simd>(simd: S, bits: u64, first: usize, list: &mut [u32]) -> usize {
    let places = u32x8::from_fn(simd, |lane| lane as u32) + first as u32;
    let listed = places.compress(mask32x8::from_bitmask(simd, bits));
    listed.store_slice(&mut list[..PACK]);
    bits.count_ones() as usize
}

/// Says when a run of rounds should end, so that idle slots get new lanes.
pub struct Rounds {
    /// The slots that may still be firing then.
    enough: usize,
    patience: usize,
}

impl Rounds {
    /// Notes a round in which so many slots fired.
    #[inline(always)]
    pub fn are_over(&mut self, fired: usize) -> bool {
        // The last few lanes are mostly done in a few rounds, which is not worth a change of path.
        self.patience -= usize::from(fired <= SCALAR_LANES);
        fired <= self.enough && (self.enough > SCALAR_LANES || self.patience == 0)
    }
}

impl SlotColumns {
    /// Runs the lanes of `queue` to their end, but for a last few that are better off on the scalar
    /// path. Moves those to the front of `queue`, and returns their number.
    ///
    /// `fire` runs rounds, leaves [`Slots::firing`] for those that go on, and returns false if the
    /// run is aborted.
    #[inline(always)]
    pub fn run(
        &self,
        tile: &mut Tile,
        queue: &mut [u32],
        workspace: &mut Workspace,
        mut fire: impl FnMut(Rounds, &mut Tile, &mut Slots, &mut Workspace) -> bool,
    ) -> usize {
        let mut slots = Slots::new(queue.len().min(self.width));
        let mut list = IN_ORDER;
        let (mut vacant, mut waiting) = (slots.count, 0..queue.len());
        for (_, register) in &self.carried {
            // Leftovers of another program in the last pack could look like a count out of range.
            register.of(workspace.registers.cells(), slots.count.div_ceil(PACK))
                [(slots.count - 1) / PACK]
                .set(Pack::splat(0.0));
        }
        loop {
            let numbers = workspace.registers.numbers();
            let entering = &queue[waiting.start..][..vacant.min(waiting.len())];
            waiting.start += entering.len();
            let (taken, left) = list[..vacant].split_at(entering.len());
            slots.enter(entering, taken, self, tile, numbers);
            slots.close_up(self, left, numbers);
            if slots.count <= SCALAR_LANES && waiting.is_empty() {
                slots.leave(self, tile, &[0, 1][..slots.count], numbers);
                queue[..slots.count].copy_from_slice(&slots.lane[..slots.count]);
                return slots.count;
            }
            let rest = slots.count..slots.count.next_multiple_of(PACK);
            numbers[self.idle.0.start()..][rest.clone()].fill(self.idle.1);

            let enough = match slots.count {
                count if !waiting.is_empty() => count - count.div_ceil(6),
                count if count > SHORT_BLOCK => count - count.div_ceil(3),
                _ => SCALAR_LANES,
            };
            if !fire(
                Rounds {
                    enough,
                    patience: 8,
                },
                tile,
                &mut slots,
                workspace,
            ) {
                return 0;
            }
            vacant = dispatch!(level(), simd => {
                let mut vacant = 0;
                for (pack, &firing) in slots.firing[..rest.end / PACK].iter().enumerate() {
                    vacant += list_bits(simd, u64::from(!firing), pack * PACK, &mut list[vacant..]);
                }
                vacant - rest.len()
            });
            slots.leave(self, tile, &list[..vacant], workspace.registers.numbers());
        }
    }
}

impl Slots {
    fn new(count: usize) -> Self {
        Self {
            count,
            lane: [0; MAX_WIDTH],
            firing: [0; MAX_WIDTH / PACK],
            scratch: [0; MAX_WIDTH],
        }
    }

    #[inline(always)]
    pub fn firing_slots(&self) -> impl Iterator<Item = usize> {
        (0..self.count).filter(|slot| self.firing[slot / PACK] >> (slot % PACK) & 1 == 1)
    }

    /// Copies `lanes` into the `vacant` slots. The lists come first, and the call is not inlined,
    /// so that both stay in registers through the loops.
    #[inline(never)]
    pub fn enter(
        &mut self,
        lanes: &[u32],
        vacant: &[u32],
        slot_columns: &SlotColumns,
        tile: &mut Tile,
        numbers: &mut [f64],
    ) {
        for (&slot, &lane) in vacant.iter().zip(lanes) {
            self.lane[slot as usize] = lane;
        }
        let (columns, registers) = (tile.cells(), registers(numbers, self.count));
        let ends = |(column, register)| (columns(column), registers(register));
        copy_cells(&slot_columns.carried, ends, lanes, vacant);
    }

    /// Copies the lanes in the `leaving` slots back to their tile.
    pub fn leave(
        &mut self,
        slot_columns: &SlotColumns,
        tile: &mut Tile,
        leaving: &[u32],
        numbers: &mut [f64],
    ) {
        for (lane, &slot) in self.scratch.iter_mut().zip(leaving) {
            *lane = self.lane[slot as usize];
        }
        let (columns, registers) = (tile.cells(), registers(numbers, self.count));
        let ends = |(column, register)| (registers(register), columns(column));
        copy_cells(
            &slot_columns.carried[..slot_columns.returned],
            ends,
            leaving,
            &self.scratch,
        );
    }

    /// Moves the last lanes into the `vacant` slots.
    #[inline(never)]
    fn close_up(&mut self, slot_columns: &SlotColumns, vacant: &[u32], numbers: &mut [f64]) {
        if vacant.is_empty() {
            return;
        }
        let count = self.count - vacant.len();
        // The lanes that stay are those that still fire.
        let (movers, mut found) = (&mut self.scratch, 0);
        for slot in count..self.count {
            movers[found] = slot as u32;
            found += usize::from(self.firing[slot / PACK] >> (slot % PACK) & 1);
        }
        let (holes, movers) = (&vacant[..found], &self.scratch[..found]);
        for (&hole, &mover) in holes.iter().zip(movers) {
            self.lane[hole as usize] = self.lane[mover as usize];
        }
        let registers = registers(numbers, self.count);
        let ends = |(_, register)| (registers(register), registers(register));
        copy_cells(&slot_columns.carried, ends, movers, holes);
        self.count = count;
    }
}
