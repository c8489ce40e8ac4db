//! The lanes of a simulation, with all that is derived from them or sized by them.

use std::ops::Range;
use std::sync::Arc;

use super::schedule_cursor::ScheduleCursor;
use super::since;
use super::susceptibles::Susceptibles;
use crate::error::{Result, refuse};
use crate::events::EventKind;
use crate::model::{Adjacency, Model, Parameter};
use crate::random::{Purpose, Stream, StreamFamily};
use crate::runtime::simd::PACK;
use crate::simulation::plan::{Plan, Tiling};
use crate::simulation::sums::{Evaluator, FormulaContext, Published};
use crate::simulation::variation::{Quantity, Variation};
use crate::solver::{Halt, Network, NetworkCaches, Span};
use crate::state::{Column, LaneOrder, Lanes, Readers, Segment, Threads, Tile, Timers, Transfer};

/// The lanes and the threads that work on them.
///
/// The network solver's caches always belong to the lanes' layout, and no ban stands in a column
/// unless [`Self::has_bans`]. Whoever changes a count or a state through the lanes themselves
/// touches the lane, which is how solvers and formulas learn of it.
pub struct LaneState {
    lanes: Lanes,
    published: [Published; 2],
    caches: NetworkCaches,
    /// For each of the plan's schedules by node. Without them, their columns are filled anew.
    cursors: Vec<ScheduleCursor>,
    /// The time for which the columns of `since` are right, if any.
    since_at: Option<f64>,
    /// For each kernel, those of each replicate. Without them, all lanes are marked as changed.
    susceptibles: Vec<Vec<Susceptibles>>,
    threads: Threads,
    has_bans: bool,
}

/// Fills two columns with each lane's stream for a purpose.
fn fill_streams(tile: &mut Tile, columns: [Column; 2], seed: u64, purpose: Purpose) {
    let (numbers, segments) = (tile.replicates(), tile.segments());
    let [low, high] = columns.map(tile.cells());
    for segment in segments {
        for (replicate, lanes) in segment.replicates() {
            let family = StreamFamily::new(seed, purpose, &[numbers[replicate]]);
            for (lane, node) in lanes.zip(segment.nodes.clone()) {
                let Stream([first, second]) = family.member(node as u64);
                low[lane].set(f64::from_bits(first));
                high[lane].set(f64::from_bits(second));
            }
        }
    }
}

/// Gives a tile's lanes the bits from which their draws derive under `seed`.
fn salt_tile(plan: &Plan, tile: &mut Tile, seed: u64) {
    if let Some(salts) = plan.binding.salts {
        fill_streams(tile, salts, seed, Purpose::Draws);
    }
}

/// Gives a tile's lanes the streams that they have at the start of a run with `seed`. The `readers`
/// look at all of them again.
pub fn reseed_tile(plan: &Plan, tile: &mut Tile, seed: u64, readers: Readers) {
    let streams = plan.binding.layout.stream;
    fill_streams(tile, [streams.get(0), streams.get(1)], seed, Purpose::Lane);
    salt_tile(plan, tile, seed);
    tile.changes.mark_all(readers);
    plan.solver.restart(tile, seed);
}

fn allocate(model: &Model, plan: &Plan, replicates: Arc<[u64]>, tiling: Tiling) -> Lanes {
    let count = replicates.len();
    let order = LaneOrder {
        nodes: model.nodes(),
        side_by_side: usize::from(tiling.side_by_side) * (count - count % PACK),
    };
    Lanes::new(order, replicates, plan.binding.layout.len, tiling.tile_size)
}

/// Gives some lanes of a lone replicate all that they start with, but for their streams.
fn refill(
    tile: &mut Tile,
    lanes: Range<usize>,
    model: &Model,
    plan: &Plan,
    variations: &[Variation],
) {
    let (layout, first, replicate) = (
        &plan.binding.layout,
        tile.first + lanes.start,
        tile.number_of(0),
    );
    let mut fill = |column, value: &dyn Fn(usize) -> f64| {
        (tile.column_mut(column)[lanes.clone()]
            .iter_mut()
            .zip(first..))
        .for_each(|(cell, node)| *cell = value(node));
    };
    for (name, columns) in &layout.kept {
        for (index, column) in columns.iter().enumerate() {
            match *name {
                "counts" => fill(column, &|node| model.u0[node * columns.len + index].into()),
                "states" => fill(column, &|node| model.v0[node * columns.len + index]),
                "timers" => fill(column, &|_| Timers::START[index % Timers::COUNT]),
                _ => fill(column, &|_| 0.0),
            }
        }
    }
    for variation in variations {
        let cells = &mut tile.column_mut(plan.column_of(variation.of))[lanes.clone()];
        variation.copy(replicate, first, cells, 1);
        variation.of.to_steps(cells, model.grid());
    }
}

