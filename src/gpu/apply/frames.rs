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

/// An image on the device.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Holder {
    Buffer(Buffer),
    Texture(TextureView),
}

/// One frame on the device, for a [`DeviceCoadd`](crate::gpu::DeviceCoadd). NaN and infinity mark missing pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct DeviceFrame {
    pub(super) values: Holder,
    pub(super) is_u16: bool,
    pub(super) mask: Option<Buffer>,
    pub(super) weights: Option<Buffer>,
    /// Whether each plane has pixel weights of its own.
    pub(super) has_weight_planes: bool,
}

impl DeviceFrame {
    fn new(values: Holder) -> Self {
        Self { values, is_u16: false, mask: None, weights: None, has_weight_planes: false }
    }

    /// A `STORAGE` buffer that begins with row-major planes of f32, with no padding.
    pub fn buffer(values: &Buffer) -> Self {
        Self::new(Holder::Buffer(values.clone()))
    }

    /// A view of a texture with `TEXTURE_BINDING` and any colour format; each channel is a plane.
    pub fn texture(values: &TextureView) -> Self {
        Self::new(Holder::Texture(values.clone()))
    }

    /// As [`Frames::source_u16`].
    pub fn source_u16(self) -> Self {
        Self { is_u16: true, ..self }
    }

    /// As [`Frames::mask`].
    pub fn mask(self, mask: &Buffer) -> Self {
        Self { mask: Some(mask.clone()), ..self }
    }

    /// A `STORAGE` buffer of f32 with each pixel's weight, which holds for every plane. A pixel whose weight is not
    /// positive and finite is missing.
    pub fn weights(self, weights: &Buffer) -> Self {
        Self { weights: Some(weights.clone()), ..self }
    }

    /// Says that the buffer of weights has a plane for each plane of the frame.
    pub(in crate::gpu) fn with_weight_planes(self) -> Self {
        Self { has_weight_planes: true, ..self }
    }
}

/// Where on the device a warp reads and writes. NaN and infinity mark missing pixels.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct Frames {
    pub(super) source: DeviceFrame,
    pub(super) target: Target,
    pub(super) planes: usize,
    /// The bits of the fill value, which can be compared even if it is NaN.
    pub(super) fill: Option<u32>,
    /// The variance buffers of the source and of the target.
    pub(crate) variance: Option<[Buffer; 2]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target {
    Image {
        values: Holder,
        coverage: Option<Holder>,
    },
    /// A co-add's totals, and the factors by which the frame adds to them; see `shared/write/totals.wgsl`.
    Totals {
        totals: Buffer,
        factors: Buffer,
    },
}

impl Frames {
    pub(in crate::gpu) fn new(source: DeviceFrame, target: Target, planes: usize) -> Self {
        Self { source, target, planes, fill: None, variance: None }
    }

    /// `STORAGE` buffers that each begin with `planes` row-major planes of f32, with no padding.
    pub fn buffers(source: &Buffer, target: &Buffer, coverage: Option<&Buffer>, planes: usize) -> Self {
        let coverage = coverage.cloned().map(Holder::Buffer);
        Self::new(
            DeviceFrame::buffer(source),
            Target::Image { values: Holder::Buffer(target.clone()), coverage },
            planes,
        )
    }

    /// Two-dimensional views of the first mip level of one layer; each channel of the target is a plane.
    ///
    /// The source has `TEXTURE_BINDING` and any colour format. The others have `STORAGE_BINDING` and are
    /// `R32Float`, `Rg32Float`, `Rgba32Float`, `Rgba16Float` or `Rgba8Unorm`. OpenGL can neither write `Rg32Float`
    /// nor view one layer of several, so there those are refused.
    pub fn textures(source: &TextureView, target: &TextureView, coverage: Option<&TextureView>) -> Self {
        let planes = target.texture().format().components().into();
        let (values, coverage) = (Holder::Texture(target.clone()), coverage.cloned().map(Holder::Texture));
        Self::new(DeviceFrame::texture(source), Target::Image { values, coverage }, planes)
    }

    /// Sets the value of pixels that no valid source pixel reaches. By default `mean` gives NaN, and the other
    /// weightings give 0.
    pub fn fill(self, fill: f32) -> Self {
        Self { fill: Some(fill.to_bits()), ..self }
    }

    /// Says that the source buffer holds u16, as detectors give them, with no padding but at its end.
    pub fn source_u16(self) -> Self {
        Self { source: self.source.source_u16(), ..self }
    }

    /// A `STORAGE` buffer with a byte for each pixel of a source plane, which is not 0 where that pixel is bad in
    /// every plane. It is read afresh for each frame.
    pub fn mask(self, mask: &Buffer) -> Self {
        Self { source: self.source.mask(mask), ..self }
    }

