//! Threads that stay ready from one step to the next.
//!
//! A step can be over in ten microseconds, less than a general pool takes to wake. So workers spin
//! for a while between jobs, and each starts on the same items every time, which keeps them in its
//! cache. The caller works too, and waits only for items that a worker has begun: a worker that
//! is asleep, short of a core, or lost in a `fork` holds nothing up.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::Ordering::{Acquire, Relaxed, Release};
use std::sync::atomic::{AtomicBool, AtomicU64};
use std::sync::{Arc, Mutex, RwLock, TryLockError};
use std::thread::{self, JoinHandle};
use std::time::{Duration, Instant};

use super::control::RunControl;
use super::memory::threads_that_fit;

/// How long to wait by spinning, by yielding, and (for a worker) by sleeping before it exits.
const SPIN: Duration = Duration::from_micros(100);
const YIELD: Duration = Duration::from_millis(2);
const IDLE_TIMEOUT: Duration = Duration::from_millis(200);

/// Gets the number of the thread, the caller's being 0, and its workspace.
type Job<'a, W> = &'a (dyn Fn(usize, &mut W) + Sync);

/// Where the caller lends its present job to the workers.
struct JobSlot<W: 'static> {
    /// Workers hold the read lock while they work.
    job: RwLock<Option<Job<'static, W>>>,
    jobs_posted: AtomicU64,
    shut_down: AtomicBool,
}

/// An item that the first thread to come takes. No two share a cache line.
#[repr(align(128))]
struct WorkItem<'a, T>(Mutex<Option<&'a mut T>>);

/// The calling thread and its workers, each with a workspace `W`.
pub struct ThreadPool<W: 'static> {
    pub threads: usize,
    /// Whether the caller does without the workers for now.
    pub is_alone: bool,
    pub workspace: W,
    /// The bytes that the work has yet to allocate. Fewer workers start, if they would take those.
    pub leave_room: f64,
    slot: Arc<JobSlot<W>>,
    workers: Vec<Option<JoinHandle<()>>>,
    process: u32,
}

fn run_worker<W: Default>(slot: &JobSlot<W>, number: usize) {
    let mut workspace = W::default();
    let (mut seen, mut idle_since) = (0, Instant::now());
    while !slot.shut_down.load(Relaxed) {
        let posted = slot.jobs_posted.load(Acquire);
        if posted != seen {
            seen = posted;
            if let Some(job) = slot.job.try_read().ok().as_deref().and_then(Option::as_ref) {
                job(number, &mut workspace);
            }
            idle_since = Instant::now();
        }
        match idle_since.elapsed() {
            idle if idle < SPIN => std::hint::spin_loop(),
            idle if idle < YIELD => thread::yield_now(),
            idle if idle < IDLE_TIMEOUT => thread::park_timeout(IDLE_TIMEOUT),
            _ => return,
        }
    }
}

impl<W> Default for JobSlot<W> {
    fn default() -> Self {
        Self {
            job: RwLock::new(None),
            jobs_posted: AtomicU64::new(0),
            shut_down: AtomicBool::new(false),
        }
    }
}

impl<W> JobSlot<W> {
    /// Replaces the job, once no worker is at work on it.
    fn replace(&self, job: Option<Job<'static, W>>, control: &RunControl) {
        let mut since = None;
        loop {
            match self.job.try_write() {
                Ok(mut posted) => return *posted = job,
                Err(TryLockError::Poisoned(posted)) => return *posted.into_inner() = job,
                Err(TryLockError::WouldBlock) => {}
            }
            match since.get_or_insert_with(Instant::now).elapsed() {
                waited if waited < SPIN => std::hint::spin_loop(),
                waited if waited < YIELD => thread::yield_now(),
                _ => {
                    // The job must be withdrawn whatever happens here.
                    let _ = catch_unwind(AssertUnwindSafe(|| control.aborted()));
                    thread::sleep(SPIN);
                }
            }
        }
    }
}

impl<W: Default> ThreadPool<W> {
    pub fn new(threads: usize) -> Self {
        Self {
            threads,
            is_alone: false,
            workspace: W::default(),
            leave_room: 0.0,
            slot: Arc::default(),
            workers: Vec::new(),
            process: 0,
        }
    }
}

