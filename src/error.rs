//! The one error type.

use std::path::PathBuf;

/// `Result` with this crate's [`Error`].
pub type Result<T, E = Error> = std::result::Result<T, E>;

/// Everything that can go wrong. Each message names the cause and, where there is one, the remedy.
///
/// ```
/// use fluxwarp::{Cause, Size, Transform};
///
/// let error = Transform::formula("x +; y", Size::new(1, 1)).unwrap_err();
/// assert_eq!(error.cause(), Cause::BadFormula);
/// ```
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
        /// What is wrong with the file.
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

/// Declares [`Cause`] from a table. The causes that share a variant of [`Error`] each begin its message in their own way.
macro_rules! causes {
    ($($(#[$doc:meta])* $cause:ident = $name:literal $(in $variant:ident, $opening:literal)?;)+) => {
        /// Why something failed, more finely than the variants of [`Error`] say.
        #[derive(Clone, Copy, Debug, PartialEq, Eq, Hash)]
        #[non_exhaustive]
        pub enum Cause {
            $($(#[$doc])* $cause,)+
        }

        impl Cause {
            /// The name of this cause in the command's JSON and in Python's exceptions.
            pub fn name(self) -> &'static str {
                match self {
                    $(Self::$cause => $name,)+
                }
            }

            pub(crate) fn error(self, message: String) -> Error {
                match self {
                    $($(Self::$cause => Error::$variant(format!("{}{message}", $opening)),)?)+
                    _ => Error::InvalidInput(message),
                }
            }
        }

        impl Error {
            /// The cause of an error that only has a message, and the rest of that message. The cause is the first row
            /// of the table whose opening words match.
            fn split_opening(&self) -> Option<(Cause, &str)> {
                match self {
                    $($(Self::$variant(message) if message.starts_with($opening) => {
                        Some((Cause::$cause, &message[$opening.len()..]))
                    })?)+
                    _ => None,
                }
            }
        }
    };
}

causes! {
    /// A matrix, angle or table does not describe a map.
    BadTransform = "bad-transform" in InvalidInput, "bad transform: ";
    /// A formula does not parse.
    BadFormula = "bad-formula" in InvalidInput, "bad formula: ";
    /// A matrix has no inverse.
    SingularMatrix = "singular-matrix" in InvalidInput, "singular matrix: ";
    /// A size, extent, period or list of edges does not describe a grid.
    BadGrid = "bad-grid" in InvalidInput, "bad grid: ";
    /// A pixel's outline crosses itself, or has no size.
    BadOutline = "bad-outline" in InvalidInput, "bad outline: ";
    /// A pixel has a negative weight or variance.
    BadPixel = "bad-pixel" in InvalidInput, "bad pixel: ";
    /// Values or weights are too large or too small for the precision.
    OutOfRange = "out-of-range" in InvalidInput, "out of range: ";
    /// A co-add has no frames, or part of one.
    NoResult = "no-result" in InvalidInput, "no result: ";
    /// Any other argument makes no sense.
    InvalidInput = "invalid-input" in InvalidInput, "";
    /// Arrays or grids that have to match do not.
    ShapeMismatch = "shape-mismatch" in ShapeMismatch, "";
    /// The input is valid, but uses something that is not implemented.
    Unsupported = "unsupported" in Unsupported, "";
    /// Mapped pixels pile up, or reach absurdly far, as when a transform has the wrong units.
    WildMesh = "wild-mesh" in LimitExceeded, "wild mesh: ";
    /// The matrix cannot be stored, though a one-shot warp would do the work.
    MatrixTooLarge = "matrix-too-large" in LimitExceeded, "matrix too large: ";
    /// Any other documented limit was passed.
    LimitExceeded = "limit-exceeded" in LimitExceeded, "";
    /// The host refused an allocation.
    OutOfMemory = "out-of-memory";
    /// The work was cancelled.
    Cancelled = "cancelled";
    /// The operating system could not read or write a file.
    Io = "io";
    /// A file is damaged, or is not what its name says.
    BadFile = "bad-file";
    /// The GPU could not do the work; [`Error::Gpu`] says how it failed.
    Gpu = "gpu";
}

impl Error {
    /// Why the error happened, for a program to act on.
    pub fn cause(&self) -> Cause {
        match self {
            Self::OutOfMemory(_) => Cause::OutOfMemory,
            Self::Cancelled => Cause::Cancelled,
            Self::Io { .. } => Cause::Io,
            Self::BadFile { .. } => Cause::BadFile,
            Self::Gpu { .. } => Cause::Gpu,
            _ => self.split_opening().map_or(Cause::InvalidInput, |(cause, _)| cause),
        }
    }

    /// Rewrites an error that only has a message. The opening words stay in front, since they tell the cause.
    pub(crate) fn reworded(self, reword: impl FnOnce(&str) -> String) -> Self {
        self.split_opening().map(|(cause, message)| cause.error(reword(message))).unwrap_or(self)
    }
}

/// Returns early with a formatted [`Error`] of the named [`Cause`] unless the condition holds.
macro_rules! ensure {
    ($condition:expr, $cause:ident, $($message:tt)+) => {{
        let holds: bool = $condition;
        if !holds {
            return Err($crate::Cause::$cause.error(format!($($message)+)).into());
        }
    }};
}
pub(crate) use ensure;
