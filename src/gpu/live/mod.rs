//! The matrix-free warp, recorded into an application's encoder.

mod recording;
mod ring;

use wgpu::{Buffer, CommandEncoder};

pub(super) use self::recording::Recording;
use self::ring::Ring;
use super::{Field, Frames, Gpu};
use crate::gpu::apply::{Checked, Mapping, Program, Programs, Recorder};
use crate::gpu::device::fault;
use crate::gpu::device::transfer::{Dispatch, SEAL_BYTES, storage};
use crate::{Error, Geometry, GpuFault, Progress, Result, Weighting, memory};

/// The [wild](Field) pixels of a field, by kind.
#[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
#[non_exhaustive]
pub struct FieldCounts {
    /// Pixels that were left out, with their flux.
    pub dropped: u32,
    /// Pixels that cross themselves or are turned over. They keep their flux.
    pub folded: u32,
}

/// Warps frames on the device through a geometry that may change every frame. No matrix is built and
/// nothing is read back.
///
/// Matrices and backward maps are gathered, in one pass. Other forward maps are scattered. No optional wgpu feature is
/// needed, and on one device the result is the same to the bit from run to run. Until it is [released](Self::release),
/// the warp keeps the bind groups, and so the buffers and textures, of the last 16 [`Frames`] that it was given. It does
/// not keep a texture that it draws on.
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
    programs: Programs,
    ring: Ring,
    descriptions: memory::Buffer<u32>,
    /// The summary of the last field: its wild, dropped and folded pixels, and the number of its frame.
    counter: Option<Buffer>,
    /// The dispatch that copies the summary from a tally to the counter, with that tally.
    publisher: Option<(Buffer, Dispatch)>,
    field_frames: u32,
}

impl LiveWarp {
    /// A warp on this device. It allocates its scratch when first recorded.
    pub fn new(gpu: &Gpu, weighting: Weighting) -> Self {
        Self {
            gpu: gpu.clone(),
            weighting,
            programs: Programs::default(),
            ring: Ring::default(),
            descriptions: Default::default(),
            counter: None,
            publisher: None,
            field_frames: 0,
        }
    }

    /// Records one frame, without submitting or waiting. Several frames may go into one encoder.
    ///
    /// After the first frame it creates no buffer or bind group, unless it is given new [`Frames`], a geometry of
    /// another size or kind, or more than four frames that the device has not finished.
    pub fn record(&mut self, encoder: &mut CommandEncoder, geometry: &Geometry<'_>, frames: &Frames) -> Result<()> {
        self.record_with(encoder, |warp, recording| warp.add_geometry(recording, geometry, frames, |_| Ok(())))
    }

    /// [`record`](Self::record) with a transform that is on the device already, and that the host never sees.
    /// Commands earlier in the same encoder may write it.
    pub fn record_field(&mut self, encoder: &mut CommandEncoder, field: &Field, frames: &Frames) -> Result<()> {
        self.record_with(encoder, |warp, recording| warp.add_field(recording, field, frames))
    }

    /// Compiles the pipelines that such frames will need, and waits until the driver has them ready. No image is changed.
    ///
    /// One matrix stands for all in its direction that are gathered. Any other geometry stands for those
    /// of its own kind. For a window's texture, give a [`DeviceImage::surface`](super::DeviceImage::surface).
    pub fn prepare(&mut self, geometry: &Geometry<'_>, frames: &Frames) -> Result<()> {
        let Self { gpu, programs, descriptions, .. } = self;
        Mapping::with(gpu, (geometry, frames), self.weighting, descriptions, |mapping| {
            let others = mapping.of_like_matrices(geometry.is_backward());
            others.iter().try_for_each(|other| rehearse(gpu, programs, other, frames))?;
            rehearse(gpu, programs, mapping, frames)
        })
    }

    /// [`prepare`](Self::prepare) for a field.
    pub fn prepare_field(&mut self, field: &Field, frames: &Frames) -> Result<()> {
        rehearse(&self.gpu, &mut self.programs, &Mapping::of_field(field, self.weighting, 0)?, frames)
    }

    /// Lets go of every buffer and texture that the warp was given, and of its scratch. Its pipelines stay compiled.
    pub fn release(&mut self) {
        (self.programs, self.publisher) = Default::default();
    }

    /// Waits for the device, and returns the [wild](Field) pixels of the last field that was recorded, by kind. That
    /// frame must have been submitted.
    pub fn field_counts(&self) -> Result<FieldCounts> {
        let counter = self.counter.as_ref().ok_or_else(|| Error::InvalidInput("no field has been recorded".into()))?;
        let mut words = [0u32; 4];
        self.gpu.read_into(counter, 0, bytemuck::cast_slice_mut(&mut words))?;
        match words {
            [_, dropped, folded, frame] if frame == self.field_frames => Ok(FieldCounts { dropped, folded }),
            _ => Err(fault(GpuFault::Incomplete, "the last field was not submitted, or its submission did not run")),
        }
    }

