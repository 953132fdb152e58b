//! The matrix-free warp, recorded into an application's encoder.

pub(super) mod field;
mod ring;

use fearless_simd::Level;
use wgpu::{Buffer, CommandEncoder};

pub use self::field::Field;
use self::ring::Ring;
use super::{Frames, Gpu, check_profile};
use crate::geometry::{Survey, SurveyRequest};
use crate::gpu::apply::{Blocks, CornerSource, Scatter, ScatterBuffers, Step};
use crate::gpu::device::transfer::{Dispatch, storage};
use crate::gpu::device::{Shader, fault};
use crate::gpu::measure::{Batch, BatchHeader, Plan, geometry_flags};
use crate::matrix::Recipe;
use crate::size::Rect;
use crate::{Error, Geometry, GpuFault, Profile, Progress, Result, Size, Weighting, memory};

/// The number of [`Frames`] whose bind groups are cached. An application may take turns among this many.
const KEPT_SETUPS: usize = 16;
/// The batch buffer always has room for some irregular blocks, even if a matrix transform needs only a few bytes.
const SMALLEST_BATCH: usize = 1 << 20;

/// Warps frames on the device through a geometry that may change every frame. No matrix is built and
/// nothing is read back.
///
/// No optional wgpu feature is needed. Sums are taken in integers, so on one device the result is the
/// same to the bit from run to run. The warp keeps the bind groups, and so the buffers and textures, of the last 16
/// [`Frames`] that it was given.
///
/// ```
/// use fluxwarp::gpu::{Frames, Gpu, LiveWarp};
/// use fluxwarp::wgpu::{BufferDescriptor, BufferUsages};
/// use fluxwarp::{Geometry, Size, Transform, Weighting};
///
/// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some_and(|skip| !skip.is_empty()) { return Ok(()); }
/// let gpu = Gpu::shared()?;
/// let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
/// let descriptor = BufferDescriptor { label: None, size: 8, usage, mapped_at_creation: false };
/// let [source, target] = [(); 2].map(|()| gpu.device().create_buffer(&descriptor));
/// gpu.queue().write_buffer(&source, 0, &[1f32.to_ne_bytes(), 2f32.to_ne_bytes()].concat());
///
/// let size = Size::new(2, 1);
/// let turn = Geometry::new(Transform::rotate(180.0, size, size)?, size, size)?;
/// let mut encoder = gpu.device().create_command_encoder(&Default::default());
/// LiveWarp::new(&gpu, Weighting::Flux).record(&mut encoder, &turn, &Frames::buffers(&source, &target, None, 1))?;
/// gpu.queue().submit([encoder.finish()]);
/// assert_eq!(gpu.read_back(&target)?, [2.0, 1.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub struct LiveWarp {
    gpu: Gpu,
    weighting: Weighting,
    buffers: Option<ScatterBuffers>,
    /// The cached dispatches, with the most recently used last.
    setups: Vec<(Setup, Scatter)>,
    ring: Ring,
    descriptions: memory::Buffer<u32>,
    /// Two words: the count of wild pixels in the last field, and the number of that field's frame.
    counter: Option<Buffer>,
    field_frames: u32,
}

/// The key of a cached [`Scatter`]: everything that it depends on.
#[derive(PartialEq)]
struct Setup {
    frames: Frames,
    sizes: [Size; 2],
    shader: Shader,
    profile: Profile,
    field: Option<Field>,
}

impl Setup {
    fn new(frames: &Frames, sizes: [Size; 2], corners: &CornerSource<'_>, field: Option<Field>) -> Self {
        Self { frames: frames.clone(), sizes, shader: corners.shader.clone(), profile: corners.profile, field }
    }
}

impl LiveWarp {
    /// A warp on this device. It allocates its scratch when first recorded.
    pub fn new(gpu: &Gpu, weighting: Weighting) -> Self {
        Self {
            gpu: gpu.clone(),
            weighting,
            buffers: None,
            setups: Vec::new(),
            ring: Ring::default(),
            descriptions: Default::default(),
            counter: None,
            field_frames: 0,
        }
    }

    /// Records one frame, without submitting or waiting. Several frames may go into one encoder.
    ///
    /// After the first frame it creates no buffer or bind group, unless it is given new [`Frames`], a geometry of
    /// another size or kind, or more than four frames that the device has not finished.
    pub fn record(&mut self, encoder: &mut CommandEncoder, geometry: &Geometry<'_>, frames: &Frames) -> Result<()> {
        check_profile(geometry.profile, geometry.source().is_even())?;
        let gpu = &self.gpu.clone();
        let level = Level::new();
        let progress = Progress::new();
        let recipe = Recipe::new(geometry, self.weighting, true);
        let plan = Plan::new(gpu, geometry, recipe, level, &progress, &mut [], std::mem::take(&mut self.descriptions))?;
        if plan.host_blocks().next().is_some() {
            // The survey refuses a scrambled mesh. Regular blocks alone cannot make one, so they need no survey.
            let request = SurveyRequest { foresee: Some(&|pixels| plan.foresee(pixels)), ..Default::default() };
            Survey::new(geometry, request, level, &progress)?;
        }
        let blocks = Blocks::new(gpu, &plan, recipe, &progress)?;
        let corners = CornerSource::in_blocks(plan.flags(recipe), geometry.profile);
        let setup = Setup::new(frames, geometry.sizes(), &corners, None);
        let bytes = blocks.bytes(Rect::whole(geometry.target().size())).max(plan.usual_bytes()).max(SMALLEST_BATCH);
        self.record_steps(encoder, setup, &corners, bytes, |scatter, batch_bytes, step| {
            blocks.run(scatter, batch_bytes, gpu.dispatch_limit(), step)
        })?;
        self.descriptions = plan.into_descriptions();
        Ok(())
    }

