//! All that a live simulation has become, as plain data: for branching, and for saving.

use std::collections::BTreeMap;
use std::sync::atomic::Ordering::Relaxed;

use crate::error::{Result, refuse};
use crate::events::MAX_COUNT;
use crate::model::{EdgeList, Model};
use crate::runtime::memory::check_room;
use crate::simulation::engine::Simulation;
use crate::simulation::parts::{Clock, Pending, Position};
use crate::simulation::post::{Handle, Post};
use crate::simulation::record::{OutputValues, Shortfall};
use crate::simulation::settings::Settings;
use crate::solver::Dynamics;
use crate::state::{Column, Transfer};

/// The name of the sums over other nodes that the rates hold through the present substep.
const HELD: &str = "held";

/// All that it takes, besides the model and the settings, to carry a simulation on.
#[derive(Clone, Debug)]
pub struct Snapshot {
    pub clock: Clock,
    /// The state's columns by name, a column after another.
    pub state: BTreeMap<String, Vec<f64>>,
    /// The edges, once they have been changed.
    pub edges: Option<EdgeList>,
    /// Those that are kept for tracing.
    pub transfers: Vec<Transfer>,
    pub posts: Vec<(Handle, Post)>,
    pub next_handle: Handle,
    /// The rows recorded so far.
    pub arrays: [OutputValues; 4],
    pub shortfalls: Vec<Shortfall>,
    pub skipped: Vec<u64>,
}

fn require(holds: bool, what: &str) -> Result<()> {
    if !holds {
        refuse!("the state of the simulation does not fit its model: see its {what}");
    }
    Ok(())
}

/// The timers for the columns `rules` of older files: for each rule, the steps that are complete when it
/// acts or acted (0 for never), and when it has rested.
fn timers_of(old: &[f64], nodes: usize, step: i64) -> Vec<f64> {
    let timers = old.chunks(2 * nodes).flat_map(|both| {
        let (acts, rested) = both.split_at(nodes);
        let due = acts
            .iter()
            .map(move |&at| if at > step as f64 { at } else { f64::INFINITY });
        let acted = acts.iter().map(move |&at| {
            if (1.0..=step as f64).contains(&at) {
                at - 1.0
            } else {
                f64::NEG_INFINITY
            }
        });
        due.chain(rested.iter().copied()).chain(acted)
    });
    timers.collect()
}

