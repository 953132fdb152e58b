//! Large allocations, which fail with an error instead of aborting the process.
//!
//! Touching fresh 4 KiB pages for the first time can take longer than the warp that fills them, so on
//! Linux these ask for huge pages.

use std::ops::{Deref, DerefMut};
use std::sync::{Mutex, OnceLock, PoisonError};

use bytemuck::{Pod, Zeroable};

use crate::{Error, Result};

pub const CACHE_LINE: usize = 64;
const HUGE_PAGE: usize = 2 << 20;

/// `len` zeros. Pages that are never written cost no memory.
pub fn zeroed<T: Zeroable>(len: usize, purpose: &str) -> Result<Vec<T>> {
    let mut values = bytemuck::try_zeroed_vec(len).map_err(|()| refusal::<T>(len, purpose))?;
    prefer_huge_pages(&mut values);
    Ok(values)
}

pub fn copied<T: Pod>(values: &[T], purpose: &str) -> Result<Vec<T>> {
    let mut copy = zeroed(values.len(), purpose)?;
    copy.copy_from_slice(values);
    Ok(copy)
}

/// Takes the first `count` values off a slice, or none if it has fewer.
pub fn front<'a, T>(values: &mut &'a mut [T], count: usize) -> &'a mut [T] {
    values.split_off_mut(..count).unwrap_or_default()
}

/// Starts fetching `values[index]` into the cache, without waiting for it. The index may be out of range.
#[inline(always)]
pub fn prefetch<T>(values: &[T], index: usize) {
    prefetch_address(values.as_ptr().wrapping_add(index).cast());
}

/// [`prefetch`] for all of `values`.
#[inline(always)]
pub fn prefetch_all<T>(values: &[T]) {
    let start = values.as_ptr().cast::<u8>();
    (0..size_of_val(values)).step_by(CACHE_LINE).for_each(|offset| prefetch_address(start.wrapping_add(offset)));
}

#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch_address(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: every x86-64 processor has SSE, and a prefetch is a hint that never faults, whatever the address.
    unsafe {
        use std::arch::x86_64::{_MM_HINT_T0, _mm_prefetch};
        _mm_prefetch::<_MM_HINT_T0>(address.cast());
    }
}

/// [`prefetch_address`] for what is needed only after much else, and so is fetched no further than the second-level cache.
#[inline(always)]
#[cfg_attr(not(target_arch = "x86_64"), expect(unused_variables))]
pub fn prefetch_far(address: *const u8) {
    #[cfg(target_arch = "x86_64")]
    // SAFETY: as above.
    unsafe {
        std::arch::x86_64::_mm_prefetch::<{ std::arch::x86_64::_MM_HINT_T1 }>(address.cast());
    }
}

fn refusal<T>(len: usize, purpose: &str) -> Error {
    let mebibytes = len as f64 * size_of::<T>() as f64 / f64::from(1 << 20);
    Error::OutOfMemory(format!("{mebibytes:.0} MiB for {purpose}; use a smaller size, f32, or tiles"))
}

#[cfg(target_os = "linux")]
fn prefer_huge_pages<T>(values: &mut [T]) {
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

/// Scratch that threads take turns with, so that it is allocated only once for each thread.
pub struct Pool<T>(Mutex<Vec<T>>);

impl<T> Pool<T> {
    pub fn take(&self) -> Option<T> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).pop()
    }

    pub fn put(&self, scratch: T) {
        self.0.lock().unwrap_or_else(PoisonError::into_inner).push(scratch);
    }
}

impl<T: Default> Pool<T> {
    /// Lends `work` some scratch. Scratch that met a failure may hold half-done work, and is not used again.
    pub fn with(&self, work: impl FnOnce(&mut T) -> Result<()>) -> Result<()> {
        let mut scratch = self.take().unwrap_or_default();
        work(&mut scratch).map(|()| self.put(scratch))
    }
}

impl<T> Default for Pool<T> {
    fn default() -> Self {
        Self(Mutex::default())
    }
}

/// An array that starts as zeros. A large one is mapped straight from the system, wholly on huge pages,
/// and is never cleared twice as memory from the allocator can be.
pub enum Buffer<T> {
    Heap(Vec<T>),
    Mapped { pages: memmap2::MmapMut, start: usize, len: usize },
}

impl<T: Pod> Buffer<T> {
    pub fn zeroed(len: usize, purpose: &str) -> Result<Self> {
        let bytes = len.saturating_mul(size_of::<T>());
        if bytes < HUGE_PAGE / 2 {
            return zeroed(len, purpose).map(Self::Heap);
        }
        let length = bytes.div_ceil(HUGE_PAGE).saturating_add(1).saturating_mul(HUGE_PAGE);
        let mut pages = memmap2::MmapMut::map_anon(length).map_err(|_| refusal::<T>(len, purpose))?;
        prefer_huge_pages(&mut pages);
        Ok(Self::Mapped { start: pages.as_ptr().align_offset(HUGE_PAGE), pages, len })
    }

    /// Makes the buffer at least `len` long, keeping its first `kept` values.
    pub fn grow(&mut self, len: usize, kept: usize, purpose: &str) -> Result<()> {
        if len > self.len() {
            let mut longer = Self::zeroed(len, purpose)?;
            let kept = kept.min(self.len());
            longer[..kept].copy_from_slice(&self[..kept]);
            *self = longer;
        }
        Ok(())
    }

    pub fn truncated(mut self, shorter: usize) -> Self {
        match &mut self {
            Self::Heap(values) => values.truncate(shorter),
            Self::Mapped { len, .. } => *len = shorter.min(*len),
        }
        self
    }
}

impl<T> Default for Buffer<T> {
    fn default() -> Self {
        Self::Heap(Vec::new())
    }
}

impl<T> From<Vec<T>> for Buffer<T> {
    fn from(values: Vec<T>) -> Self {
        Self::Heap(values)
    }
}

impl<T: Pod> Deref for Buffer<T> {
    type Target = [T];

    #[inline(always)]
    fn deref(&self) -> &[T] {
        match self {
            Self::Heap(values) => values,
            Self::Mapped { pages, start, len } => bytemuck::cast_slice(&pages[*start..][..len * size_of::<T>()]),
        }
    }
}

impl<T: Pod> DerefMut for Buffer<T> {
    #[inline(always)]
    fn deref_mut(&mut self) -> &mut [T] {
        match self {
            Self::Heap(values) => values,
            Self::Mapped { pages, start, len } => {
                bytemuck::cast_slice_mut(&mut pages[*start..][..*len * size_of::<T>()])
            }
        }
    }
}

/// Fills `cell` on first use. Racing threads each do the work, since a thread that waited could be needed by the
/// other's parallel loop.
pub fn get_or_try_init<T>(cell: &OnceLock<T>, make: impl FnOnce() -> Result<T>) -> Result<&T> {
    match cell.get() {
        Some(made) => Ok(made),
        None => make().map(|made| cell.get_or_init(|| made)),
    }
}
