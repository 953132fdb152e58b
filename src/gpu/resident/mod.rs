//! A fixed geometry that lives on the device. Its public constructors, and its methods for host images, are in `warp/resident.rs`.

mod build;
pub(super) mod chunks;
mod described;
pub(super) mod slices;

use std::ops::Range;
use std::sync::Arc;

use wgpu::BufferUsages;

use self::chunks::{Chunk, PARTIAL_BYTES};
use self::described::Described;
use self::slices::product_shader;
use super::{DeviceImage, Frames, Gpu, Statistics, check_profile};
use crate::cpu::kernels::stored::Stored;
use crate::cpu::kernels::{Request, TileKernel};
use crate::cpu::profile::Filters;
use crate::error::ensure;
use crate::gpu::apply::convert::deliver::{Delivery, take_canvas};
use crate::gpu::apply::{Arrangement, Binder, Reads, Recorder, RoundTrip, Scratch, Variant, Writes};
use crate::gpu::device::Canvas;
use crate::gpu::device::transfer::{self, Dispatch, Upload, bind_items};
use crate::gpu::measure::Session;
use crate::{Backend, Profile, Progress, Report, Result, Size, Weighting};

/// A fixed warp on the device, in f32, for frames that stay there. Clones share it.
///
/// Results are the same to the bit from run to run on one device. `examples/batch.rs` shows the type in use.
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
    report: Arc<Report>,
    weights: Arc<Weights>,
}

enum Weights {
    /// The chunks of a matrix, and the number of partial sums on each level that has any.
    Stored(Vec<Chunk>, Vec<usize>),
    /// No matrix is held, since the gather is as quick as its product.
    Gathered(Described),
}

/// A [`DeviceWarp`] bound to its buffers or textures, which it keeps until it is dropped.
pub struct BoundWarp {
    gpu: Gpu,
    target: Size,
    dispatches: Vec<Dispatch>,
    delivery: Delivery,
    /// The canvases of the target and of the coverage, if those are drawn.
    canvases: Vec<Option<Canvas>>,
}

impl DeviceWarp {
    pub(crate) fn upload(gpu: &Gpu, matrix: Stored<'_>, filters: Option<&Filters>, report: &Report) -> Result<Self> {
        check_profile(matrix.profile, filters.is_none_or(Filters::is_even))?;
        let (chunks, partial_counts) = chunks::lay_out(gpu, matrix)?;
        Ok(Self {
            gpu: gpu.clone(),
            report: Arc::new(report.clone()),
            weights: Arc::new(Weights::Stored(chunks, partial_counts)),
        })
    }

    /// Readies the session's geometry for the gather, or else builds its matrix on the device. Returns `None` if the
    /// host has to help.
    pub(crate) fn measure(gpu: &Gpu, session: &Session<'_>, weighting: Weighting) -> Result<Option<Self>> {
        let geometry = session.plan.geometry;
        session.progress.set(0.0);
        let weights = match Described::upload(session, weighting)? {
            Some(described) => Some(Weights::Gathered(described)),
            None if geometry.profile == Profile::Flat => {
                build::build(session)?.map(|chunks| Weights::Stored(chunks, Vec::new()))
            }
            None => None,
        };
        let Some(weights) = weights else { return Ok(None) };
        session.progress.set(1.0);
        let [source, target] = geometry.sizes();
        let report = Report::new(source, target, weighting, Default::default());
        let report =
            Report { backend: Backend::Gpu, profile: geometry.profile, gpu: Some(session.statistics()), ..report };
        Ok(Some(Self { gpu: gpu.clone(), report: Arc::new(report), weights: Arc::new(weights) }))
    }

    /// The kernel that applies this matrix to images in host memory.
    pub(crate) fn kernel<'a>(&'a self, request: Request<'a>) -> Result<Box<dyn TileKernel + 'a>> {
        RoundTrip::kernel(&self.gpu, [self.report.source, self.report.target], request, Progress::new(), |frames| {
            let bound = self.bind(frames)?;
            Ok(Box::new(move |recorder, _| bound.dispatches.iter().try_for_each(|dispatch| recorder.run(dispatch))))
        })
    }

    pub(crate) fn report(&self) -> &Report {
        &self.report
    }

    /// The work that the GPU did to build the warp, if it did any.
    pub fn gpu_statistics(&self) -> Option<Statistics> {
        self.report.gpu
    }

