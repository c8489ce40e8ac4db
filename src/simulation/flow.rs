//! Handing a span of time to the solver, on all threads.

use super::Simulation;
use super::coupling::Context;
use super::scheduled::Processor;
use super::step::due_in;
use super::team::Team;
use crate::error::Result;
use crate::model::Links;
use crate::solver::{Cache, Dynamics, Halt, Lanes, Network, Span, Stage, Tile, Watch, Workspace};

/// Shares out whole replicates: all tiles of a lone one, or else a tile at a time.
fn flow_on_graph(
    network: &Network,
    (lanes, caches): (&mut Lanes, &mut Vec<Cache>),
    links: Links,
    span: &Span,
    team: &mut Team,
) {
    let together = match lanes.replicate_count() {
        1 => lanes.tiles.len(),
        _ => 1,
    };
    caches.resize_with(lanes.tiles.len() / together, Cache::default);
    let mut shares: Vec<_> = lanes.tiles.chunks_mut(together).zip(caches).collect();
    team.for_each(&mut shares, span.watch, |(tiles, cache), workspace| {
        network.advance((tiles, cache), links, span, workspace);
    });
}

impl Simulation {
    /// Whether the sums that the rates hold are to be taken before the next firing.
    pub(super) fn holds_anew(&self) -> bool {
        let elapsed = self.clock.elapsed;
        !self.plan.held.is_idle() && self.model.grid().substep_at(elapsed).start == elapsed
    }

    /// Fires transitions up to `to` or a trigger, and then perhaps a step's first local events.
    pub(super) fn flow(
        &mut self,
        to: f64,
        events_of: Option<i64>,
        watch: &Watch,
    ) -> Result<Option<Halt>> {
        let holds_anew = self.holds_anew();
        if !self.plan.binding.short_cuts {
            self.lanes.mark_stale();
            self.caches.clear();
        }
        let (model, plan) = (&self.model, &*self.plan);
        let (lanes, team) = (&mut self.lanes, &mut self.team);
        let span = Span {
            from: self.clock.elapsed,
            to,
            model,
            values: &self.uniforms.of_substep,
            watch,
            log: self.journal.on,
        };
        let context = Context {
            model,
            values: &self.uniforms.of_substep,
            published: &self.published,
            watch,
        };
        let events = events_of.and_then(|step| {
            let moment = due_in(model.events.moments(), step).first()?;
            Some((
                moment,
                Processor {
                    model,
                    plan,
                    output: &self.recorder.output,
                    step,
                    elapsed: to,
                    banning: self.banning,
                },
            ))
        });
        let (grid, recorder) = (model.grid(), &self.recorder);
        let rows_ending_by = |time: f64| {
            model
                .rows
                .partition_point(|&row| grid.elapsed(row + 1) <= time)
        };
        // A row that ends with the span is left to the closing of its step.
        let passed_rows = match plan.records_in_passing {
            true => rows_ending_by(span.from)..rows_ending_by(to.next_down()),
            false => 0..0,
        };
        let advance = |tile: &mut Tile, workspace: &mut Workspace| {
            tile.stale |= holds_anew;
            let Dynamics::Local(solver) = &plan.solver else {
                return;
            };
            let mut rest = span;
            for row in passed_rows.clone() {
                let to = grid.elapsed(model.rows[row] + 1);
                if workspace.aborted(256 + tile.len * plan.binding.layout.len, watch) {
                    return;
                }
                solver.advance(tile, &Span { to, ..rest }, workspace);
                if watch.limit(f64::INFINITY) <= to {
                    return;
                }
                recorder.record_tile(row, plan, tile);
                rest.from = to;
            }
            if workspace.aborted(256 + tile.len, watch) {
                return;
            }
            solver.advance(tile, &rest, workspace);
            if let Some((moment, processor)) = events.filter(|_| watch.limit(to) == to) {
                processor.apply_local((0, moment), tile, None, watch, workspace);
            }
        };
        if holds_anew {
            plan.held.evaluate(lanes, team, &context, advance);
        } else if let Dynamics::Local(_) = plan.solver {
            team.for_each(&mut lanes.tiles, watch, advance);
        }
        if let Dynamics::Network(network) = &plan.solver {
            let links = Links::new(model.graph.as_deref(), self.wiring.as_ref());
            flow_on_graph(network, (lanes, &mut self.caches), links, &span, team);
        }
        watch.check(to.next_down(), Stage::Transitions)?;
        if self.journal.on {
            self.journal.gather(lanes, model)?;
        }
        Ok(self.caches.first_mut().and_then(|cache| cache.halt.take()))
    }
}
