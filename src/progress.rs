//! Watching and cancelling long work.

use std::sync::Arc;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering::Relaxed};

use crate::{Error, Result};

/// A handle through which another thread watches or cancels a job. Clones share their state.
///
/// ```
/// use fluxwarp::{Error, Geometry, Options, Progress, Size, Transform, Warp};
///
/// let size = Size::new(64, 64);
/// let geometry = Geometry::new(Transform::rotate(10.0, size, size)?, size, size)?;
/// let progress = Progress::new();
/// progress.cancel();
/// let outcome = Warp::new(&geometry, &Options::new().progress(progress));
/// assert!(matches!(outcome, Err(Error::Cancelled)));
/// # Ok::<(), Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Progress(Arc<State>);

#[derive(Debug, Default)]
struct State {
    billionths: AtomicU64,
    cancelled: Arc<AtomicBool>,
}

impl Progress {
    /// A handle that is not cancelled.
    pub fn new() -> Self {
        Self::default()
    }

    /// How far the current job is, from 0 to 1. Each job that uses the handle starts again at 0.
    pub fn fraction(&self) -> f64 {
        (self.0.billionths.load(Relaxed) as f64 / 1e9).min(1.0)
    }

    /// Makes the current job, and any later one with this handle, stop with [`Error::Cancelled`].
    pub fn cancel(&self) {
        self.0.cancelled.store(true, Relaxed);
    }

    /// Whether [`cancel`](Self::cancel) was called.
    pub fn is_cancelled(&self) -> bool {
        self.0.cancelled.load(Relaxed)
    }

    /// A handle for the steps of a larger job: it is cancelled with this one, but counts on its own.
    pub(crate) fn for_parts(&self) -> Self {
        Self(Arc::new(State { billionths: AtomicU64::new(0), cancelled: self.0.cancelled.clone() }))
    }

    pub(crate) fn set(&self, fraction: f64) {
        self.0.billionths.store((fraction * 1e9) as u64, Relaxed);
    }

    /// Counts finished work, and fails if the job is to stop.
    pub(crate) fn advance(&self, fraction: f64) -> Result<()> {
        self.0.billionths.fetch_add((fraction * 1e9) as u64, Relaxed);
        self.check()
    }

    pub(crate) fn check(&self) -> Result<()> {
        if self.is_cancelled() { Err(Error::Cancelled) } else { Ok(()) }
    }
}
