//! Asking the system whether there is room, before allocating.

use std::cell::Cell;
use std::path::Path;

use super::cgroup;
use crate::error::{Result, refuse};

/// So much is taken to be free without reading what the system has.
const SURELY_FREE: f64 = 64e6;
/// A thread's requests pass unchecked until they add up to this, which keeps small runs quick.
pub(super) const UNCHECKED_BYTES: f64 = 1e6;
/// Under a cap, Python may have used up the margin since the last check, so only a request that the
/// heap surely has at hand passes unchecked.
const UNCHECKED_UNDER_CAP: f64 = 16e3;
/// What a request must leave, for those that pass unchecked and all that is too small to ask for.
const MARGIN: f64 = 4e6;
/// The address space of a thread: its stack, and the heap that glibc sets aside for it.
const THREAD_BYTES: f64 = 76e6;

fn available_bytes() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    let free = (system.total_memory() > 0).then(|| system.available_memory());
    let rooms = free.into_iter().chain(cgroup::room(Path::new("/")));
    rooms.min().map(|bytes| bytes as f64)
}

/// Untouched memory, if the process may have it, which a limit on its address space can forbid.
fn probe(bytes: f64) -> Option<Vec<u8>> {
    let mut probe = Vec::new();
    probe.try_reserve_exact(bytes as usize).ok()?;
    Some(std::hint::black_box(probe))
}

/// Refuses `what` unless there is room for `bytes` more. `advice` tells users what to do about it.
pub fn check_fits(bytes: f64, what: &str, advice: &str) -> Result<()> {
    thread_local!(static ASKED: Cell<f64> = const { Cell::new(0.0) });
    ASKED.set(ASKED.get() + bytes);
    if ASKED.get() <= UNCHECKED_BYTES && (bytes <= UNCHECKED_UNDER_CAP || !is_capped()) {
        return Ok(());
    }
    let gigabytes = |bytes: f64| match bytes / 1e9 {
        small @ ..0.1 => format!("{small:.3} GB"),
        large => format!("{large:.1} GB"),
    };
    let available = (bytes > SURELY_FREE).then(available_bytes).flatten();
    if let Some(available) = available.filter(|&available| available < bytes) {
        let (needed, available) = (gigabytes(bytes), gigabytes(available));
        refuse!("{what} needs {needed} of memory, and {available} is free; {advice}");
    } else if probe(bytes + MARGIN).is_none() {
        let needed = gigabytes(bytes + MARGIN);
        refuse!("{what} needs {needed} of memory, more than this process may have; {advice}");
    }
    ASKED.set(0.0);
    Ok(())
}

/// [`check_fits`] for `count` things of `each` bytes, where there is nothing better to advise.
pub fn check_room(count: usize, each: usize, what: &str) -> Result<()> {
    let advice = "make it smaller, or give the process more memory";
    check_fits(count as f64 * each as f64, what, advice)
}

/// Makes room for `more` items in a list that grows.
#[inline]
pub fn reserve<T>(list: &mut Vec<T>, more: usize, what: &str) -> Result<()> {
    if list.capacity() - list.len() < more {
        check_room(list.len() + more.max(list.capacity()), size_of::<T>(), what)?;
        list.reserve(more);
    }
    Ok(())
}

#[cfg(target_os = "linux")]
fn is_capped() -> bool {
    use rustix::process::{Resource, getrlimit};
    let limits = [Resource::As, Resource::Data].map(getrlimit);
    limits.iter().any(|limit| limit.current.is_some())
}

#[cfg(not(target_os = "linux"))]
fn is_capped() -> bool {
    false
}

/// How many of `wanted` new threads can start, and still leave room for `bytes`.
pub fn threads_that_fit(wanted: usize, bytes: f64) -> usize {
    // A probe takes as long as a small run.
    if !is_capped() {
        return wanted;
    }
    // One at a time, as the system refuses any single block that is larger than all its memory.
    let sizes = std::iter::once(bytes + THREAD_BYTES).chain(std::iter::repeat(THREAD_BYTES));
    let probes: Vec<_> = sizes.take(wanted).map_while(probe).collect();
    probes.len()
}
