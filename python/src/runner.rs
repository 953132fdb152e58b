//! Running Rust work for Python: without the GIL, open to Ctrl-C, and on threads that exist after a fork.

use std::panic::{AssertUnwindSafe, catch_unwind, resume_unwind};
use std::sync::atomic::{AtomicUsize, Ordering::SeqCst};
use std::sync::mpsc::{self, Receiver, Sender};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

use fluxwarp::{Error, Options, Progress, Transform};
use numpy::{PyArray1, PyReadonlyArray1};
use pyo3::exceptions::{PyRuntimeError, PyValueError};
use pyo3::prelude::*;
use rayon::ThreadPool;

use crate::errors::exception;

const SIGNAL_CHECK: Duration = Duration::from_millis(50);

/// A thread pool, and the ID of the process that made it.
type OwnedPool = (Arc<ThreadPool>, u32);

/// The shared pool, and the number of threads asked for. The mutex is locked only under the GIL, which
/// `fork` holds too, so a child never inherits it locked.
static POOL: Mutex<(Option<OwnedPool>, usize)> = Mutex::new((None, 0));

/// The number of Python transforms that are running now. Each has workers waiting for it.
static TRANSFORMS_RUNNING: AtomicUsize = AtomicUsize::new(0);

pub fn lock<T>(mutex: &Mutex<T>) -> MutexGuard<'_, T> {
    mutex.lock().unwrap_or_else(PoisonError::into_inner)
}

fn pool(_: Python<'_>, threads: Option<usize>) -> PyResult<Arc<ThreadPool>> {
    let (slot, wanted) = &mut *lock(&POOL);
    match slot.take() {
        // After a fork the pool's threads exist only in the parent, and dropping the pool would wait on their locks.
        Some((pool, process)) if process != std::process::id() => std::mem::forget(pool),
        Some(kept) if threads.is_none() => return Ok(slot.insert(kept).0.clone()),
        _ => {}
    }
    *wanted = threads.unwrap_or(*wanted);
    Ok(slot.insert((new_pool(*wanted)?, std::process::id())).0.clone())
}

fn new_pool(threads: usize) -> PyResult<Arc<ThreadPool>> {
    let pool = rayon::ThreadPoolBuilder::new().num_threads(threads).thread_name(|_| "fluxwarp".into()).build();
    pool.map(Arc::new).map_err(|error| PyRuntimeError::new_err(format!("cannot start fluxwarp's threads: {error}")))
}

#[pyfunction]
pub fn set_threads(py: Python<'_>, count: usize) -> PyResult<usize> {
    Ok(pool(py, Some(count))?.current_num_threads())
}

/// The x and the y coordinates of some points.
type Points = [Vec<f64>; 2];

/// A message from a worker to the thread that Python called from.
enum Message {
    /// Map these points with this function, and send them back.
    Map(Arc<Py<PyAny>>, Points, Sender<Points>),
    /// Call this function with this text, and then send word back.
    Notify(Arc<Py<PyAny>>, String, Sender<()>),
    Finished,
}

/// One call from Python: its cancel switch, and the channel on which its workers reach the calling thread.
pub struct Call {
    pub progress: Progress,
    sender: Sender<Message>,
    receiver: Mutex<Receiver<Message>>,
}

impl Default for Call {
    fn default() -> Self {
        let (sender, receiver) = mpsc::channel();
        Self { progress: Progress::new(), sender, receiver: Mutex::new(receiver) }
    }
}

impl Call {
    pub fn options(&self, weighting: &str, backend: &str) -> PyResult<Options> {
        let options = Options::new().weighting(weighting.parse().map_err(exception)?);
        Ok(options.backend(backend.parse().map_err(exception)?).progress(self.progress.clone()))
    }

