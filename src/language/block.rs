//! The evaluator for many lanes: each instruction is one short loop over a block.

use std::cell::Cell;

use fearless_simd::prelude::*;
use fearless_simd::{dispatch, f64x8, mask64x8};

use super::bytecode::{Bytecode, Instruction};
use super::op::Op;
use super::terms::TermId;
use crate::runtime::simd::{MAX_WIDTH, PACK, Pack, Packs, as_cells, level, load, store};

/// The registers of a block should fit in the first-level cache.
const CACHE_BYTES: usize = 28 << 10;
const MIN_PACKS: usize = 8;
/// A shorter weighted sum is run an instruction at a time.
const MIN_CHAIN: u32 = 2;

/// Where a register starts among the packs of [`Registers`].
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Register(u32);

impl Register {
    pub(super) fn at(start: u32) -> Self {
        Self(start)
    }

    #[inline(always)]
    pub fn of(self, registers: &Packs, packs: usize) -> &Packs {
        &registers[self.0 as usize..][..packs]
    }

    /// Where it starts among [`Registers::numbers`].
    #[inline(always)]
    pub fn start(self) -> usize {
        self.0 as usize * PACK
    }
}

/// Room for any program's values, reused from one to the next.
#[derive(Default)]
pub struct Registers(Vec<Pack>);

impl Registers {
    #[inline(always)]
    pub fn cells(&mut self) -> &Packs {
        as_cells(&mut self.0)
    }

    #[inline(always)]
    pub fn numbers(&mut self) -> &mut [f64] {
        bytemuck::cast_slice_mut(&mut self.0)
    }

    #[inline(always)]
    pub fn lanes(&mut self, register: Register, count: usize) -> &mut [f64] {
        &mut self.numbers()[register.start()..][..count]
    }
}

/// [`Bytecode`] with its values placed in registers. A uniform takes a single pack.
#[derive(Clone, Debug)]
pub struct Program {
    pub uniforms: Vec<TermId>,
    pub inputs: Vec<(TermId, Register)>,
    pub outputs: Vec<Register>,
    /// Registers that the program leaves to its caller.
    pub spare: Vec<Register>,
    held: Vec<Placed>,
    live: Vec<Placed>,
    packs: usize,
    size: usize,
}

/// An instruction, with the starts of its registers for its slots.
#[derive(Clone, Copy, Debug)]
pub(super) struct Placed {
    pub op: Op,
    pub result: u32,
    pub arguments: [u32; 3],
    /// How many, from this one on, each add a register times a uniform to the same sum.
    chain: u32,
}

/// A register for each slot that is no uniform, reused after its last reader, and their number.
fn allocate(code: &Bytecode) -> (Vec<usize>, usize) {
    let first_result = code.input_slot(code.inputs.len());
    let instructions = || code.held.iter().chain(&code.live).enumerate();
    let mut last_read = vec![0; code.slots];
    for (position, instruction) in instructions() {
        for slot in instruction.arguments.map(|slot| slot as usize) {
            last_read[slot] = position;
        }
    }
    // The live instructions run again and again on what the held ones left.
    let held_results = code
        .held
        .iter()
        .map(|instruction| instruction.result as usize);
    let read_again: Vec<_> = held_results
        .filter(|&s| last_read[s] >= code.held.len())
        .collect();
    let outputs = code.outputs.iter().map(|&slot| slot as usize);
    for slot in (0..first_result).chain(read_again).chain(outputs) {
        last_read[slot] = usize::MAX;
    }

    let mut register_of = vec![0; code.slots];
    (0..code.inputs.len()).for_each(|input| register_of[code.input_slot(input)] = input);
    let mut count = code.inputs.len();
    let mut free = Vec::new();
    for (position, instruction) in instructions() {
        for slot in instruction.arguments.map(|slot| slot as usize) {
            if last_read[slot] == position {
                last_read[slot] = usize::MAX;
                free.push(register_of[slot]);
            }
        }
        register_of[instruction.result as usize] = free.pop().unwrap_or_else(|| {
            count += 1;
            count - 1
        });
    }
    (register_of, count)
}

