//! Running Rust work for Python: without the GIL, open to Ctrl-C, and on threads that exist after a fork.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::mpsc::{self, RecvTimeoutError};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fluxwarp::{Error, Options, Progress};
use pyo3::exceptions::{PyMemoryError, PyNotImplementedError, PyOSError, PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::ThreadPool;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// A pool, and the process that made it.
type OwnedPool = (Arc<ThreadPool>, u32);

/// The pool, and the threads asked for. It is locked only under the GIL, which
/// `fork` holds too, so a child never inherits it locked.
static POOL: Mutex<(Option<OwnedPool>, usize)> = Mutex::new((None, 0));

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn pool(_: Python<'_>, threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    let (slot, wanted) = &mut *lock(&POOL);
    match slot.take() {
        // Its threads were left behind in the parent, and dropping it would wait on their locks.
        Some((pool, process)) if process != std::process::id() => std::mem::forget(pool),
        Some(kept) if threads.is_none() => return Ok(slot.insert(kept).0.clone()),
        _ => {}
    }
    *wanted = threads.unwrap_or(*wanted);
    let pool = rayon::ThreadPoolBuilder::new().num_threads(*wanted).thread_name(|_| "fluxwarp".into()).build();
    let pool = pool.map_err(|error| PyRuntimeError::new_err(format!("cannot start fluxwarp's threads: {error}")))?;
    Ok(slot.insert((Arc::new(pool), std::process::id())).0.clone())
}

#[pyfunction]
pub fn set_threads(py: Python<'_>, count: usize) -> PyResult<usize> {
    Ok(pool(py, Some(count))?.current_num_threads())
}

/// One call's cancel switch, and the Python exception that threw it.
#[derive(Clone, Default)]
pub struct Job {
    pub progress: Progress,
    raised: Arc<Mutex<Option<PyErr>>>,
}

impl Job {
    pub fn options(&self, weighting: &str, backend: &str) -> PyResult<Options> {
        let options = Options::new().weighting(weighting.parse().map_err(exception)?);
        Ok(options.backend(backend.parse().map_err(exception)?).progress(self.progress.clone()))
    }

    /// Stops the job, which then raises the first error given here.
    pub fn fail(&self, error: PyErr) {
        lock(&self.raised).get_or_insert(error);
        self.progress.cancel();
    }

    /// Runs `work` on the pool while this thread watches for signals.
    pub fn run<T: Send>(&self, py: Python<'_>, work: impl FnOnce() -> fluxwarp::Result<T> + Send) -> PyResult<T> {
        let pool = pool(py, None)?;
        let outcome = py.detach(|| {
            // A transform that itself calls fluxwarp is on a worker already, and must not wait for another.
            if pool.current_thread_index().is_some() {
                return work();
            }
            let (sender, receiver) = mpsc::channel();
            pool.in_place_scope(|scope| {
                scope.spawn(move |_| _ = sender.send(catch_unwind(AssertUnwindSafe(work))));
                loop {
                    match receiver.recv_timeout(SIGNAL_CHECK) {
                        Ok(outcome) => return outcome.unwrap_or_else(|panic| resume_unwind(panic)),
                        Err(RecvTimeoutError::Disconnected) => return Err(Error::Cancelled),
                        Err(RecvTimeoutError::Timeout) => {
                            Python::attach(|py| py.check_signals()).unwrap_or_else(|error| self.fail(error))
                        }
                    }
                }
            })
        });
        lock(&self.raised).take().map_or(outcome.map_err(exception), Err)
    }
}

pub fn exception(error: Error) -> PyErr {
    let message = error.to_string();
    match error {
        Error::InvalidInput(_) | Error::ShapeMismatch(_) | Error::LimitExceeded(_) | Error::BadFile { .. } => {
            PyValueError::new_err(message)
        }
        Error::Unsupported(_) => PyNotImplementedError::new_err(message),
        Error::OutOfMemory(_) => PyMemoryError::new_err(message),
        Error::Io { source, .. } if source.kind() == std::io::ErrorKind::Other => PyOSError::new_err(message),
        // This picks the subclass, such as FileNotFoundError.
        Error::Io { source, .. } => std::io::Error::new(source.kind(), message).into(),
        _ => PyRuntimeError::new_err(message),
    }
}
