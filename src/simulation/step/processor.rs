//! Applying events to lanes: the table's, and single ones from rules and the queue.

use std::sync::Mutex;

use super::{side_by_side, single_events};
use crate::error::Fault;
use crate::events::{Action, Amount, Event, EventBatch, EventKind, EventSample, Measure, Overflow};
use crate::model::{EventSpec, Model};
use crate::runtime::{FaultRank, FaultStage, RunControl};
use crate::simulation::plan::Plan;
use crate::simulation::record::{LogEntry, LogOrigin, Output, Shortfall};
use crate::state::{LaneId, ReplicateLanes, Segment, Tile, Transfer, Workspace};

/// What an event costs, in instructions, where it draws many with unequal weights.
pub const EVENT_EFFORT: usize = 256;
/// The same for an event that takes the short cut.
pub const SINGLE_EFFORT: usize = 32;
/// The most events that a short cut takes before it looks for Ctrl-C.
pub const AT_ONCE: usize = 1 << 14;

/// An event, wherever it came from.
#[derive(Clone, Copy)]
pub struct Request<'a> {
    pub action: &'a Action,
    pub amount: Amount,
    pub row: Option<u32>,
}

/// The place of an event's entries in the log, whichever tile made them.
#[derive(Clone, Copy, PartialEq, Eq, PartialOrd, Ord)]
pub struct LogOrder {
    kind: EventKind,
    select: i32,
    row: u32,
}

/// The entries of all tiles, as their threads hand them in.
pub type UnsortedLog = Mutex<Vec<(LogOrder, LogEntry)>>;

/// Where the entries of one event go, and what they say made them.
pub struct EventLog<'a> {
    pub entries: &'a mut Vec<LogEntry>,
    pub origin: LogOrigin,
}

/// Applies events at one instant.
#[derive(Clone, Copy)]
pub struct EventProcessor<'a> {
    pub model: &'a Model,
    pub plan: &'a Plan,
    pub output: &'a Output,
    pub step: i64,
    pub elapsed: f64,
    pub has_bans: bool,
}

/// The fault is boxed, so that success is cheap to return.
pub type EventResult = Result<(), Box<Fault>>;

