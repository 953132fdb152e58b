//! The tuned backend: SIMD on every thread of the current pool.
//!
//! `kernels` turns planes into sums, a tile at a time. The other folders are what those kernels are made of.

mod accumulator;
pub(crate) mod fused;
pub(crate) mod kernels;
pub(crate) mod overlaps;
pub(crate) mod product;
pub(crate) mod profile;
pub(crate) mod stencil;
mod sums;

pub(crate) use self::sums::Sums;
