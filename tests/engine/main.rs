//! The library, on every backend.

#[path = "../support/mod.rs"]
mod support;

mod agreement;
mod geometry;
mod irregular;
mod paper;
mod transforms;
mod triangles;
mod values;
