//! Exact, flux-conserving image warping.
//!
//! Each source pixel is mapped onto the target grid, and its value is shared out by area of overlap.
//! The shares form a sparse matrix that depends only on the geometry.
//!
//! ```
//! use fluxwarp::{Geometry, Options, Size, Transform, Warp};
//!
//! let transform = Transform::from_fn(|x, y| (x + 3.0 + 2.0 * (y / 9.0).sin(), 0.5 * y));
//! let geometry = Geometry::new(transform, Size::new(64, 48), Size::new(70, 24))?;
//! let warp = Warp::new(&geometry, &Options::new())?;
//! let warped = warp.apply(&vec![1.0; 64 * 48])?;
//!
//! assert!((warped.iter().sum::<f64>() - 3072.0).abs() < 1e-9);
//! # Ok::<(), fluxwarp::Error>(())
//! ```
//!
//! [`warp`] does the same for a single image without storing the matrix. [`Input`] and [`Output`] add
//! masks, variance and coverage.
//!
//! The method is that of Enrico Segre, "Image warp preserving content intensity".

mod apply;
mod error;
#[cfg(feature = "gpu")]
pub mod gpu;
#[cfg(feature = "npy")]
pub mod io;
mod limits;
mod matrix;
mod memory;
mod mesh;
mod options;
mod overlap;
mod progress;
mod real;
mod simd;
mod size;
mod transform;

pub use apply::{Coadd, Input, Inverse, InverseOptions, Ledger, Output, Report, warp, warp_into};
pub use error::{Error, GpuFault, Result};
pub use matrix::Warp;
pub use mesh::{Geometry, Grid, PixelCounts, Shapes, Wrap};
pub use options::{Backend, Options, Precision, Weighting};
pub use overlap::reference::triangle_intersection_area;
pub use progress::Progress;
pub use real::Real;
pub use simd::Simd;
pub use size::Size;
pub use transform::Transform;
// Their types appear in this crate's interface.
#[cfg(feature = "image")]
pub use image;
pub use sprs;
#[cfg(feature = "gpu")]
pub use wgpu;

#[cfg(all(doctest, feature = "gpu"))]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/rust.md"), include_str!("../docs/gpu.md"))]
struct Manual;