impl Program {
    /// A program for blocks of up to `lanes` lanes, with `spare` registers besides its own.
    pub fn new(code: &Bytecode, lanes: usize, spare: usize) -> Self {
        let (register_of, used) = allocate(code);
        let count = used + spare;
        let fitting = CACHE_BYTES / size_of::<Pack>() / count.max(1);
        let packs = fitting
            .clamp(MIN_PACKS, MAX_WIDTH / PACK)
            .min(lanes.div_ceil(PACK).max(1));
        // An odd stride spreads the registers over the cache's sets.
        let start = |register: usize| (code.uniforms.len() + register * (packs | 1)) as u32;
        let place = |slot: u32| match (slot as usize) < code.uniforms.len() {
            true => slot,
            false => start(register_of[slot as usize]),
        };
        let placed = |instructions: &[Instruction]| {
            let placed = instructions.iter().map(|instruction| Placed {
                op: instruction.op,
                result: place(instruction.result),
                arguments: instruction.arguments.map(place),
                chain: 0,
            });
            with_chains(placed.collect(), code.uniforms.len() as u32)
        };
        let registers = |range: std::ops::Range<usize>| range.map(|r| Register(start(r)));
        Self {
            uniforms: code.uniforms.clone(),
            inputs: code
                .inputs
                .iter()
                .copied()
                .zip(registers(0..used))
                .collect(),
            outputs: code
                .outputs
                .iter()
                .map(|&slot| Register(place(slot)))
                .collect(),
            spare: registers(used..count).collect(),
            held: placed(&code.held),
            live: placed(&code.live),
            packs,
            size: start(count) as usize,
        }
    }

    pub(super) fn live(&self) -> &[Placed] {
        &self.live
    }

    /// The most lanes in a block.
    pub fn width(&self) -> usize {
        self.packs * PACK
    }

    /// A rough cost of one lane, in instructions.
    pub fn cost(&self) -> usize {
        1 + self.inputs.len() + self.held.len() + self.live.len()
    }

    /// Makes room in `registers` and fills in the uniforms from the values of all terms.
    #[inline(always)]
    pub fn bind(&self, registers: &mut Registers, values: &[f64]) {
        if registers.0.len() < self.size {
            registers.0.resize(self.size, Pack::splat(0.0));
        }
        for (pack, id) in registers.0.iter_mut().zip(&self.uniforms) {
            *pack = Pack::splat(values[id.index()]);
        }
    }

    /// Evaluates the first `lanes` lanes, whose inputs are in place.
    pub fn run(&self, registers: &mut Registers, lanes: usize) {
        let (registers, packs) = (registers.cells(), lanes.div_ceil(PACK));
        dispatch!(level(), simd => {
            self.run_held(simd, registers, packs);
            self.run_live(simd, registers, packs);
        });
    }

    #[inline(always)]
    pub fn run_held<S: Simd>(&self, simd: S, registers: &Packs, packs: usize) {
        if !self.held.is_empty() {
            interpret(simd, &self.held, self.uniforms.len(), registers, packs);
        }
    }

    #[inline(always)]
    pub fn run_live<S: Simd>(&self, simd: S, registers: &Packs, packs: usize) {
        if !self.live.is_empty() {
            interpret(simd, &self.live, self.uniforms.len(), registers, packs);
        }
    }

    /// The first output in each of `rows` rows. `fill` is given an input's place in
    /// [`Self::inputs`] and a row, and writes that input's values from that row on.
    pub fn map_rows(
        &self,
        rows: usize,
        values: &[f64],
        fill: impl Fn(usize, usize, &mut [f64]),
    ) -> Vec<f64> {
        let mut registers = Registers::default();
        self.bind(&mut registers, values);
        let mut results = Vec::with_capacity(rows);
        for start in (0..rows).step_by(self.width()) {
            let count = self.width().min(rows - start);
            for (input, &(_, register)) in self.inputs.iter().enumerate() {
                fill(input, start, registers.lanes(register, count));
            }
            self.run(&mut registers, count);
            results.extend_from_slice(registers.lanes(self.outputs[0], count));
        }
        results
    }
}

/// An argument of an instruction: a whole register, or a uniform's one pack.
#[derive(Clone, Copy)]
pub(super) struct Argument<'a>(&'a Packs);

