//! What an application asks a warp to read and to write.

use wgpu::{Buffer, TextureFormat, TextureView};

use super::colour::Stated;
use super::convert::deliver::{check_distinct, take_canvas};
use super::image::DeviceImage;
use crate::gpu::device::{Canvas, Gpu};
use crate::{Result, Size};

/// One frame on the device, for a [`DeviceCoadd`](crate::gpu::DeviceCoadd). NaN and infinity mark missing pixels.
///
/// Any [`DeviceImage`] converts into one.
#[derive(Clone, Debug, PartialEq, Eq)]
#[must_use]
pub struct DeviceFrame {
    pub(in crate::gpu) values: DeviceImage,
    pub(super) is_u16: bool,
    pub(super) mask: Option<Buffer>,
    pub(super) weights: Option<Buffer>,
    /// Whether each plane has pixel weights of its own.
    pub(super) has_weight_planes: bool,
}

impl From<DeviceImage> for DeviceFrame {
    fn from(values: DeviceImage) -> Self {
        Self { values, is_u16: false, mask: None, weights: None, has_weight_planes: false }
    }
}

impl DeviceFrame {
    /// A `STORAGE` buffer that begins with row-major planes of f32, with no padding.
    pub fn buffer(values: &Buffer) -> Self {
        DeviceImage::plain(values, TextureFormat::R32Float).into()
    }

    /// A view of a texture with `TEXTURE_BINDING` and any colour format; each channel is a plane.
    pub fn texture(values: &TextureView) -> Self {
        DeviceImage::view(values).into()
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
    pub(super) target: Target<DeviceImage>,
    pub(super) planes: usize,
    pub(super) colour: Stated,
    pub(super) fill: Fill,
    /// The variance buffers of the source and of the target.
    pub(crate) variance: Option<[Buffer; 2]>,
}

#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Target<Image> {
    Image {
        values: Image,
        coverage: Option<Image>,
    },
    /// A co-add's totals, and the factors by which the frame adds to them; see `shared/write/totals.wgsl`.
    Totals {
        totals: Buffer,
        factors: Buffer,
    },
}

/// Fill values are kept as bits, which can be compared even if they are NaN.
#[derive(Clone, Debug, PartialEq, Eq)]
pub enum Fill {
    Usual,
    All(u32),
    Each(Vec<u32>),
}

impl Frames {
    pub(in crate::gpu) fn new(source: DeviceFrame, target: Target<DeviceImage>, planes: usize) -> Self {
        Self { source, target, planes, colour: Stated::default(), fill: Fill::Usual, variance: None }
    }

    /// Any texture or buffer into any other. Each channel of the target is a plane.
    ///
    /// A source with fewer channels reads as a texture does: its other colours are 0, and its alpha is 1. Channels
    /// that the target lacks are left out.
    pub fn between(source: DeviceImage, target: DeviceImage) -> Self {
        let planes = target.channels();
        Self::new(source.into(), Target::Image { values: target, coverage: None }, planes)
    }

    /// `STORAGE` buffers that each begin with `planes` row-major planes of f32, with no padding.
    pub fn buffers(source: &Buffer, target: &Buffer, coverage: Option<&Buffer>, planes: usize) -> Self {
        let image = |buffer| DeviceImage::plain(buffer, TextureFormat::R32Float).planes(planes);
        Self::new(image(source).into(), Target::Image { values: image(target), coverage: coverage.map(image) }, planes)
    }

    /// [`between`](Self::between) two [views](DeviceImage::view), with any [`coverage`](Self::coverage) in a third.
    pub fn textures(source: &TextureView, target: &TextureView, coverage: Option<&TextureView>) -> Self {
        let frames = Self::between(DeviceImage::view(source), DeviceImage::view(target));
        coverage.map(DeviceImage::view).into_iter().fold(frames, Self::coverage)
    }

    /// Also writes the fraction of each target pixel that valid source pixels cover, with a channel for each plane.
    pub fn coverage(mut self, image: DeviceImage) -> Self {
        if let Target::Image { coverage, .. } = &mut self.target {
            *coverage = Some(image);
        }
        self
    }

    /// As [`Input::alpha`](crate::Input::alpha): the last channel is opacity, by which the colours have not been
    /// multiplied. Hidden colours then do not bleed. Colours that are premultiplied need no such care.
    pub fn alpha(self) -> Self {
        Self { colour: Stated { has_alpha: true, ..self.colour }, ..self }
    }

    /// As [`Input::linear`](crate::Input::linear): the values are sRGB. They are warped as linear light, and encoded
    /// again. [`DeviceImage::srgb`] says that of one side alone, and an sRGB format says it by itself. As in such a
    /// format, a fourth channel is never sRGB.
    pub fn linear(self) -> Self {
        Self { colour: Stated { are_srgb: true, ..self.colour }, ..self }
    }

    /// Sets the value of pixels that no valid source pixel reaches; under [`alpha`](Self::alpha) they stay transparent.
    /// By default `mean` gives NaN, and the other weightings give 0. A format that cannot hold NaN gets 0 for it.
    pub fn fill(self, fill: f32) -> Self {
        Self { fill: Fill::All(fill.to_bits()), ..self }
    }

    /// [`fill`](Self::fill) with a value for each channel, opacity included. Those of an sRGB target are sRGB.
    pub fn fill_channels(self, fills: &[f32]) -> Self {
        Self { fill: Fill::Each(fills.iter().map(|fill| fill.to_bits()).collect()), ..self }
    }

    /// Says that the source of [`buffers`](Self::buffers) holds u16, as detectors give them, with no padding but at its end.
    pub fn source_u16(self) -> Self {
        Self { source: self.source.source_u16(), ..self }
    }

    /// A `STORAGE` buffer with a byte for each pixel of a source plane, which is not 0 where that pixel is bad in
    /// every plane. It is read afresh for each frame.
    pub fn mask(self, mask: &Buffer) -> Self {
        Self { source: self.source.mask(mask), ..self }
    }

    /// `STORAGE` buffers of f32 for the variance of each source plane, and for Σ w²σ² in each target plane. Only a
    /// [`DeviceWarp`](crate::gpu::DeviceWarp) takes them, with a source such as [`buffers`](Self::buffers) has.
    pub fn variance(self, source: &Buffer, target: &Buffer) -> Self {
        Self { variance: Some([source.clone(), target.clone()]), ..self }
    }

    /// These frames with a surface in the place of each texture that is drawn on, and the canvases of the target and
    /// of the coverage.
    pub(in crate::gpu) fn split_canvases(&self, gpu: &Gpu, target: Size) -> Result<(Self, Vec<Option<Canvas>>)> {
        let (mut frames, mut canvases) = (self.clone(), Vec::new());
        if let Target::Image { values, coverage } = &mut frames.target {
            check_distinct([(Some(&*values), "target"), (coverage.as_ref(), "coverage")])?;
            for (image, name) in [values].into_iter().chain(coverage).zip(["target", "coverage"]) {
                canvases.push(take_canvas(gpu, image, name, target, false)?);
            }
        }
        Ok((frames, canvases))
    }

    /// Checks that the source and the target have these sizes.
    pub(in crate::gpu) fn check_sizes(&self, gpu: &Gpu, [source, target]: [Size; 2]) -> Result<()> {
        gpu.guarded(|_| {
            self.source.values.completed(self.source.is_u16, self.planes)?.locate(gpu, "source", source)?;
            match &self.target {
                Target::Image { values, .. } => values.locate(gpu, "target", target).map(drop),
                Target::Totals { .. } => Ok(()),
            }
        })
    }
}
