//! The terminal: messages, the progress bar and Ctrl-C.

use std::fmt::Display;
use std::io::Write;
use std::sync::LazyLock;
use std::sync::mpsc::{self, RecvTimeoutError};
use std::time::Duration;

use fluxwarp::Progress;
use indicatif::{MultiProgress, ProgressBar, ProgressStyle};

use crate::Outcome;

/// Work that ends sooner shows no bar.
const QUIET_TIME: Duration = Duration::from_millis(400);
const REFRESH: Duration = Duration::from_millis(100);
const BAR_STEPS: f64 = 1000.0;

/// Draws the progress bar, and takes it off the screen while a warning is printed.
static BARS: LazyLock<MultiProgress> = LazyLock::new(MultiProgress::new);

// Unlike `println!`, these three functions do not panic when the reader has gone, as it does after `| head`.
pub fn print(text: impl Display) {
    _ = writeln!(std::io::stdout(), "{text}");
}

pub fn warn(text: impl Display) {
    _ = BARS.suspend(|| writeln!(std::io::stderr(), "warning: {text}"));
}

pub fn error(text: impl Display) {
    _ = writeln!(std::io::stderr(), "error: {text}");
}

pub struct Console {
    pub progress: Progress,
}

impl Console {
    /// Ctrl-C cancels the job, which then removes its unfinished files. A second one ends the process at once.
    pub fn new() -> Self {
        let progress = Progress::new();
        let handle = progress.clone();
        // Without a handler Ctrl-C still stops us, and only leaves a temporary file behind.
        _ = ctrlc::set_handler(move || if handle.is_cancelled() { std::process::exit(1) } else { handle.cancel() });
        Self { progress }
    }

    pub fn check(&self) -> Outcome {
        if self.progress.is_cancelled() { Err(fluxwarp::Error::Cancelled.into()) } else { Ok(()) }
    }

    /// Runs `work`, with a bar for the library's progress if that takes long and stderr is a terminal.
    pub fn watch<T>(&self, label: &str, work: impl FnOnce() -> T) -> T {
        self.watch_fraction(label, || self.progress.fraction(), work)
    }

    pub fn watch_fraction<T>(&self, label: &str, fraction: impl Fn() -> f64 + Send, work: impl FnOnce() -> T) -> T {
        let (running, ended) = mpsc::channel::<()>();
        let draw = move || {
            let waits = |time| ended.recv_timeout(time) == Err(RecvTimeoutError::Timeout);
            if waits(QUIET_TIME) {
                let style = ProgressStyle::with_template("{msg} {wide_bar} {percent}% {eta}");
                let bar = BARS.add(ProgressBar::new(BAR_STEPS as u64)).with_message(label.to_owned());
                bar.set_style(style.unwrap_or_else(|_| ProgressStyle::default_bar()));
                while waits(REFRESH) {
                    bar.set_position((fraction() * BAR_STEPS) as u64);
                }
                bar.finish_and_clear();
            }
        };
        std::thread::scope(|scope| {
            // If the thread cannot be started, the job runs without a bar.
            _ = std::thread::Builder::new().spawn_scoped(scope, draw);
            let _running = running;
            work()
        })
    }
}
