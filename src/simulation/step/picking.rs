//! The nodes that a `Seed` picks.
//!
//! To pick one after another by weight is to take those whose exponential clocks ring first:
//! Efraimidis and Spirakis (2006), "Weighted random sampling with a reservoir", Inf. Process.
//! Lett. 97, 181. Each node has its own clock, so scenarios with one seed pick alike.

use std::ops::Range;

use super::view::StepView;
use crate::events::{Amount, Measure};
use crate::random::{Purpose, StreamFamily, multivariate_hypergeometric};
use crate::state::Column;

/// A line of `init`, a node, and how many the line moves there.
type Move = (usize, u32, u64);

/// The nodes whose clocks ring first, of those so far.
struct Race {
    wanted: usize,
    /// The logarithm of each one's time, and its node.
    clocks: Vec<(f64, u32)>,
    /// None that rings after this can be among them.
    deadline: f64,
    short_cuts: bool,
}

impl Race {
    fn new(wanted: usize, short_cuts: bool) -> Self {
        Self {
            wanted,
            clocks: Vec::new(),
            deadline: f64::INFINITY,
            short_cuts,
        }
    }

    /// The time is `-ln(uniform) / weight`, and `1 - uniform` is less than that logarithm.
    #[inline(always)]
    fn enter(&mut self, node: u32, weight: f64, uniform: f64) {
        if 1.0 - uniform <= self.deadline * weight {
            self.clocks
                .push((libm::log(-libm::log(uniform)) - libm::log(weight), node));
            if self.short_cuts && self.clocks.len() > 2 * self.wanted + 8 {
                let last = self
                    .leaders()
                    .iter()
                    .fold(-600.0, |last: f64, clock| last.max(clock.0));
                self.deadline = libm::exp(last + 1e-9);
            }
        }
    }

    fn leaders(&mut self) -> &mut [(f64, u32)] {
        if self.wanted < self.clocks.len() {
            self.clocks.select_nth_unstable_by(self.wanted, |a, b| {
                a.0.total_cmp(&b.0).then(a.1.cmp(&b.1))
            });
            self.clocks.truncate(self.wanted);
        }
        &mut self.clocks
    }
}

/// What some `lines` move in a replicate, in the order of the nodes; or what is wrong, and where. A
/// node's weight is the sum of the lines', and its individuals are drawn among all that they take from.
pub fn picked(
    view: &StepView,
    key: u64,
    lines: Range<usize>,
    replicate: usize,
) -> Result<Vec<Move>, (u32, String)> {
    let (seedings, formulas) = (
        &view.model.equations.init[lines.clone()],
        &view.plan.seedings[lines.clone()],
    );
    let (lanes, text) = (view.state.lanes(), &seedings[0].transition.text);
    let size = |place: usize, node: u32, what: &str| {
        let amount =
            Measure::Count.amount(lanes.value(formulas[0].results[place], replicate, node));
        amount
            .map(Amount::n)
            .map_err(|cause| (node, format!("{what} in the Seed '{text}' {cause}")))
    };
    let streams = StreamFamily::new(
        view.plan.settings.seed,
        Purpose::Picking,
        &[key, lanes.replicates[replicate]],
    );
    let mut race = Race::new(size(1, 0, "nodes")? as usize, view.plan.binding.short_cuts);
    let mut weights = Vec::new();
    for (tile, own, nodes) in lanes.stretches(replicate) {
        weights.clear();
        weights.resize(nodes.len(), 0.0);
        for formula in formulas {
            let parts = tile.column(formula.results[0])[own.clone()]
                .iter()
                .step_by(lanes.order.abreast(replicate));
            // A negative part must not hide in the sum.
            (weights.iter_mut().zip(parts)).for_each(|(sum, &part)| {
                *sum = if part < 0.0 || *sum < 0.0 {
                    part.min(*sum)
                } else {
                    *sum + part
                }
            });
        }
        for (node, &weight) in nodes.zip(&weights) {
            if !(0.0..f64::INFINITY).contains(&weight) {
                let cause = format!(
                    "the weight in the Seed '{text}' is {weight}, and must be finite and not negative"
                );
                return Err((node as u32, cause));
            } else if weight > 0.0 {
                race.enter(node as u32, weight, streams.member(node as u64).uniform());
            }
        }
    }
    let (wanted, clocks) = (race.wanted, race.leaders());
    if wanted > clocks.len() {
        let cause = format!(
            "the Seed '{text}' has nodes={wanted}, but of all the nodes only {} have a weight above 0",
            clocks.len()
        );
        return Err((0, cause));
    }
    clocks.sort_unstable_by_key(|(_, node)| *node);
    let (mut moves, mut drawn) = (Vec::new(), vec![0; lines.len()]);
    for &(_, node) in clocks.iter() {
        let present = seedings
            .iter()
            .map(|line| lanes.value(Column::count(line.from), replicate, node) as u64);
        let (present, mut stream) = (Vec::from_iter(present), streams.member(node.into()));
        // The first number was its clock's.
        stream.next_word();
        let n = size(2, node, "n")?.min(present.iter().sum());
        multivariate_hypergeometric(&mut stream, &present, n, &mut drawn);
        moves.extend(lines.clone().zip(&drawn).map(|(line, &n)| (line, node, n)));
    }
    Ok(moves)
}
