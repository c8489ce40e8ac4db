//! What all threads of a run share: whether to stop, and the earliest fault so far.

use std::sync::Mutex;
use std::sync::atomic::Ordering::Relaxed;
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::thread::{self, ThreadId};
use std::time::{Duration, Instant};

use crate::error::{Error, Fault, Result};

const POLL_INTERVAL: Duration = Duration::from_millis(50);

/// What can fail at one instant, in the order in which it happens.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub enum FaultStage {
    Seeding(usize),
    /// Reading a kernel. After the last of them comes the acting of all.
    Kernel(usize),
    /// The `where` of an exogenous source.
    Sources,
    /// The events of one time. The first step may have several such rounds.
    Events {
        round: usize,
        transfers: bool,
    },
    Migration,
    /// The rules' conditions, and then their delays.
    Condition(usize),
    /// What the rules read and do as they act, numbered in its order.
    Rule(usize),
    PostStep(usize),
    Recording,
    Until,
    Transitions,
}

impl FaultStage {
    /// Its place in the order, and its number among those of its kind.
    pub fn order(self) -> (u64, usize) {
        match self {
            Self::Seeding(line) => (0, line),
            Self::Kernel(kernel) => (1, kernel),
            Self::Sources => (1, usize::MAX),
            Self::Events { round, transfers } => (2, 2 * round + usize::from(transfers)),
            Self::Migration => (3, 0),
            Self::Condition(rule) => (4, rule),
            Self::Rule(rule) => (5, rule),
            Self::PostStep(state) => (6, state),
            Self::Recording => (7, 0),
            Self::Until => (8, 0),
            Self::Transitions => (9, 0),
        }
    }

    pub fn local_events(round: usize) -> Self {
        Self::Events {
            round,
            transfers: false,
        }
    }

    pub fn transfers(round: usize) -> Self {
        Self::Events {
            round,
            transfers: true,
        }
    }
}

/// The order of faults. The first is reported, so that the number of threads does not matter.
#[derive(Clone, Copy, Debug, PartialEq, PartialOrd)]
pub struct FaultRank {
    pub elapsed: f64,
    pub stage: FaultStage,
    pub replicate: u64,
    /// Orders the faults of one replicate, as they would come if it ran alone. That of a draw is
    /// negative, as it comes before all that reads the draw.
    pub position: i64,
}

impl FaultRank {
    /// The time and the stage, as numbers that compare as they do.
    fn order(self) -> [f64; 3] {
        let (stage, within) = self.stage.order();
        [self.elapsed, stage as f64, within as f64]
    }
}

/// Gets the share of the work that is done, and returns whether to go on.
pub type ProgressCallback<'a> = &'a (dyn Fn(f64) -> bool + Sync);

/// A run's progress, its cancellation and its earliest fault, which all of its threads share.
pub struct RunControl<'a> {
    poll: ProgressCallback<'a>,
    /// Only the thread that started the run polls, as only it can see Python's signals.
    caller: ThreadId,
    last_poll: Mutex<Instant>,
    /// How long a step may go on after a request to stop, so as to end in a consistent state.
    grace: Duration,
    asked_to_stop: AtomicBool,
    aborted: AtomicBool,
    done: AtomicU64,
    work: f64,
    /// The bits of the earliest fault's time.
    horizon: AtomicU64,
    fault: Mutex<Option<(FaultRank, Fault)>>,
}

impl<'a> RunControl<'a> {
    /// `work` is the number of steps in all replicates.
    pub fn new(poll: ProgressCallback<'a>, work: f64, grace: Duration) -> Self {
        Self {
            poll,
            caller: thread::current().id(),
            last_poll: Mutex::new(Instant::now()),
            grace,
            asked_to_stop: AtomicBool::new(false),
            aborted: AtomicBool::new(false),
            done: AtomicU64::new(0),
            work,
            horizon: AtomicU64::new(f64::INFINITY.to_bits()),
            fault: Mutex::new(None),
        }
    }

    /// For short work that shows no progress and cannot be interrupted.
    pub fn unobserved() -> Self {
        Self::new(&|_| true, 1.0, Duration::ZERO)
    }

    pub fn count_steps(&self, steps: u64) {
        self.done.fetch_add(steps, Relaxed);
    }

    /// Lets the caller see progress and signals, and returns whether to drop all work at once.
    /// Any loop that may be long calls this about every millisecond.
    pub fn aborted(&self) -> bool {
        if thread::current().id() == self.caller {
            let mut last_poll = self.last_poll.lock().expect("polling does not panic");
            if self.asked_to_stop() {
                self.aborted
                    .store(last_poll.elapsed() >= self.grace, Relaxed);
            } else if last_poll.elapsed() >= POLL_INTERVAL {
                let go_on = (self.poll)(self.done.load(Relaxed) as f64 / self.work);
                self.asked_to_stop.fetch_or(!go_on, Relaxed);
                *last_poll = Instant::now();
            }
        }
        self.aborted.load(Relaxed)
    }

    pub fn ask_to_stop(&self) {
        self.asked_to_stop.store(true, Relaxed);
    }

    pub fn asked_to_stop(&self) -> bool {
        self.asked_to_stop.load(Relaxed)
    }

    /// The earlier of `end` and the first time at which a fault no longer matters.
    pub fn limit(&self, end: f64) -> f64 {
        end.min(f64::from_bits(self.horizon.load(Relaxed)).next_up())
    }

    pub fn report(&self, rank: FaultRank, fault: impl FnOnce() -> Fault) {
        let mut earliest = self
            .fault
            .lock()
            .expect("describing a fault does not panic");
        if earliest.as_ref().is_none_or(|(other, _)| rank < *other) {
            let order = rank.order();
            *earliest = Some((rank, Fault { order, ..fault() }));
            self.horizon.store(rank.elapsed.to_bits(), Relaxed);
        }
    }

    /// The reason, if there is one, not to go on past `stage` at the time `elapsed`.
    pub fn check(&self, elapsed: f64, stage: FaultStage) -> Result<()> {
        if self.aborted.load(Relaxed) {
            return Err(Error::Interrupted);
        }
        if f64::from_bits(self.horizon.load(Relaxed)) <= elapsed {
            let earliest = self
                .fault
                .lock()
                .expect("describing a fault does not panic");
            let passed =
                |(rank, _): &&(FaultRank, Fault)| (rank.elapsed, rank.stage) <= (elapsed, stage);
            if let Some((_, fault)) = earliest.as_ref().filter(passed) {
                return Err(fault.clone().into());
            }
        }
        Ok(())
    }
}
