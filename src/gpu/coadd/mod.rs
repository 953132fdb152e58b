//! A co-add that stays on the device.

mod of_host;
pub(super) mod resolve;
mod totals;

use std::sync::{Mutex, MutexGuard, PoisonError};

use wgpu::{Buffer, CommandEncoder, TextureView};

pub(crate) use self::of_host::{Contribution, HostFrames};
use self::resolve::{Encoding, Images, Resolver};
pub(crate) use self::totals::Adds;
use self::totals::{Factors, Totals};
use super::{DeviceFrame, DeviceImage, Field, FieldCounts, Gpu, LiveWarp};
use crate::error::ensure;
use crate::gpu::apply::Mapping;
use crate::gpu::apply::variant::TOTAL_BYTES;
use crate::gpu::device::transfer::bindable_items;
use crate::{Geometry, Result, Size, Weighting};

/// The weights that a frame may have beside 0, which leave f32 room for its values and its pixels' own weights.
const WEIGHT_RANGE: std::ops::RangeInclusive<f64> = 1e-12..=1e12;

/// A weighted mean of frames that are on the device, recorded into an application's encoder. Nothing is read back.
///
/// It gives what a [`Coadd`](crate::Coadd) does, for frames with weights, masks, drops and profiles. Each frame is warped
/// as by a [`LiveWarp`]. The sums are pairs of f32, so their accuracy does not fall with the number of frames, but a
/// value times its weights must stay within the range of f32. They take 32 bytes for each pixel of each plane.
///
/// ```
/// use fluxwarp::gpu::{DeviceCoadd, DeviceFrame, Gpu};
/// use fluxwarp::wgpu::{BufferDescriptor, BufferUsages};
/// use fluxwarp::{Geometry, Size, Transform, Weighting};
///
/// # if std::env::var_os("FLUXWARP_SKIP_GPU").is_some_and(|skip| !skip.is_empty()) { return Ok(()); }
/// let gpu = Gpu::shared()?;
/// let usage = BufferUsages::STORAGE | BufferUsages::COPY_SRC | BufferUsages::COPY_DST;
/// let [first, second, image] = [[10.0, 20.0], [14.0, f32::NAN], [0.0; 2]].map(|values| {
///     let buffer = gpu.device().create_buffer(&BufferDescriptor { label: None, size: 8, usage, mapped_at_creation: false });
///     gpu.queue().write_buffer(&buffer, 0, values.map(f32::to_ne_bytes).as_flattened());
///     buffer
/// });
///
/// let size = Size::new(2, 1);
/// let in_place = Geometry::new(Transform::resize(size, size)?, size, size)?;
/// let mut stack = DeviceCoadd::new(&gpu, size, 1, Weighting::Flux)?;
/// let mut encoder = gpu.device().create_command_encoder(&Default::default());
/// stack.add(&mut encoder, &DeviceFrame::buffer(&first), &in_place, 1.0)?;
/// stack.add(&mut encoder, &DeviceFrame::buffer(&second), &in_place, 3.0)?;
/// stack.resolve(&mut encoder, &image, None, None)?;
/// gpu.queue().submit([encoder.finish()]);
/// assert_eq!(gpu.read_back(&image)?, [13.0, 20.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
pub struct DeviceCoadd {
    gpu: Gpu,
    weighting: Weighting,
    warp: LiveWarp,
    totals: Totals,
    /// The greatest `Encoding` among the frames. `clear` has no `&mut self` to reset it with.
    encoding: Mutex<Encoding>,
    /// The images that were resolved into last, and the commands that do so.
    resolver: Option<(Images, Resolver)>,
}

impl DeviceCoadd {
    /// An empty co-add of this many planes.
    pub fn new(gpu: &Gpu, size: Size, planes: usize, weighting: Weighting) -> Result<Self> {
        ensure!(planes > 0, InvalidInput, "there are no planes to co-add");
        let most_planes = bindable_items(gpu, TOTAL_BYTES) / 2;
        ensure!(
            planes <= most_planes,
            LimitExceeded,
            "{planes} planes are past this device's limit of {most_planes} in a co-add"
        );
        let totals = Totals::new(gpu, size.checked("target")?, planes)?;
        Ok(Self {
            gpu: gpu.clone(),
            weighting,
            warp: LiveWarp::new(gpu, weighting.undivided()),
            totals,
            encoding: Mutex::default(),
            resolver: None,
        })
    }

