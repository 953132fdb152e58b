//! A matrix that lives on the device.

mod build;
pub(super) mod chunks;
mod host_images;
pub(super) mod slices;

use std::ops::Range;
use std::sync::Arc;

use wgpu::BufferUsages;

use self::chunks::{Chunk, PARTIAL_BYTES};
use self::slices::product_shader;
use super::{Frames, Gpu, Statistics, check_profile};
use crate::cpu::profile::Filters;
use crate::gpu::apply::{Binder, Reads, Variant, Writes};
use crate::gpu::device::transfer::{self, Dispatch, Upload, bind_items};
use crate::gpu::measure::Session;
use crate::matrix::Recipe;
use crate::{Backend, Geometry, Options, Precision, Profile, Report, Result, Size, Warp, Weighting};

/// A matrix on the device, in f32, for frames that stay there. Clones share it.
///
/// Results are the same to the bit from run to run on one device. `examples/stream.rs` shows the type in use.
///
/// ```
/// use fluxwarp::gpu::{DeviceWarp, Gpu};
/// use fluxwarp::{Geometry, Options, Size, Transform, Warp};
///
/// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some_and(|skip| !skip.is_empty()) { return Ok(()); }
/// let (source, target) = (Size::new(4, 1), Size::new(2, 1));
/// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
/// let mut binned = [0.0; 2];
/// DeviceWarp::new(&Gpu::shared()?, &warp)?.apply_into(&[1.0, 2.0, 3.0, 4.0], &mut binned)?;
/// assert_eq!(binned, [3.0, 7.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone)]
pub struct DeviceWarp {
    gpu: Gpu,
    source: Size,
    target: Size,
    weighting: Weighting,
    report: Arc<Report>,
    chunks: Arc<[Chunk]>,
    partial_counts: Vec<usize>,
}

/// A [`DeviceWarp`] bound to its buffers or textures.
pub struct BoundWarp {
    gpu: Gpu,
    dispatches: Vec<Dispatch>,
}

impl DeviceWarp {
    /// Uploads the matrix, in as many bindings as the device's limits call for. It does not wait for the device.
    pub fn new(gpu: &Gpu, warp: &Warp) -> Result<Self> {
        check_profile(warp.profile(), warp.filters.as_ref().is_none_or(Filters::is_even))?;
        let (chunks, partial_counts) = chunks::lay_out(gpu, warp)?;
        Ok(Self::from_parts(gpu, warp.report().clone(), chunks, partial_counts))
    }

    /// Measures and sorts the matrix on the device, without reading it back, and waits until that is done. The
    /// options' backend, device and precision are ignored.
    ///
    /// If some blocks of pixels are irregular, a row has over 2048 entries, the pixels have a profile, or the options
    /// name another kernel or sorter, the matrix is put together on the host and uploaded. For the warnings of a
    /// [`Report`], build a [`Warp`].
    ///
    /// ```
    /// use fluxwarp::gpu::{DeviceWarp, Gpu};
    /// use fluxwarp::{Geometry, Options, Size, Transform};
    ///
    /// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some_and(|skip| !skip.is_empty()) { return Ok(()); }
    /// let size = Size::new(2, 1);
    /// let turn = Geometry::new(Transform::rotate(180.0, size, size)?, size, size)?;
    /// let mut turned = [0.0; 2];
    /// DeviceWarp::build(&Gpu::shared()?, &turn, &Options::new())?.apply_into(&[1.0, 2.0], &mut turned)?;
    /// assert_eq!(turned, [2.0, 1.0]);
    /// # Ok::<(), fluxwarp::Error>(())
    /// ```
    pub fn build(gpu: &Gpu, geometry: &Geometry<'_>, options: &Options) -> Result<Self> {
        let session = Session::new(gpu, geometry, Recipe::new(geometry, options.weighting, true), options, &mut [])?;
        session.progress.set(0.0);
        let Some(chunks) = build::build(&session)? else {
            drop(session);
            let options = options.clone().backend(Backend::Gpu).gpu(gpu.clone()).precision(Precision::F32);
            return Self::new(gpu, &Warp::new(geometry, &options)?);
        };
        session.progress.set(1.0);
        let [source, target] = geometry.sizes();
        let report = Report::new(source, target, options.weighting, Default::default());
        let report = Report { backend: Backend::Gpu, gpu: Some(session.statistics()), ..report };
        Ok(Self::from_parts(gpu, report, chunks, Vec::new()))
    }