impl EventProcessor<'_> {
    #[cold]
    pub fn fault(&self, tile: &Tile, lane: usize, request: Request, cause: String) -> Box<Fault> {
        Box::new(Fault {
            row: request.row,
            ..tile.fault(lane, self.model, self.step, cause)
        })
    }

    #[cold]
    fn fall_short(
        &self,
        tile: &Tile,
        lane: usize,
        request: Request,
        available: u64,
    ) -> EventResult {
        let Request {
            action,
            amount,
            row,
        } = request;
        let (kind, requested) = (action.kind, amount.n());
        if self.plan.settings.clip {
            let (LaneId { replicate, node }, step) = (tile.lane_id(lane), self.step);
            self.output.add_shortfall(Shortfall {
                replicate,
                step,
                kind,
                row,
                node,
                requested,
                available,
            });
            return Ok(());
        }
        let (kind, selected) = (kind.name(), self.model.events.matrices.describe(action));
        // Whether a rule has set one is known only of all the replicates that run together.
        let bans = if self.has_bans || self.model.has_banning_rules() {
            "a ban may have kept them away; "
        } else {
            ""
        };
        let cause = format!(
            "an {kind} event asks for {requested} from {selected}, but the node has {available}; \
             {bans}on_shortfall=\"clip\" takes those there are"
        );
        Err(self.fault(tile, lane, request, cause))
    }

    /// The amount of a request in a lane, with the value of the parameter that it may name.
    #[inline(always)]
    pub fn amount(&self, tile: &Tile, lane: usize, request: Request) -> Result<Amount, Box<Fault>> {
        match request.amount.name() {
            None => Ok(request.amount),
            Some(name) => self.named_amount(tile, lane, request, name),
        }
    }

    #[inline(never)]
    fn named_amount(
        &self,
        tile: &Tile,
        lane: usize,
        request: Request,
        (index, measure): (usize, Measure),
    ) -> Result<Amount, Box<Fault>> {
        let index = request.row.map_or(index, |_| self.plan.amounts[index].0);
        let value = match self.plan.binding.parameters[index] {
            Some(column) => tile.column(column)[lane],
            None => self.model.parameters[index].global_value(self.step, self.model.grid()),
        };
        measure.amount(value).map_err(|cause| {
            let cause = format!("{} {cause}", self.model.describe_amount(index, measure));
            self.fault(tile, lane, request, cause)
        })
    }

    /// Draws the individuals into `sample`, and takes them out of the lane.
    #[inline(always)]
    pub fn depart(
        &self,
        tile: &mut Tile,
        lane: usize,
        request: Request,
        sample: &mut EventSample,
    ) -> EventResult {
        let request = Request {
            amount: self.amount(tile, lane, request)?,
            ..request
        };
        if let Some(streams) = &self.plan.binding.event_streams {
            streams.select(tile, lane, request.row, request.action, self.elapsed);
        }
        let columns = self.plan.binding.layout.stream;
        let mut stream = tile.stream(columns, lane);
        let short = sample.draw(
            request.action,
            request.amount,
            &tile.counts(lane),
            &mut stream,
        );
        if let Some(available) = short {
            self.fall_short(tile, lane, request, available)?;
        }
        tile.set_stream(columns, lane, stream);
        sample.take(request.action, &mut tile.counts(lane));
        tile.touch(lane);
        Ok(())
    }

    #[inline(always)]
    pub fn arrive(
        &self,
        tile: &mut Tile,
        lane: usize,
        request: Request,
        sample: &EventSample,
    ) -> EventResult {
        tile.touch(lane);
        sample
            .land(request.action, &mut tile.counts(lane))
            .map_err(|Overflow(compartment)| {
                let (kind, name) = (
                    request.action.kind.name(),
                    &self.model.compartments()[compartment],
                );
                let cause = format!("an {kind} event takes '{name}' past the limit of 2^31 - 1");
                self.fault(tile, lane, request, cause)
            })
    }

    /// Whether events about one individual may take the short cut of [`single_events`].
    pub fn takes_short_cut(&self, logs: bool) -> bool {
        self.plan.binding.short_cuts && !logs && self.plan.binding.event_streams.is_none()
    }

    /// As many of `events` as the short cut may take at once, without missing a ban or Ctrl-C.
    #[inline(always)]
    pub fn at_once<'e>(&self, events: &'e [Event]) -> &'e [Event] {
        &events[..events.len().min(if self.has_bans { 1 } else { AT_ONCE })]
    }

    /// What the short cut of [`side_by_side`] needs to know.
    pub fn side_by_side<'s>(&'s self, action: &'s Action) -> side_by_side::Setting<'s> {
        let (binding, bans) = (&self.plan.binding, self.plan.bans);
        side_by_side::Setting {
            action,
            streams: binding
                .event_streams
                .is_none()
                .then_some(binding.layout.stream),
            bans: (self.has_bans).then(|| (bans.get(action.kind as usize), self.step as f64)),
            drivers: self.plan.drivers.as_deref(),
        }
    }

    #[inline(always)]
    pub fn request(&self, event: &Event) -> Request<'_> {
        Request {
            action: self.model.events.action(event),
            amount: event.amount,
            row: Some(event.row),
        }
    }

    pub fn is_banned(&self, tile: &Tile, lane: usize, kind: EventKind) -> bool {
        (self.step as f64) < tile.column(self.plan.bans.get(kind as usize))[lane]
    }

    pub fn entry(&self, replicate: u64, event: &Event, kind: EventKind) -> LogEntry {
        let entry = LogEntry::at(
            self.elapsed,
            LaneId {
                replicate,
                node: event.node,
            },
            LogOrigin::Scheduled(kind),
        );
        LogEntry {
            dest: event.dest,
            ..entry
        }
    }

    /// Applies those of a batch's events that stay within the tile's nodes. `round` counts the
    /// batches that came before it in this step.
    pub fn apply_local(
        &self,
        round: usize,
        batch: &EventBatch,
        tile: &mut Tile,
        log: Option<&UnsortedLog>,
        control: &RunControl,
        workspace: &mut Workspace,
    ) {
        let mut entries = Vec::new();
        for segment in tile.segments() {
            // After a fault, only earlier replicates can have one that ranks before it.
            let mut going_on = segment.abreast;
            for (index, run) in self.model.events.local_runs(batch).enumerate() {
                let first = match segment.nodes.start {
                    0 => 0,
                    start => run.partition_point(|event| (event.node as usize) < start),
                };
                let mut rest = &run[first..];
                while let Some(event) = rest
                    .first()
                    .filter(|e| (e.node as usize) < segment.nodes.end)
                {
                    if workspace.aborted(EVENT_EFFORT, control) {
                        return;
                    }
                    let done = self.short_cut_within(rest, &segment, tile, log.is_some());
                    workspace.count_effort(done * SINGLE_EFFORT);
                    rest = &rest[done.max(1)..];
                    for across in 0..going_on * usize::from(done == 0) {
                        let lane = segment.lane(event.node as usize) + across;
                        let replicate = tile.number_of(segment.replicate + across);
                        let (entries, sample) = (log.map(|_| &mut entries), &mut workspace.sample);
                        if let Err(fault) = self.apply_in_lane(event, tile, lane, entries, sample) {
                            let rank = FaultRank {
                                elapsed: self.elapsed,
                                stage: FaultStage::local_events(round),
                                replicate,
                                position: (index as i64) << 32 | i64::from(event.node),
                            };
                            control.report(rank, || *fault);
                            going_on = across;
                            break;
                        }
                    }
                    if going_on == 0 {
                        return;
                    }
                }
            }
        }
        if let Some(log) = log {
            log.lock()
                .expect("appending does not panic")
                .append(&mut entries);
        }
    }

    /// Applies as many of the first `events` as a short cut takes, and returns their number.
    #[inline(always)]
    fn short_cut_within(
        &self,
        events: &[Event],
        segment: &Segment,
        tile: &mut Tile,
        logs: bool,
    ) -> usize {
        let action = self.model.events.action(&events[0]);
        if segment.abreast > 1 {
            let events = &events[..events.len().min(AT_ONCE)];
            return side_by_side::apply_within(self.side_by_side(action), events, segment, tile);
        }
        let lane = segment.lane(events[0].node as usize);
        if !self.takes_short_cut(logs) || self.has_bans && self.is_banned(tile, lane, action.kind) {
            return 0;
        }
        let streams = self.plan.binding.layout.stream;
        single_events::apply_within(action, self.at_once(events), segment, tile, streams)
    }

    /// The general path for an event of the table that stays within its node.
    #[inline(always)]
    fn apply_in_lane(
        &self,
        event: &Event,
        tile: &mut Tile,
        lane: usize,
        log: Option<&mut Vec<(LogOrder, LogEntry)>>,
        sample: &mut EventSample,
    ) -> EventResult {
        let request = self.request(event);
        let Action { kind, select, .. } = *request.action;
        if self.has_bans && self.is_banned(tile, lane, kind) {
            self.output
                .count_skipped(tile.lane_id(lane).replicate, kind);
            return Ok(());
        }
        self.depart(tile, lane, request, sample)?;
        self.arrive(tile, lane, request, sample)?;
        if let Some(log) = log {
            let (row, entry) = (
                event.row,
                self.entry(tile.lane_id(lane).replicate, event, kind),
            );
            let moved = entry.of_event(request.action, &sample.drawn);
            log.extend(moved.map(|entry| (LogOrder { kind, select, row }, entry)));
        }
        Ok(())
    }

    /// Whether transfers are kept now.
    #[inline(always)]
    pub fn traces(&self) -> bool {
        self.step as f64 >= self.plan.tracing.first_step
    }

    /// Keeps a transfer in which somebody has moved.
    pub fn trace(&self, lanes: &mut ReplicateLanes, ends: [u32; 2]) {
        // A post at the start of a step belongs to that step, and not to the one that has just ended.
        let time = self
            .model
            .grid()
            .in_steps(self.elapsed)
            .max(self.step as f64 + 1e-4);
        if let Err(error) = lanes.transfers().add(
            Transfer { time, ends },
            self.model.nodes(),
            self.plan.tracing.span,
        ) {
            self.output.refuse(error);
        }
    }

    /// Applies an event that is not the table's. If it fails, no count has changed.
    pub fn apply_spec(
        &self,
        (spec, amount): (&EventSpec, Amount),
        mut lanes: ReplicateLanes,
        node: u32,
        log: Option<EventLog>,
        sample: &mut EventSample,
    ) -> EventResult {
        let request = Request {
            action: &spec.action,
            amount,
            row: None,
        };
        let dest = spec.dest_from(node);
        let (tile, lane) = lanes.find(node);
        let place = tile.lane_id(lane);
        self.depart(tile, lane, request, sample)?;
        let (tile, lane) = lanes.find(dest);
        if let Err(fault) = self.arrive(tile, lane, request, sample) {
            let (tile, lane) = lanes.find(node);
            sample.put_back(&spec.action, &mut tile.counts(lane));
            return Err(fault);
        }
        if spec.action.kind == EventKind::ExtTrans
            && self.traces()
            && sample.drawn.iter().any(|&n| n > 0)
        {
            self.trace(&mut lanes, [node, dest]);
        }
        if let Some(EventLog { entries, origin }) = log {
            let entry = LogEntry {
                dest,
                ..LogEntry::at(self.elapsed, place, origin)
            };
            entries.extend(entry.of_event(&spec.action, &sample.drawn));
        }
        Ok(())
    }
}

/// The batches that are applied in `step`. The first step takes all earlier ones too.
pub fn due_in(batches: &[EventBatch], step: i64) -> &[EventBatch] {
    let end = batches.partition_point(|batch| batch.step <= step);
    let earlier = |batch: &EventBatch| step > 0 && batch.step < step;
    &batches[batches[..end]
        .iter()
        .rposition(earlier)
        .map_or(0, |last| last + 1)..end]
}
