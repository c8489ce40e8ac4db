//! Seeding the first cases, by the lines of `init`.

use std::ops::Range;

use super::picking::picked;
use super::view::StepView;
use crate::error::Result;
use crate::events::MAX_COUNT;
use crate::language::Seeding;
use crate::random::binomial;
use crate::runtime::FaultStage;
use crate::runtime::memory::check_room;
use crate::runtime::simd::PACK;
use crate::simulation::record::{LogEntry, LogOrigin};
use crate::state::{Column, Readers, Tile};

pub fn apply(view: &mut StepView) -> Result<()> {
    let (lines, mut first) = (&view.model.equations.init[..view.plan.seedings.len()], 0);
    // With strata, a `Seed` is several lines that pick together.
    for together in lines.chunk_by(|a, b| a.picks.is_some() && a.picks == b.picks) {
        seed_cases(view, first..first + together.len())?;
        first += together.len();
    }
    Ok(())
}

/// How many move in a lane, if each does with the `chance`.
fn by_chance(
    view: &mut StepView,
    line: usize,
    replicate: usize,
    node: u32,
) -> std::result::Result<u64, String> {
    let (
        Seeding {
            from, transition, ..
        },
        streams,
    ) = (
        &view.model.equations.init[line],
        view.plan.binding.layout.stream,
    );
    let (tile, lane) = view.state.lanes_mut().find(replicate, node);
    let chance = tile.column(view.plan.seedings[line].results[0])[lane];
    if !(0.0..=1.0).contains(&chance) {
        let text = &transition.text;
        return Err(format!(
            "the probability in init '{text}' is {chance}, outside 0..1"
        ));
    }
    let mut stream = tile.stream(streams, lane);
    let n = binomial(
        &mut stream,
        tile.column(Column::count(*from))[lane] as u64,
        chance,
    );
    tile.set_stream(streams, lane, stream);
    Ok(n)
}

/// Makes a line's changes `n` times in a lane.
fn change(
    tile: &mut Tile,
    lane: usize,
    seeding: &Seeding,
    n: u64,
) -> std::result::Result<(), String> {
    for &(compartment, by) in &seeding.transition.changes {
        let count = &mut tile.column_mut(Column::count(compartment))[lane];
        if *count + by as f64 * n as f64 > MAX_COUNT {
            let text = &seeding.transition.text;
            return Err(format!(
                "init '{text}' takes a count past the limit of 2^31 - 1"
            ));
        }
        *count += by as f64 * n as f64;
    }
    tile.changes.mark(lane / PACK, Readers::ALL.only_if(n > 0));
    Ok(())
}

/// Moves `n` individuals in a node and logs them, or reports why not.
fn settle(
    view: &mut StepView,
    line: usize,
    (replicate, node): (usize, u32),
    n: std::result::Result<u64, String>,
) -> Result<()> {
    let (model, (tile, lane)) = (view.model, view.state.lanes_mut().find(replicate, node));
    let seeding = &model.equations.init[line];
    match (
        n.and_then(|n| change(tile, lane, seeding, n).map(|()| n)),
        view.log.sink(),
    ) {
        (Err(cause), _) => {
            let rank = tile.rank(lane, 0.0, FaultStage::Seeding(line));
            view.control
                .report(rank, || tile.fault(lane, model, 0, cause));
            Ok(())
        }
        (Ok(n @ 1..), Some(log)) => LogEntry::at(
            0.0,
            tile.lane_id(lane),
            LogOrigin::Seeding(line as u32),
        )
        .of_transition(&seeding.transition, n, log),
        _ => Ok(()),
    }
}

fn seed_cases(view: &mut StepView, lines: Range<usize>) -> Result<()> {
    let (model, plan, line) = (view.model, view.plan, lines.start);
    for formula in &plan.seedings[lines.clone()] {
        view.evaluator().run(formula, |_, _| ());
    }
    let picks = model.equations.init[line].picks;
    check_room(
        picks.iter().len() * model.nodes(),
        32 + 32 * lines.len(),
        "a Seed",
    )?;
    for replicate in 0..view.state.lanes().replicate_count() {
        match picks.map(|picks| picked(view, picks.key, lines.clone(), replicate)) {
            Some(Err((node, cause))) => settle(view, line, (replicate, node), Err(cause))?,
            Some(Ok(moves)) => {
                for (line, node, n) in moves {
                    settle(view, line, (replicate, node), Ok(n))?;
                }
            }
            None => {
                for node in 0..model.nodes() as u32 {
                    let n = by_chance(view, line, replicate, node);
                    settle(view, line, (replicate, node), n)?;
                }
            }
        }
    }
    view.control.check(0.0, FaultStage::Seeding(lines.end - 1))
}
