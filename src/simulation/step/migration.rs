//! Movements along the edges at competing rates.
//!
//! All that a node's individuals may do competes, in all of a model's migrations: one draw
//! tells how many of a compartment leave, and only those are shared out among the ways.

use super::processor::EventProcessor;
use super::view::StepView;
use crate::error::Result;
use crate::events::{EventKind, MAX_COUNT, whole};
use crate::model::{Adjacency, Graph};
use crate::random::{Purpose, Stream, binomial, multinomial};
use crate::runtime::memory::{check_room, reserve};
use crate::runtime::{FaultRank, FaultStage, RunControl};
use crate::simulation::record::{LogEntry, LogOrigin};
use crate::simulation::sums::{EDGES_AT_ONCE, EdgeLane, Place};
use crate::solver::{describe_rate, is_valid};
use crate::state::{Column, LaneId, Lanes, Tile, Workspace};

const STAGE: FaultStage = FaultStage::Migration;

/// So many go from `source` in the edge's `neighbor` to `target` in its `node`.
struct Move {
    along: EdgeLane,
    migration: u32,
    source: u16,
    target: u16,
    n: u32,
}

/// The open edges out of some nodes.
#[derive(Default)]
struct OpenEdges {
    edges: Vec<EdgeLane>,
    /// Each node, and where its edges end.
    origins: Vec<(LaneId, usize)>,
}

/// How many of `present` leave, each with the chance `1 - exp(-hazard)`. It finds the first who does,
/// and the others only then. As a rule there is none, which takes no logarithm to see.
#[inline(always)]
fn leaving(stream: &mut Stream, present: f64, hazard: f64) -> u64 {
    let share = stream.uniform();
    if share > hazard * present {
        return 0;
    }
    let stayed = (-libm::log1p(-share) / hazard).floor();
    match stayed < present {
        true => 1 + binomial(stream, whole(present - stayed - 1.0), -libm::expm1(-hazard)),
        false => 0,
    }
}

/// Draws the moves from the state, which it does not change.
#[derive(Clone, Copy)]
struct Departures<'a> {
    setting: EventProcessor<'a>,
    graph: &'a Graph,
    lanes: &'a Lanes,
    values: &'a [f64],
    control: &'a RunControl<'a>,
}

