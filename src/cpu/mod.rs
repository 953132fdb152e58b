//! The tuned backend.

pub(crate) mod overlaps;
pub(crate) mod product;
pub(crate) mod profile;
pub(crate) mod stencil;
