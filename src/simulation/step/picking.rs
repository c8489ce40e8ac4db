//! The nodes that a `Seed` picks.
//!
//! To pick one after another by weight is to take those whose exponential clocks ring first:
//! Efraimidis and Spirakis (2006), "Weighted random sampling with a reservoir", Inf. Process.
//! Lett. 97, 181. Each node has its own clock, so scenarios with one seed pick alike.

use std::ops::Range;

use super::view::StepView;
use crate::events::{Amount, Measure};
use crate::random::{Purpose, Stream, multivariate_hypergeometric};
use crate::state::Column;

/// A line of `init`, a node, and how many the line moves there.
type Move = (usize, u32, u64);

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
    let stream = |node: u32| {
        Stream::new(
            view.plan.settings.seed,
            Purpose::Picking,
            &[key, lanes.replicates[replicate], node.into()],
        )
    };
    let (wanted, mut clocks) = (size(1, 0, "nodes")? as usize, Vec::new());
    for node in 0..view.model.nodes() as u32 {
        let parts = formulas
            .iter()
            .map(|formula| lanes.value(formula.results[0], replicate, node));
        let weight: f64 = parts.clone().sum();
        if let Some(bad) = parts
            .chain([weight])
            .find(|part| !(0.0..f64::INFINITY).contains(part))
        {
            let cause = format!(
                "the weight in the Seed '{text}' is {bad}, and must be finite and not negative"
            );
            return Err((node, cause));
        } else if weight > 0.0 {
            clocks.push((
                libm::log(-libm::log(stream(node).uniform())) - libm::log(weight),
                node,
            ));
        }
    }
    if wanted > clocks.len() {
        let cause = format!(
            "the Seed '{text}' has nodes={wanted}, but of all the nodes only {} have a weight above 0",
            clocks.len()
        );
        return Err((0, cause));
    } else if wanted < clocks.len() {
        clocks.select_nth_unstable_by(wanted, |a, b| a.0.total_cmp(&b.0));
    }
    clocks[..wanted].sort_unstable_by_key(|(_, node)| *node);
    let (mut moves, mut drawn) = (Vec::new(), vec![0; lines.len()]);
    for &(_, node) in &clocks[..wanted] {
        let present = seedings
            .iter()
            .map(|line| lanes.value(Column::count(line.from), replicate, node) as u64);
        let (present, mut stream) = (Vec::from_iter(present), stream(node));
        // The first number was its clock's.
        stream.next_word();
        let n = size(2, node, "n")?.min(present.iter().sum());
        multivariate_hypergeometric(&mut stream, &present, n, &mut drawn);
        moves.extend(lines.clone().zip(&drawn).map(|(line, &n)| (line, node, n)));
    }
    Ok(moves)
}