impl<'a> Argument<'a> {
    #[inline(always)]
    pub fn new(start: u32, uniforms: usize, registers: &'a Packs, packs: usize) -> Self {
        let length = if (start as usize) < uniforms {
            1
        } else {
            packs
        };
        let argument = Register(start).of(registers, length);
        assert!(!argument.is_empty());
        Self(argument)
    }

    /// Clamping serves both kinds, and spares the bounds check.
    #[inline(always)]
    pub fn at(self, index: usize) -> &'a Cell<Pack> {
        &self.0[index.min(self.0.len() - 1)]
    }
}

#[inline(always)]
fn truth<S: Simd>(simd: S, mask: mask64x8<S>) -> f64x8<S> {
    mask.select(f64x8::splat(simd, 1.0), f64x8::splat(simd, 0.0))
}

#[inline(always)]
fn divide<S: Simd>(simd: S, a: f64x8<S>, b: f64x8<S>) -> f64x8<S> {
    (a.simd_eq(0.0) & b.simd_eq(0.0)).select(f64x8::splat(simd, 0.0), a / b)
}

#[inline(always)]
fn add_rate<S: Simd>(simd: S, rate: f64x8<S>, sum: f64x8<S>) -> f64x8<S> {
    rate.simd_ge(0.0)
        .select(sum + rate, f64x8::splat(simd, f64::NAN))
}

fn with_chains(mut instructions: Vec<Placed>, uniforms: u32) -> Vec<Placed> {
    let (mut length, mut sum) = (0, None);
    for own in instructions.iter_mut().rev() {
        let [weight, term, before] = own.arguments;
        let is_product = weight < uniforms && term >= uniforms && term != before;
        let is_link = own.op == Op::MultiplyAdd && is_product && own.result == before;
        length = u32::from(is_link) * (1 + length * u32::from(sum == Some(before)));
        (own.chain, sum) = (length, Some(before));
    }
    instructions
}

/// Runs a chain, with the sums of several packs in the processor's registers.
#[inline(always)]
fn weighted_sum<S: Simd>(simd: S, chain: &[Placed], registers: &Packs, packs: usize) {
    #[inline(always)]
    fn part<S: Simd, const N: usize>(
        simd: S,
        chain: &[Placed],
        registers: &Packs,
        first: usize,
    ) -> usize {
        let cells = &registers[chain[0].result as usize + first..][..N];
        let mut sums = [f64x8::splat(simd, 0.0); N];
        for k in 0..N {
            sums[k] = load(simd, &cells[k]);
        }
        for Placed { arguments, .. } in chain {
            let weight = load(simd, &registers[arguments[0] as usize]);
            let terms = &registers[arguments[1] as usize + first..][..N];
            for k in 0..N {
                sums[k] = weight * load(simd, &terms[k]) + sums[k];
            }
        }
        for k in 0..N {
            store(&cells[k], sums[k]);
        }
        first + N
    }
    let mut done = 0;
    while done < packs {
        done = match packs - done {
            4.. => part::<S, 4>(simd, chain, registers, done),
            2.. => part::<S, 2>(simd, chain, registers, done),
            _ => part::<S, 1>(simd, chain, registers, done),
        };
    }
}

