//! Which packs of a tile have changed since each of their readers last looked, so that the others
//! cost next to nothing.

use crate::runtime::simd::PACK;

/// Some of those who read a tile, as a bit for each.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Readers(u32);

impl Readers {
    /// The solver, whose rates may have changed other than by a firing.
    pub const RATES: Self = Self(1);
    /// The solver again, for the packs in which a firing may be due. It alone sets this.
    pub const AWAKE: Self = Self(2);
    pub const RULES: Self = Self(4);
    /// All whom a change of a count or a state concerns.
    pub const ALL: Self = Self(!Self::AWAKE.0);
    /// Those whom a firing concerns.
    pub const BESIDES_SOLVER: Self = Self(Self::ALL.0 & !Self::RATES.0);

    /// The reader for the program of this number, as long as there are bits.
    pub fn program(number: u32) -> Option<Self> {
        1u32.checked_shl(3 + number).map(Self)
    }

    pub fn without(self, others: Self) -> Self {
        Self(self.0 & !others.0)
    }

    #[inline(always)]
    pub fn only_if(self, holds: bool) -> Self {
        Self(self.0 * u32::from(holds))
    }
}

impl std::ops::BitOr for Readers {
    type Output = Self;

    #[inline(always)]
    fn bitor(self, other: Self) -> Self {
        Self(self.0 | other.0)
    }
}

/// The bits of the uniform values with which each program last ran.
#[derive(Clone, Debug, Default)]
pub struct SeenUniforms(Vec<Vec<u64>>);

impl SeenUniforms {
    /// Whether a program's `values` are not those of the last call.
    pub fn are_new(&mut self, reader: Readers, values: impl Iterator<Item = f64> + Clone) -> bool {
        let (index, bits) = (reader.0.trailing_zeros() as usize, values.map(f64::to_bits));
        if self.0.len() <= index {
            self.0.resize(index + 1, Vec::new());
        }
        let are_new = !bits.clone().eq(self.0[index].iter().copied());
        if are_new {
            self.0[index].clear();
            self.0[index].extend(bits);
        }
        are_new
    }
}

/// For each pack, the readers that have yet to look at it.
#[derive(Clone, Debug)]
pub struct Changes {
    unseen: Vec<u32>,
    /// All for whom any pack may be marked, so that a quiet tile is passed over at once.
    anywhere: u32,
}

impl Changes {
    /// At first, nobody has seen anything.
    pub(super) fn new(lanes: usize) -> Self {
        Self {
            unseen: vec![!0; lanes.div_ceil(PACK)],
            anywhere: !0,
        }
    }

    #[inline(always)]
    pub fn mark(&mut self, pack: usize, readers: Readers) {
        self.unseen[pack] |= readers.0;
        self.anywhere |= readers.0;
    }

    #[inline(always)]
    pub fn is_marked(&self, pack: usize, reader: Readers) -> bool {
        self.unseen[pack] & reader.0 != 0
    }

    pub fn mark_all(&mut self, readers: Readers) {
        self.unseen.iter_mut().for_each(|bits| *bits |= readers.0);
        self.anywhere |= readers.0;
    }

    /// Whether [`Self::take`] surely lists nothing.
    #[inline(always)]
    pub fn is_quiet(&self, reader: Option<Readers>) -> bool {
        reader.is_some_and(|Readers(bit)| self.anywhere & bit == 0)
    }

    /// Lists the packs that are marked for `reader`, and clears those marks. With no reader, it
    /// lists all.
    #[inline(always)]
    pub fn take(&mut self, reader: Option<Readers>, packs: &mut Vec<u32>) {
        const RUN: usize = 32;
        packs.clear();
        let Some(Readers(bit)) = reader else {
            return packs.extend(0..self.unseen.len() as u32);
        };
        if self.is_quiet(reader) {
            return;
        }
        self.anywhere &= !bit;
        for (run, first) in self.unseen.chunks_mut(RUN).zip((0..).step_by(RUN)) {
            let mut marked = 0u32;
            for (place, bits) in run.iter_mut().enumerate() {
                marked |= u32::from(*bits & bit != 0) << place;
                *bits &= !bit;
            }
            if marked == u32::MAX {
                packs.extend(first..first + RUN as u32);
                continue;
            }
            while marked != 0 {
                packs.push(first + marked.trailing_zeros());
                marked &= marked - 1;
            }
        }
    }
}