    /// [`record`](Self::record) with a transform that is on the device already, and that the host never sees.
    /// Commands earlier in the same encoder may write it.
    pub fn record_field(&mut self, encoder: &mut CommandEncoder, field: &Field, frames: &Frames) -> Result<()> {
        let sizes = [field.sizes[0].checked("source")?, field.sizes[1].checked("target")?];
        let flags =
            geometry_flags(Recipe::for_cells(field.is_backward, self.weighting, true), field.is_backward, false);
        let corners = field.corners(&self.gpu, flags)?;
        let setup = Setup::new(frames, sizes, &corners, Some(field.clone()));
        let batch_of = |_: &()| {
            let mut batch = Batch::new(BatchHeader::new(sizes, field.is_backward), Vec::new(), 1);
            batch.header.end = field.mapped().pixels() as u32;
            Ok(batch)
        };
        self.record_steps(encoder, setup, &corners, 4096, |scatter, _, step| scatter.run(|_| vec![()], batch_of, step))
    }

    /// Waits for the device, and returns the number of [wild](Field) pixels in the last field that was recorded.
    /// That frame must have been submitted.
    pub fn wild_pixels(&self) -> Result<u32> {
        let counter = self.counter.as_ref().ok_or_else(|| Error::InvalidInput("no field has been recorded".into()))?;
        let mut words = [0u32; 2];
        self.gpu.read_into(counter, 0, bytemuck::cast_slice_mut(&mut words))?;
        match words {
            [count, frame] if frame == self.field_frames => Ok(count),
            _ => Err(fault(GpuFault::Incomplete, "the last field was not submitted, or its submission did not run")),
        }
    }

    /// A `STORAGE` and `COPY_SRC` buffer that begins with the number of [`wild_pixels`](Self::wild_pixels), as a u32,
    /// for an application that must not wait. The buffer exists once a field has been recorded.
    pub fn wild_pixel_counter(&self) -> Option<&Buffer> {
        self.counter.as_ref()
    }

    /// Finds or makes the scatter for `setup`, with buffers that hold a batch of this many bytes.
    fn set_up(
        &mut self,
        setup: Setup,
        corners: &CornerSource<'_>,
        bytes: usize,
    ) -> Result<(&Scatter, &ScatterBuffers)> {
        let gpu = &self.gpu;
        let roomy = self.buffers.take().filter(|buffers| buffers.batch_bytes >= bytes.min(gpu.binding_limit()));
        if roomy.is_none() {
            self.setups.clear();
        }
        let buffers = self.buffers.insert(roomy.unwrap_or_else(|| ScatterBuffers::new(gpu, bytes + bytes / 4)));
        let entry = match self.setups.iter().position(|(known, _)| *known == setup) {
            Some(place) => self.setups.remove(place),
            None => {
                let bands = [Rect::whole(setup.sizes[1])];
                let scatter = Scatter::new(gpu, &setup.frames, setup.sizes, self.weighting, corners, &bands, buffers)?;
                (setup, scatter)
            }
        };
        self.setups.drain(..self.setups.len().saturating_sub(KEPT_SETUPS - 1));
        self.setups.push(entry);
        Ok((&self.setups[self.setups.len() - 1].1, buffers))
    }

    /// Records the steps that `run` yields, or nothing if any step fails. `run` is told the largest size of a batch.
    fn record_steps(
        &mut self,
        encoder: &mut CommandEncoder,
        setup: Setup,
        corners: &CornerSource<'_>,
        bytes: usize,
        run: impl FnOnce(&Scatter, usize, &mut Step<'_>) -> Result<()>,
    ) -> Result<()> {
        let gpu = &self.gpu.clone();
        let frame_number = setup.field.is_some().then(|| self.field_frames.wrapping_add(1));
        let mut ring = std::mem::take(&mut self.ring);
        let mut steps = Vec::new();
        let outcome = gpu.guarded(|_| {
            if frame_number.is_some() {
                self.counter.get_or_insert_with(|| storage(gpu, 8));
            }
            let (scatter, buffers) = self.set_up(setup, corners, bytes)?;
            let mut lease = ring.lease(gpu, bytes);
            run(scatter, buffers.batch_bytes, &mut |batch, dispatches| {
                steps.push((batch.map(|batch| lease.stage(&batch.parts())), dispatches.to_vec()));
                Ok(())
            })?;
            let number = frame_number.map(|number| lease.stage(&[&number.to_ne_bytes()]));
            Ok((buffers.batch.clone(), scatter.sums.clone(), number, lease.finish()))
        });
        // After a failure, any of the resources may be invalid.
        let (batch, sums, number, leased) = outcome.inspect_err(|_| (self.buffers, self.counter) = (None, None))?;
        self.ring = ring;

        for (staged, dispatches) in &steps {
            if let Some((staging, offset, bytes)) = staged {
                encoder.copy_buffer_to_buffer(staging, *offset, &batch, 0, *bytes);
            }
            Dispatch::record(dispatches, encoder, None);
        }
        if let (Some((staging, offset, bytes)), Some(counter)) = (&number, &self.counter) {
            encoder.copy_buffer_to_buffer(&sums, 0, counter, 0, 4);
            encoder.copy_buffer_to_buffer(staging, *offset, counter, 4, *bytes);
            encoder.clear_buffer(&sums, 0, Some(4));
        }
        self.field_frames = frame_number.unwrap_or(self.field_frames);
        // An encoder that is never submitted drops this callback, which frees the ring's buffers too.
        encoder.on_submitted_work_done(move || drop(leased));
        Ok(())
    }
}

impl std::fmt::Debug for LiveWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("LiveWarp").field("gpu", &self.gpu).field("weighting", &self.weighting).finish_non_exhaustive()
    }
}