/// Gives what [`Op::apply`] gives in each lane, to the last bit.
#[inline(never)]
fn interpret<S: Simd>(
    simd: S,
    instructions: &[Placed],
    uniforms: usize,
    registers: &Packs,
    packs: usize,
) {
    simd.vectorize(
        #[inline(always)]
        || {
            let mut rest = instructions;
            while let Some(&Placed {
                op,
                result,
                arguments,
                chain,
            }) = rest.first()
            {
                if chain >= MIN_CHAIN {
                    weighted_sum(simd, &rest[..chain as usize], registers, packs);
                    rest = &rest[chain as usize..];
                    continue;
                }
                rest = &rest[1..];
                let results = Register(result).of(registers, packs);
                let argument = |i: usize| Argument::new(arguments[i], uniforms, registers, packs);
                macro_rules! each {
                    ($($name:ident = $i:literal),+ => $value:expr) => {{
                        $(let $name = argument($i);)+
                        for (index, result) in results.iter().enumerate() {
                            $(let $name = load(simd, $name.at(index));)+
                            store(result, $value);
                        }
                    }};
                }
                macro_rules! map {
                    (|$a:ident| $value:expr) => { each!($a = 0 => $value) };
                    (|$a:ident, $b:ident| $value:expr) => { each!($a = 0, $b = 1 => $value) };
                    (|$a:ident, $b:ident, $c:ident| $value:expr) => {
                        each!($a = 0, $b = 1, $c = 2 => $value)
                    };
                }
                // In the common operations only the first argument is often uniform. Without the
                // clamping of the others, their loops are about twice as short.
                macro_rules! common {
                    (|$a:ident $(, $name:ident = $i:literal)+| $value:expr) => {
                        if [$(arguments[$i]),+].iter().all(|&start| start as usize >= uniforms) {
                            let first = argument(0);
                            $(let $name = Register(arguments[$i]).of(registers, packs);)+
                            for index in 0..packs {
                                let $a = load(simd, first.at(index));
                                $(let $name = load(simd, &$name[index]);)+
                                store(&results[index], $value);
                            }
                        } else {
                            each!($a = 0 $(, $name = $i)+ => $value)
                        }
                    };
                }
                match op {
                    Op::Copy => map!(|a| a),
                    Op::Negate => map!(|a| -a),
                    Op::Not => map!(|a| truth(simd, a.simd_eq(0.0))),
                    Op::Abs => map!(|a| a.abs()),
                    Op::Sqrt => map!(|a| a.sqrt()),
                    Op::Floor => map!(|a| a.floor()),
                    Op::Ceil => map!(|a| a.ceil()),
                    Op::Truncate => map!(|a| a.trunc()),
                    Op::Add => common!(|a, b = 1| a + b),
                    Op::Subtract => map!(|a, b| a - b),
                    Op::Multiply => common!(|a, b = 1| a * b),
                    Op::Divide => map!(|a, b| divide(simd, a, b)),
                    Op::Min => map!(|a, b| (a.simd_lt(b) | a.is_nan()).select(a, b)),
                    Op::Max => map!(|a, b| (a.simd_gt(b) | a.is_nan()).select(a, b)),
                    Op::Fmin => map!(|a, b| (a.simd_lt(b) | b.is_nan()).select(a, b)),
                    Op::Fmax => map!(|a, b| (a.simd_gt(b) | b.is_nan()).select(a, b)),
                    Op::Less => map!(|a, b| truth(simd, a.simd_lt(b))),
                    Op::LessOrEqual => map!(|a, b| truth(simd, a.simd_le(b))),
                    Op::Equal => map!(|a, b| truth(simd, a.simd_eq(b))),
                    Op::NotEqual => map!(|a, b| truth(simd, !a.simd_eq(b))),
                    Op::And => map!(|a, b| truth(simd, !(a.simd_eq(0.0) | b.simd_eq(0.0)))),
                    Op::Or => map!(|a, b| truth(simd, !(a.simd_eq(0.0) & b.simd_eq(0.0)))),
                    Op::AddRate => common!(|a, b = 1| add_rate(simd, a, b)),
                    Op::Select => map!(|a, b, c| a.simd_eq(0.0).select(c, b)),
                    Op::AddAdd => common!(|a, b = 1, c = 2| a + b + c),
                    Op::MultiplyAdd => common!(|a, b = 1, c = 2| a * b + c),
                    Op::MultiplyMultiply => common!(|a, b = 1, c = 2| a * b * c),
                    Op::MultiplyDivide => common!(|a, b = 1, c = 2| divide(simd, a * b, c)),
                    Op::MultiplyAddRate => common!(|a, b = 1, c = 2| add_rate(simd, a * b, c)),
                    Op::DivideAddRate => {
                        common!(|a, b = 1, c = 2| add_rate(simd, divide(simd, a, b), c))
                    }
                    _ => lane_by_lane(op, results, argument(0), argument(1)),
                }
            }
        },
    )
}

/// For the functions that only `libm` computes alike on every platform.
#[inline(never)]
fn lane_by_lane(op: Op, results: &Packs, a: Argument, b: Argument) {
    debug_assert!(op.arity() < 3, "{op:?} needs a vector form");
    for (index, result) in results.iter().enumerate() {
        let (a, b) = (a.at(index).get().0, b.at(index).get().0);
        result.set(Pack(std::array::from_fn(|l| op.apply(a[l], b[l], 0.0))));
    }
}
