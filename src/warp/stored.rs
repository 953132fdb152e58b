//! The stored matrix and its public methods. Those for files are in `io/npz.rs`.

use std::sync::OnceLock;

use fearless_simd::Level;
use sprs::CsMatViewI;

use super::delivery::{allocated, deliver};
use super::{Finish, Inverse, InverseOptions, Map, build, inverse};
use crate::cpu::kernels::stored::Stored;
use crate::cpu::profile::Filters;
use crate::error::ensure;
use crate::matrix::{CoverageFactors, Entries, Weights, with_csr};
use crate::summation::{SERIAL, sum};
use crate::{
    Error, Geometry, Input, Options, Output, Precision, Profile, Real, Report, Result, Size, Weighting, memory,
    parallel,
};

/// A warp as a sparse matrix, with one row per target pixel and one column per source pixel.
///
/// Build it once and apply it to any number of images. The matrix and its products are the same to
/// the bit from run to run, for any thread count and chunk size.
///
/// ```
/// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
///
/// let (source, target) = (Size::new(4, 1), Size::new(2, 1));
/// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
/// for scale in [1.0, 10.0] {
///     assert_eq!(warp.apply(&[scale, 2.0 * scale, 0.0, 5.0])?, [3.0 * scale, 5.0]);
/// }
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub struct Warp {
    pub(crate) weights: Weights,
    pub(crate) coverage: CoverageFactors,
    pub(crate) report: Report,
    pub(crate) level: Level,
    /// The filters that fit profiles, or `None` for flat pixels.
    pub(crate) filters: Option<Filters>,
    pub(crate) labels: OnceLock<String>,
    /// The transposed matrix, which the first adjoint product makes.
    pub(super) transposed: OnceLock<Weights>,
}

impl Warp {
    /// Builds the matrix of a geometry.
    pub fn new(geometry: &Geometry<'_>, options: &Options) -> Result<Self> {
        build::build(geometry, options)
    }

    /// [`Warp::new`] without blocking the caller, on any executor. The work starts at once; to stop it,
    /// cancel its [`Progress`](crate::Progress).
    #[cfg(feature = "gpu")]
    pub fn new_async(geometry: Geometry<'static>, options: Options) -> impl Future<Output = Result<Self>> + Send {
        crate::gpu::device::background(move || Self::new(&geometry, &options))
    }

    /// The parts must have been built or checked by this crate, since the kernels rely on their being sound.
    pub(crate) fn from_parts(weights: Weights, coverage: CoverageFactors, report: Report, level: Level) -> Self {
        Self { weights, coverage, report, level, filters: None, labels: OnceLock::new(), transposed: OnceLock::new() }
    }

    /// Attaches text of the caller's, which a weights file keeps. Python puts the grids' coordinates there.
    #[doc(hidden)]
    #[must_use]
    pub fn with_labels(self, labels: impl Into<String>) -> Self {
        Self { labels: labels.into().into(), ..self }
    }

    /// [`with_labels`](Self::with_labels) for a warp that is shared, and has none yet. It is for the Python package, whose
    /// labels can be costly to make, and are needed only in a file.
    #[doc(hidden)]
    pub fn label_once(&self, labels: String) {
        _ = self.labels.set(labels);
    }

    /// The text that was given to [`with_labels`](Self::with_labels).
    #[doc(hidden)]
    pub fn labels(&self) -> Option<&str> {
        self.labels.get().map(String::as_str)
    }

