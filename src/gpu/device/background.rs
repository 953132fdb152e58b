//! Futures for work that keeps the host busy as well as the device.
//!
//! Such work would stall whichever executor polled it, so it runs on a thread and the future only waits.

use futures_channel::oneshot;

use crate::{Error, Result};

pub fn background<T: Send + 'static>(
    work: impl FnOnce() -> Result<T> + Send + 'static,
) -> impl Future<Output = Result<T>> + Send {
    let (sender, receiver) = oneshot::channel();
    // The receiver is gone if the future was dropped.
    let started = std::thread::Builder::new().name("fluxwarp".into()).spawn(move || _ = sender.send(work()));
    async move {
        started.map_err(|error| Error::OutOfMemory(format!("cannot start a thread: {error}")))?;
        receiver.await.unwrap_or_else(|_| Err(Error::InvalidInput("the transform panicked".into())))
    }
}
