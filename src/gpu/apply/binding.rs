//! Binding checked frames to a shader, for one group of planes and one range of pixels at a time.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer, TextureView};

use super::frames::{Holder, Target, is_always_finite, storage_format, texel_type};
use super::prepare::{Companion, Preparer};
use super::scratch::term_format;
use super::variant::TOTAL_BYTES;
use super::{Frames, Reads, Scratch, Variant, Writes};
use crate::error::ensure;
use crate::gpu::device::transfer::{Bindings, Dispatch, Upload, bind_items, bindable_items, bytes_of};
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::{Error, Profile, Result, Size, Weighting};

/// The most planes in one dispatch, which carries them as a vec4.
pub const MOST_PLANES: usize = 4;
/// The most profiles that one dispatch fits, which keeps it well under a second even on a software adapter.
const MOST_FITS: usize = 1 << 20;

/// `Frames` in `shared/frames.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct FrameUniforms {
    pub source_start: u32,
    pub source_stride: u32,
    pub target_start: u32,
    pub target_stride: u32,
    pub empty: u32,
    pub zero: u32,
    pub source_size: [u32; 2],
    pub target_size: [u32; 2],
    unused: [u32; 2],
}

/// Binds one source that a warp reads to one target that it writes, such as the frames' values, or their variance.
#[derive(Clone)]
pub struct Binder<'a> {
    pub gpu: &'a Gpu,
    source: Holder,
    target: Target,
    pub sizes: [Size; 2],
    /// The bytes of one pixel of one plane, in a source buffer and in a target buffer.
    pixel_bytes: [usize; 2],
    /// The texture that holds the profiles of a group of planes, once [`fit`](Self::fit) has filled it.
    terms: Option<TextureView>,
    pub uniforms: FrameUniforms,
    pub reads: Reads,
    pub writes: Writes,
    /// The shader variant for all the planes together; each group of planes narrows it.
    variant: Variant,
}

impl<'a> Binder<'a> {
    /// Checks the frames. Returns the dispatches that prepare them, and a binder for the values, then one for any
    /// variance. Call this inside [`Gpu::guarded`].
    pub fn all(
        gpu: &'a Gpu,
        frames: &Frames,
        sizes: [Size; 2],
        weighting: Weighting,
        profile: Profile,
        scratch: &mut Scratch,
    ) -> Result<(Vec<Dispatch>, Vec<Self>)> {
        frames.check(gpu, sizes)?;
        ensure!(
            profile == Profile::Flat || frames.variance.is_none(),
            Unsupported,
            "on the GPU, a variance needs flat pixels; a `Warp` carries it under the profile `smooth`"
        );
        let frame = &frames.source;
        let (planes, is_mean, has_weights) = (frames.planes, weighting == Weighting::Mean, frame.weights.is_some());
        let variant = Variant { planes, is_mean, has_weights, profile, ..Variant::default() };
        let of_values = |source| Self::new(gpu, source, frames.target.clone(), sizes, frames.fill, variant);
        let source = match &frame.values {
            Holder::Buffer(source) if frames.needs_preparing() => source,
            source => return Ok((Vec::new(), vec![of_values(source.clone())?])),
        };
        let mut preparer = Preparer { gpu, size: sizes[0], planes, dispatches: Vec::new() };
        let weights = frame.weights.as_ref().map(|weights| Companion::Weights(weights, frame.has_weight_planes));
        let companion = weights.or(frames.variance.as_ref().map(|[source, _]| Companion::Other(source)));
        let [for_values, for_variance] = &mut scratch.prepared;
        let values = preparer.prepare(source, frame.is_u16, frame.mask.as_ref(), companion, for_values)?;
        let mut binders = vec![of_values(Holder::Buffer(values.clone()))?];
        if let Some([source, target]) = &frames.variance {
            let variance = preparer.prepare(source, false, None, Some(Companion::Other(&values)), for_variance)?;
            let target = Target::Image { values: Holder::Buffer(target.clone()), coverage: None };
            binders.push(Self::new(
                gpu,
                Holder::Buffer(variance),
                target,
                sizes,
                None,
                Variant { squares: true, ..variant },
            )?);
        }
        Ok((preparer.dispatches, binders))
    }

    /// A binder that reads the totals of a co-add, and writes an image of the same size.
    pub fn of_totals(
        gpu: &'a Gpu,
        totals: &Buffer,
        image: Target,
        size: Size,
        planes: usize,
        empty: f32,
    ) -> Result<Self> {
        let variant = Variant { planes, ..Variant::default() };
        let binder = Self::new(gpu, Holder::Buffer(totals.clone()), image, [size; 2], Some(empty.to_bits()), variant)?;
        Ok(Self { pixel_bytes: [TOTAL_BYTES, 4], ..binder })
    }

