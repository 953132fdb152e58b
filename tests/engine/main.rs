//! The library, on every backend.

#[path = "../support/mod.rs"]
mod support;

mod agreement;
mod findings;
mod geometry;
mod grids;
mod inverse;
mod irregular;
mod options;
mod paper;
mod products;
mod statistics;
mod transforms;
mod triangles;
mod values;
#[cfg(feature = "npy")]
mod views;
mod weights;
mod wild;
