//! Overlaps on the sphere, where there is no seam and a pole is a place like any other.
//!
//! - `arcs` has the geometry: polygons whose sides are arcs of circles, their areas, and cutting them along a circle.
//! - `grids/` turns each kind of grid into such polygons, a `batch` at a time. Sides that are not circles are followed
//!   by `tracing`.
//! - `overlaps/` measures two grids against each other, in the quickest way that their kinds allow.
//! - `choice` decides whether a reprojection is measured here or in a plane.

mod arcs;
mod batch;
mod choice;
mod grids;
mod overlaps;
mod tracing;
pub(crate) mod vector;

pub(crate) use self::choice::OnSphere;
pub use self::grids::{AnyGrid, Cells, Healpix, LonLat, Raster, Zones};
pub(crate) use self::overlaps::{Measured, Overlap, OverlapList, Settled};