    fn new(
        gpu: &'a Gpu,
        source: Holder,
        target: Target,
        sizes: [Size; 2],
        fill: Option<u32>,
        variant: Variant,
    ) -> Result<Self> {
        let reads = match &source {
            Holder::Buffer(_) => Reads::Buffer,
            Holder::Texture(view) => Reads::Texture(texel_type(view)?, is_always_finite(view)),
        };
        let (writes, has_coverage) = match &target {
            Target::Totals { .. } => (Writes::Totals, true),
            Target::Image { values: Holder::Buffer(_), coverage } => (Writes::Buffer, coverage.is_some()),
            Target::Image { values: Holder::Texture(values), coverage } => {
                let of_coverage = if let Some(Holder::Texture(coverage)) = coverage { coverage } else { values };
                (Writes::Texture([storage_format(values)?, storage_format(of_coverage)?]), coverage.is_some())
            }
        };
        let pixel_bytes =
            [if variant.has_weights { 8 } else { 4 }, if let Writes::Totals = writes { TOTAL_BYTES } else { 4 }];
        let empty = fill.unwrap_or(if variant.is_mean { f32::NAN.to_bits() } else { 0 });
        let variant = Variant { has_coverage, has_fill: fill.is_some(), ..variant };
        let [source_size, target_size] = sizes.map(|size| [size.width as u32, size.height as u32]);
        let uniforms = FrameUniforms { empty, source_size, target_size, ..Default::default() };
        Ok(Self { gpu, source, target, sizes, pixel_bytes, terms: None, uniforms, reads, writes, variant })
    }

    /// This binder, or one for the values and one for the coverage if the device cannot bind both beside this many
    /// other storage buffers.
    pub fn within_limit(self, other_buffers: usize) -> Vec<Self> {
        let Target::Image { values, coverage: Some(coverage @ Holder::Buffer(_)) } = &self.target else {
            return vec![self];
        };
        if other_buffers + 3 <= self.gpu.limits().max_storage_buffers_per_shader_stage as usize {
            return vec![self];
        }
        let only = |values: &Holder, is_coverage_only| Self {
            target: Target::Image { values: values.clone(), coverage: None },
            variant: Variant { has_coverage: is_coverage_only, is_coverage_only, ..self.variant },
            ..self.clone()
        };
        vec![only(values, false), only(coverage, true)]
    }

    /// Has the profiles, if there are any, fitted in a pass of their own. That needs room for their terms, and a
    /// source that can be bound whole.
    pub fn prefitting(mut self, scratch: &mut Scratch) -> Self {
        if self.variant.profile != Profile::Flat && self.sizes[0].pixels() <= self.longest(0) {
            self.terms = scratch.terms(self.gpu, self.sizes[0], self.variant.planes);
            self.variant.is_prefitted = self.terms.is_some();
        }
        self
    }

    /// The dispatches that must run before any that read the profiles of these planes.
    pub fn fit(&self, planes: &Range<usize>) -> Result<Vec<Dispatch>> {
        if self.terms.is_none() {
            return Ok(Vec::new());
        }
        let (gpu, pixels) = (self.gpu, self.sizes[0].pixels());
        let shader = fitting_shader(self.defines(planes), self.variant.planes);
        let mut uniforms = self.uniforms;
        let bindings = self.source(planes, &(0..pixels), &mut uniforms);
        let frames = Upload::uniform(gpu, &uniforms);
        let longest = (MOST_FITS / planes.len()).min(gpu.dispatch_limit());
        let fit = |first: usize| {
            let count = longest.min(pixels - first);
            let range = Upload::uniform(gpu, &[first as u32, count as u32, 0, 0]);
            Dispatch::new(gpu, &shader, &[(0, &range), (1, &frames)], bindings.clone(), count)
        };
        (0..pixels).step_by(longest).map(fit).collect()
    }

    /// The most consecutive pixels of one plane that can be bound, of the source (`side` is 0) or of the target (1).
    pub fn longest(&self, side: usize) -> usize {
        let is_texture = [matches!(self.reads, Reads::Texture(..)), matches!(self.writes, Writes::Texture(_))][side];
        if is_texture {
            return usize::MAX;
        }
        bindable_items(self.gpu, self.pixel_bytes[side])
            / if self.is_interleaved(side) { self.variant.planes } else { 1 }
    }