impl<W> ThreadPool<W> {
    /// In a forked child, lets go of the workers, which stayed with the parent.
    pub fn notice_fork(&mut self) {
        if !self.workers.is_empty() && self.process != std::process::id() {
            std::mem::forget(std::mem::take(&mut self.workers));
            self.slot = Arc::default();
        }
    }
}

impl<W: Default> ThreadPool<W> {
    fn spawn_workers(&mut self) {
        if self.workers.is_empty() {
            self.threads = 1 + threads_that_fit(self.threads - 1, self.leave_room);
            self.workers.resize_with(self.threads - 1, || None);
            self.process = std::process::id();
        }
        for (worker, number) in self.workers.iter_mut().zip(1..) {
            if worker.as_ref().is_none_or(JoinHandle::is_finished) {
                let slot = Arc::clone(&self.slot);
                // If the system refuses a thread, the others do its share.
                *worker = thread::Builder::new()
                    .spawn(move || run_worker(&slot, number))
                    .ok();
            }
        }
    }

    /// Does `work` once for each item.
    pub fn for_each<T: Send>(
        &mut self,
        items: &mut [T],
        control: &RunControl,
        work: impl Fn(&mut T, &mut W) + Sync,
    ) {
        if self.threads == 1 || self.is_alone || items.len() <= 1 {
            return items
                .iter_mut()
                .for_each(|item| work(item, &mut self.workspace));
        }
        let items: Vec<_> = items
            .iter_mut()
            .map(|item| WorkItem(Mutex::new(Some(item))))
            .collect();
        self.spawn_workers();
        let (threads, panic) = (self.threads, Mutex::new(None));
        let job = |number: usize, workspace: &mut W| {
            let [from, to] = [number, number + 1].map(|n| (n * items.len()).div_ceil(threads));
            // Its own share first, then the others' from their far ends.
            let others = items[to..].iter().chain(&items[..from]).rev();
            let outcome = catch_unwind(AssertUnwindSafe(|| {
                for WorkItem(item) in items[from..to].iter().chain(others) {
                    if let Some(item) = item.try_lock().ok().and_then(|mut item| item.take()) {
                        work(item, workspace);
                    }
                }
            }));
            if let (Err(payload), Ok(mut panic)) = (outcome, panic.lock()) {
                *panic = Some(payload);
            }
        };
        // SAFETY: workers use the job only under the slot's read lock, and it is withdrawn under
        // the write lock before this function returns. Nothing in between unwinds.
        #[allow(unsafe_code)]
        let posted = unsafe { std::mem::transmute::<Job<'_, W>, Job<'static, W>>(&job) };
        self.slot.replace(Some(posted), control);
        self.slot.jobs_posted.fetch_add(1, Release);
        self.workers
            .iter()
            .flatten()
            .for_each(|worker| worker.thread().unpark());
        job(0, &mut self.workspace);
        self.slot.replace(None, control);
        if let Ok(Some(payload)) = panic.into_inner() {
            resume_unwind(payload);
        }
    }
}

impl<W> Drop for ThreadPool<W> {
    fn drop(&mut self) {
        self.notice_fork();
        self.slot.shut_down.store(true, Relaxed);
        self.workers
            .iter()
            .flatten()
            .for_each(|worker| worker.thread().unpark());
        for worker in self.workers.drain(..).flatten() {
            let _ = worker.join();
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn each_item_is_done_once_in_every_job() {
        for (threads, count) in [(2, 2), (3, 10), (7, 3), (7, 100)] {
            let (mut pool, mut items) = (ThreadPool::<()>::new(threads), vec![0; count]);
            for _ in 0..500 {
                pool.for_each(&mut items, &RunControl::unobserved(), |item, _| *item += 1);
            }
            assert_eq!(items, vec![500; count]);
        }
    }

    #[test]
    fn a_panic_reaches_the_caller_and_the_pool_goes_on() {
        let (mut pool, mut items) = (ThreadPool::<()>::new(3), [0, 1, 2, 3, 4, 5]);
        let failing = || {
            pool.for_each(&mut items, &RunControl::unobserved(), |item, _| {
                assert_ne!(*item, 5)
            })
        };
        assert!(catch_unwind(AssertUnwindSafe(failing)).is_err());
        pool.for_each(&mut items, &RunControl::unobserved(), |item, _| *item *= 2);
        assert_eq!(items, [0, 2, 4, 6, 8, 10]);
    }
}
