//! How a warp is computed.

use crate::{Backend, Precision, Progress, Simd, Weighting};

/// Settings for building a matrix or warping in one shot. The defaults are `flux`, `auto` and `f64`.
///
/// ```
/// use fluxwarp::{Geometry, Options, Precision, Size, Transform, Warp, Weighting};
///
/// let size = Size::new(8, 8);
/// let options = Options::new().weighting(Weighting::Mean).precision(Precision::F32);
/// let warp = Warp::new(&Geometry::new(Transform::rotate(30.0, size, size)?, size, size)?, &options)?;
/// assert_eq!((warp.weighting(), warp.precision()), (Weighting::Mean, Precision::F32));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct Options {
    pub(crate) weighting: Weighting,
    pub(crate) backend: Backend,
    pub(crate) precision: Precision,
    pub(crate) simd: Simd,
    pub(crate) chunk_size: Option<usize>,
    pub(crate) progress: Option<Progress>,
    #[cfg(feature = "gpu")]
    pub(crate) gpu: Option<crate::gpu::device::Gpu>,
    #[cfg(feature = "gpu")]
    pub(crate) kernel: crate::gpu::measure::Kernel,
    #[cfg(feature = "gpu")]
    pub(crate) sorter: crate::gpu::measure::Sorter,
}

impl Options {
    /// The defaults.
    pub fn new() -> Self {
        Self::default()
    }

    /// The caller's handle, or else one that nobody watches.
    pub(crate) fn progress_handle(&self) -> Progress {
        self.progress.clone().unwrap_or_default()
    }

    /// Fails if the job has been cancelled.
    pub(crate) fn check_progress(&self) -> crate::Result<()> {
        self.progress.as_ref().map_or(Ok(()), Progress::check)
    }

    /// Sets what the warp keeps.
    pub fn weighting(self, weighting: Weighting) -> Self {
        Self { weighting, ..self }
    }

    /// Sets what computes the overlaps.
    pub fn backend(self, backend: Backend) -> Self {
        Self { backend, ..self }
    }

    /// Sets the width of a stored matrix's weights. A one-shot warp stores none and ignores it.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision, ..self }
    }

    /// Forces an instruction set, for building and for the products of the matrix built.
    pub fn simd(self, simd: Simd) -> Self {
        Self { simd, ..self }
    }

    /// Sets roughly how many overlaps make one unit of work. A stored matrix does not depend on it.
    pub fn chunk_size(self, overlaps: usize) -> Self {
        Self { chunk_size: Some(overlaps.max(1)), ..self }
    }

    /// Reports to `progress`, and stops when it is cancelled.
    pub fn progress(self, progress: Progress) -> Self {
        Self { progress: Some(progress), ..self }
    }

    /// Names the device for the `gpu` and `auto` backends, in place of one that fluxwarp opens itself.
    #[cfg(feature = "gpu")]
    pub fn gpu(self, gpu: crate::gpu::device::Gpu) -> Self {
        Self { gpu: Some(gpu), ..self }
    }

    /// Selects the shader of the `gpu` backend.
    #[cfg(feature = "gpu")]
    pub fn kernel(self, kernel: crate::gpu::measure::Kernel) -> Self {
        Self { kernel, ..self }
    }

    /// Selects what sorts the triplets of the `gpu` backend.
    #[cfg(feature = "gpu")]
    pub fn sorter(self, sorter: crate::gpu::measure::Sorter) -> Self {
        Self { sorter, ..self }
    }
}
