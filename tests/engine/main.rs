//! The library, on every backend.

#[path = "../support/mod.rs"]
mod support;

mod agreement;
mod findings;
mod geometry;
mod grids;
mod inverse;
mod irregular;
mod methods;
mod options;
mod paper;
mod products;
mod profiles;
mod refining;
mod routes;
mod single_precision;
mod sphere;
mod statistics;
mod transforms;
mod triangles;
mod values;
mod views;
#[cfg(feature = "npy")]
mod weights;
mod wild;
