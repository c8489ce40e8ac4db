//! Applying one event: drawing individuals, taking them out and putting them in.

use super::action::{Action, Amount, EventKind, MAX_COUNT};
use crate::random::{Stream, binomial, multinomial, multivariate_hypergeometric, wallenius};

/// A count as an integer, without the cost of the checks that `as` makes.
#[inline(always)]
pub fn whole(count: f64) -> u64 {
    // The last bit of this number is worth 1, so the sum holds the count in its lowest bits.
    const INTEGERS: f64 = (1u64 << 52) as f64;
    (count + INTEGERS).to_bits() - INTEGERS.to_bits()
}

/// One node's counts, wherever they lie: compartment `c` is at `cells[c * stride]`.
pub struct NodeCounts<'a> {
    pub cells: &'a mut [f64],
    pub stride: usize,
}

impl NodeCounts<'_> {
    #[inline(always)]
    fn get(&self, compartment: usize) -> u64 {
        whole(self.cells[compartment * self.stride])
    }

    #[inline(always)]
    fn change(&mut self, compartment: usize, by: i64) -> f64 {
        let count = &mut self.cells[compartment * self.stride];
        *count += by as f64;
        *count
    }
}

/// The compartment that an event would take past [`MAX_COUNT`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Overflow(pub usize);

/// The individuals that an event has drawn.
#[derive(Clone, Debug, Default)]
pub struct EventSample {
    counts: Vec<u64>,
    /// How many were drawn from each of the action's sources.
    pub drawn: Vec<u64>,
}

impl EventSample {
    /// Draws the event's individuals, and changes no count. If it asks for more than there are,
    /// it draws them all and returns their number.
    #[inline(always)]
    pub fn draw(
        &mut self,
        action: &Action,
        amount: Amount,
        node: &NodeCounts,
        stream: &mut Stream,
    ) -> Option<u64> {
        self.counts.clear();
        self.counts
            .extend(action.sources.iter().map(|&source| node.get(source)));
        self.drawn.resize(self.counts.len(), 0);
        let available: u64 = self.counts.iter().sum();
        let wanted = match amount.n() {
            0 => binomial(stream, available, amount.proportion()),
            n => n,
        };
        if wanted > available && action.kind != EventKind::Enter {
            self.drawn.copy_from_slice(&self.counts);
            return Some(available);
        } else if let [only] = &mut self.drawn[..] {
            *only = wanted;
        } else if action.kind == EventKind::Enter {
            multinomial(stream, wanted, &action.weights, &mut self.drawn);
        } else if action.equal_weights && self.counts.contains(&available) {
            // All are in one compartment, as in a herd without the disease, so nothing is drawn.
            (self.drawn.iter_mut().zip(&self.counts))
                .for_each(|(n, &count)| *n = count.min(wanted));
        } else if action.equal_weights {
            multivariate_hypergeometric(stream, &self.counts, wanted, &mut self.drawn);
        } else {
            wallenius(
                stream,
                &self.counts,
                &action.weights,
                wanted,
                &mut self.drawn,
            );
        }
        None
    }

    #[inline(always)]
    fn change(&self, compartments: &[usize], sign: i64, node: &mut NodeCounts) -> f64 {
        let changes = compartments.iter().zip(&self.drawn);
        let counts = changes.map(|(&compartment, &n)| node.change(compartment, sign * n as i64));
        counts.fold(
            0.0,
            |largest, count| if count > largest { count } else { largest },
        )
    }

    /// Takes the drawn individuals out of the node.
    #[inline(always)]
    pub fn take(&self, action: &Action, node: &mut NodeCounts) {
        if action.kind != EventKind::Enter {
            self.change(&action.sources, -1, node);
        }
    }

    /// Undoes [`Self::take`].
    pub fn put_back(&self, action: &Action, node: &mut NodeCounts) {
        if action.kind != EventKind::Enter {
            self.change(&action.sources, 1, node);
        }
    }

    /// Lands the drawn individuals in the node: all of them, or none.
    #[inline(always)]
    pub fn land(&self, action: &Action, node: &mut NodeCounts) -> Result<(), Overflow> {
        if action.kind == EventKind::Exit || self.change(&action.targets, 1, node) <= MAX_COUNT {
            return Ok(());
        }
        let fullest = action
            .targets
            .iter()
            .max_by_key(|&&target| node.get(target));
        let overflow = Overflow(*fullest.expect("an action selects a compartment"));
        self.change(&action.targets, -1, node);
        Err(overflow)
    }
}
