//! From overlaps to a sparse matrix: the list that every backend fills, its sorting into CSR, and checks of the result.

mod assembly;
mod band;
mod coverage;
mod csr;
mod footing;
mod from_areas;
mod job;
mod overlaps;
mod recipe;
mod validate;
pub(crate) mod windows;

pub(crate) use self::assembly::assemble;
pub(crate) use self::band::Band;
pub(crate) use self::coverage::{CoverageFactors, Entries};
pub(crate) use self::csr::{Csr, RowsMut, TERMS, Terms, Weights, checked_non_zeros, with_csr};
pub(crate) use self::footing::{FOOTING_TILE, Footing};
pub(crate) use self::from_areas::from_areas;
#[cfg(feature = "gpu")]
pub(crate) use self::job::SortedBand;
pub(crate) use self::job::{DeviceMeasurer, Job, Measurer};
pub(crate) use self::overlaps::{Collector, Overlaps, READ_AHEAD};
pub(crate) use self::recipe::{Measure, Recipe};
pub(crate) use self::validate::check_untrusted;
