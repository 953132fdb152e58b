//! The application's buffers and textures, checked and bound.

use std::ops::Range;

use bytemuck::{Pod, Zeroable};
use wgpu::{BindingResource, Buffer, BufferUsages, TextureFormat, TextureUsages, TextureView};

use super::shaders::{Reads, Writes};
use crate::device::{Gpu, transfer};
use crate::error::ensure;
use crate::{Error, Result, Size, Weighting};

/// The storage formats that hold fractions on every device, with their WGSL names.
pub(super) const STORAGE_FORMATS: [(TextureFormat, &str); 5] = [
    (TextureFormat::R32Float, "r32float"),
    (TextureFormat::Rg32Float, "rg32float"),
    (TextureFormat::Rgba32Float, "rgba32float"),
    (TextureFormat::Rgba16Float, "rgba16float"),
    (TextureFormat::Rgba8Unorm, "rgba8unorm"),
];
/// Planes that one dispatch carries as a vector.
const MOST_PLANES: usize = 4;

/// Where on the device a warp reads and writes. NaN and infinity mark missing pixels.
#[derive(Clone, Debug)]
#[must_use]
pub struct Frames {
    storage: Storage,
    fill: Option<f32>,
}

#[derive(Clone, Debug)]
enum Storage {
    Buffers(Trio<Buffer>, usize),
    Textures(Trio<TextureView>),
}

#[derive(Clone, Debug)]
struct Trio<R> {
    source: R,
    target: R,
    coverage: Option<R>,
}

impl<R: Clone + PartialEq> Trio<R> {
    fn new(source: &R, target: &R, coverage: Option<&R>) -> Self {
        Self { source: source.clone(), target: target.clone(), coverage: coverage.cloned() }
    }

    /// Each resource with its name, its size, and whether it is written.
    fn each(&self, source: Size, target: Size) -> impl Iterator<Item = (&R, &'static str, Size, bool)> {
        let coverage = self.coverage.iter().map(move |coverage| (coverage, "coverage", target, true));
        [(&self.source, "source", source, false), (&self.target, "target", target, true)].into_iter().chain(coverage)
    }
}

impl Frames {
    /// `STORAGE` buffers that each begin with `planes` row-major planes of f32, with no padding.
    pub fn buffers(source: &Buffer, target: &Buffer, coverage: Option<&Buffer>, planes: usize) -> Self {
        Self { storage: Storage::Buffers(Trio::new(source, target, coverage), planes), fill: None }
    }

    /// Two-dimensional views of the first mip level of one layer; each channel of the target is a plane.
    ///
    /// The source has `TEXTURE_BINDING` and any colour format. The others have `STORAGE_BINDING` and are
    /// `R32Float`, `Rg32Float`, `Rgba32Float`, `Rgba16Float` or `Rgba8Unorm`.
    pub fn textures(source: &TextureView, target: &TextureView, coverage: Option<&TextureView>) -> Self {
        Self { storage: Storage::Textures(Trio::new(source, target, coverage)), fill: None }
    }

    /// The value of pixels that no valid source pixel reaches. Without it, `mean` gives NaN and the others 0.
    pub fn fill(self, fill: f32) -> Self {
        Self { fill: Some(fill), ..self }
    }
}

/// `Frames` in `frames.wgsl`.
#[derive(Clone, Copy, Default, Pod, Zeroable)]
#[repr(C)]
pub(super) struct Parameters {
    pub source_start: u32,
    pub source_stride: u32,
    pub target_start: u32,
    pub target_stride: u32,
    pub planes: u32,
    pub has_coverage: u32,
    pub is_mean: u32,
    pub empty: u32,
    pub zero: u32,
    unused: [u32; 3],
}

pub(super) type Bindings<'a> = Vec<(u32, BindingResource<'a>)>;

/// Frames that are known to suit a warp.
pub(super) struct Checked<'a> {
    gpu: &'a Gpu,
    /// With a stand-in where no coverage is wanted.
    storage: Storage,
    sizes: [Size; 2],
    parameters: Parameters,
    pub reads: Reads,
    pub writes: Writes,
    planes: usize,
}

