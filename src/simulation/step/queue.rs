//! Who acts, of the nodes that wait for a rule with a capacity.

use crate::random::{Purpose, Stream};
use crate::state::LaneId;

/// So much of the capacity may be lost to rounding: ten loads of 0.1 fill a capacity of 1.
const ROUNDING: f64 = 1e-12;

/// A node whose delay is over.
pub struct Waiting {
    pub lane: LaneId,
    /// The steps that were complete when it joined the queue.
    pub due: f64,
    pub capacity: f64,
    pub load: f64,
    pub priority: f64,
}

/// Whether each node of one replicate's queue acts now. `key` names the rule and the step.
pub fn admitted(queue: &[Waiting], seed: u64, key: [u64; 2]) -> Vec<bool> {
    let lot = |LaneId { replicate, node }| {
        Stream::new(
            seed,
            Purpose::Queue,
            &[key[0], key[1], replicate, node.into()],
        )
        .next_word()
    };
    let mut order = Vec::from_iter(
        queue
            .iter()
            .enumerate()
            .map(|(place, own)| ((-own.priority, own.due, lot(own.lane)), place)),
    );
    order.sort_unstable_by(|a, b| a.partial_cmp(b).expect("none is NaN"));
    let (mut acts, mut load) = (vec![false; queue.len()], 0.0);
    for (_, place) in order {
        if load >= queue[place].capacity * (1.0 - ROUNDING) {
            break;
        }
        (acts[place], load) = (true, load + queue[place].load);
    }
    acts
}