impl Departures<'_> {
    #[inline(always)]
    fn is_banned(&self, place: Place) -> bool {
        self.setting.has_bans && {
            let (tile, lane) = place.of(self.lanes);
            self.setting.is_banned(tile, lane, EventKind::ExtTrans)
        }
    }

    /// The moves out of a tile's nodes.
    fn out_of(&self, tile: &Tile, workspace: &mut Workspace) -> Result<Vec<Move>> {
        let (plan, adjacency) = (self.setting.plan, Adjacency::new(Some(self.graph), None));
        let effort: usize = plan.migrations.iter().map(|rate| rate.cost() + 8).sum();
        let (mut open, mut moves) = (OpenEdges::default(), Vec::new());
        for segment in tile.segments() {
            for (replicate, lanes) in segment.replicates() {
                let locate = self.lanes.locator(replicate);
                for (lane, id) in lanes.zip(segment.nodes.start as u32..) {
                    let neighbor = Place::new((tile.index, lane));
                    let is_held = |(compartment, _): &(usize, _)| {
                        tile.value(Column::count(*compartment), lane) > 0.0
                    };
                    if !plan.migrants.iter().any(is_held) || self.is_banned(neighbor) {
                        continue;
                    }
                    let (far, own) = adjacency.readers(id);
                    if far.len() > EDGES_AT_ONCE {
                        check_room(
                            far.len(),
                            plan.migration_bytes(),
                            "the edges of a migration",
                        )?;
                    }
                    let all = far.iter().zip(own).map(|(&node, &edge)| EdgeLane {
                        edge,
                        node: Place::new(locate(node)),
                        neighbor,
                    });
                    let (OpenEdges { edges, origins }, number) =
                        (&mut open, tile.number_of(replicate));
                    match self.setting.has_bans {
                        true => edges.extend(all.filter(|edge| !self.is_banned(edge.node))),
                        false => edges.extend(all),
                    }
                    if origins.last().map_or(0, |origin| origin.1) < edges.len() {
                        origins.push((
                            LaneId {
                                replicate: number,
                                node: id,
                            },
                            edges.len(),
                        ));
                    }
                    if edges.len() >= EDGES_AT_ONCE {
                        if workspace.aborted(effort * edges.len(), self.control) {
                            return Ok(moves);
                        }
                        self.along(&mut open, &mut moves)?;
                    }
                }
            }
        }
        workspace.count_effort(effort * open.edges.len());
        self.along(&mut open, &mut moves)?;
        Ok(moves)
    }

    /// Adds the moves along some edges, and empties the list of those.
    fn along(
        &self,
        OpenEdges { edges, origins }: &mut OpenEdges,
        moves: &mut Vec<Move>,
    ) -> Result<()> {
        let EventProcessor {
            model, plan, step, ..
        } = self.setting;
        let rates = plan
            .migrations
            .iter()
            .map(|rate| rate.evaluate(edges, self.graph, self.lanes, self.values));
        let (rates, dt) = (Vec::from_iter(rates), model.grid().dt);
        let (mut first, mut weights, mut drawn) = (0, Vec::new(), Vec::new());
        for (LaneId { replicate, node }, end) in origins.drain(..) {
            let (own, range) = (&edges[first..end], first..end);
            let (tile, lane) = own[0].neighbor.of(self.lanes);
            let key = [replicate, node.into(), step as u64];
            let mut stream = Stream::new(plan.settings.seed, Purpose::Migration, &key);
            // The last ways that were weighed, and the hazard of taking any.
            let mut weighed: (&[(usize, usize)], f64) = (&[], 0.0);
            for (source, ways) in &plan.migrants {
                let present = tile.value(Column::count(*source), lane);
                if present == 0.0 {
                    continue;
                } else if !ways
                    .iter()
                    .map(|way| way.0)
                    .eq(weighed.0.iter().map(|way| way.0))
                {
                    weights.clear();
                    for &(migration, _) in ways {
                        weights.extend_from_slice(&rates[migration][range.clone()]);
                    }
                    let (sum, are_good) = (weights.iter())
                        .fold((0.0, true), |(sum, good), rate| {
                            (sum + rate, good & (*rate >= 0.0))
                        });
                    if !(are_good && is_valid(sum))
                        && let Some(way) = weights.iter().position(|&rate| !is_valid(rate))
                    {
                        self.report(ways[way / own.len()].0, own[way % own.len()], weights[way]);
                        break;
                    }
                    weighed = (ways, dt * sum);
                }
                let leaving = leaving(&mut stream, present, weighed.1);
                if leaving == 0 {
                    continue;
                }
                drawn.resize(weights.len(), 0);
                multinomial(&mut stream, leaving, &weights, &mut drawn);
                reserve(
                    moves,
                    drawn.len().min(leaving as usize),
                    "the list of those who migrate",
                )?;
                for (&(migration, target), counts) in ways.iter().zip(drawn.chunks(own.len())) {
                    let taken = own.iter().zip(counts).filter(|(_, n)| **n > 0);
                    moves.extend(taken.map(|(&along, &n)| Move {
                        along,
                        migration: migration as u32,
                        source: *source as u16,
                        target: target as u16,
                        n: n as u32,
                    }));
                }
            }
            first = end;
        }
        edges.clear();
        Ok(())
    }

    #[cold]
    fn report(&self, migration: usize, along: EdgeLane, rate: f64) {
        let EventProcessor {
            model,
            step,
            elapsed,
            ..
        } = self.setting;
        let ((tile, lane), name) = (
            along.neighbor.of(self.lanes),
            &model.names_of_migrations()[migration],
        );
        self.control.report(tile.rank(lane, elapsed, STAGE), || {
            let cause = format!(
                "the rate of the migration '{name}' on an edge out of this node is {}",
                describe_rate(rate)
            );
            tile.fault(lane, model, step, cause)
        });
    }
}