impl LaneState {
    /// Lanes whose columns are all zero.
    pub fn new(model: &Model, plan: &Plan, replicates: Range<u64>, tiling: Tiling) -> Self {
        Self {
            lanes: allocate(model, plan, replicates.collect(), tiling),
            published: Default::default(),
            caches: NetworkCaches::default(),
            cursors: Vec::new(),
            since_at: None,
            susceptibles: Vec::new(),
            threads: Threads::new(tiling.threads),
            has_bans: false,
        }
    }

    pub fn lanes(&self) -> &Lanes {
        &self.lanes
    }

    pub fn lanes_mut(&mut self) -> &mut Lanes {
        &mut self.lanes
    }

    pub fn threads(&mut self) -> &mut Threads {
        &mut self.threads
    }

    pub fn lanes_and_threads(&mut self) -> (&mut Lanes, &mut Threads) {
        (&mut self.lanes, &mut self.threads)
    }

    pub fn network_caches(&mut self) -> &mut NetworkCaches {
        &mut self.caches
    }

    /// The lanes and the threads, with each replicate's susceptibles under a kernel.
    pub fn under_kernel(
        &mut self,
        kernel: usize,
    ) -> (&mut Lanes, &mut Threads, &mut [Susceptibles]) {
        self.susceptibles
            .resize_with(self.susceptibles.len().max(kernel + 1), Vec::new);
        self.susceptibles[kernel].resize_with(self.lanes.replicate_count(), Susceptibles::default);
        (
            &mut self.lanes,
            &mut self.threads,
            &mut self.susceptibles[kernel],
        )
    }

    /// Notes that the steps in which rules last acted have changed, in lanes that have been touched.
    pub fn forget_since(&mut self) {
        self.since_at = None;
    }

    /// Lends the lanes to formulas.
    pub fn evaluator<'a>(&'a mut self, context: FormulaContext<'a>) -> Evaluator<'a> {
        Evaluator {
            lanes: &mut self.lanes,
            threads: &mut self.threads,
            published: &mut self.published,
            context,
        }
    }

    /// Gives the columns of the nodes' own schedules, and of `since`, the values that they have at a time.
    pub fn follow_time(&mut self, model: &Model, plan: &Plan, time: impl Fn() -> f64) {
        let schedules = &plan.binding.node_schedules;
        if !plan.binding.short_cuts {
            self.cursors.clear();
            self.forget_since();
        }
        if !plan.binding.since.is_empty() && self.since_at.replace(time()) != self.since_at {
            since::follow(
                &mut self.lanes,
                plan,
                model.grid(),
                time(),
                &mut self.threads.workspace.packs,
            );
        }
        self.cursors
            .resize_with(schedules.len(), ScheduleCursor::default);
        for (cursor, &(index, column)) in self.cursors.iter_mut().zip(schedules) {
            if let Parameter::ScheduledByNode(schedule) = &model.parameters[index] {
                let moment = schedule.moment(time(), model.grid());
                cursor.seek(schedule, &moment, &mut self.lanes, column);
            }
        }
    }

    /// Runs the network solver over a span, and returns why it ended early, if it did.
    pub fn advance_network(
        &mut self,
        network: &Network,
        adjacency: Adjacency,
        span: &Span,
    ) -> Option<Halt> {
        let Self {
            lanes,
            caches,
            threads,
            ..
        } = self;
        caches.advance(network, lanes, adjacency, span, threads);
        caches.take_halt()
    }

    /// Has the solver work out all rates and sums again.
    pub fn forget_rates(&mut self) {
        self.lanes.mark_all(Readers::ALL);
        self.caches.clear();
        self.susceptibles.clear();
    }

    /// Whether a ban has ever been given, so that events must look them up.
    pub fn has_bans(&self) -> bool {
        self.has_bans
    }

    /// Bans the scheduled events of one type in some nodes, up to the step `first_free`.
    pub fn ban(
        &mut self,
        plan: &Plan,
        kind: EventKind,
        replicate: usize,
        nodes: impl IntoIterator<Item = u32>,
        first_free: f64,
    ) {
        for node in nodes {
            let (tile, lane) = self.lanes.find(replicate, node);
            let until = &mut tile.column_mut(plan.bans.get(kind as usize))[lane];
            *until = until.max(first_free);
        }
        self.has_bans = true;
    }