    /// Does all the checking and allocating for these frames, so that recording needs none.
    pub fn bind(&self, frames: &Frames) -> Result<BoundWarp> {
        let gpu = &self.gpu;
        gpu.guarded(|_| {
            let Report { source, target, weighting, profile, .. } = *self.report;
            let scratch = &mut Scratch::default();
            let (frames, canvases) = frames.split_canvases(gpu, target)?;
            let Arrangement { preparation: mut dispatches, binders, mut delivery } =
                Arrangement::new(gpu, &frames, [source, target], weighting, profile, scratch)?;
            let binders: Vec<_> = binders.into_iter().map(|binder| binder.prefitting(scratch)).collect();
            match &*self.weights {
                Weights::Stored(chunks, partial_counts) => {
                    self.products(chunks, partial_counts, &binders, &mut dispatches)?
                }
                Weights::Gathered(described) => described.gathers(&binders, &mut dispatches)?,
            }
            dispatches.append(&mut delivery.dispatches);
            Ok(BoundWarp { gpu: gpu.clone(), target, dispatches, delivery, canvases })
        })
    }

    fn products(
        &self,
        chunks: &[Chunk],
        partial_counts: &[usize],
        binders: &[Binder<'_>],
        dispatches: &mut Vec<Dispatch>,
    ) -> Result<()> {
        let partial_buffer = |count: &usize| transfer::buffer(&self.gpu, count * PARTIAL_BYTES, BufferUsages::STORAGE);
        let partials: Vec<_> = partial_counts.iter().map(partial_buffer).collect();
        let widest = |span: fn(&Chunk) -> Option<usize>| chunks.iter().filter_map(span).max().unwrap_or(1);
        let spans = [
            widest(|chunk| (chunk.level == 0).then_some(chunk.reads.len())),
            widest(|chunk| (!chunk.is_partial).then_some(chunk.writes.len())),
        ];
        for binder in binders {
            for planes in binder.plane_groups(spans)? {
                dispatches.extend(binder.fit(&planes)?);
                for chunk in chunks {
                    dispatches.push(self.product(chunk, binder, &planes, &partials)?);
                }
            }
        }
        Ok(())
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
        let variant = Variant { is_compensated: chunk.has_long_rows, profile, ..binder.variant(planes) };
        let shader = product_shader(variant, reads, writes);
        let uploads = [(0, &chunk.records), (1, &Upload::uniform(gpu, &uniforms))];
        Dispatch::new(gpu, &shader, &uploads, source.into_iter().chain(target), chunk.rows)
    }
}

impl BoundWarp {
    /// Records the warp as one compute pass, and a render pass if the target is drawn. It creates no resource, submits
    /// nothing and does not wait.
    pub fn record(&self, encoder: &mut wgpu::CommandEncoder) -> Result<()> {
        self.record_with(encoder, &self.canvases)
    }

    /// [`record`](Self::record) for a target that was bound as a [`DeviceImage::surface`]. `target` is this frame's
    /// texture, which has that format and `RENDER_ATTACHMENT`.
    pub fn record_onto(&self, encoder: &mut wgpu::CommandEncoder, target: &DeviceImage) -> Result<()> {
        ensure!(
            target.is_srgb.is_none(),
            InvalidInput,
            "`srgb` must be said of the surface that is bound, not of its texture"
        );
        let mut target = target.clone();
        let canvas = take_canvas(&self.gpu, &mut target, "target", self.target, true)?;
        ensure!(canvas.is_some(), InvalidInput, "`record_onto` needs a texture with the usage RENDER_ATTACHMENT");
        let (found, bound) =
            (target.format_of_storage(), self.delivery.drawings[0].as_ref().map(|drawing| drawing.format));
        ensure!(
            bound == Some(found),
            InvalidInput,
            "the target is {found:?}, but the warp is not bound to a surface of that format"
        );
        let mut canvases = self.canvases.clone();
        canvases[0] = canvas;
        self.record_with(encoder, &canvases)
    }

    fn record_with(&self, encoder: &mut wgpu::CommandEncoder, canvases: &[Option<Canvas>]) -> Result<()> {
        self.gpu.check_alive()?;
        let draws = self.delivery.onto(canvases)?;
        Dispatch::record(&self.dispatches, encoder, None);
        draws.iter().for_each(|(drawing, canvas)| drawing.record(encoder, canvas));
        Ok(())
    }
}

impl std::fmt::Debug for DeviceWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Report { source, target, .. } = &*self.report;
        f.debug_struct("DeviceWarp").field("source", source).field("target", target).finish_non_exhaustive()
    }
}

impl std::fmt::Debug for BoundWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("BoundWarp").field("dispatches", &self.dispatches.len()).finish_non_exhaustive()
    }
}
