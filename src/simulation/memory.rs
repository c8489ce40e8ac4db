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

/// Zeros that take no memory until they are written to.
pub fn zeroed<T: bytemuck::Zeroable>(len: usize) -> Vec<T> {
    let cells = bytemuck::zeroed_vec(len);
    #[cfg(target_os = "linux")]
    ask_for_huge_pages(&cells);
    cells
}

/// Faulting a large result in, 4 KiB at a time, can take longer than simulating it.
#[cfg(target_os = "linux")]
fn ask_for_huge_pages<T>(cells: &[T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = cells.as_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let bytes = size_of_val(cells).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if bytes > 0 {
        // SAFETY: the range lies within `cells`, and this advice changes no byte of it.
        #[allow(unsafe_code)]
        unsafe {
            libc::madvise(
                start.wrapping_add(skipped).cast_mut().cast(),
                bytes,
                libc::MADV_HUGEPAGE,
            );
        }
    }
}