    /// Looks for bans in columns that have been restored.
    pub fn find_bans(&mut self, plan: &Plan) {
        self.has_bans =
            (plan.bans.iter()).any(|bans| self.lanes.values(bans).any(|until| until > 0.0));
    }

    /// Fills in the counts, the continuous states and the timers with which a run starts.
    pub fn fill_start(&mut self, model: &Model, plan: &Plan) {
        let (counts, states) = (plan.binding.layout.counts, plan.binding.layout.states);
        for tile in &mut self.lanes.tiles {
            for (index, column) in counts.iter().enumerate() {
                tile.fill(column, |_, node| model.u0[node * counts.len + index].into());
            }
            for (index, column) in states.iter().enumerate() {
                tile.fill(column, |_, node| model.v0[node * states.len + index]);
            }
            for (column, &start) in plan.binding.timers.iter().zip(Timers::START.iter().cycle()) {
                tile.column_mut(column).fill(start);
            }
        }
    }

    /// Fills the columns that follow from the model and the seed alone.
    pub fn fill_constants(&mut self, model: &Model, plan: &Plan) {
        for tile in &mut self.lanes.tiles {
            salt_tile(plan, tile, plan.settings.seed);
        }
        self.fill_from_model(model, plan);
    }

    /// Those that follow from the model alone.
    pub fn fill_from_model(&mut self, model: &Model, plan: &Plan) {
        self.fill_parameters(model, plan, 0..model.parameters.len());
        for &(index, column) in &plan.binding.attributes {
            let attribute = plan.binding.terms.attribute(index);
            for tile in &mut self.lanes.tiles {
                tile.fill(column, |_, node| model.attribute(attribute, node));
            }
        }
    }

    /// Copies those of `parameters` that have a value for each node into their columns.
    pub fn fill_parameters(
        &mut self,
        model: &Model,
        plan: &Plan,
        parameters: impl Iterator<Item = usize>,
    ) {
        self.cursors.clear();
        for index in parameters {
            if let (Parameter::PerNode(values), Some(column)) =
                (&model.parameters[index], plan.binding.parameters[index])
            {
                for tile in &mut self.lanes.tiles {
                    tile.fill(column, |_, node| values[node]);
                }
            }
        }
    }

    /// Fills in what differs between the replicates.
    pub fn fill_variations(
        &mut self,
        model: &Model,
        plan: &Plan,
        variations: &[Variation],
    ) -> Result<()> {
        let (grid, replicates) = (model.grid(), Arc::clone(&self.lanes.replicates));
        for tile in &mut self.lanes.tiles {
            for variation in variations {
                let segments = tile.segments();
                let cells = tile.column_mut(plan.column_of(variation.of));
                for Segment {
                    replicate,
                    abreast,
                    nodes,
                    lanes,
                } in segments
                {
                    for across in 0..abreast {
                        let cells = &mut cells[lanes.start + across..lanes.end];
                        variation.copy(replicates[replicate + across], nodes.start, cells, abreast);
                    }
                }
                variation.of.check(model, cells)?;
                variation.of.to_steps(cells, grid);
            }
        }
        self.has_bans |= variations
            .iter()
            .any(|own| matches!(own.of, Quantity::Ban(_)));
        Ok(())
    }

