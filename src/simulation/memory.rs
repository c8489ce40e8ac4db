//! Refusing what would not fit in memory, before it is tried.

use crate::error::{Result, refuse};

/// Less than this is taken to fit without asking the system.
const SURELY_FITS: f64 = 64e6;

fn available_bytes() -> Option<f64> {
    let mut system = sysinfo::System::new();
    system.refresh_memory();
    // A container's free memory leaves out what it could reclaim, so go by what it holds for sure.
    let in_container = system
        .cgroup_limits()
        .map(|c| c.total_memory.saturating_sub(c.rss));
    let bytes = system
        .available_memory()
        .min(in_container.unwrap_or(u64::MAX));
    (system.total_memory() > 0).then_some(bytes as f64)
}

/// Whether the process may have so much at all, which a limit on its address space can forbid.
fn can_reserve(bytes: f64) -> bool {
    let mut probe = Vec::<u8>::new();
    let reserved = probe.try_reserve_exact(bytes as usize).is_ok();
    std::hint::black_box(probe);
    reserved
}

pub fn check_fits(bytes: f64, what: &str, mend: &str) -> Result<()> {
    if bytes <= SURELY_FITS {
        return Ok(());
    }
    let needed = bytes / 1e9;
    if let Some(available) = available_bytes().filter(|&available| available < bytes) {
        let available = available / 1e9;
        refuse!("{what} needs {needed:.1} GB of memory, and {available:.1} GB is free; {mend}");
    } else if !can_reserve(bytes) {
        refuse!("{what} needs {needed:.1} GB of memory, more than this process may have; {mend}");
    }
    Ok(())
}
