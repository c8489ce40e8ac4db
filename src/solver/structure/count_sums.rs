//! Sums of counts, kept in columns of their own. Whole numbers add exactly in any order, so to add
//! a firing's change to such a sum gives what working it out again would.

use fearless_simd::dispatch;
use rustc_hash::{FxHashMap, FxHashSet};

use super::{parts, substitute};
use crate::language::{Input, Op, Program, Term, TermId, Terms, Transition};
use crate::runtime::simd::{PACK, level, load};
use crate::solver::span::Change;
use crate::state::{Binding, Column, Tile, Workspace};

/// A sum of no more counts than this stays below 2^53.
const MAX_SUMMANDS: usize = 1 << 20;
/// No more sums are kept once so many summands and changes have been listed.
const MAX_LISTED: usize = 1 << 20;

/// One sum of counts.
struct Kept {
    /// The sum as it was written, and the input that stands for it.
    written: TermId,
    input: TermId,
    compartments: FxHashSet<usize>,
}

/// The sums that a run keeps.
#[derive(Default)]
pub struct CountSums {
    kept: Vec<Kept>,
    /// For each transition, what a firing adds to the sums. Empty if none are kept.
    changes: Vec<Vec<Change>>,
    /// What works them out from the counts, the columns of its inputs, and those of the sums.
    program: Option<(Program, Vec<Column>, Vec<Column>)>,
}

/// The sums of counts among `parts` that something other than such a sum reads.
fn outermost(roots: &[TermId], parts: &[TermId], binding: &Binding) -> Vec<TermId> {
    let mut sizes = FxHashMap::<TermId, usize>::default();
    let mut read = FxHashSet::from_iter(roots.iter().copied());
    for &id in parts {
        let size = match binding.terms[id] {
            Term::Input(Input::Count(_)) => Some(1),
            Term::Apply(Op::Add, [a, b, _]) => sizes.get(&a).zip(sizes.get(&b)).map(|(a, b)| a + b),
            _ => None,
        };
        match size.filter(|&size| size <= MAX_SUMMANDS) {
            Some(size) => _ = sizes.insert(id, size),
            None if binding.leaf(id).is_none() => read.extend(binding.terms[id].arguments()),
            None => {}
        }
    }
    let is_wanted = |id: &TermId| read.contains(id) && sizes.get(id).is_some_and(|&size| size > 1);
    parts.iter().copied().filter(is_wanted).collect()
}

/// How many times a sum holds each compartment.
fn summands(sum: TermId, terms: &Terms) -> Vec<(usize, i64)> {
    let (mut times, mut found) = (FxHashMap::from_iter([(sum, 1)]), Vec::new());
    for id in terms.reachable(&[sum], |_| false).into_iter().rev() {
        let own = times[&id];
        match terms[id] {
            Term::Input(Input::Count(compartment)) => found.push((compartment, own)),
            term => term
                .arguments()
                .iter()
                .for_each(|&id| *times.entry(id).or_default() += own),
        }
    }
    found
}

impl CountSums {
    /// Gives `roots` with an input for each sum that is `wanted`, which is told how much each
    /// transition that changes the sum adds to it.
    pub(super) fn keep(
        &mut self,
        roots: &[TermId],
        transitions: &[Transition],
        binding: &mut Binding,
        wanted: impl Fn(&FxHashMap<usize, i64>) -> bool,
    ) -> Vec<TermId> {
        let mut changing = vec![Vec::new(); binding.layout.counts.len];
        for (index, transition) in transitions.iter().enumerate() {
            (transition.changes.iter()).for_each(|&(count, by)| changing[count].push((index, by)));
        }
        self.changes.resize(transitions.len(), Vec::new());
        let (parts, mut inputs, mut listed) = (parts(roots, binding), FxHashMap::default(), 0);
        for written in outermost(roots, &parts, binding) {
            if listed > MAX_LISTED {
                break;
            }
            let (summands, mut changes) = (summands(written, &binding.terms), FxHashMap::default());
            for &(compartment, times) in &summands {
                listed += 1 + changing[compartment].len();
                for &(transition, by) in &changing[compartment] {
                    let change: &mut i64 = changes.entry(transition).or_default();
                    *change += times * by;
                }
            }
            changes.retain(|_, by| *by != 0);
            if !wanted(&changes) {
                continue;
            }
            let (index, is_constant) = (self.kept.len(), changes.is_empty());
            let input = binding.extend(|terms| terms.input(Input::CountSum { index, is_constant }));
            let column = binding.column(input).expect("a sum has a column");
            for (transition, by) in changes {
                let (by, limit) = (by as f64, f64::INFINITY);
                self.changes[transition].push(Change {
                    term: input,
                    column,
                    by,
                    limit,
                });
            }
            let compartments = summands.into_iter().map(|(count, _)| count).collect();
            self.kept.push(Kept {
                written,
                input,
                compartments,
            });
            inputs.insert(written, input);
        }
        binding.extend(|terms| substitute(roots, &parts, inputs, terms))
    }

    /// Whether `whole` is a sum that holds the count `part`, and so is 0 only if that is.
    pub(super) fn holds(&self, whole: TermId, part: TermId, terms: &Terms) -> bool {
        match (terms[whole], terms[part]) {
            (
                Term::Input(Input::CountSum { index, .. }),
                Term::Input(Input::Count(compartment)),
            ) => self.kept[index].compartments.contains(&compartment),
            _ => false,
        }
    }

    pub(super) fn compile(&mut self, binding: &Binding, lanes: usize) {
        self.program = (!self.kept.is_empty()).then(|| {
            let written = Vec::from_iter(self.kept.iter().map(|sum| sum.written));
            let (code, inputs) = binding.code(&written, &[]);
            let columns = self.kept.iter().filter_map(|sum| binding.column(sum.input));
            (Program::new(&code, lanes, 0), inputs, columns.collect())
        });
    }

    /// A sum as it was written.
    #[cfg(test)]
    pub(super) fn written(&self, index: usize) -> TermId {
        self.kept[index].written
    }

    /// What a firing of a transition adds to the sums.
    pub fn changes(&self, transition: usize) -> &[Change] {
        self.changes.get(transition).map_or(&[], Vec::as_slice)
    }

    /// Works the sums out anew in the workspace's packs.
    pub fn renew(&self, tile: &mut Tile, workspace: &mut Workspace) {
        let Some((program, inputs, columns)) = &self.program else {
            return;
        };
        program.bind(&mut workspace.registers, &[]);
        let registers = workspace.registers.cells();
        dispatch!(level(), simd => {
            for packs in workspace.packs.chunks(program.width() / PACK) {
                tile.evaluate(simd, program, inputs, packs, registers);
                for (&register, &column) in program.outputs.iter().zip(columns) {
                    for (sums, &pack) in register.of(registers, packs.len()).iter().zip(packs) {
                        tile.store(column, pack as usize, load(simd, sums));
                    }
                }
            }
        });
    }
}
