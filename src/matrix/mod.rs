//! The stored matrix.

mod assembly;
mod band;
mod build;
mod coverage;
mod csr;
#[cfg(feature = "npy")]
mod validate;
pub(crate) mod windows;

use std::sync::OnceLock;

use fearless_simd::Level;
use sprs::CsMatViewI;

pub(crate) use self::coverage::{CoverageFactors, Entries};
pub(crate) use self::csr::{Csr, Weights, get_or_try_init, with_csr};
use crate::{Error, Geometry, Options, Precision, Real, Report, Result, Size, Weighting};

/// A warp as a sparse matrix, with one row per target pixel and one column per source pixel.
///
/// Build it once and apply it to any number of images. The matrix and its products are the same to
/// the bit from run to run, for any thread count and chunk size.
pub struct Warp {
    pub(crate) weights: Weights,
    pub(crate) coverage: CoverageFactors,
    pub(crate) report: Report,
    pub(crate) level: Level,
    /// Made by the first adjoint product.
    pub(crate) transposed: OnceLock<Weights>,
}

impl Warp {
    /// Builds the matrix of a geometry.
    pub fn new(geometry: &Geometry<'_>, options: &Options) -> Result<Self> {
        build::build(geometry, options)
    }

    /// The size of the images that go in.
    pub fn source_size(&self) -> Size {
        self.report.source
    }

    /// The size of the images that come out.
    pub fn target_size(&self) -> Size {
        self.report.target
    }

    /// What the matrix keeps.
    pub fn weighting(&self) -> Weighting {
        self.report.weighting
    }

    /// The width of the stored weights. Images of either width can be warped.
    pub fn precision(&self) -> Precision {
        match self.weights {
            Weights::F32(_) => Precision::F32,
            Weights::F64(_) => Precision::F64,
        }
    }

    /// The number of stored weights.
    pub fn non_zeros(&self) -> usize {
        with_csr!(&self.weights, csr => csr.columns.len())
    }

    /// What was found while building, and the way to the flux ledger.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The matrix as a `sprs` CSR view, without a copy. `T` must be of the matrix's [`precision`](Self::precision).
    pub fn matrix<T: Real>(&self) -> Result<CsMatViewI<'_, T, u32>> {
        let (asked, stored) = (T::PRECISION, self.precision());
        crate::error::ensure!(asked == stored, InvalidInput, "the weights are stored as {stored}, not {asked}");
        let shape = (self.target_size().pixels(), self.source_size().pixels());
        with_csr!(&self.weights, csr => {
            CsMatViewI::try_new(shape, &csr.starts[..], &csr.columns[..], bytemuck::cast_slice(&csr.values))
                .map_err(|(.., error)| Error::InvalidInput(format!("sprs cannot view this matrix: {error}")))
        })
    }
}

impl std::fmt::Debug for Warp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Warp")
            .field("precision", &self.precision())
            .field("non_zeros", &self.non_zeros())
            .field("report", &self.report)
            .finish()
    }
}