    /// `STORAGE` buffers of f32 for the variance of each source plane, and for Σ w²σ² in each target plane. Only a
    /// [`DeviceWarp`](crate::gpu::DeviceWarp) takes them.
    pub fn variance(self, source: &Buffer, target: &Buffer) -> Self {
        Self { variance: Some([source.clone(), target.clone()]), ..self }
    }

    pub(super) fn needs_preparing(&self) -> bool {
        let DeviceFrame { is_u16, mask, weights, .. } = &self.source;
        *is_u16 || mask.is_some() || weights.is_some() || self.variance.is_some()
    }

    pub(super) fn check(&self, gpu: &Gpu, [source, target]: [Size; 2]) -> Result<()> {
        let (planes, frame) = (self.planes, &self.source);
        ensure!(planes > 0, InvalidInput, "there are no planes to warp");
        if let Holder::Texture(_) = frame.values {
            ensure!(
                !self.needs_preparing(),
                Unsupported,
                "`source_u16`, `mask`, `weights` and `variance` need frames in buffers; in a texture, use `R16Uint`, and NaN \
                 for a bad pixel"
            );
            ensure!(planes <= 4, ShapeMismatch, "a texture has at most 4 channels, but there are {planes} planes");
        }
        let (values, coverage) = match &self.target {
            Target::Image { values, coverage } => (Some(values.clone()), coverage.clone()),
            Target::Totals { .. } => (None, None),
        };
        let buffer = |buffer: Option<&Buffer>| buffer.cloned().map(Holder::Buffer);
        let variance = |which: usize| buffer(self.variance.as_ref().map(|pair| &pair[which]));
        // Each image with its name, size, planes and bytes per pixel.
        let read = [
            (Some(frame.values.clone()), "source", source, planes, if frame.is_u16 { 2 } else { 4 }),
            (buffer(frame.mask.as_ref()), "mask", source, 1, 1),
            (buffer(frame.weights.as_ref()), "weights", source, if frame.has_weight_planes { planes } else { 1 }, 4),
            (variance(0), "source variance", source, planes, 4),
        ];
        let written = [(values, "target"), (coverage, "coverage"), (variance(1), "target variance")];
        let mut seen = Vec::new();
        for (holder, name, size, planes, pixel_bytes) in read {
            let Some(holder) = holder else { continue };
            holder.check(gpu, name, size, (planes, pixel_bytes), TextureUsages::TEXTURE_BINDING)?;
            seen.push(holder);
        }
        check_written(gpu, written, target, planes, seen)
    }
}

/// Checks the named images that are to be written. None may be given twice, or be among those `seen` already.
pub fn check_written(
    gpu: &Gpu,
    images: [(Option<Holder>, &str); 3],
    size: Size,
    planes: usize,
    mut seen: Vec<Holder>,
) -> Result<()> {
    for (holder, name) in images {
        let Some(holder) = holder else { continue };
        holder.check(gpu, name, size, (planes, 4), TextureUsages::STORAGE_BINDING)?;
        let kind = if matches!(holder, Holder::Buffer(_)) { "buffer" } else { "texture" };
        let is_repeated = seen.iter().any(|other| holder.may_be(other));
        ensure!(!is_repeated, InvalidInput, "the {name} {kind} is given twice; a warp cannot work in place");
        seen.push(holder);
    }
    Ok(())
}

impl Holder {
    /// A buffer must hold `layout`'s planes and bytes per pixel, and a texture must have `usage`.
    pub fn check(&self, gpu: &Gpu, name: &str, size: Size, layout: (usize, u64), usage: TextureUsages) -> Result<()> {
        match self {
            Self::Buffer(buffer) => check_buffer(buffer, name, size, layout.0, layout.1),
            Self::Texture(view) => check_texture(gpu, view, name, size, usage),
        }
    }

    /// Two views of one texture can be different images only if it has several layers.
    fn may_be(&self, other: &Self) -> bool {
        let shares_texture = |one: &TextureView, other: &TextureView| {
            one.texture() == other.texture() && one.texture().depth_or_array_layers() == 1
        };
        self == other
            || matches!((self, other), (Self::Texture(one), Self::Texture(other)) if shares_texture(one, other))
    }
}

fn check_buffer(buffer: &Buffer, name: &str, size: Size, planes: usize, pixel_bytes: u64) -> Result<()> {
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

fn check_texture(gpu: &Gpu, view: &TextureView, name: &str, size: Size, usage: TextureUsages) -> Result<()> {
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

/// Whether a format holds only integers, or fractions that are stored as integers.
pub(super) fn is_always_finite(view: &TextureView) -> bool {
    use TextureFormat::*;
    let format = view.texture().format().remove_srgb_suffix();
    let is_normalised = matches!(
        format,
        R8Unorm | Rg8Unorm | Rgba8Unorm | Bgra8Unorm | Rgb10a2Unorm | R16Unorm | Rg16Unorm | Rgba16Unorm
    );
    is_normalised || !matches!(texel_type(view), Ok("f32"))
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
