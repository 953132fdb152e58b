//! The application's buffers and textures, and the checks that they suit a warp.

use wgpu::{Buffer, BufferUsages, TextureFormat, TextureUsages, TextureView};

use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::{Error, Result, Size};

/// The storage formats that hold fractions, with their WGSL names.
pub const STORAGE_FORMATS: [(TextureFormat, &str); 5] = [
    (TextureFormat::R32Float, "r32float"),
    (TextureFormat::Rg32Float, "rg32float"),
    (TextureFormat::Rgba32Float, "rgba32float"),
    (TextureFormat::Rgba16Float, "rgba16float"),
    (TextureFormat::Rgba8Unorm, "rgba8unorm"),
];

/// Where on the device a warp reads and writes. NaN and infinity mark missing pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Frames {
    pub(super) storage: FrameStorage,
    /// The bits of the fill value, which can be compared even if it is NaN.
    pub(super) fill: Option<u32>,
    pub(super) is_u16: bool,
    pub(super) mask: Option<Buffer>,
    /// The variance buffers of the source and of the target.
    pub(crate) variance: Option<[Buffer; 2]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) enum FrameStorage {
    /// Buffers, and the number of planes in each.
    Buffers(FrameResources<Buffer>, usize),
    Textures(FrameResources<TextureView>),
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub(super) struct FrameResources<R> {
    pub source: R,
    pub target: R,
    pub coverage: Option<R>,
}

impl<R: Clone> FrameResources<R> {
    pub fn new(source: &R, target: &R, coverage: Option<&R>) -> Self {
        Self { source: source.clone(), target: target.clone(), coverage: coverage.cloned() }
    }
}

impl Frames {
    fn new(storage: FrameStorage) -> Self {
        Self { storage, fill: None, is_u16: false, mask: None, variance: None }
    }

    /// `STORAGE` buffers that each begin with `planes` row-major planes of f32, with no padding.
    pub fn buffers(source: &Buffer, target: &Buffer, coverage: Option<&Buffer>, planes: usize) -> Self {
        Self::new(FrameStorage::Buffers(FrameResources::new(source, target, coverage), planes))
    }

    /// Two-dimensional views of the first mip level of one layer; each channel of the target is a plane.
    ///
    /// The source has `TEXTURE_BINDING` and any colour format. The others have `STORAGE_BINDING` and are
    /// `R32Float`, `Rg32Float`, `Rgba32Float`, `Rgba16Float` or `Rgba8Unorm`. OpenGL can neither write `Rg32Float`
    /// nor view one layer of several, so there those are refused.
    pub fn textures(source: &TextureView, target: &TextureView, coverage: Option<&TextureView>) -> Self {
        Self::new(FrameStorage::Textures(FrameResources::new(source, target, coverage)))
    }

    /// Sets the value of pixels that no valid source pixel reaches. By default `mean` gives NaN, and the other
    /// weightings give 0.
    pub fn fill(self, fill: f32) -> Self {
        Self { fill: Some(fill.to_bits()), ..self }
    }

    /// Says that the source buffer holds u16, as detectors give them, with no padding but at its end.
    pub fn source_u16(self) -> Self {
        Self { is_u16: true, ..self }
    }

    /// A `STORAGE` buffer with a byte for each pixel of a source plane, which is not 0 where that pixel is bad in
    /// every plane. It is read afresh for each frame.
    pub fn mask(self, mask: &Buffer) -> Self {
        Self { mask: Some(mask.clone()), ..self }
    }

    /// `STORAGE` buffers of f32 for the variance of each source plane, and for Σ w²σ² in each target plane. Only a
    /// [`DeviceWarp`](crate::gpu::DeviceWarp) takes them.
    pub fn variance(self, source: &Buffer, target: &Buffer) -> Self {
        Self { variance: Some([source.clone(), target.clone()]), ..self }
    }

    pub(super) fn needs_preparing(&self) -> bool {
        self.is_u16 || self.mask.is_some() || self.variance.is_some()
    }

    pub(super) fn check(&self, gpu: &Gpu, sizes: [Size; 2]) -> Result<()> {
        match &self.storage {
            FrameStorage::Buffers(buffers, planes) => self.check_buffers(buffers, *planes, sizes),
            FrameStorage::Textures(views) => {
                ensure!(
                    !self.needs_preparing(),
                    Unsupported,
                    "`source_u16`, `mask` and `variance` need frames in buffers; in a texture, use `R16Uint`, and NaN for a bad pixel"
                );
                check_textures(gpu, views, sizes)
            }
        }
    }

    fn check_buffers(
        &self,
        buffers: &FrameResources<Buffer>,
        planes: usize,
        [source, target]: [Size; 2],
    ) -> Result<()> {
        ensure!(planes > 0, InvalidInput, "there are no planes to warp");
        let variance = |which: usize| self.variance.as_ref().map(|pair| &pair[which]);
        // Each buffer with its name, size, planes and bytes per pixel. The warp writes the last three.
        let all = [
            (Some(&buffers.source), "source", source, planes, if self.is_u16 { 2 } else { 4 }),
            (self.mask.as_ref(), "mask", source, 1, 1),
            (variance(0), "source variance", source, planes, 4),
            (Some(&buffers.target), "target", target, planes, 4),
            (buffers.coverage.as_ref(), "coverage", target, planes, 4),
            (variance(1), "target variance", target, planes, 4),
        ];
        for (place, (buffer, name, size, planes, pixel_bytes)) in all.into_iter().enumerate() {
            let Some(buffer) = buffer else { continue };
            check_buffer(buffer, name, size, planes, pixel_bytes)?;
            let is_repeated = all[..place].iter().any(|(other, ..)| *other == Some(buffer));
            ensure!(
                place < 3 || !is_repeated,
                InvalidInput,
                "the {name} buffer is given twice; a warp cannot work in place"
            );
        }
        Ok(())
    }
}

pub fn check_buffer(buffer: &Buffer, name: &str, size: Size, planes: usize, pixel_bytes: u64) -> Result<()> {
    // Shaders read whole words.
    let needed =
        (size.pixels() as u64).saturating_mul(planes as u64).saturating_mul(pixel_bytes).saturating_add(3) / 4 * 4;
    ensure!(buffer.usage().contains(BufferUsages::STORAGE), InvalidInput, "the {name} buffer lacks the STORAGE usage");
    ensure!(
        buffer.size() >= needed,
        ShapeMismatch,
        "the {name} buffer has {} bytes, but {planes} plane(s) of {size} need {needed}",
        buffer.size()
    );
    Ok(())
}

fn check_textures(gpu: &Gpu, views: &FrameResources<TextureView>, [source, target]: [Size; 2]) -> Result<()> {
    let all = [
        (Some(&views.source), "source", source, TextureUsages::TEXTURE_BINDING),
        (Some(&views.target), "target", target, TextureUsages::STORAGE_BINDING),
        (views.coverage.as_ref(), "coverage", target, TextureUsages::STORAGE_BINDING),
    ];
    for (place, (view, name, size, usage)) in all.into_iter().enumerate() {
        let Some(view) = view else { continue };
        check_texture(gpu, view, name, size, usage)?;
        let texture = view.texture();
        // Two views of one texture can be different images only if it has several layers.
        let is_same =
            |other: &TextureView| other == view || (other.texture() == texture && texture.depth_or_array_layers() == 1);
        let is_repeated = all[..place].iter().any(|(other, ..)| other.is_some_and(is_same));
        ensure!(!is_repeated, InvalidInput, "the {name} texture is given twice; a warp cannot work in place");
    }
    Ok(())
}

pub fn check_texture(gpu: &Gpu, view: &TextureView, name: &str, size: Size, usage: TextureUsages) -> Result<()> {
    let texture = view.texture();
    let found = Size::new(texture.width() as usize, texture.height() as usize);
    ensure!(found == size, ShapeMismatch, "the {name} texture is {found}, but the warp needs {size}");
    if gpu.device().adapter_info().backend == wgpu::Backend::Gl {
        ensure!(
            texture.depth_or_array_layers() == 1,
            Unsupported,
            "the {name} texture has several layers, and OpenGL cannot view just one; give each a texture of its own"
        );
        ensure!(
            usage != TextureUsages::STORAGE_BINDING || texture.format() != TextureFormat::Rg32Float,
            Unsupported,
            "OpenGL cannot write the {name} texture's Rg32Float; use Rgba32Float"
        );
    }
    ensure!(texture.usage().contains(usage), InvalidInput, "the {name} texture lacks the usage {usage:?}");
    Ok(())
}

pub(super) fn texel_type(view: &TextureView) -> Result<&'static str> {
    let format = view.texture().format();
    match format.sample_type(None, None) {
        Some(wgpu::TextureSampleType::Float { .. }) => Ok("f32"),
        Some(wgpu::TextureSampleType::Uint) => Ok("u32"),
        Some(wgpu::TextureSampleType::Sint) => Ok("i32"),
        _ => Err(Error::Unsupported(format!("{format:?} is not a colour format, so it cannot be warped"))),
    }
}

pub(super) fn storage_format(view: &TextureView) -> Result<&'static str> {
    let format = view.texture().format();
    STORAGE_FORMATS.iter().find(|(known, _)| *known == format).map(|(_, name)| *name).ok_or_else(|| {
        Error::Unsupported(format!(
            "cannot write a {format:?} texture; use one of {:?}",
            STORAGE_FORMATS.map(|(known, _)| known)
        ))
    })
}
