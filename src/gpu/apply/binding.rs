//! Binding checked frames to a shader, a group of planes and a stretch of pixels at a time.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, BufferUsages, TextureFormat, TextureUsages, TextureView};

use super::frames::{Storage, Trio, storage_format, texel_type};
use super::prepare::Preparer;
use super::{Frames, Reads, Style, Writes};
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::{self, Bindings, Dispatch, window, window_limit};
use crate::{Error, Profile, Result, Size, Weighting};

/// Planes that one dispatch carries as a vector.
pub const MOST_PLANES: usize = 4;

/// `Frames` in `frames.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Parameters {
    pub source_start: u32,
    pub source_stride: u32,
    pub target_start: u32,
    pub target_stride: u32,
    pub empty: u32,
    pub zero: u32,
    pub source_size: [u32; 2],
}

/// Where a warp reads floats, and where it writes them: for the values of some frames, or for their variance.
pub struct Binder<'a> {
    gpu: &'a Gpu,
    /// With a stand-in where no coverage is wanted.
    storage: Storage,
    sizes: [Size; 2],
    pub parameters: Parameters,
    pub reads: Reads,
    pub writes: Writes,
    /// For all the planes together.
    style: Style,
}

impl<'a> Binder<'a> {
    /// Checks the frames. Returns the dispatches that prepare them, then a binder for the values and one for any variance.
    /// It makes wgpu calls, so it belongs inside [`Gpu::guarded`].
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
            Self::new(gpu, storage, sizes, fill, Style { is_mean, squares, profile, ..Style::default() })
        };
        let (buffers, planes) = match &frames.storage {
            Storage::Buffers(buffers, planes) if frames.needs_preparing() => (buffers, *planes),
            storage => return Ok((Vec::new(), vec![binder(storage.clone(), frames.fill, false)?])),
        };
        let mut preparer = Preparer { gpu, size: sizes[0], planes, dispatches: Vec::new() };
        let companion = frames.variance.as_ref().map(|[source, _]| source);
        let values = preparer.prepare(&buffers.source, frames.is_u16, frames.mask.as_ref(), companion)?;
        let trio = Trio::new(&values, &buffers.target, buffers.coverage.as_ref());
        let mut binders = vec![binder(Storage::Buffers(trio, planes), frames.fill, false)?];
        if let Some([source, target]) = &frames.variance {
            let variance = preparer.prepare(source, false, None, Some(&values))?;
            binders.push(binder(Storage::Buffers(Trio::new(&variance, target, None), planes), None, true)?);
        }
        Ok((preparer.dispatches, binders))
    }

    fn new(gpu: &'a Gpu, mut storage: Storage, sizes: [Size; 2], fill: Option<u32>, style: Style) -> Result<Self> {
        let (has_coverage, reads, writes, planes) = match &mut storage {
            Storage::Buffers(buffers, planes) => {
                let has_coverage = buffers.coverage.is_some();
                buffers.coverage.get_or_insert_with(|| transfer::buffer(gpu, 4, BufferUsages::STORAGE));
                (has_coverage, Reads::Buffer, Writes::Buffer, *planes)
            }
            Storage::Textures(views) => {
                let has_coverage = views.coverage.is_some();
                let coverage = storage_format(views.coverage.get_or_insert_with(|| stand_in_texture(gpu)))?;
                let writes = Writes::Texture([storage_format(&views.target)?, coverage]);
                let planes = views.target.texture().format().components().into();
                (has_coverage, Reads::Texture(texel_type(&views.source)?), writes, planes)
            }
        };
        let empty = fill.unwrap_or(if style.is_mean { f32::NAN.to_bits() } else { 0 });
        let style = Style { planes, has_coverage, has_fill: fill.is_some(), ..style };
        let source_size = [sizes[0].width, sizes[0].height].map(|side| side as u32);
        Ok(Self {
            gpu,
            storage,
            sizes,
            parameters: Parameters { empty, source_size, ..Default::default() },
            reads,
            writes,
            style,
        })
    }

    /// The groups of planes for dispatches that touch up to `spans` source and target pixels of each plane.
    pub fn plane_groups(&self, spans: [usize; 2]) -> Result<Vec<Range<usize>>> {
        let mut together = MOST_PLANES;
        if let Storage::Buffers(..) = self.storage {
            for (size, span) in self.sizes.into_iter().zip(spans) {
                let room = window_limit(self.gpu, 4).checked_sub(span).ok_or_else(|| {
                    Error::LimitExceeded(format!(
                        "a plane of {size} does not fit one storage binding of this device; use textures or a `DeviceWarp`"
                    ))
                })?;
                together = together.min(1 + room / size.pixels());
            }
        }
        let planes = self.style.planes;
        Ok((0..planes).step_by(together).map(|first| first..planes.min(first + together)).collect())
    }

    pub fn style(&self, planes: &Range<usize>) -> Style {
        Style { planes: planes.len(), ..self.style }
    }

    /// Binds these pixels of these source planes, and says in `parameters` where they are.
    pub fn source(&self, planes: &Range<usize>, pixels: &Range<usize>, parameters: &mut Parameters) -> Bindings<'_> {
        let place = (&mut parameters.source_start, &mut parameters.source_stride);
        vec![(2, self.resource(0, planes, pixels, place))]
    }

    /// Likewise for the target and its coverage.
    pub fn target(&self, planes: &Range<usize>, pixels: &Range<usize>, parameters: &mut Parameters) -> Bindings<'_> {
        let Parameters { target_start, target_stride, .. } = parameters;
        vec![
            (3, self.resource(1, planes, pixels, (target_start, target_stride))),
            (4, self.resource(2, planes, pixels, (target_start, target_stride))),
        ]
    }

    /// The source, the target or the coverage, by its position in that list.
    fn resource(
        &self,
        which: usize,
        planes: &Range<usize>,
        pixels: &Range<usize>,
        (start, stride): (&mut u32, &mut u32),
    ) -> BindingResource<'_> {
        fn pick<R>(trio: &Trio<R>, which: usize) -> &R {
            [&trio.source, &trio.target, trio.coverage.as_ref().unwrap_or(&trio.target)][which]
        }
        let size = self.sizes[which.min(1)];
        match &self.storage {
            Storage::Textures(views) => {
                *stride = size.width as u32;
                BindingResource::TextureView(pick(views, which))
            }
            Storage::Buffers(buffers, _) if which == 2 && !self.style.has_coverage => {
                pick(buffers, which).as_entire_binding()
            }
            Storage::Buffers(buffers, _) => {
                let first = planes.start * size.pixels();
                let items = first + pixels.start..(planes.end - 1) * size.pixels() + pixels.end;
                let (resource, to_window) = window(self.gpu, pick(buffers, which), items, 4);
                (*start, *stride) = (to_window.wrapping_add(first as u32), size.pixels() as u32);
                resource
            }
        }
    }
}

fn stand_in_texture(gpu: &Gpu) -> TextureView {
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
