//! Large allocations, which fail with an error instead of aborting the process.

use bytemuck::Zeroable;

use crate::{Error, Result};

/// `len` zeros. Pages that are never written cost no memory.
pub fn zeroed<T: Zeroable>(len: usize, purpose: &str) -> Result<Vec<T>> {
    let mut values = bytemuck::try_zeroed_vec(len).map_err(|()| refusal::<T>(len, purpose))?;
    prefer_huge_pages(&mut values);
    Ok(values)
}

/// Lengthens `values` with zeros to at least `len`.
pub fn grow<T: Zeroable + Copy>(values: &mut Vec<T>, len: usize, purpose: &str) -> Result<()> {
    if values.is_empty() {
        *values = zeroed(len, purpose)?;
    } else if len > values.len() {
        values.try_reserve_exact(len - values.len()).map_err(|_| refusal::<T>(len, purpose))?;
        values.resize(len, T::zeroed());
    }
    Ok(())
}

fn refusal<T>(len: usize, purpose: &str) -> Error {
    let mebibytes = len as f64 * size_of::<T>() as f64 / f64::from(1 << 20);
    Error::OutOfMemory(format!("{mebibytes:.0} MiB for {purpose}; use a smaller size, f32, or tiles"))
}

/// Touching fresh 4 KiB pages for the first time can take longer than the warp that fills them.
#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(values: &mut [T]) {
    const HUGE_PAGE: usize = 2 << 20;
    let start = values.as_mut_ptr().cast::<u8>();
    let skipped = start.align_offset(HUGE_PAGE);
    let length = size_of_val(values).saturating_sub(skipped) / HUGE_PAGE * HUGE_PAGE;
    if length > 0 {
        // SAFETY: the range is page-aligned and lies within `values`, and this advice never changes its contents.
        unsafe { libc::madvise(start.wrapping_add(skipped).cast(), length, libc::MADV_HUGEPAGE) };
    }
}

#[cfg(not(target_os = "linux"))]
fn prefer_huge_pages<T>(_: &mut [T]) {}