    /// A co-add's totals have all the planes of a pixel together.
    fn is_interleaved(&self, side: usize) -> bool {
        self.pixel_bytes[side] == TOTAL_BYTES
    }

    /// The pixels that each further plane adds to the span of a binding.
    pub fn plane_span(&self, side: usize) -> usize {
        if self.is_interleaved(side) { 0 } else { self.sizes[side].pixels() }
    }

    /// The groups of planes for dispatches that touch up to `spans` source and target pixels of each plane.
    pub fn plane_groups(&self, mut spans: [usize; 2]) -> Result<Vec<Range<usize>>> {
        if self.terms.is_some() {
            spans[0] = self.sizes[0].pixels();
        }
        let mut together = MOST_PLANES;
        for (side, size) in self.sizes.into_iter().enumerate() {
            let room = self.longest(side).checked_sub(spans[side]).ok_or_else(|| {
                Error::LimitExceeded(format!(
                    "a plane of {size} does not fit one storage binding of this device; use textures or a `DeviceWarp`"
                ))
            })?;
            together = together.min(room.checked_div(self.plane_span(side)).unwrap_or(MOST_PLANES).saturating_add(1));
        }
        let planes = self.variant.planes;
        Ok((0..planes).step_by(together).map(|first| first..planes.min(first + together)).collect())
    }

    pub fn variant(&self, planes: &Range<usize>) -> Variant {
        Variant { planes: planes.len(), ..self.variant }
    }

    pub fn defines(&self, planes: &Range<usize>) -> Defines {
        self.variant(planes).defines(self.reads, self.writes)
    }

    /// Binds these pixels of these source planes, with any fitted profiles, and notes in `uniforms` where they lie in the
    /// binding.
    pub fn source(&self, planes: &Range<usize>, pixels: &Range<usize>, uniforms: &mut FrameUniforms) -> Bindings<'_> {
        let place = (&mut uniforms.source_start, &mut uniforms.source_stride);
        let terms = self.terms.as_ref().map(|terms| (8, BindingResource::TextureView(terms)));
        [(2, self.bind(&self.source, 0, planes, pixels, place))].into_iter().chain(terms).collect()
    }

    /// Binds these pixels of the target planes and of any coverage, as [`source`](Self::source) does.
    pub fn target(&self, planes: &Range<usize>, pixels: &Range<usize>, uniforms: &mut FrameUniforms) -> Bindings<'_> {
        let FrameUniforms { target_start, target_stride, .. } = uniforms;
        match &self.target {
            Target::Image { values, coverage } => (3..)
                .zip([values].into_iter().chain(coverage))
                .map(|(number, image)| (number, self.bind(image, 1, planes, pixels, (target_start, target_stride))))
                .collect(),
            Target::Totals { totals, factors } => vec![
                (3, self.bind_buffer(totals, 1, planes, pixels, (target_start, target_stride))),
                (10, bytes_of(factors, 0..16)),
            ],
        }
    }

    fn bind<'h>(
        &self,
        image: &'h Holder,
        side: usize,
        planes: &Range<usize>,
        pixels: &Range<usize>,
        place: (&mut u32, &mut u32),
    ) -> BindingResource<'h> {
        match image {
            Holder::Texture(view) => BindingResource::TextureView(view),
            Holder::Buffer(buffer) => self.bind_buffer(buffer, side, planes, pixels, place),
        }
    }

    fn bind_buffer<'b>(
        &self,
        buffer: &'b Buffer,
        side: usize,
        planes: &Range<usize>,
        pixels: &Range<usize>,
        (start, stride): (&mut u32, &mut u32),
    ) -> BindingResource<'b> {
        // The steps from one pixel to the next, and from one plane to the next.
        let steps = if self.is_interleaved(side) { [self.variant.planes, 1] } else { [1, self.sizes[side].pixels()] };
        let item = |pixel: usize, plane: usize| pixel * steps[0] + plane * steps[1];
        let items = item(pixels.start, planes.start)..item(pixels.end - 1, planes.end - 1) + 1;
        let (resource, to_binding) = bind_items(self.gpu, buffer, items, self.pixel_bytes[side]);
        (*start, *stride) = (to_binding.wrapping_add(item(0, planes.start) as u32), steps[0].max(steps[1]) as u32);
        resource
    }
}

/// The shader that fits profiles into a texture for this many planes in all. `defines` are those of some of the planes.
pub fn fitting_shader(defines: Defines, planes: usize) -> Shader {
    let (_, format) = term_format(planes);
    Shader::new("prepare/profiles", defines.alias("TermTexture", format!("texture_storage_2d_array<{format}, write>")))
}
