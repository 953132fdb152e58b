//! Binding checked frames to a shader, for one group of planes and one range of pixels at a time.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, BufferUsages, TextureFormat, TextureUsages, TextureView};

use super::frames::{FrameResources, FrameStorage, storage_format, texel_type};
use super::prepare::Preparer;
use super::{Frames, Reads, Variant, Writes};
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{self, Bindings, Dispatch, bind_items, bindable_items};
use crate::{Error, Profile, Result, Size, Weighting};

/// The most planes in one dispatch, which carries them as a vec4.
pub const MOST_PLANES: usize = 4;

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
}

/// Binds the source that a warp reads and the target that it writes: either the frames' values, or their variance.
pub struct Binder<'a> {
    gpu: &'a Gpu,
    /// The frames' resources. If no coverage is wanted, a placeholder fills that binding.
    storage: FrameStorage,
    sizes: [Size; 2],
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
    ) -> Result<(Vec<Dispatch>, Vec<Self>)> {
        frames.check(gpu, sizes)?;
        ensure!(
            profile == Profile::Flat || frames.variance.is_none(),
            Unsupported,
            "on the GPU, a variance needs flat pixels; a `Warp` carries it under the profile `smooth`"
        );
        let is_mean = weighting == Weighting::Mean;
        let binder = |storage, fill, squares| {
            Self::new(gpu, storage, sizes, fill, Variant { is_mean, squares, profile, ..Variant::default() })
        };
        let (buffers, planes) = match &frames.storage {
            FrameStorage::Buffers(buffers, planes) if frames.needs_preparing() => (buffers, *planes),
            storage => return Ok((Vec::new(), vec![binder(storage.clone(), frames.fill, false)?])),
        };
        let mut preparer = Preparer { gpu, size: sizes[0], planes, dispatches: Vec::new() };
        let companion = frames.variance.as_ref().map(|[source, _]| source);
        let values = preparer.prepare(&buffers.source, frames.is_u16, frames.mask.as_ref(), companion)?;
        let resources = FrameResources::new(&values, &buffers.target, buffers.coverage.as_ref());
        let mut binders = vec![binder(FrameStorage::Buffers(resources, planes), frames.fill, false)?];
        if let Some([source, target]) = &frames.variance {
            let variance = preparer.prepare(source, false, None, Some(&values))?;
            let resources = FrameResources::new(&variance, target, None);
            binders.push(binder(FrameStorage::Buffers(resources, planes), None, true)?);
        }
        Ok((preparer.dispatches, binders))
    }

    fn new(
        gpu: &'a Gpu,
        mut storage: FrameStorage,
        sizes: [Size; 2],
        fill: Option<u32>,
        variant: Variant,
    ) -> Result<Self> {
        let (has_coverage, reads, writes, planes) = match &mut storage {
            FrameStorage::Buffers(buffers, planes) => {
                let has_coverage = buffers.coverage.is_some();
                buffers.coverage.get_or_insert_with(|| transfer::buffer(gpu, 4, BufferUsages::STORAGE));
                (has_coverage, Reads::Buffer, Writes::Buffer, *planes)
            }
            FrameStorage::Textures(views) => {
                let has_coverage = views.coverage.is_some();
                let coverage = storage_format(views.coverage.get_or_insert_with(|| placeholder_texture(gpu)))?;
                let writes = Writes::Texture([storage_format(&views.target)?, coverage]);
                let planes = views.target.texture().format().components().into();
                (has_coverage, Reads::Texture(texel_type(&views.source)?), writes, planes)
            }
        };
        let empty = fill.unwrap_or(if variant.is_mean { f32::NAN.to_bits() } else { 0 });
        let variant = Variant { planes, has_coverage, has_fill: fill.is_some(), ..variant };
        let source_size = [sizes[0].width, sizes[0].height].map(|side| side as u32);
        let uniforms = FrameUniforms { empty, source_size, ..Default::default() };
        Ok(Self { gpu, storage, sizes, uniforms, reads, writes, variant })
    }

    /// The groups of planes for dispatches that touch up to `spans` source and target pixels of each plane.
    pub fn plane_groups(&self, spans: [usize; 2]) -> Result<Vec<Range<usize>>> {
        let mut together = MOST_PLANES;
        if let FrameStorage::Buffers(..) = self.storage {
            for (size, span) in self.sizes.into_iter().zip(spans) {
                let room = bindable_items(self.gpu, 4).checked_sub(span).ok_or_else(|| {
                    Error::LimitExceeded(format!(
                        "a plane of {size} does not fit one storage binding of this device; use textures or a `DeviceWarp`"
                    ))
                })?;
                together = together.min(1 + room / size.pixels());
            }
        }
        let planes = self.variant.planes;
        Ok((0..planes).step_by(together).map(|first| first..planes.min(first + together)).collect())
    }

    pub fn variant(&self, planes: &Range<usize>) -> Variant {
        Variant { planes: planes.len(), ..self.variant }
    }

    /// Binds these pixels of these source planes, and notes in `uniforms` where they lie in the binding.
    pub fn source(&self, planes: &Range<usize>, pixels: &Range<usize>, uniforms: &mut FrameUniforms) -> Bindings<'_> {
        let place = (&mut uniforms.source_start, &mut uniforms.source_stride);
        vec![(2, self.resource(0, planes, pixels, place))]
    }

    /// Binds these pixels of the target planes and of their coverage, as [`source`](Self::source) does.
    pub fn target(&self, planes: &Range<usize>, pixels: &Range<usize>, uniforms: &mut FrameUniforms) -> Bindings<'_> {
        let FrameUniforms { target_start, target_stride, .. } = uniforms;
        vec![
            (3, self.resource(1, planes, pixels, (target_start, target_stride))),
            (4, self.resource(2, planes, pixels, (target_start, target_stride))),
        ]
    }

    /// Binds the source (`which` is 0), the target (1) or the coverage (2).
    fn resource(
        &self,
        which: usize,
        planes: &Range<usize>,
        pixels: &Range<usize>,
        (start, stride): (&mut u32, &mut u32),
    ) -> BindingResource<'_> {
        fn pick<R>(resources: &FrameResources<R>, which: usize) -> &R {
            [&resources.source, &resources.target, resources.coverage.as_ref().unwrap_or(&resources.target)][which]
        }
        let size = self.sizes[which.min(1)];
        match &self.storage {
            FrameStorage::Textures(views) => {
                *stride = size.width as u32;
                BindingResource::TextureView(pick(views, which))
            }
            FrameStorage::Buffers(buffers, _) if which == 2 && !self.variant.has_coverage => {
                pick(buffers, which).as_entire_binding()
            }
            FrameStorage::Buffers(buffers, _) => {
                let first = planes.start * size.pixels();
                let items = first + pixels.start..(planes.end - 1) * size.pixels() + pixels.end;
                let (resource, to_binding) = bind_items(self.gpu, pick(buffers, which), items, 4);
                (*start, *stride) = (to_binding.wrapping_add(first as u32), size.pixels() as u32);
                resource
            }
        }
    }
}

fn placeholder_texture(gpu: &Gpu) -> TextureView {
    let descriptor = wgpu::TextureDescriptor {
        label: Some("fluxwarp"),
        size: Default::default(),
        mip_level_count: 1,
        sample_count: 1,
        dimension: wgpu::TextureDimension::D2,
        format: TextureFormat::R32Float,
        usage: TextureUsages::STORAGE_BINDING,
        view_formats: &[],
        texture_binding_view_dimension: None,
    };
    gpu.device().create_texture(&descriptor).create_view(&Default::default())
}