    /// What a run can go on from in one replicate, a quantity after another, once `steps` are complete.
    pub fn carried<'a>(
        &'a self,
        model: &Model,
        plan: &'a Plan,
        replicate: usize,
        steps: i64,
    ) -> impl Iterator<Item = f64> + use<'a> {
        let (dt, nodes, locate) = (
            model.grid().dt,
            0..model.nodes() as u32,
            self.lanes.locator(replicate),
        );
        Quantity::of_state(model, plan.bans.len > 0).flat_map(move |quantity| {
            let column = plan.column_of(quantity);
            let least = if let Quantity::Ban(_) = quantity {
                0.0
            } else {
                f64::NEG_INFINITY
            };
            nodes.clone().map(locate).map(move |(tile, lane)| {
                let value = self.lanes.tiles[tile].column(column)[lane];
                match quantity.is_time() {
                    true => (value - steps as f64).max(least) * dt,
                    false => value,
                }
            })
        })
    }

    /// A replicate's transfers that are still kept once `steps` are complete, with their times from then.
    pub fn carried_transfers(
        &self,
        model: &Model,
        plan: &Plan,
        replicate: usize,
        steps: i64,
    ) -> Result<Vec<Transfer>> {
        let own = self.lanes.transfers.get(replicate);
        let mut transfers = own.map_or(Ok(Vec::new()), |own| {
            own.after(steps as f64 - plan.tracing.span)
        })?;
        transfers
            .iter_mut()
            .for_each(|transfer| transfer.time = (transfer.time - steps as f64) * model.grid().dt);
        Ok(transfers)
    }

    /// Gives a replicate the transfers of its past, which are not trusted. `now` is in steps.
    pub fn add_transfers(
        &mut self,
        plan: &Plan,
        replicate: usize,
        transfers: impl Iterator<Item = Transfer>,
        now: f64,
    ) -> Result<()> {
        let (nodes, mut last) = (self.lanes.order.nodes, f64::MIN);
        for transfer in transfers {
            if !(last..=now).contains(&transfer.time)
                || transfer.ends.iter().any(|&end| end as usize >= nodes)
            {
                refuse!("the earlier transfers are out of order, or do not fit the model's nodes");
            }
            last = transfer.time;
            self.lanes.of_replicate(replicate).transfers().add(
                transfer,
                nodes,
                plan.tracing.span,
            )?;
        }
        Ok(())
    }

    /// Gives every lane the stream that it has at the start of a run with `seed`.
    pub fn reseed(&mut self, plan: &Plan, seed: u64) {
        for tile in &mut self.lanes.tiles {
            reseed_tile(plan, tile, seed, Readers::ALL);
        }
    }

    /// Turns a lone replicate that has run into another at its start, with the same `variations`.
    /// Only the packs that have changed are filled anew, so what was derived of the others stands.
    pub fn recycle(
        &mut self,
        model: &Model,
        plan: &Plan,
        replicate: u64,
        variations: &[Variation],
    ) {
        let Self { lanes, threads, .. } = self;
        lanes.renumber(replicate);
        lanes.for_each_change(plan.used, &mut threads.workspace.packs, |tile, packs| {
            for own in packs.chunk_by(|a, b| a + 1 == *b) {
                let own = own[0] as usize * PACK..tile.lanes_of(own[own.len() - 1] as usize).end;
                refill(tile, own, model, plan, variations);
            }
            let readers = Readers::ALL.without(plan.used.unwrap_or_default());
            packs
                .iter()
                .for_each(|&pack| tile.changes.mark(pack as usize, readers));
        });
        let stale =
            Readers::RATES.only_if(!plan.timed_rates.is_empty() || !plan.solver.rests_unseeded());
        lanes
            .tiles
            .iter_mut()
            .for_each(|tile| reseed_tile(plan, tile, plan.settings.seed, stale));
        self.has_bans = variations
            .iter()
            .any(|own| matches!(own.of, Quantity::Ban(_)));
        self.forget_since();
    }

    /// Notes that all lanes are as they start, for [`Self::recycle`].
    pub fn note_unused(&mut self, plan: &Plan) {
        if plan.used.is_some() {
            self.lanes
                .for_each_change(plan.used, &mut self.threads.workspace.packs, |_, _| ());
        }
    }

    /// Takes the layout of another plan, with all columns zero, and returns the old lanes.
    pub fn lay_out(&mut self, model: &Model, plan: &Plan, tiling: Tiling) -> Lanes {
        let lanes = allocate(model, plan, self.lanes.replicates.clone(), tiling);
        self.use_lanes(lanes)
    }

    /// Goes on with other lanes, and returns the old ones.
    pub fn use_lanes(&mut self, lanes: Lanes) -> Lanes {
        self.caches = NetworkCaches::default();
        self.cursors.clear();
        self.susceptibles.clear();
        self.forget_since();
        std::mem::replace(&mut self.lanes, lanes)
    }

    /// Copies the state out of `old` lanes, which `old_plan` has laid out.
    pub fn copy_state(&mut self, plan: &Plan, old_plan: &Plan, old: &Lanes) {
        for (from, to) in old_plan
            .state_columns(plan)
            .zip(plan.state_columns(old_plan))
        {
            self.lanes
                .set_values(to, &old.values(from).collect::<Vec<_>>());
        }
    }

    /// Gives a lone replicate another number, and keeps its state.
    pub fn renumber(&mut self, replicate: u64, model: &Model, plan: &Plan, tiling: Tiling) {
        let lanes = allocate(model, plan, Arc::new([replicate]), tiling);
        let old = self.use_lanes(lanes);
        self.copy_state(plan, plan, &old);
        self.lanes.transfers = old.transfers;
        self.fill_constants(model, plan);
    }
}
