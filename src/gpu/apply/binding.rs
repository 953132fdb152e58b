//! Binding checked frames to a shader, for one group of planes and one range of pixels at a time.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer, TextureView};

use super::field::FieldUniforms;
use super::format::{component_type, storage_name};
use super::frames::Target;
use super::located::Window;
use super::scratch::float_format;
use super::variant::TOTAL_BYTES;
use super::{Reads, Scratch, Variant, Writes};
use crate::error::ensure;
use crate::gpu::device::transfer::{Bindings, Dispatch, Upload, bind_items, bindable_items, bytes_of};
use crate::gpu::device::{Defines, Gpu, Shader};
use crate::{Error, Profile, Result, Size};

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
    pub empty: [u32; 4],
    pub source_size: [u32; 2],
    pub target_size: [u32; 2],
    pub source_origin: [u32; 2],
    pub target_origin: [u32; 2],
    pub coverage_origin: [u32; 2],
    pub zero: u32,
    unused: u32,
    pub field: FieldUniforms,
}

/// An image in a form that a warp's own shaders read or write.
#[derive(Clone, Debug)]
pub enum Holder {
    /// Planes of f32 that begin the buffer, and have no padding.
    Buffer(Buffer),
    Texture(Window),
}

impl Holder {
    /// Refuses to write an image that is among those `used` already, and adds it to them.
    pub fn check_unused(&self, name: &str, used: &mut Vec<Self>) -> Result<()> {
        let is_repeated = used.iter().any(|other| match (self, other) {
            (Self::Buffer(one), Self::Buffer(other)) => one == other,
            (Self::Texture(one), Self::Texture(other)) => one.shares_image_with(other),
            _ => false,
        });
        let kind = if let Self::Buffer(_) = self { "buffer" } else { "texture" };
        ensure!(!is_repeated, InvalidInput, "the {name} {kind} is given twice; a warp cannot work in place");
        used.push(self.clone());
        Ok(())
    }

    fn origin(&self) -> [u32; 2] {
        if let Self::Texture(window) = self { window.origin } else { [0; 2] }
    }
}

/// The image that a warp reads.
pub struct Reading {
    pub holder: Holder,
    /// Whether it is known to have no missing pixel.
    pub is_finite: bool,
}

impl Reading {
    pub fn of_planes(planes: &Buffer) -> Self {
        Self { holder: Holder::Buffer(planes.clone()), is_finite: false }
    }
}

/// Binds one source that a warp reads to one target that it writes, such as the frames' values, or their variance.
#[derive(Clone)]
pub struct Binder<'a> {
    pub gpu: &'a Gpu,
    source: Holder,
    target: Target<Holder>,
    pub sizes: [Size; 2],
    /// The bits that each plane gets where no valid source pixel reaches.
    empty: Vec<u32>,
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
    /// A binder that reads the totals of a co-add, and writes an image of the same size.
    pub fn of_totals(
        gpu: &'a Gpu,
        totals: &Buffer,
        image: Target<Holder>,
        size: Size,
        empty: f32,
        variant: Variant,
    ) -> Result<Self> {
        let (empty, variant) = (vec![empty.to_bits(); variant.planes], Variant { has_fill: true, ..variant });
        let binder = Self::new(gpu, Reading::of_planes(totals), image, [size; 2], empty, variant)?;
        Ok(Self { pixel_bytes: [TOTAL_BYTES, 4], ..binder })
    }

    /// The target's values and coverage are both in buffers, or both in textures that a shader can write.
    pub fn new(
        gpu: &'a Gpu,
        Reading { holder: source, is_finite }: Reading,
        target: Target<Holder>,
        sizes: [Size; 2],
        empty: Vec<u32>,
        variant: Variant,
    ) -> Result<Self> {
        let [source_size, target_size] = sizes.map(|size| [size.width as u32, size.height as u32]);
        let source_origin = source.origin();
        let mut uniforms = FrameUniforms { source_size, target_size, source_origin, ..Default::default() };
        let reads = match &source {
            Holder::Buffer(_) => Reads::Buffer,
            Holder::Texture(window) => {
                Reads::Texture { texel: component_type(window.format)?, is_finite, is_cropped: window.is_cropped }
            }
        };
        let (writes, has_coverage) = match &target {
            Target::Totals { .. } => (Writes::Totals, true),
            Target::Image { values, coverage } => {
                let images = [values, coverage.as_ref().unwrap_or(values)];
                [uniforms.target_origin, uniforms.coverage_origin] = images.map(Holder::origin);
                let formats = images.map(|image| match image {
                    Holder::Texture(window) => storage_name(window.format),
                    Holder::Buffer(_) => None,
                });
                let writes =
                    formats[0].zip(formats[1]).map_or(Writes::Buffer, |formats| Writes::Texture(formats.into()));
                (writes, coverage.is_some())
            }
        };
        let pixel_bytes =
            [if variant.has_weights { 8 } else { 4 }, if let Writes::Totals = writes { TOTAL_BYTES } else { 4 }];
        let variant = Variant { has_coverage, ..variant };
        Ok(Self { gpu, source, target, sizes, empty, pixel_bytes, terms: None, uniforms, reads, writes, variant })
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
        let is_texture = [matches!(self.reads, Reads::Texture { .. }), matches!(self.writes, Writes::Texture(_))][side];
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
        ensure!(
            together >= planes || !matches!(self.writes, Writes::Texture(_)),
            LimitExceeded,
            "{planes} planes of {} do not fit one storage binding of this device, as they must to become the channels \
             of a texture; interleave them",
            self.sizes[0]
        );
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
        let FrameUniforms { target_start, target_stride, empty, .. } = uniforms;
        empty[..planes.len()].copy_from_slice(&self.empty[planes.clone()]);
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
            Holder::Texture(window) => BindingResource::TextureView(&window.view),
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
    let (_, format) = float_format(planes);
    Shader::new("prepare/profiles", defines.alias("TermTexture", format!("texture_storage_2d_array<{format}, write>")))
}