    /// The sum of the [`field_counts`](Self::field_counts).
    pub fn wild_pixels(&self) -> Result<u32> {
        self.field_counts().map(|counts| counts.dropped + counts.folded)
    }

    /// A `STORAGE` and `COPY_SRC` buffer for an application that must not wait. It begins with three u32: the numbers
    /// of [`wild_pixels`](Self::wild_pixels), of dropped ones and of folded ones. The buffer exists once a field has been
    /// recorded.
    pub fn wild_pixel_counter(&self) -> Option<&Buffer> {
        self.counter.as_ref()
    }

    /// Records the commands that `add` gives a recording, or nothing if it fails.
    pub(super) fn record_with(
        &mut self,
        encoder: &mut CommandEncoder,
        add: impl FnOnce(&mut Self, &mut Recording<'_>) -> Result<()>,
    ) -> Result<()> {
        let gpu = &self.gpu.clone();
        // After a failure, any of the ring's buffers may be invalid.
        let mut ring = std::mem::take(&mut self.ring);
        let commands = gpu.guarded(|_| {
            let mut recording = Recording::new(gpu, &mut ring);
            add(self, &mut recording).map(|()| recording.finish())
        })?;
        self.ring = ring;
        commands.record(encoder);
        Ok(())
    }

    /// `check` may refuse the geometry's mapping.
    pub(super) fn add_geometry(
        &mut self,
        recording: &mut Recording<'_>,
        geometry: &Geometry<'_>,
        frames: &Frames,
        check: impl FnOnce(&Mapping<'_>) -> Result<()>,
    ) -> Result<()> {
        let Self { gpu, programs, descriptions, .. } = self;
        Mapping::with(gpu, (geometry, frames), self.weighting, descriptions, |mapping| {
            check(mapping)?;
            recording.expect(mapping.bytes());
            add_frame(gpu, programs, mapping, frames, recording).map(drop)
        })
    }

    pub(super) fn add_field(&mut self, recording: &mut Recording<'_>, field: &Field, frames: &Frames) -> Result<()> {
        let gpu = &self.gpu;
        let frame = self.field_frames.wrapping_add(1);
        let mapping = Mapping::of_field(field, self.weighting, frame)?;
        let program = add_frame(gpu, &mut self.programs, &mapping, frames, recording)?;
        if let Some(tally) = &program.tally {
            let counter = match &self.counter {
                Some(counter) => counter,
                None => self.counter.insert(gpu.guarded(|_| Ok(storage(gpu, SEAL_BYTES)))?),
            };
            let (_, publish) = match self.publisher.take().filter(|(from, _)| *from == tally.buffer) {
                Some(known) => self.publisher.insert(known),
                None => self
                    .publisher
                    .insert((tally.buffer.clone(), gpu.guarded(|_| Dispatch::seal(gpu, &tally.buffer, counter))?)),
            };
            recording.run(publish)?;
        }
        self.field_frames = frame;
        Ok(())
    }
}

/// Gives `recording` the commands of one frame, and returns their program.
fn add_frame<'a>(
    gpu: &Gpu,
    programs: &'a mut Programs,
    mapping: &Mapping<'_>,
    frames: &Frames,
    recording: &mut Recording<'_>,
) -> Result<&'a Program> {
    // Frames that a program has been made for have no canvases.
    let split = (!programs.has(frames)).then(|| frames.split_canvases(gpu, mapping.kind.sizes[1])).transpose()?;
    let (frames, canvases) = split.as_ref().map_or((frames, &[][..]), |(frames, canvases)| (frames, canvases));
    let program = programs.get(gpu, mapping, frames)?;
    program.run(mapping, recording, &|_| Ok(()))?;
    recording.draws.extend(program.delivery.onto(canvases)?);
    Ok(program)
}

/// Makes a frame's program, and runs each of its pipelines with no invocations, since some drivers compile only then.
fn rehearse(gpu: &Gpu, programs: &mut Programs, mapping: &Mapping<'_>, frames: &Frames) -> Result<()> {
    let (frames, _) = frames.split_canvases(gpu, mapping.kind.sizes[1])?;
    let progress = Progress::new();
    let (mut recorder, mut done) = (Checked::new(gpu, &progress), Vec::<&Dispatch>::new());
    let program = programs.get(gpu, mapping, &frames)?;
    for dispatch in program.dispatches() {
        if !done.iter().any(|earlier| earlier.has_pipeline_of(dispatch)) {
            recorder.run(&dispatch.clone().with_invocations(gpu, 0))?;
            done.push(dispatch);
        }
    }
    recorder.wait()?;
    program.delivery.drawings.iter().flatten().try_for_each(|drawing| drawing.rehearse(gpu))
}

impl std::fmt::Debug for LiveWarp {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("LiveWarp").field("gpu", &self.gpu).field("weighting", &self.weighting).finish_non_exhaustive()
    }
}