    fn from_parts(gpu: &Gpu, report: Report, chunks: Vec<Chunk>, partial_counts: Vec<usize>) -> Self {
        let Report { source, target, weighting, .. } = report;
        Self {
            gpu: gpu.clone(),
            source,
            target,
            weighting,
            report: Arc::new(report),
            chunks: chunks.into(),
            partial_counts,
        }
    }

    /// The work that the GPU did to build the matrix, if it did any.
    pub fn gpu_statistics(&self) -> Option<Statistics> {
        self.report.gpu
    }

    /// Does all the checking and allocating for these frames, so that recording needs none.
    pub fn bind(&self, frames: &Frames) -> Result<BoundWarp> {
        let gpu = &self.gpu;
        gpu.guarded(|_| {
            let (mut dispatches, binders) =
                Binder::all(gpu, frames, [self.source, self.target], self.weighting, self.report.profile)?;
            let partial_buffer = |count: &usize| transfer::buffer(gpu, count * PARTIAL_BYTES, BufferUsages::STORAGE);
            let partials: Vec<_> = self.partial_counts.iter().map(partial_buffer).collect();
            let widest = |span: fn(&Chunk) -> Option<usize>| self.chunks.iter().filter_map(span).max().unwrap_or(1);
            let spans = [
                widest(|chunk| (chunk.level == 0).then_some(chunk.reads.len())),
                widest(|chunk| (!chunk.is_partial).then_some(chunk.writes.len())),
            ];
            for binder in &binders {
                for planes in binder.plane_groups(spans)? {
                    for chunk in self.chunks.iter() {
                        dispatches.push(self.product(chunk, binder, &planes, &partials)?);
                    }
                }
            }
            Ok(BoundWarp { gpu: gpu.clone(), dispatches })
        })
    }

    fn product(
        &self,
        chunk: &Chunk,
        binder: &Binder<'_>,
        planes: &Range<usize>,
        partials: &[wgpu::Buffer],
    ) -> Result<Dispatch> {
        let gpu = &self.gpu;
        let mut uniforms = binder.uniforms;
        let of_partials = |level: usize, binding, items: &Range<usize>, start: &mut u32| {
            let (resource, to_binding) = bind_items(gpu, &partials[level], items.clone(), PARTIAL_BYTES);
            *start = to_binding;
            vec![(binding, resource)]
        };
        let (reads, source) = match chunk.level {
            0 => (binder.reads, binder.source(planes, &chunk.reads, &mut uniforms)),
            level => (Reads::Partials, of_partials(level - 1, 2, &chunk.reads, &mut uniforms.source_start)),
        };
        let (writes, target) = match chunk.is_partial {
            false => (binder.writes, binder.target(planes, &chunk.writes, &mut uniforms)),
            true => (Writes::Partials, of_partials(chunk.level, 3, &chunk.writes, &mut uniforms.target_start)),
        };
        let profile = if chunk.level == 0 { self.report.profile } else { Profile::Flat };
        let shader = product_shader(
            Variant { is_compensated: chunk.has_long_rows, profile, ..binder.variant(planes) },
            reads,
            writes,
        );
        let uploads = [(0, &chunk.records), (1, &Upload::uniform(gpu, &uniforms))];
        Dispatch::new(gpu, &shader, &uploads, source.into_iter().chain(target), chunk.rows)
    }
}

impl BoundWarp {
    /// Records the warp as one compute pass. It creates no resource, submits nothing and does not wait.
    pub fn record(&self, encoder: &mut wgpu::CommandEncoder) -> Result<()> {
        self.gpu.check_alive()?;
        Dispatch::record(&self.dispatches, encoder);
        Ok(())
    }
}

impl std::fmt::Debug for DeviceWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("DeviceWarp").field("source", &self.source).field("target", &self.target).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for BoundWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BoundWarp").field("dispatches", &self.dispatches.len()).finish_non_exhaustive()
    }
}
