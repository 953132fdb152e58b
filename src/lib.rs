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
//! [`warp()`] does the same for a single image without storing the matrix. A [`View`] reads an image of any type and
//! layout where it lies, and [`Input`] and [`Output`] add masks, variance and coverage.
//!
//! Items that this reference hides serve fluxwarp's own command and Python package, and may change in any release.
//!
//! The method is that of Enrico Segre, "Image warp preserving content intensity".

// Each group of modules may use only the groups above it; `docs/architecture.md` has the picture.
mod choices;
mod error;
mod limits;
mod memory;
mod parallel;
mod progress;
mod real;
mod report;
mod sample;
mod simd;
mod size;
mod summation;

mod view;

mod geometry;

mod matrix;

mod reference;

mod cpu;

mod wgsl;

#[cfg(feature = "gpu")]
pub mod gpu;

mod warp;

mod stack;

#[cfg(feature = "npy")]
pub mod io;

pub use choices::{Backend, Method, Precision, Profile, Weighting};
pub use error::{Cause, Error, GpuFault, Result};
pub use geometry::transform::Transform;
pub use geometry::{
    AnyGrid, Cells, Geometry, GeometryOptions, Grid, Healpix, LonLat, MapGrid, PixelShape, Raster, Regridding, Shapes,
    SkyTolerances, Wrap, Zones,
};
pub use progress::Progress;
pub use real::Real;
pub use reference::triangle_intersection_area;
pub use report::{Ledger, PixelCounts, Report};
pub use sample::{Sample, SampleType};
pub use simd::Simd;
pub use size::{Rect, Size};
pub use stack::{
    Adjustment, Background, Coadd, Combine, FootprintCell, Frame, FrameReport, FrameRequest, Mosaic, MosaicReport,
    MosaicTile, SkyLevels, finish_sums, warp_sums,
};
pub use view::{Input, Output, Strides, View, ViewMut, ViewShape};
pub use warp::{Aperture, Inverse, InverseOptions, Options, Warp, warp, warp_into, warps_on_calling_thread};
pub use wgsl::{GatherInput, gather_wgsl};
// These crates are re-exported because their types appear in this crate's interface.
#[cfg(feature = "image")]
pub use image;
#[cfg(feature = "ndarray")]
pub use ndarray;
pub use sprs;
#[cfg(feature = "gpu")]
pub use wgpu;

#[cfg(all(doctest, feature = "gpu"))]
#[doc = concat!(include_str!("../README.md"), include_str!("../docs/rust.md"), include_str!("../docs/gpu.md"))]
#[doc = concat!(include_str!("../docs/frames.md"), include_str!("../docs/sphere.md"))]
struct Manual;
