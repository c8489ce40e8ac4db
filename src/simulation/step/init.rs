//! Seeding the first cases, by the lines of `init`.

use super::view::StepView;
use crate::error::Result;
use crate::events::{MAX_COUNT, Measure};
use crate::language::Seeding;
use crate::random::{Purpose, Stream, binomial};
use crate::runtime::FaultStage;
use crate::runtime::memory::check_room;
use crate::simulation::record::{LogEntry, LogOrigin};
use crate::state::{Column, Lanes, Tile};

/// What is wrong, and in which node.
type Objection = (u32, String);

pub fn apply(view: &mut StepView) -> Result<()> {
    (0..view.plan.seedings.len()).try_for_each(|line| seed_cases(view, line))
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

/// The nodes that a line picks in a replicate, in their order, and how many move in each.
///
/// To pick one after another by weight is to take those whose exponential clocks ring first:
/// Efraimidis and Spirakis (2006), "Weighted random sampling with a reservoir", Inf. Process.
/// Lett. 97, 181. Each node has its own clock, so scenarios with one seed pick alike.
fn picked(
    view: &StepView,
    line: usize,
    replicate: usize,
) -> std::result::Result<Vec<(u32, u64)>, Objection> {
    let (
        Seeding {
            from, transition, ..
        },
        lanes,
    ): (_, &Lanes) = (&view.model.equations.init[line], view.state.lanes());
    let (text, columns) = (&transition.text, &view.plan.seedings[line].results);
    let size = |column: Column, node: u32, what: &str| {
        let amount = Measure::Count.amount(lanes.value(column, replicate, node));
        amount
            .map(|amount| amount.n())
            .map_err(|cause| (node, format!("{what} in the Seed '{text}' {cause}")))
    };
    let (wanted, mut clocks) = (size(columns[1], 0, "nodes")? as usize, Vec::new());
    for node in 0..view.model.nodes() as u32 {
        let weight = lanes.value(columns[0], replicate, node);
        if !(0.0..f64::INFINITY).contains(&weight) {
            return Err((
                node,
                format!(
                    "the weight in the Seed '{text}' is {weight}, and must be finite and not negative"
                ),
            ));
        } else if weight > 0.0 {
            let key = [line as u64, lanes.replicates[replicate], node.into()];
            let share = Stream::new(view.plan.settings.seed, Purpose::Picking, &key).uniform();
            clocks.push((libm::log(-libm::log(share)) - libm::log(weight), node));
        }
    }
    if wanted > clocks.len() {
        let cause = format!(
            "the Seed '{text}' is to pick {wanted} nodes, but only {} have a weight above 0",
            clocks.len()
        );
        return Err((0, cause));
    } else if wanted < clocks.len() {
        clocks.select_nth_unstable_by(wanted, |a, b| a.0.total_cmp(&b.0));
    }
    clocks[..wanted].sort_unstable_by_key(|(_, node)| *node);
    let moving = |&(_, node): &(f64, u32)| {
        let present = lanes.value(Column::count(*from), replicate, node) as u64;
        Ok((node, size(columns[2], node, "n")?.min(present)))
    };
    clocks[..wanted].iter().map(moving).collect()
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

fn seed_cases(view: &mut StepView, line: usize) -> Result<()> {
    let (model, plan) = (view.model, view.plan);
    let picks = model.equations.init[line].picks.is_some();
    check_room(usize::from(picks) * model.nodes(), 48, "a Seed")?;
    view.evaluator().run(&plan.seedings[line], |_, _| ());
    for replicate in 0..view.state.lanes().replicate_count() {
        match picks.then(|| picked(view, line, replicate)) {
            Some(Err((node, cause))) => settle(view, line, (replicate, node), Err(cause))?,
            Some(Ok(nodes)) => {
                for (node, n) in nodes {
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
    view.control.check(0.0, FaultStage::Seeding(line))
}
