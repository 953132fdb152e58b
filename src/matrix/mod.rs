//! Sparse matrices: sorting overlaps into CSR, stencils that need no storing, and products with either.

pub(crate) mod assembly;
mod band;
mod collector;
mod coverage;
mod csr;
mod job;
#[cfg(feature = "npy")]
mod validate;
pub(crate) mod windows;

pub(crate) use self::assembly::assemble;
pub(crate) use self::collector::{Collector, Measure, Measurer, Measures, Overlaps, READ_AHEAD, Recipe};
pub(crate) use self::coverage::{CoverageFactors, Entries};
pub(crate) use self::csr::{Csr, Weights, with_csr};
pub(crate) use self::job::Job;
#[cfg(feature = "npy")]
pub(crate) use self::validate::check_untrusted;
pub(crate) use self::windows::GROUP;
pub(crate) use crate::cpu::stencil::{Patch, ProfiledRow, Row, RowScratch, Stencil, Tiling};
pub(crate) use crate::geometry::tiles::{Sizing, Tile};