impl<'a> Checked<'a> {
    /// Makes wgpu calls, so it belongs inside [`Gpu::guarded`].
    pub fn new(gpu: &'a Gpu, frames: &Frames, source: Size, target: Size, weighting: Weighting) -> Result<Self> {
        let mut storage = frames.storage.clone();
        let (has_coverage, reads, writes, planes) = match &mut storage {
            Storage::Buffers(buffers, planes) => {
                check_buffers(buffers, *planes, source, target)?;
                let has_coverage = buffers.coverage.is_some();
                buffers.coverage.get_or_insert_with(|| transfer::buffer(gpu.device(), 4, BufferUsages::STORAGE));
                (has_coverage, Reads::Buffer, Writes::Buffer, *planes)
            }
            Storage::Textures(views) => {
                check_textures(views, source, target)?;
                let has_coverage = views.coverage.is_some();
                let coverage = storage_format(views.coverage.get_or_insert_with(|| stand_in_texture(gpu)))?;
                let writes = Writes::Texture([storage_format(&views.target)?, coverage]);
                (
                    has_coverage,
                    Reads::Texture(texel_type(&views.source)?),
                    writes,
                    views.target.texture().format().components().into(),
                )
            }
        };
        let is_mean = weighting == Weighting::Mean;
        let empty = frames.fill.unwrap_or(if is_mean { f32::NAN } else { 0.0 }).to_bits();
        let parameters =
            Parameters { has_coverage: has_coverage.into(), is_mean: is_mean.into(), empty, ..Default::default() };
        Ok(Self { gpu, storage, sizes: [source, target], parameters, reads, writes, planes })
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
        Ok((0..self.planes).step_by(together).map(|first| first..self.planes.min(first + together)).collect())
    }

    pub fn parameters(&self, planes: &Range<usize>) -> Parameters {
        Parameters { planes: planes.len() as u32, ..self.parameters }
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
            Storage::Buffers(buffers, _) if which == 2 && self.parameters.has_coverage == 0 => {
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

/// The most consecutive items that [`window`] can bind, wherever they start.
pub(super) fn window_limit(gpu: &Gpu, item_bytes: usize) -> usize {
    (gpu.binding_limit() - gpu.limits().min_storage_buffer_offset_alignment as usize) / item_bytes
}

/// Binds some items of a buffer. Adding the number returned to an item's index, with wrapping, gives its index in the binding.
pub(super) fn window<'a>(
    gpu: &Gpu,
    buffer: &'a Buffer,
    items: Range<usize>,
    item_bytes: usize,
) -> (BindingResource<'a>, u32) {
    let alignment = (gpu.limits().min_storage_buffer_offset_alignment as usize).max(item_bytes);
    let start = items.start * item_bytes / alignment * alignment;
    (transfer::bytes_of(buffer, start..items.end * item_bytes), ((start / item_bytes) as u32).wrapping_neg())
}

fn check_buffers(buffers: &Trio<Buffer>, planes: usize, source: Size, target: Size) -> Result<()> {
    ensure!(planes > 0, InvalidInput, "there are no planes to warp");
    for (buffer, name, size, _) in buffers.each(source, target) {
        let needed = (size.pixels() as u64).saturating_mul(planes as u64).saturating_mul(4);
        ensure!(
            buffer.usage().contains(BufferUsages::STORAGE),
            InvalidInput,
            "the {name} buffer lacks the STORAGE usage"
        );
        ensure!(
            buffer.size() >= needed,
            ShapeMismatch,
            "the {name} buffer has {} bytes, but {planes} plane(s) of {size} need {needed}",
            buffer.size()
        );
        let uses = buffers.each(source, target).filter(|(other, ..)| *other == buffer).count();
        ensure!(uses == 1, InvalidInput, "the {name} buffer is given twice; a warp cannot work in place");
    }
    Ok(())
}

fn check_textures(views: &Trio<TextureView>, source: Size, target: Size) -> Result<()> {
    for (view, name, size, is_written) in views.each(source, target) {
        let texture = view.texture();
        let usage = if is_written { TextureUsages::STORAGE_BINDING } else { TextureUsages::TEXTURE_BINDING };
        let found = Size::new(texture.width() as usize, texture.height() as usize);
        ensure!(found == size, ShapeMismatch, "the {name} texture is {found}, but the warp needs {size}");
        ensure!(texture.usage().contains(usage), InvalidInput, "the {name} texture lacks the usage {usage:?}");
        // Two views of one texture can be different images only if it has several layers.
        let is_same =
            |other: &TextureView| other == view || (other.texture() == texture && texture.depth_or_array_layers() == 1);
        let uses = views.each(source, target).filter(|(other, ..)| is_same(other)).count();
        ensure!(uses == 1, InvalidInput, "the {name} texture is given twice; a warp cannot work in place");
    }
    Ok(())
}

fn texel_type(view: &TextureView) -> Result<&'static str> {
    let format = view.texture().format();
    match format.sample_type(None, None) {
        Some(wgpu::TextureSampleType::Float { .. }) => Ok("f32"),
        Some(wgpu::TextureSampleType::Uint) => Ok("u32"),
        Some(wgpu::TextureSampleType::Sint) => Ok("i32"),
        _ => Err(Error::Unsupported(format!("{format:?} is not a colour format, so it cannot be warped"))),
    }
}

fn storage_format(view: &TextureView) -> Result<&'static str> {
    let format = view.texture().format();
    STORAGE_FORMATS.iter().find(|(known, _)| *known == format).map(|(_, name)| *name).ok_or_else(|| {
        Error::Unsupported(format!(
            "cannot write a {format:?} texture; use one of {:?}",
            STORAGE_FORMATS.map(|(known, _)| known)
        ))
    })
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
