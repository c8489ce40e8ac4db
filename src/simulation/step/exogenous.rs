//! Infections from exogenous sources. Each marks individuals, and the marks are merged by OR.

use super::infection;
use super::view::StepView;
use crate::error::{Result, refuse};
use crate::model::{WHERE, infectable};
use crate::random::{Purpose, Stream, hypergeometric, multivariate_hypergeometric};
use crate::runtime::FaultStage;
use crate::runtime::memory::check_room;
use crate::state::Column;

/// The nodes in which a source's condition holds now. `text` is that condition.
pub fn nodes_where(view: &mut StepView, source: usize, text: &str) -> Result<Vec<u32>> {
    check_room(view.model.nodes(), 2 * size_of::<u32>(), WHERE)?;
    let formula = view.plan.source_conditions[source]
        .as_ref()
        .expect("a condition is compiled");
    view.evaluator().run(formula, |_, _| ());
    let elapsed = view.position.clock().elapsed;
    view.control.check(elapsed, FaultStage::Sources)?;
    let values = || view.state.lanes().values(formula.results[0]);
    if values().any(f64::is_nan) {
        refuse!("{WHERE}, '{text}', is NaN in some node");
    }
    let chosen = values().zip(0..).filter(|(value, _)| *value != 0.0);
    Ok(chosen.map(|(_, node)| node).collect())
}

/// Marks as many in each node as each of `sources` says, and moves all who are marked.
pub fn infect(view: &mut StepView, sources: &[&[u64]]) -> Result<()> {
    let (model, plan, clock) = (view.model, view.plan, view.position.clock());
    let intakes = model
        .sources
        .iter()
        .map(|source| infectable(&model.equations, &source.transition));
    let intakes = intakes.collect::<Result<Vec<_>>>()?;
    let compartments = model.compartments();
    let (mut present, mut unmarked) = (Vec::new(), Vec::new());
    let (mut eligible, mut drawn) = (Vec::new(), Vec::new());
    let reached = |node: &usize| sources.iter().any(|source| source[*node] > 0);
    for node in (0..model.nodes()).filter(reached) {
        let (tile, lane) = view.state.lanes_mut().find(0, node as u32);
        let place = tile.lane_id(lane);
        // Not the lane's stream, so that a source that finds nobody changes nothing.
        let key = [place.replicate, node as u64, clock.step as u64];
        let mut stream = Stream::new(plan.settings.seed, Purpose::Run, &key);
        present.clear();
        present.extend((0..compartments.len()).map(|c| tile.column(Column::count(c))[lane] as u64));
        unmarked.clone_from(&present);
        for (counter, (source, infectable)) in
            (model.rules.len()..).zip(sources.iter().zip(&intakes))
        {
            eligible.clear();
            eligible.extend(
                infectable
                    .iter()
                    .map(|(compartment, _)| present[*compartment]),
            );
            drawn.resize(eligible.len(), 0);
            let wanted = source[node].min(eligible.iter().sum());
            multivariate_hypergeometric(&mut stream, &eligible, wanted, &mut drawn);
            for (&(from, transition), &marked) in infectable.iter().zip(&drawn) {
                let n = hypergeometric(&mut stream, present[from], unmarked[from], marked);
                if n == 0 {
                    continue;
                }
                unmarked[from] -= n;
                infection::infect(view, (0, node as u32), (transition, n), counter, None)?;
            }
        }
    }
    Ok(())
}
