//! Writing the rows of the result.

use std::sync::Arc;

use super::output::Output;
use super::plan::{RecordPlan, Series};
use crate::simulation::sums::{Evaluator, RunningSums, sum_groups};
use crate::state::{Lanes, Tile};

/// Evenly spaced lanes that go to neighbouring places in a row.
struct Run {
    lane: usize,
    step: u32,
    len: u32,
    /// That of the first lane, in the first row.
    place: usize,
}

impl Run {
    /// The lane and the place that would continue it.
    fn next(&self) -> (usize, usize) {
        (
            self.lane + (self.len * self.step) as usize,
            self.place + self.len as usize,
        )
    }
}

/// Writes one simulation's rows into an output that it may share with others.
pub struct RowWriter {
    output: Arc<Output>,
    /// For each tile, the lanes that are kept.
    places: Vec<Vec<Run>>,
}

impl RowWriter {
    pub fn new(output: Arc<Output>, recording: &RecordPlan, lanes: &Lanes) -> Self {
        let width = output.shape[2];
        let places_in = |tile: &Tile| {
            let mut places: Vec<Run> = Vec::new();
            for segment in tile.segments().filter(|_| !recording.summed) {
                let place_of = |node: usize| {
                    recording
                        .place_of
                        .as_ref()
                        .map_or(node, |p| p[node] as usize)
                };
                for (replicate, lanes) in segment.replicates() {
                    let origin = output.place(tile.number_of(replicate), 0);
                    let kept = lanes.zip(segment.nodes.clone().map(place_of));
                    for (lane, place) in kept.filter(|(_, place)| *place < width) {
                        let place = origin + place;
                        match places.last_mut() {
                            Some(run) if run.next() == (lane, place) => run.len += 1,
                            _ => places.push(Run {
                                lane,
                                step: segment.abreast as u32,
                                len: 1,
                                place,
                            }),
                        }
                    }
                }
            }
            places
        };
        Self {
            places: lanes.tiles.iter().map(places_in).collect(),
            output,
        }
    }

    pub fn output(&self) -> &Output {
        &self.output
    }

    pub fn shared_output(&self) -> Arc<Output> {
        Arc::clone(&self.output)
    }

    /// Records the present state as `row`, and starts the tallies again.
    pub fn record(&self, row: usize, plan: &RecordPlan, mut evaluator: Evaluator) {
        let RecordPlan {
            formula,
            series,
            place_of,
            summed,
            ..
        } = plan;
        let width = self.output.shape[2];
        let array = |series: &Series| &self.output.arrays[series.kind as usize];
        if !summed {
            return evaluator.run(formula, |tile, _| self.record_tile(row, plan, tile));
        }
        if !formula.is_idle() {
            evaluator.run(formula, |_, _| ());
        }
        let Evaluator {
            lanes,
            threads,
            context,
            ..
        } = evaluator;
        let running = plan.running.filter(|_| lanes.replicate_count() == 1);
        let (mut series, mut changed) = (series.clone(), Vec::new());
        if let Some(RunningSums { reader, first }) = running {
            changed = lanes.take_changes(reader, &mut threads.workspace.packs);
            let (place, mut slots) = (self.output.place(lanes.replicates[0], row), first..);
            series.retain(|series| {
                let sum = slots
                    .next()
                    .and_then(|slot| lanes.running_sum(slot, series.column, &changed));
                sum.inspect(|(sum, _)| array(series).write(series.index, place, [sum]))
                    .is_none()
            });
        }
        threads.for_each(&mut series, context.control, |series, workspace| {
            sum_groups(
                lanes,
                series.column,
                place_of.as_deref(),
                width,
                &mut workspace.sums,
            );
            for (replicate, sums) in workspace.sums.chunks(width.max(1)).enumerate() {
                let first = self.output.place(lanes.replicates[replicate], row);
                array(series).write(series.index, first, sums);
            }
        });
        match running {
            Some(running) => plan.clear_tallies_in(lanes, &changed, running.reader),
            None => lanes
                .tiles
                .iter_mut()
                .for_each(|tile| plan.clear_tallies(tile)),
        }
    }

    /// [`Self::record`] for one tile, whose recorded values are in their columns and not summed.
    pub fn record_tile(&self, row: usize, plan: &RecordPlan, tile: &mut Tile) {
        let offset = row * plan.width;
        for series in &plan.series {
            let (array, column) = (
                &self.output.arrays[series.kind as usize],
                tile.column(series.column),
            );
            for run in &self.places[tile.index] {
                let (values, len, place) =
                    (&column[run.lane..], run.len as usize, run.place + offset);
                match run.step as usize {
                    1 => array.write(series.index, place, &values[..len]),
                    step => array.write(series.index, place, values.iter().step_by(step).take(len)),
                }
            }
        }
        plan.clear_tallies(tile);
    }
}