    /// Records the adding of a frame, with a weight that multiplies its pixels' own: 0, or from 1e-12 to 1e12.
    ///
    /// A frame that is refused records nothing. Under `flux` and `hemipixel`, that is one with collapsed pixels.
    pub fn add(
        &mut self,
        encoder: &mut CommandEncoder,
        frame: &DeviceFrame,
        geometry: &Geometry<'_>,
        weight: f64,
    ) -> Result<()> {
        if !self.counts(geometry.target().size(), weight)? {
            return Ok(());
        }
        let (totals, weighting, frames) = (&self.totals, self.weighting, self.totals.frames(frame));
        let check = |mapping: &Mapping<'_>| {
            let collapsed = mapping.counts.collapsed;
            ensure!(
                collapsed == 0 || !weighting.conserves_flux(),
                Unsupported,
                "{collapsed} pixel(s) have no area, and so no counts per pixel that the device could add; use a `Coadd`"
            );
            Ok(())
        };
        self.warp.record_with(encoder, |warp, recording| {
            let factors = |adds| Factors::of([weight; 2], adds, Some(geometry), weighting);
            let adds = Adds::first(Some(geometry), weighting);
            totals.set_factors(recording, factors(adds))?;
            warp.add_geometry(recording, geometry, &frames, check)?;
            if weighting == Weighting::Value && adds == Adds::Sums {
                totals.set_factors(recording, factors(Adds::Fade))?;
                warp.add_geometry(recording, &geometry.clone().with_plain_pixels(), &frames, check)?;
            }
            Ok(())
        })?;
        self.note_encoding(frame);
        Ok(())
    }

    /// [`add`](Self::add) with a transform that is on the device already.
    pub fn add_field(
        &mut self,
        encoder: &mut CommandEncoder,
        frame: &DeviceFrame,
        field: &Field,
        weight: f64,
    ) -> Result<()> {
        if !self.counts(field.target(), weight)? {
            return Ok(());
        }
        let (totals, weighting) = (&self.totals, self.weighting);
        self.warp.record_with(encoder, |warp, recording| {
            totals.set_factors(recording, Factors::of([weight; 2], Adds::first(None, weighting), None, weighting))?;
            warp.add_field(recording, field, &totals.frames(frame))
        })?;
        self.note_encoding(frame);
        Ok(())
    }

    /// As [`LiveWarp::field_counts`], for the last field that was added.
    pub fn field_counts(&self) -> Result<FieldCounts> {
        self.warp.field_counts()
    }

    /// Records the writing of the image so far, and if wanted of its weight map and its coverage. Each buffer has the
    /// `STORAGE` usage, and takes the planes as f32. More frames can be added afterwards.
    pub fn resolve(
        &mut self,
        encoder: &mut CommandEncoder,
        image: &Buffer,
        weights: Option<&Buffer>,
        coverage: Option<&Buffer>,
    ) -> Result<()> {
        let planes = |buffer| DeviceImage::plain(buffer, wgpu::TextureFormat::R32Float).planes(self.totals.planes);
        self.resolve_into(encoder, [Some(image), weights, coverage].map(|buffer| buffer.map(planes)))
    }

    /// [`resolve`](Self::resolve) into textures such as [`Frames::textures`](super::Frames::textures) writes, with a channel for each plane.
    /// Frames that say they are sRGB are added as linear light. If there was any, a `Unorm` image gets sRGB again.
    pub fn resolve_textures(
        &mut self,
        encoder: &mut CommandEncoder,
        image: &TextureView,
        weights: Option<&TextureView>,
        coverage: Option<&TextureView>,
    ) -> Result<()> {
        let views = [Some(image), weights, coverage];
        for channels in views.iter().flatten().map(|view| usize::from(view.texture().format().components())) {
            let planes = self.totals.planes;
            ensure!(
                channels >= planes,
                ShapeMismatch,
                "a texture has {channels} channel(s), but the co-add has {planes} planes"
            );
        }
        self.resolve_into(encoder, views.map(|view| view.map(DeviceImage::view)))
    }

    /// Records the emptying of the co-add.
    pub fn clear(&self, encoder: &mut CommandEncoder) {
        encoder.clear_buffer(&self.totals.buffer, 0, None);
        *self.encoding() = Encoding::default();
    }

    /// As [`LiveWarp::release`]. The sums are kept.
    pub fn release(&mut self) {
        self.warp.release();
        self.resolver = None;
    }

    fn encoding(&self) -> MutexGuard<'_, Encoding> {
        self.encoding.lock().unwrap_or_else(PoisonError::into_inner)
    }

    fn note_encoding(&self, frame: &DeviceFrame) {
        let own = match frame.values.says_srgb(&self.gpu) {
            Some(true) => Encoding::Srgb,
            Some(false) => Encoding::Linear,
            None => Encoding::Unsaid,
        };
        let mut encoding = self.encoding();
        *encoding = own.max(*encoding);
    }

    /// Checks a frame's target and weight, and returns whether the frame adds anything.
    fn counts(&self, target: Size, weight: f64) -> Result<bool> {
        let size = self.totals.size;
        ensure!(target == size, ShapeMismatch, "the frame's target is {target}, but the co-add is {size}");
        ensure!(
            weight == 0.0 || WEIGHT_RANGE.contains(&weight),
            OutOfRange,
            "the frame's weight is {weight:e}; on the device it must be 0, or from 1e-12 to 1e12"
        );
        Ok(weight > 0.0)
    }

    /// `all` are the image, the weight map and the coverage.
    fn resolve_into(&mut self, encoder: &mut CommandEncoder, all: [Option<DeviceImage>; 3]) -> Result<()> {
        self.gpu.check_alive()?;
        let images = Images { all, encoding: *self.encoding() };
        let resolver = match self.resolver.take().filter(|(known, _)| *known == images) {
            Some((_, resolver)) => resolver,
            None => self.gpu.guarded(|_| Resolver::new(&self.gpu, &self.totals, self.weighting, &images))?,
        };
        resolver.record(encoder);
        self.resolver = Some((images, resolver));
        Ok(())
    }
}

impl std::fmt::Debug for DeviceCoadd {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        let Totals { size, planes, .. } = &self.totals;
        f.debug_struct("DeviceCoadd").field("size", size).field("planes", planes).finish_non_exhaustive()
    }
}
