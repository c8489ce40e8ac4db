//! Picking each slot's transition in a model with many: first the channel, and then its member.

use fearless_simd::prelude::*;
use fearless_simd::{f64x8, mask64x8, u64x8};
use rustc_hash::FxHashMap;

use super::sums::{self, GROUP};
use crate::language::{Register, Registers};
use crate::random::Streams;
use crate::runtime::simd::{PACK, Packs, load, store};
use crate::solver::structure::{Channel, MEMBERS};
use crate::state::Column;

/// Among more channels than this, a search in each slot is faster than comparing with all.
const COMPARED: usize = 8 * GROUP;

/// The members of a channel, padded with the last one and a count of zero.
struct Members {
    transitions: [u32; MEMBERS],
    /// Where the register of each one's count starts.
    counts: [u32; MEMBERS],
}

/// The channels, compiled for the registers of a block.
pub struct Picker {
    channels: Vec<Members>,
    /// As an integer: each slot's channel, and then its transition.
    picked: Register,
    zeros: Register,
}

impl Picker {
    /// `inputs` has the registers of the counts, and `spare` are two of its own.
    pub fn new(
        channels: &[Channel],
        inputs: &[(Column, Register)],
        [picked, zeros]: [Register; 2],
    ) -> Self {
        let registers = FxHashMap::from_iter(inputs.iter().copied());
        let members = |Channel { members, .. }: &Channel| Members {
            transitions: std::array::from_fn(|k| members[k.min(members.len() - 1)].0 as u32),
            counts: std::array::from_fn(|k| {
                let count = members
                    .get(k)
                    .map(|member| registers[&Column::count(member.1)]);
                count.unwrap_or(zeros).start() as u32
            }),
        };
        Self {
            channels: channels.iter().map(members).collect(),
            picked,
            zeros,
        }
    }

    /// Picks in each slot that is `firing`, as the scalar path does. It uses up the thresholds, and
    /// leaves other numbers that are not negative in their place.
    #[inline(always)]
    pub fn pick<S: Simd>(
        &self,
        simd: S,
        registers: &mut Registers,
        sums: &[Register],
        thresholds: Register,
        stream: [Register; 2],
        firing: &[u8],
    ) {
        let (packs, channels) = (firing.len(), self.channels.len());
        if channels <= COMPARED {
            self.compare(simd, registers.cells(), sums, thresholds, packs);
        } else {
            let numbers = registers.numbers();
            for slot in 0..packs * PACK {
                let sum = |index: usize| numbers[sums[index].start() + slot];
                let channel = sums::pick(channels, numbers[thresholds.start() + slot], sum);
                numbers[self.picked.start() + slot] = f64::from_bits(channel as u64);
            }
        }
        let cells = registers.cells();
        let words = [stream[0].of(cells, packs), stream[1].of(cells, packs)];
        let (marks, zeros) = (thresholds.of(cells, packs), self.zeros.of(cells, packs));
        for (pack, &firing) in firing.iter().enumerate() {
            let (fires, mut streams) = (
                mask64x8::from_bitmask(simd, firing.into()),
                Streams::load(simd, words, pack),
            );
            store(
                &marks[pack],
                fires.select(streams.uniform(fires), load(simd, &marks[pack])),
            );
            streams.store(words, pack);
            store(&zeros[pack], f64x8::splat(simd, 0.0));
        }
        self.pick_members(registers.numbers(), thresholds, packs * PACK);
    }

    /// [`sums::pick`] in vectors.
    #[inline(always)]
    fn compare<S: Simd>(
        &self,
        simd: S,
        registers: &Packs,
        sums: &[Register],
        thresholds: Register,
        packs: usize,
    ) {
        let (within, of_groups) = sums.split_at(self.channels.len());
        let (zero, none) = (f64x8::splat(simd, 0.0), u64x8::splat(simd, 0));
        for pack in 0..packs {
            let of = |register: &Register| load(simd, &registers[register.start() / PACK + pack]);
            let (threshold, mut before, mut picked) = (of(&thresholds), zero, none);
            for (group, (own, up_to_here)) in within.chunks(GROUP).zip(of_groups).enumerate() {
                let (last, others) = own.split_last().expect("no group is empty");
                let ceiling: f64x8<S> = (of(last).bitcast::<u64x8<S>>() - 1).bitcast();
                let (rest, mut index) = (
                    ceiling.min(threshold - before),
                    none + (group * GROUP) as u64,
                );
                for sum in others {
                    index = of(sum).simd_le(rest).select(index + 1, index);
                }
                picked = before.simd_le(threshold).select(index, picked);
                before = of(up_to_here);
            }
            store::<S>(&self.picked.of(registers, packs)[pack], picked.bitcast());
        }
    }

    #[inline(never)]
    fn pick_members(&self, numbers: &mut [f64], uniforms: Register, slots: usize) {
        for slot in 0..slots {
            let Members {
                transitions,
                counts,
            } = &self.channels[self.picked(numbers, slot)];
            let (mut sums, mut sum) = ([0.0; MEMBERS], 0.0);
            for (own, &start) in sums.iter_mut().zip(counts) {
                sum += numbers[start as usize + slot];
                *own = sum;
            }
            let ticket = numbers[uniforms.start() + slot] * sum;
            let member = sums[..MEMBERS - 1]
                .iter()
                .filter(|&&sum| sum <= ticket)
                .count();
            numbers[self.picked.start() + slot] = f64::from_bits(transitions[member].into());
        }
    }

    #[inline(always)]
    pub fn picked(&self, numbers: &[f64], slot: usize) -> usize {
        numbers[self.picked.start() + slot].to_bits() as usize
    }
}
