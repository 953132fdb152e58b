//! Sparse matrices: sorting overlaps into CSR, stencils that need no storing, and products with either.

mod assembly;
mod band;
mod coverage;
mod csr;
pub(crate) mod product;
mod stencil;
#[cfg(feature = "npy")]
mod validate;
mod windows;

pub(crate) use self::assembly::assemble;
pub(crate) use self::coverage::{CoverageFactors, Entries};
pub(crate) use self::csr::{Csr, Weights, with_csr};
pub(crate) use self::stencil::{Patch, ProfiledRow, Row, RowScratch, Stencil, Tiling};
#[cfg(feature = "npy")]
pub(crate) use self::validate::check_untrusted;
pub(crate) use self::windows::GROUP;