    /// Wraps a Python function as a transform. The function runs on the caller's thread, never on a worker, so that
    /// it sees thread-local state such as pyproj's, and the caller's warning filters and NumPy error state.
    pub fn transform(&self, function: Py<PyAny>) -> Transform<'static> {
        let function = Arc::new(function);
        let requests = self.sender.clone();
        let progress = self.progress.clone();
        Transform::from_batch_fn(move |xs, ys| {
            let (reply, images) = mpsc::channel();
            _ = requests.send(Message::Map(function.clone(), [xs.to_vec(), ys.to_vec()], reply));
            match images.recv() {
                Ok([x, y]) => {
                    xs.copy_from_slice(&x);
                    ys.copy_from_slice(&y);
                }
                // The function raised. Cancelling here stops the work before it can act on these points.
                Err(_) => {
                    progress.cancel();
                    xs.fill(f64::NAN);
                }
            }
        })
    }

    /// Wraps a Python function that takes a text, such as a warning. It runs on the caller's thread, and the work waits for it.
    pub fn notifier(&self, function: Py<PyAny>) -> impl Fn(&str) + Send + use<> {
        let (function, requests, progress) = (Arc::new(function), self.sender.clone(), self.progress.clone());
        move |text| {
            let (reply, done) = mpsc::channel();
            _ = requests.send(Message::Notify(function.clone(), text.into(), reply));
            if done.recv().is_err() {
                progress.cancel();
            }
        }
    }

    /// Runs `work` on the pool, while this thread runs its Python transforms and watches for signals. An exception
    /// from a transform or a signal handler stops the work, and is raised.
    pub fn run<T: Send>(&self, py: Python<'_>, work: impl FnOnce() -> fluxwarp::Result<T> + Send) -> PyResult<T> {
        let mut pool = pool(py, None)?;
        // This call may come from inside a transform that the shared pool is waiting for, and then needs its own pool.
        if TRANSFORMS_RUNNING.load(SeqCst) > 0 {
            pool = new_pool(pool.current_num_threads())?;
        }
        let mut outcome = Ok(Err(Error::Cancelled));
        let served = py.detach(|| {
            pool.in_place_scope(|scope| {
                scope.spawn(|_| {
                    outcome = catch_unwind(AssertUnwindSafe(work));
                    _ = self.sender.send(Message::Finished);
                });
                self.serve()
            })
        });
        let outcome = outcome.unwrap_or_else(|panic| resume_unwind(panic));
        served.and(outcome.map_err(exception))
    }

    fn serve(&self) -> PyResult<()> {
        let receiver = lock(&self.receiver);
        let mut served = Ok(());
        loop {
            served = match receiver.recv_timeout(SIGNAL_CHECK) {
                Ok(Message::Finished) => return served,
                _ if served.is_err() => continue,
                Ok(Message::Map(function, points, reply)) => {
                    Python::attach(|py| map_points(function.bind(py), points)).map(|images| _ = reply.send(images))
                }
                Ok(Message::Notify(function, text, reply)) => {
                    Python::attach(|py| function.call1(py, (text,)).map(|_| _ = reply.send(())))
                }
                Err(_) => Python::attach(|py| py.check_signals()),
            };
            if served.is_err() {
                self.progress.cancel();
            }
        }
    }
}

fn map_points(function: &Bound<'_, PyAny>, points: Points) -> PyResult<Points> {
    let count = points[0].len();
    let [x, y] = points.map(|coordinates| PyArray1::from_vec(function.py(), coordinates));
    TRANSFORMS_RUNNING.fetch_add(1, SeqCst);
    let images = function.call1((x, y));
    TRANSFORMS_RUNNING.fetch_sub(1, SeqCst);
    let [x, y]: [PyReadonlyArray1<'_, f64>; 2] = images?.extract()?;
    let images = [x.as_slice()?.to_vec(), y.as_slice()?.to_vec()];
    match images.iter().all(|image| image.len() == count) {
        true => Ok(images),
        false => Err(PyValueError::new_err("the transform returned too few or too many points")),
    }
}