    /// Warps one or more planes. The result's channels are interleaved if the input's are.
    ///
    /// The first call lays the weights out a second time, for speed, which about doubles the memory that the matrix
    /// takes. A view that is masked, or is not plain planes of `T`, is converted up to four planes at a time.
    pub fn apply<'a, T: Real>(&self, input: impl Into<Input<'a, T>>) -> Result<Vec<T>> {
        let input = input.into();
        allocated(&input.source, self.sizes(), |values| self.apply_into(input, values))
    }

    /// Warps into the caller's buffers, which can take coverage, variance and flags too.
    pub fn apply_into<'a, T: Real>(
        &self,
        input: impl Into<Input<'a, T>>,
        output: impl Into<Output<'a, T>>,
    ) -> Result<()> {
        deliver(Map::Stored(self), &input.into().source, output.into()).map(drop)
    }

    /// Whether [`apply`](Self::apply) of plain planes of its result's type would use no thread but the caller's. That
    /// is so after the first such call, for a matrix with up to 65,536 rows and non-zeros together.
    pub fn applies_on_calling_thread(&self) -> bool {
        with_csr!(&self.weights, csr => csr.has_windows() && csr.rows() + csr.columns.len() <= SERIAL)
    }

    /// Warps each channel of an `image` buffer into a float buffer with as many channels.
    ///
    /// Values are taken as stored: 255 stays 255, and alpha is a channel like any other, so
    /// for a picture that has it use a [`View`](crate::View) and [`Input::alpha`].
    ///
    /// ```
    /// use fluxwarp::image::{Rgb, Rgb32FImage, RgbImage};
    /// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
    ///
    /// let (source, target) = (Size::new(4, 4), Size::new(2, 2));
    /// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
    /// let binned: Rgb32FImage = warp.apply_image(&RgbImage::from_pixel(4, 4, Rgb([1, 2, 200])))?;
    /// assert_eq!(binned[(1, 1)], Rgb([4.0, 8.0, 800.0]));
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    #[cfg(feature = "image")]
    pub fn apply_image<P, C, Q>(
        &self,
        image: &image::ImageBuffer<P, C>,
    ) -> Result<image::ImageBuffer<Q, Vec<Q::Subpixel>>>
    where
        P: image::Pixel<Subpixel: Into<f64>>,
        C: std::ops::Deref<Target = [P::Subpixel]>,
        Q: image::Pixel<Subpixel: Real + image::Primitive>,
    {
        let (from, to) = (P::CHANNEL_COUNT, Q::CHANNEL_COUNT);
        ensure!(from == to, ShapeMismatch, "{from} channels cannot become {to}");
        let size = Size::new(image.width() as usize, image.height() as usize);
        // The channels may be of any type that converts, so they cannot be viewed where they lie.
        let mut samples: Vec<Q::Subpixel> = memory::zeroed(size.pixels() * usize::from(from), "the picture")?;
        samples.iter_mut().zip(image.iter()).for_each(|(to, from)| *to = Real::from_f64((*from).into()));
        let warped = self.apply(crate::View::interleaved(&samples, size, from.into())?)?;
        let target = self.target_size();
        image::ImageBuffer::from_raw(target.width as u32, target.height as u32, warped)
            .ok_or_else(|| Error::LimitExceeded(format!("an `image` buffer cannot hold {target} pixels")))
    }

    /// The fraction of each target pixel that the source covers when none of it is missing.
    pub fn coverage<T: Real>(&self) -> Result<Vec<T>> {
        let mut coverage: Vec<T> = memory::zeroed(self.target_size().pixels(), "the coverage")?;
        let finish = self.finish().kept_as(T::PRECISION);
        with_csr!(&self.weights, csr => {
            let entries = Entries::new(csr, &self.coverage);
            parallel::for_each_part(&mut coverage, SERIAL / 16, |first, part| {
                for (row, coverage) in (first..).zip(part) {
                    let cover = sum(entries.of_row(row), &|entry| entries.get(entry).2) * entries.row_factor(row);
                    *coverage = T::from_f64(finish.coverage(cover));
                }
            });
        });
        Ok(coverage)
    }

    /// The product with the transposed matrix, from target planes to source planes. Missing pixels count as 0.
    ///
    /// The first call builds the transpose and keeps it, which doubles the matrix's memory. The profile `positive` is
    /// not linear, and so has neither this nor an inverse.
    pub fn adjoint<'a, T: Real>(&self, input: impl Into<Input<'a, T>>) -> Result<Vec<T>> {
        inverse::adjoint(self, &input.into().source)
    }

    /// Recovers source planes from warped ones by conjugate gradients on the least-squares problem.
    /// Missing target pixels are left out of the fit.
    pub fn inverse<'a, T: Real>(&self, input: impl Into<Input<'a, T>>, options: &InverseOptions) -> Result<Inverse<T>> {
        inverse::inverse(self, &input.into().source, options)
    }

    pub(super) fn stored(&self) -> Stored<'_> {
        let Self { weights, coverage, level, .. } = self;
        Stored { weights, coverage, sizes: self.sizes(), level: *level, profile: self.profile() }
    }

    pub(super) fn finish(&self) -> Finish {
        Finish::new(self.weighting(), self.report.backend == crate::Backend::Gpu, self.report.is_refined)
            .kept_as(self.precision())
    }

    fn sizes(&self) -> [Size; 2] {
        [self.source_size(), self.target_size()]
    }

    /// The size of the images that go in.
    pub fn source_size(&self) -> Size {
        self.report.source
    }

    /// The size of the images that come out.
    pub fn target_size(&self) -> Size {
        self.report.target
    }

    /// Whether the matrix keeps an image's sum or its level.
    pub fn weighting(&self) -> Weighting {
        self.report.weighting
    }

    /// How light is taken to lie within the source pixels.
    pub fn profile(&self) -> Profile {
        self.report.profile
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

    /// The findings of the build, which also give the flux ledger.
    pub fn report(&self) -> &Report {
        &self.report
    }

    /// The matrix as a `sprs` CSR view, without a copy. `T` must be of the matrix's [`precision`](Self::precision).
    /// A warp with a profile other than flat is more than its matrix, and refuses.
    pub fn matrix<T: Real>(&self) -> Result<CsMatViewI<'_, T, u32>> {
        let profile = self.profile();
        ensure!(
            profile == Profile::Flat,
            Unsupported,
            "under the profile `{profile}` a warp is not one stored matrix; use `apply` and `adjoint`"
        );
        let (asked, stored) = (T::PRECISION, self.precision());
        ensure!(asked == stored, InvalidInput, "the weights are stored as {stored}, not {asked}");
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
