//! The `fluxwarp` command.

mod arguments;
mod coadd;
mod console;
mod demo;
mod devices;
mod files;
mod flags;
mod geometry;
mod labels;
mod numbers;
mod plan;
mod shader;
mod summary;
mod unwarp;
mod warp;
mod warper;
mod weights;
mod world;

use std::process::ExitCode;

use clap::Parser;

use self::arguments::{Cli, Command};
use self::console::Console;

/// Why a command stopped.
#[derive(Debug, thiserror::Error)]
enum Failure {
    #[error("{0}")]
    Usage(String),
    #[error("{0}")]
    Work(String),
    #[error("{name}: {failure}")]
    InFile { name: String, failure: Box<Self> },
    #[error("{}", flags::spelt(&.0.to_string()))]
    Library(#[from] fluxwarp::Error),
}

impl Failure {
    /// Sorts the library's refusal of an argument: a value that can never be right is wrong usage, and one that is
    /// only past a limit is not.
    fn of_argument(error: fluxwarp::Error) -> Self {
        match error {
            fluxwarp::Error::InvalidInput(_) => Self::Usage(flags::spelt(&error.to_string())),
            other => other.into(),
        }
    }

    fn mismatch(message: String) -> Self {
        fluxwarp::Error::ShapeMismatch(message).into()
    }

    /// Puts a file's name before the message, unless the message starts with that name already.
    fn about(self, path: &std::path::Path) -> Self {
        let name = path.display().to_string();
        let message = self.to_string();
        if message.starts_with(&name) || matches!(self, Self::Library(fluxwarp::Error::Cancelled)) {
            self
        } else {
            Self::InFile { name, failure: Box::new(self) }
        }
    }

    fn cause(&self) -> fluxwarp::Cause {
        match self {
            Self::Library(error) => error.cause(),
            Self::InFile { failure, .. } => failure.cause(),
            Self::Usage(_) | Self::Work(_) => fluxwarp::Cause::InvalidInput,
        }
    }
}

type Outcome<T = ()> = Result<T, Failure>;

fn run(command: &Command) -> Outcome {
    let console = Console::new();
    let pool = rayon::ThreadPoolBuilder::new().num_threads(command.threads().unwrap_or(0).into());
    pool.build_global()
        .map_err(|error| Failure::Work(format!("cannot start the threads ({error}); try --threads 1")))?;
    match command {
        Command::Warp(arguments) => warp::run(arguments, &console),
        Command::Weights(arguments) => weights::run(arguments, &console),
        Command::Unwarp(arguments) => unwarp::run(arguments, &console),
        Command::Coadd(arguments) => coadd::run(arguments, &console),
        Command::Shader(arguments) => shader::run(arguments),
        Command::Devices { check } => devices::run(*check).and(console.check()),
        Command::Demo { folder } => demo::run(folder, &console),
    }
}

fn main() -> ExitCode {
    match run(&Cli::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(failure) => {
            console::error(&failure);
            ExitCode::from(if matches!(failure, Failure::Usage(_)) { 2 } else { 1 })
        }
    }
}
