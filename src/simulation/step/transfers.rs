//! Applying the event table's transfers between nodes.

use std::ops::Range;

use super::processor::{
    AT_ONCE, EVENT_EFFORT, EventProcessor, EventResult, Request, SINGLE_EFFORT,
};
use super::{side_by_side, single_events};
use crate::events::{Amount, Event, EventBatch, EventKind, EventSample, ROUNDING};
use crate::model::Transfers;
use crate::random::multinomial;
use crate::runtime::RunControl;
use crate::runtime::simd::PACK;
use crate::simulation::record::LogEntry;
use crate::state::{Lanes, ReplicateLanes, Workspace};

const KIND: EventKind = EventKind::ExtTrans;

/// Those who have left their nodes, and are yet to arrive.
#[derive(Default)]
struct InTransit<'a> {
    /// Each event, with its part of `drawn`.
    events: Vec<(&'a Event, Range<usize>)>,
    /// How many came from each of the event's sources.
    drawn: Vec<u64>,
}

impl<'a> InTransit<'a> {
    fn add(&mut self, event: &'a Event, drawn: impl Iterator<Item = u64>) {
        let first = self.drawn.len();
        self.drawn.extend(drawn);
        self.events.push((event, first..self.drawn.len()));
    }
}

impl<'a> EventProcessor<'a> {
    /// Applies a batch's extTrans events in all replicates, and gives the first one's fault.
    pub fn apply_transfers(
        &self,
        batch: &EventBatch,
        lanes: &mut Lanes,
        mut log: Option<&mut Vec<LogEntry>>,
        control: &RunControl,
        workspace: &mut Workspace,
    ) -> EventResult {
        let events = self.model.events.transfers(batch);
        let is_sequential = matches!(self.model.transfers, Transfers::Sequential);
        let abreast = lanes.order.side_by_side * usize::from(is_sequential && !self.traces());
        for first in (0..abreast).step_by(PACK) {
            self.apply_side_by_side(events, lanes, first, control, workspace)?;
        }
        for replicate in abreast..lanes.replicate_count() {
            let lanes = &mut lanes.of_replicate(replicate);
            self.apply_in_replicate(batch, lanes, log.as_deref_mut(), control, workspace)?;
        }
        Ok(())
    }

    /// [`Self::apply_in_turn`] for the eight replicates from `first` on.
    fn apply_side_by_side(
        &self,
        mut rest: &[Event],
        lanes: &mut Lanes,
        first: usize,
        control: &RunControl,
        workspace: &mut Workspace,
    ) -> EventResult {
        // After a fault, only earlier replicates can have one that ranks before it.
        let (mut going_on, mut outcome) = (PACK, Ok(()));
        while !rest.is_empty() && !workspace.aborted(EVENT_EFFORT, control) {
            let setting = self.side_by_side(self.model.events.action(&rest[0]));
            let events = &rest[..rest.len().min(AT_ONCE)];
            let done = side_by_side::apply_between(setting, events, lanes, first);
            workspace.count_effort(done * SINGLE_EFFORT);
            for across in 0..going_on * usize::from(done == 0) {
                let lanes = &mut lanes.of_replicate(first + across);
                if let Err(fault) = self.apply_in_turn(&rest[..1], lanes, None, control, workspace)
                {
                    (going_on, outcome) = (across, Err(fault));
                    break;
                }
            }
            rest = &rest[done.max(1)..];
        }
        outcome
    }

    fn apply_in_replicate(
        &self,
        batch: &EventBatch,
        lanes: &mut ReplicateLanes,
        mut log: Option<&mut Vec<LogEntry>>,
        control: &RunControl,
        workspace: &mut Workspace,
    ) -> EventResult {
        let table = &self.model.events;
        let (mut rest, draws_together) = match &self.model.transfers {
            Transfers::Sequential => {
                return self.apply_in_turn(table.transfers(batch), lanes, log, control, workspace);
            }
            Transfers::Simultaneous => (table.transfers(batch), false),
            Transfers::Multinomial(shares) => (shares.transfers(table, batch), true),
        };
        let mut in_transit = InTransit::default();
        while !rest.is_empty() {
            let count = if draws_together {
                table.sharing(rest)
            } else {
                1
            };
            if workspace.aborted(count * EVENT_EFFORT, control) {
                return Ok(());
            }
            let (events, sample) = (&rest[..count], &mut workspace.sample);
            match events {
                [event] if self.skips(event, lanes) => {}
                [event] => {
                    let (tile, lane) = lanes.find(event.node);
                    self.depart(tile, lane, self.request(event), sample)?;
                    in_transit.add(event, sample.drawn.iter().copied());
                }
                shares => self.depart_together(shares, lanes, sample, &mut in_transit)?,
            }
            rest = &rest[count..];
        }
        for (event, range) in in_transit.events {
            let sample = &mut workspace.sample;
            sample.drawn.clear();
            sample.drawn.extend_from_slice(&in_transit.drawn[range]);
            self.deliver(event, lanes, log.as_deref_mut(), sample)?;
        }
        Ok(())
    }

