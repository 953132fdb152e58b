//! Sparse matrices: sorting overlaps into CSR, and laying that out for products.

mod assembly;
mod band;
mod coverage;
mod csr;
pub(crate) mod product;
#[cfg(feature = "npy")]
mod validate;
mod windows;

pub(crate) use self::assembly::assemble;
pub(crate) use self::coverage::{CoverageFactors, Entries};
pub(crate) use self::csr::{Csr, Weights, get_or_try_init, with_csr};
#[cfg(feature = "npy")]
pub(crate) use self::validate::check_untrusted;
