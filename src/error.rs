//! The one error type.

use std::path::PathBuf;

/// `Result` with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. Each message names the cause and, where there is one, the remedy.
#[derive(Debug, thiserror::Error)]
#[non_exhaustive]
pub enum Error {
    /// An argument makes no sense: a zero size, a non-finite matrix, a formula that does not parse.
    #[error("{0}")]
    InvalidInput(String),
    /// Arrays or grids that have to match do not.
    #[error("{0}")]
    ShapeMismatch(String),
    /// The input is valid but uses something that fluxwarp does not implement.
    #[error("{0}")]
    Unsupported(String),
    /// The job is past one of the documented limits.
    #[error("{0}")]
    LimitExceeded(String),
    /// The host refused an allocation.
    #[error("out of memory: {0}")]
    OutOfMemory(String),
    /// [`Progress::cancel`](crate::Progress::cancel) was called.
    #[error("cancelled")]
    Cancelled,
    /// The operating system could not read or write a file.
    #[error("{}: {source}", path.display())]
    #[non_exhaustive]
    Io {
        /// The file.
        path: PathBuf,
        /// What the system said.
        source: std::io::Error,
    },
    /// A file is damaged, or is not what its name says.
    #[error("{}: {reason}", path.display())]
    #[non_exhaustive]
    BadFile {
        /// The file.
        path: PathBuf,
        /// What is wrong with it.
        reason: String,
    },
    /// The GPU could not do the work.
    #[error("{fault}: {detail}")]
    #[non_exhaustive]
    Gpu {
        /// The kind of failure.
        fault: GpuFault,
        /// What the driver or our own checks said.
        detail: String,
    },
}

/// The ways in which a GPU fails.
#[derive(Clone, Copy, Debug, PartialEq, Eq, thiserror::Error)]
#[non_exhaustive]
pub enum GpuFault {
    /// No adapter matches, or the one found cannot run compute shaders.
    #[error("no usable GPU")]
    Unavailable,
    /// The device ran out of memory.
    #[error("the GPU is out of memory")]
    OutOfMemory,
    /// The device was destroyed or reset.
    #[error("the GPU was lost")]
    DeviceLost,
    /// A submission did not finish in time.
    #[error("the GPU timed out")]
    Timeout,
    /// The device reported success, but its results failed our checks.
    #[error("the GPU left work unfinished")]
    Incomplete,
    /// wgpu or the driver refused a command.
    #[error("the GPU rejected the work")]
    Rejected,
}

/// Returns early with a formatted [`Error`] of the named kind unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $kind:ident, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Error::$kind(format!($($message)+)));
        }
    }};
}
pub(crate) use ensure;
