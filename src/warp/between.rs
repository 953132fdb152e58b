//! A [`Warp`] between two grids on the sphere, or from a matrix that was made elsewhere.

use sprs::CsMatViewI;

use super::build::normalise_rows;
use crate::error::ensure;
use crate::geometry::sphere::Measured;
use crate::matrix::{CoverageFactors, Csr, Weights, check_untrusted, from_areas, with_csr};
use crate::memory::Buffer;
use crate::report::{LazyLosses, Losses};
use crate::simd::auto_level;
use crate::summation::{Compensated, RunningSum, sum};
use crate::{AnyGrid, Options, PixelCounts, Precision, Real, Report, Result, Size, Warp, Weighting, memory};

const PURPOSE: &str = "the matrix";

impl Warp {
    /// Builds the matrix between any two of [`LonLat`](crate::LonLat), [`Cells`](crate::Cells),
    /// [`Healpix`](crate::Healpix), [`Raster`](crate::Raster) and [`Zones`](crate::Zones), from their true overlaps on the
    /// sphere. It is measured on the CPU whatever the options' backend is, and `hemipixel` is `flux`.
    ///
    /// ```
    /// use fluxwarp::{Healpix, LonLat, Options, Warp, Weighting};
    ///
    /// let caps = LonLat::new([0.0, 360.0], [-90.0, 0.0, 90.0])?;
    /// let warp = Warp::between(caps, Healpix::new(1)?, &Options::new().weighting(Weighting::Mean))?;
    /// assert_eq!(warp.apply(&[2.0f32, 4.0])?, [4.0, 4.0, 4.0, 4.0, 3.0, 3.0, 3.0, 3.0, 2.0, 2.0, 2.0, 2.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn between<'a>(
        source: impl Into<AnyGrid<'a>>,
        target: impl Into<AnyGrid<'a>>,
        options: &Options,
    ) -> Result<Self> {
        Self::between_grids([&source.into(), &target.into()], options)
    }

    /// This is not generic, so that it is compiled once.
    fn between_grids(grids: [&AnyGrid<'_>; 2], options: &Options) -> Result<Self> {
        let progress = options.progress_handle();
        progress.set(0.0);
        Self::of_overlaps(Measured::new(grids, options.weighting.conserves_flux(), &progress)?, options)
            .inspect(|_| progress.set(1.0))
    }

    pub(super) fn of_overlaps(measured: Measured, options: &Options) -> Result<Self> {
        let (weights, coverage, report) = from_areas(measured, options.weighting, options.precision)?;
        options.check_progress()?;
        Ok(Self::from_parts(weights, coverage, report, options.simd.level()?))
    }

    /// A warp from a caller's own matrix, with a row for each target pixel. It is copied and checked: weights must be
    /// finite and not negative.
    ///
    /// Under `flux` a weight is the share of its source pixel, and any target pixel that is reached counts as covered.
    /// Under `value` and `mean` it is the fraction of its target pixel that it covers, and `mean` divides by their sum.
    ///
    /// ```
    /// use fluxwarp::sprs::CsMatI;
    /// use fluxwarp::{Size, Warp, Weighting};
    ///
    /// let matrix = CsMatI::new((1, 2), vec![0u32, 2], vec![0, 1], vec![0.25, 0.25]);
    /// let warp = Warp::from_matrix(matrix.view(), Size::new(2, 1), Size::new(1, 1), Weighting::Mean)?;
    /// assert_eq!((warp.apply(&[1.0, 3.0])?, warp.coverage()?), (vec![2.0], vec![0.5]));
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn from_matrix<T: Real>(
        matrix: CsMatViewI<'_, T, u32>,
        source: Size,
        target: Size,
        weighting: Weighting,
    ) -> Result<Self> {
        let shape = (target.checked("target")?.pixels(), source.checked("source")?.pixels());
        ensure!(matrix.is_csr(), InvalidInput, "the matrix is stored by columns; convert it to CSR");
        ensure!(
            matrix.shape() == shape,
            ShapeMismatch,
            "the matrix's shape is {:?}, but {source} onto {target} is {shape:?}",
            matrix.shape()
        );
        let (starts, columns) =
            (memory::copied(&matrix.proper_indptr(), PURPOSE)?, memory::copied(matrix.indices(), PURPOSE)?);
        let weights = match T::PRECISION {
            Precision::F32 => {
                Weights::F32(Csr::new(starts, columns, memory::copied(bytemuck::cast_slice(matrix.data()), PURPOSE)?))
            }
            Precision::F64 => {
                Weights::F64(Csr::new(starts, columns, memory::copied(bytemuck::cast_slice(matrix.data()), PURPOSE)?))
            }
        };
        Self::of_foreign(weights, [source, target], weighting)
    }

    /// Checks weights that were made elsewhere, and works out what else a warp needs from them.
    pub(crate) fn of_foreign(mut weights: Weights, [source, target]: [Size; 2], weighting: Weighting) -> Result<Self> {
        let mut report = Report::new(source, target, weighting, PixelCounts::default());
        let mut coverage = CoverageFactors::default();
        check_untrusted(&weights, &coverage, &report)?;
        with_csr!(&mut weights, csr => {
            report.reaches_target = !csr.columns.is_empty();
            if weighting == Weighting::Mean {
                coverage.row = normalise_rows(csr)?;
            } else if weighting.conserves_flux() {
                report.losses = Some(LazyLosses::Known(losses(csr, source.pixels())?));
                coverage.row = full_covers(csr)?;
            }
        });
        Ok(Self::from_parts(weights, coverage, report, auto_level()))
    }
}

/// What the shares of each source pixel leave of it.
fn losses<W: Real>(csr: &Csr<W>, columns: usize) -> Result<Losses> {
    let mut sums: Vec<Compensated> = memory::zeroed(columns, PURPOSE)?;
    csr.columns.iter().zip(csr.values.iter()).for_each(|(column, value)| sums[*column as usize].add((*value).into()));
    let mut losses = Losses::default();
    let left = sums.into_iter().map(|sum| 1.0 - sum.total()).enumerate();
    left.filter(|(_, left)| *left > 1e-14).for_each(|(pixel, left)| losses.add_outside(pixel, 1, left));
    Ok(losses)
}

/// The factors that give each row with any weight a coverage of 1.
fn full_covers<W: Real>(csr: &Csr<W>) -> Result<Buffer<f64>> {
    let mut factors = Buffer::zeroed(csr.rows(), PURPOSE)?;
    for (row, factor) in factors.iter_mut().enumerate() {
        let total = sum(csr.entries(row), &|entry| csr.values[entry].into());
        *factor = if total.is_normal() { total.recip() } else { 0.0 };
    }
    Ok(factors)
}
