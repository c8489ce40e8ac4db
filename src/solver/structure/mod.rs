//! The structure in the rates of a model with many transitions, however it is written.
//!
//! | part | finds |
//! | --- | --- |
//! | `count_sums` | sums of counts, such as a group's size. A firing adds to them, or leaves them as they are |
//! | `weighted` | weighted sums of shared terms, such as a force of infection |
//! | `channels` | transitions whose rates differ only in the count that they multiply |
//! | `drivers` | in a model of any size, the counts without which nothing fires |
//!
//! `weighted` and `channels` change how a rate is rounded, so every path works with what they give. No exact
//! zero is lost, and nothing changes inside a comparison, a function or a difference.

mod channels;
mod count_sums;
mod drivers;
#[cfg(test)]
mod tests;
mod weighted;

use rustc_hash::FxHashMap;

pub use self::channels::{Channel, MEMBERS};
pub use self::count_sums::CountSums;
pub use self::drivers::drivers;
use crate::language::{Term, TermId, Terms, Transition};
use crate::state::Binding;

/// With no more transitions than this, a block fires each in turn, and structure does not pay.
pub const FEW_TRANSITIONS: usize = 16;

/// A model's rates, in the forms that are quickest to work out.
pub struct Structure {
    /// Each transition's. They read no sum that a firing changes.
    pub rates: Vec<TermId>,
    /// What the direct method picks among. It is empty if those are the transitions, as written.
    pub channels: Vec<Channel>,
    pub sums: CountSums,
}

impl Structure {
    /// [`Self::rates`] alone, and the sums that they read. It is for tiles of up to `lanes` lanes.
    pub fn rates(
        transitions: &[Transition],
        binding: &mut Binding,
        lanes: usize,
    ) -> (Vec<TermId>, CountSums) {
        let mut rates = Vec::from_iter(transitions.iter().map(|transition| transition.rate));
        let mut sums = CountSums::default();
        if transitions.len() > FEW_TRANSITIONS {
            rates = sums.keep(&rates, transitions, binding, |changes| changes.is_empty());
            rates = weighted::rewrite(&rates, &sums, binding);
            sums.compile(binding, lanes);
        }
        (rates, sums)
    }

    pub fn new(transitions: &[Transition], binding: &mut Binding, lanes: usize) -> Self {
        let (rates, mut sums) = Self::rates(transitions, binding, lanes);
        let has_many = transitions.len() > FEW_TRANSITIONS;
        let mut channels = if has_many {
            channels::group(&rates, binding)
        } else {
            Vec::new()
        };
        if has_many && binding.short_cuts {
            let totals = Vec::from_iter(channels.iter().map(|channel| channel.rate));
            let totals = sums.keep(&totals, transitions, binding, |_| true);
            (channels.iter_mut().zip(totals)).for_each(|(channel, rate)| channel.rate = rate);
            sums.compile(binding, lanes);
        }
        Self {
            rates,
            channels,
            sums,
        }
    }

    /// The rate of each channel.
    pub fn channel_rates(&self) -> Vec<TermId> {
        match &self.channels[..] {
            [] => self.rates.clone(),
            channels => channels.iter().map(|channel| channel.rate).collect(),
        }
    }
}

/// The operations that `roots` are made of in a lane, each after its arguments, and their inputs.
fn parts(roots: &[TermId], binding: &Binding) -> Vec<TermId> {
    (binding.terms).reachable(roots, |id| binding.leaf(id).is_some())
}

/// `roots` with some of their `parts` replaced by other terms.
fn substitute(
    roots: &[TermId],
    parts: &[TermId],
    mut new: FxHashMap<TermId, TermId>,
    terms: &mut Terms,
) -> Vec<TermId> {
    for &id in parts {
        if let (Term::Apply(op, old), false) = (terms[id], new.contains_key(&id)) {
            let arguments = old.map(|argument| *new.get(&argument).unwrap_or(&argument));
            if arguments != old {
                new.insert(id, terms.apply(op, &arguments));
            }
        }
    }
    roots
        .iter()
        .map(|root| *new.get(root).unwrap_or(root))
        .collect()
}