impl Simulation {
    fn named_columns(&self) -> BTreeMap<&'static str, Vec<Column>> {
        let mut named = BTreeMap::from([(HELD, self.plan.held.results.clone())]);
        for (name, columns) in &self.plan.binding.layout.kept {
            named.entry(name).or_default().extend(columns.iter());
        }
        named.retain(|_, columns| !columns.is_empty());
        named
    }

    /// The log's entries and the triggers are no part of it.
    pub fn snapshot(&self) -> Result<Snapshot> {
        self.failure.check()?;
        let state = self.named_columns().into_iter();
        let state = state.map(|(name, columns)| Ok((name.to_owned(), self.copy_of(&columns)?)));
        let posts = self.pending.posts();
        check_room(
            self.pending.posts().count(),
            size_of::<(Handle, Post)>(),
            "a copy of the posts",
        )?;
        let posts = posts.map(|(handle, post)| (handle, post.clone())).collect();
        let edges = self.rewiring.changed().map(EdgeList::copy);
        Ok(Snapshot {
            clock: self.clock(),
            state: state.collect::<Result<_>>()?,
            edges: edges.transpose()?,
            transfers: self
                .state
                .lanes()
                .transfers
                .first()
                .map_or(Ok(Vec::new()), |own| own.after(f64::NEG_INFINITY))?,
            posts,
            next_handle: self.pending.next_handle(),
            arrays: self.values_so_far()?,
            shortfalls: self.output().sorted_shortfalls()?,
            skipped: self.output().skipped_counts(),
        })
    }

    /// Carries on from a snapshot, which may come from a file and is not trusted.
    pub fn restore(
        model: Model,
        settings: Settings,
        replicate: u64,
        from: Snapshot,
    ) -> Result<Self> {
        let mut simulation = Self::unstarted(model, settings, replicate)?;
        simulation.restore_clock(from.clock)?;
        simulation.restore_state(from.state)?;
        if let Some(edges) = from.edges {
            simulation.restore_edges(edges)?;
        }
        let now = (from.clock.step + 1) as f64;
        simulation
            .state
            .add_transfers(&simulation.plan, 0, from.transfers.into_iter(), now)?;
        simulation.restore_posts(from.posts, from.next_handle)?;
        simulation.restore_output(&from.arrays, from.shortfalls, &from.skipped)?;
        simulation
            .state
            .fill_constants(&simulation.model, &simulation.plan);
        simulation.notice_parameters();
        Ok(simulation)
    }

    fn restore_clock(&mut self, clock: Clock) -> Result<()> {
        require(clock.fits(&self.model), "clock")?;
        self.position = Position::new(&self.model, &self.plan, clock);
        Ok(())
    }

    fn restore_state(&mut self, mut state: BTreeMap<String, Vec<f64>>) -> Result<()> {
        let (named, nodes) = (self.named_columns(), self.model.nodes());
        if let Dynamics::Local(solver) = &self.plan.solver {
            solver.upgrade(&mut state, nodes);
        }
        if let Some(old) = state.remove("rules") {
            require(old.len().is_multiple_of(2 * nodes), "rules")?;
            state.insert("timers".into(), timers_of(&old, nodes, self.clock().step));
        }
        require(state.keys().eq(named.keys()), "list of columns")?;
        for ((name, values), columns) in state.iter().zip(named.values()) {
            let whole =
                |value: f64, most: f64| (0.0..=most).contains(&value) && value.fract() == 0.0;
            let valid = |&value: &f64| match name.as_str() {
                "counts" | "patience" => whole(value, MAX_COUNT),
                "tallies" => whole(value, f64::MAX),
                "states" => value.is_finite(),
                "bans" => value >= 0.0,
                "timers" => !value.is_nan(),
                _ => true,
            };
            require(
                values.len() == nodes * columns.len() && values.iter().all(valid),
                name,
            )?;
            for (&column, values) in columns.iter().zip(values.chunks(nodes)) {
                self.state.lanes_mut().set_values(column, values);
            }
        }
        // A generator whose state is zero gives zeros for ever.
        let streams = self.plan.binding.layout.stream;
        let mut tiles = self.state.lanes().tiles.iter();
        let alive =
            tiles.all(|tile| (0..tile.len).all(|lane| tile.stream(streams, lane).0 != [0, 0]));
        self.state.find_bans(&self.plan);
        require(alive, "stream")
    }

    fn restore_posts(&mut self, posts: Vec<(Handle, Post)>, next_handle: Handle) -> Result<()> {
        const MAX_NUMBER: u64 = i64::MAX as u64;
        require(next_handle < MAX_NUMBER, "posts")?;
        self.pending = Pending::resuming(next_handle);
        for (handle, post) in posts {
            self.check_post(&post.action, post.repeat.map(|repeat| repeat.every))?;
            let repeat_is_valid = post.repeat.is_none_or(|repeat| {
                let next = self
                    .model
                    .grid()
                    .elapsed_at(repeat.time(repeat.done.min(MAX_NUMBER) + 1));
                repeat.done < MAX_NUMBER && next + self.model.grid().dt >= post.elapsed
            });
            let is_new = self.pending.can_restore(handle);
            require(
                is_new && post.elapsed >= self.clock().elapsed && repeat_is_valid,
                "posts",
            )?;
            self.pending.restore(handle, post)?;
        }
        Ok(())
    }

    fn restore_output(
        &self,
        arrays: &[OutputValues; 4],
        shortfalls: Vec<Shortfall>,
        skipped: &[u64],
    ) -> Result<()> {
        let output = self.output();
        let places = self.rows_recorded() * output.shape[2];
        for (array, values) in output.arrays.iter().zip(arrays) {
            require(
                values.cells() == places * array.names.len() && array.restore(values),
                "rows",
            )?;
        }
        for shortfall in shortfalls {
            let fits = (shortfall.node as usize) < self.model.nodes()
                && (0..=self.clock().step).contains(&shortfall.step);
            require(fits, "shortfalls")?;
            output.add_shortfall(shortfall);
        }
        output.check_complete()?;
        require(skipped.len() == output.skipped.len(), "skipped events")?;
        for (cell, &count) in output.skipped.iter().zip(skipped) {
            cell.store(count, Relaxed);
        }
        Ok(())
    }
}