pub fn apply(view: &mut StepView) -> Result<()> {
    let (model, plan, control) = (view.model, view.plan, view.control);
    let Some(graph) = model
        .graph
        .as_deref()
        .filter(|_| !plan.migrations.is_empty())
    else {
        return Ok(());
    };
    let mut evaluator = view.evaluator();
    for rate in plan
        .migrations
        .iter()
        .filter(|rate| !rate.in_nodes.is_idle())
    {
        evaluator.run(&rate.in_nodes, |_, _| ());
    }
    let (values, setting) = (
        view.position.step_context(model, control).values,
        view.processor(),
    );
    let (lanes, threads) = view.state.lanes_and_threads();
    let departures = Departures {
        setting,
        graph,
        lanes,
        values,
        control,
    };
    let mut parts = Vec::from_iter(lanes.tiles.iter().map(|tile| (tile, Ok(Vec::new()))));
    threads.for_each(&mut parts, control, |(tile, moves), workspace| {
        *moves = departures.out_of(tile, workspace)
    });
    let parts = parts
        .into_iter()
        .map(|(_, moves)| moves)
        .collect::<Result<Vec<_>>>()?;
    for moved in parts.iter().flatten() {
        let (tile, lane) = moved.along.neighbor.of_mut(lanes);
        tile.column_mut(Column::count(moved.source.into()))[lane] -= f64::from(moved.n);
        tile.touch(lane);
    }
    if setting.traces() {
        parts
            .iter()
            .try_for_each(|moves| trace(setting, lanes, moves))?;
    }
    parts
        .iter()
        .flatten()
        .try_for_each(|moved| arrive(view, moved))?;
    control.check(setting.elapsed, STAGE)
}

/// All who take one edge in one migration are one transfer.
fn trace(setting: EventProcessor, lanes: &mut Lanes, moves: &[Move]) -> Result<()> {
    check_room(
        moves.len(),
        size_of::<&Move>(),
        "the list of those who migrate",
    )?;
    let (mut moves, way) = (Vec::from_iter(moves), |moved: &Move| {
        (moved.along.neighbor, moved.along.edge, moved.migration)
    });
    moves.sort_unstable_by_key(|moved| way(moved));
    moves.dedup_by_key(|moved| way(moved));
    for Move { along, .. } in moves {
        let [from, to] = [along.neighbor, along.node]
            .map(|place| place.of(lanes))
            .map(|(tile, lane)| tile.lane_id(lane));
        setting.trace(
            &mut lanes.of_replicate(lanes.index_of(from.replicate)),
            [from.node, to.node],
        );
    }
    Ok(())
}

fn arrive(view: &mut StepView, moved: &Move) -> Result<()> {
    let (model, clock, along) = (view.model, view.position.clock(), moved.along);
    let counter = model.first_migration() + moved.migration as usize;
    let lanes = view.state.lanes_mut();
    let (tile, lane) = along.neighbor.of(lanes);
    let origin = view.log.is_on().then(|| tile.lane_id(lane).node);
    let (tile, lane) = along.node.of_mut(lanes);
    let count = &mut tile.column_mut(Column::count(moved.target.into()))[lane];
    if *count + f64::from(moved.n) > MAX_COUNT {
        let (name, compartment) = (
            &model.equations.definition.counters[counter],
            &model.compartments()[usize::from(moved.target)],
        );
        let cause =
            format!("the migration '{name}' takes '{compartment}' past the limit of 2^31 - 1");
        // After all bad rates.
        let position = 1 << 32 | i64::from(tile.lane_id(lane).node);
        let rank = FaultRank {
            position,
            ..tile.rank(lane, clock.elapsed, STAGE)
        };
        view.control
            .report(rank, || tile.fault(lane, model, clock.step, cause));
        return Ok(());
    }
    *count += f64::from(moved.n);
    tile.touch(lane);
    if let Some(tally) = view.plan.binding.tallies[counter] {
        tile.column_mut(tally)[lane] += f64::from(moved.n);
    }
    if let (Some(log), Some(node)) = (view.log.sink(), origin) {
        reserve(log, 1, "the log")?;
        log.push(LogEntry {
            node,
            source: Some(moved.source),
            target: Some(moved.target),
            n: moved.n.into(),
            ..LogEntry::at(clock.elapsed, tile.lane_id(lane), LogOrigin::Migration)
        });
    }
    Ok(())
}