    /// Completes each transfer before the next.
    fn apply_in_turn(
        &self,
        mut rest: &[Event],
        lanes: &mut ReplicateLanes,
        mut log: Option<&mut Vec<LogEntry>>,
        control: &RunControl,
        workspace: &mut Workspace,
    ) -> EventResult {
        let takes_short_cut = self.takes_short_cut(log.is_some() || self.traces());
        while let Some(event) = rest.first() {
            let (from_here, request) = (rest, self.request(event));
            rest = &rest[1..];
            if self.skips(event, lanes) {
                continue;
            } else if workspace.aborted(EVENT_EFFORT, control) {
                return Ok(());
            } else if takes_short_cut {
                let (events, streams) = (self.at_once(from_here), self.plan.binding.layout.stream);
                let done = single_events::apply_between(request.action, events, lanes, streams);
                if done > 0 {
                    workspace.count_effort(done * SINGLE_EFFORT);
                    rest = &from_here[done..];
                    continue;
                }
            }
            let (sample, (tile, lane)) = (&mut workspace.sample, lanes.find(event.node));
            self.depart(tile, lane, request, sample)?;
            self.deliver(event, lanes, log.as_deref_mut(), sample)?;
        }
        Ok(())
    }

    /// Whether a ban at either end stops a transfer, which is then counted as skipped.
    #[inline(always)]
    fn skips(&self, event: &Event, replicate: &ReplicateLanes) -> bool {
        let banned = |node: u32| {
            let (tile, lane) = replicate.lanes.locate(replicate.index, node);
            self.is_banned(&replicate.lanes.tiles[tile], lane, KIND)
        };
        let skips = self.has_bans && (banned(event.node) || banned(event.dest));
        if skips {
            self.output.count_skipped(replicate.number(), KIND);
        }
        skips
    }

    /// Draws all who leave by several shares of one count, and then each one's destination. So
    /// unequal weights favour no row. The share of a banned row stays at home.
    fn depart_together(
        &self,
        shares: &'a [Event],
        lanes: &mut ReplicateLanes,
        sample: &mut EventSample,
        in_transit: &mut InTransit<'a>,
    ) -> EventResult {
        let open = shares.iter().filter(|event| !self.skips(event, lanes));
        let open = Vec::from_iter(open);
        let (tile, lane) = lanes.find(shares[0].node);
        let proportions = open.iter().map(|event| {
            self.amount(tile, lane, self.request(event))
                .map(Amount::proportion)
        });
        let proportions = proportions.collect::<Result<Vec<_>, _>>()?;
        let (whole, first) = (proportions.iter().sum::<f64>(), self.request(&shares[0]));
        if whole == 0.0 {
            return Ok(());
        } else if whole > 1.0 + ROUNDING {
            let cause = format!(
                "under transfers=\"multinomial\" the shares of one count add up to {whole}, more than 1"
            );
            return Err(self.fault(tile, lane, first, cause));
        }
        let request = Request {
            amount: Amount::new(0, whole.min(1.0)).expect("it lies in 0..1"),
            ..first
        };
        self.depart(tile, lane, request, sample)?;

        let streams = self.plan.binding.layout.stream;
        let mut stream = tile.stream(streams, lane);
        let mut by_source = vec![0; sample.drawn.len() * open.len()];
        for (&leaving, parts) in sample.drawn.iter().zip(by_source.chunks_mut(open.len())) {
            multinomial(&mut stream, leaving, &proportions, parts);
        }
        tile.set_stream(streams, lane, stream);
        for (index, &event) in open.iter().enumerate() {
            in_transit.add(
                event,
                by_source[index..].iter().step_by(open.len()).copied(),
            );
        }
        Ok(())
    }

    /// Lands those in `sample` at the event's destination, and logs them.
    #[inline(always)]
    fn deliver(
        &self,
        event: &Event,
        lanes: &mut ReplicateLanes,
        log: Option<&mut Vec<LogEntry>>,
        sample: &EventSample,
    ) -> EventResult {
        let (request, number) = (self.request(event), lanes.number());
        let (tile, lane) = lanes.find(event.dest);
        self.arrive(tile, lane, request, sample)?;
        if self.traces() && sample.drawn.iter().any(|&n| n > 0) {
            self.trace(lanes, [event.node, event.dest]);
        }
        if let Some(log) = log {
            let entry = self.entry(number, event, KIND);
            log.extend(entry.of_event(request.action, &sample.drawn));
        }
        Ok(())
    }
}
