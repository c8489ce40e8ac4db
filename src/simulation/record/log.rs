//! The log of firings: a row for each pair of compartments, so that it replays to the state.

use crate::error::Result;
use crate::events::{Action, EventKind};
use crate::language::Transition;

use crate::runtime::memory::reserve;
use crate::state::LaneId;

/// What made an entry.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum LogOrigin {
    Transition(u32),
    Scheduled(EventKind),
    /// With the caller's number for its name, if it has one.
    Posted(EventKind, Option<u32>),
    /// A rule or an exogenous source, by its place among the equations' counters.
    Counter(u32),
    Migration,
    /// By its place among the counters too.
    Kernel {
        counter: u32,
        infector: u32,
    },
    /// A line of `init`.
    Seeding(u32),
}

/// `n` individuals went from `source` in `node` to `target` in `dest`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct LogEntry {
    pub elapsed: f64,
    pub replicate: u64,
    pub origin: LogOrigin,
    pub node: u32,
    pub dest: u32,
    /// `None` for those who come from nowhere or go nowhere.
    pub source: Option<u16>,
    pub target: Option<u16>,
    pub n: u64,
}

impl LogEntry {
    /// An entry in which nobody moves yet.
    pub(in crate::simulation) fn at(
        elapsed: f64,
        LaneId { replicate, node }: LaneId,
        origin: LogOrigin,
    ) -> Self {
        Self {
            elapsed,
            replicate,
            origin,
            node,
            dest: node,
            source: None,
            target: None,
            n: 0,
        }
    }

    /// The entries of an event that drew `drawn`.
    pub(in crate::simulation) fn of_event(
        self,
        action: &Action,
        drawn: &[u64],
    ) -> impl Iterator<Item = Self> {
        let moved = drawn.iter().enumerate().filter(|(_, n)| **n > 0);
        moved.map(move |(index, &n)| Self {
            source: (action.kind != EventKind::Enter).then_some(action.sources[index] as u16),
            target: (action.kind != EventKind::Exit).then_some(action.targets[index] as u16),
            n,
            ..self
        })
    }

    /// Adds the entries of `firings` firings, pairing the transition's losses with its gains.
    pub(in crate::simulation) fn of_transition(
        self,
        transition: &Transition,
        firings: u64,
        entries: &mut Vec<Self>,
    ) -> Result<()> {
        reserve(entries, transition.changes.len().max(1), "the log")?;
        let side = |sign: i64| {
            let changes = transition
                .changes
                .iter()
                .filter(move |(_, by)| by.signum() == sign);
            changes.map(|&(compartment, by)| (compartment as u16, by.unsigned_abs()))
        };
        let (mut losses, mut gains) = (side(-1), side(1));
        let (mut loss, mut gain) = (losses.next(), gains.next());
        loop {
            let n = loss
                .iter()
                .chain(&gain)
                .map(|side| side.1)
                .min()
                .unwrap_or(1);
            let (source, target) = (loss.map(|l| l.0), gain.map(|g| g.0));
            entries.push(Self {
                source,
                target,
                n: n * firings,
                ..self
            });
            let rest =
                |side: Option<(u16, u64)>| side.map(|(c, by)| (c, by - n)).filter(|s| s.1 > 0);
            loss = rest(loss).or_else(|| losses.next());
            gain = rest(gain).or_else(|| gains.next());
            if loss.is_none() && gain.is_none() {
                return Ok(());
            }
        }
    }
}
