//! The choice between reading a source where it lies, preparing its planes, and unpacking it.

use wgpu::Buffer;

use super::binding::{Holder, MOST_PLANES, Reading};
use super::colour::Colour;
use super::convert::unpack::Unpacking;
use super::format::is_always_finite;
use super::located::{Located, Site};
use super::prepare::{Companion, Preparer};
use super::{Frames, Scratch};
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::Dispatch;
use crate::{Result, Size};

/// The dispatches that convert the source, and what the warp then reads.
pub struct Prepared {
    pub preparation: Vec<Dispatch>,
    pub values: Reading,
    pub variance: Option<Reading>,
}

impl Prepared {
    fn without_variance(preparation: Vec<Dispatch>, holder: Holder, is_finite: bool) -> Self {
        Self { preparation, values: Reading { holder, is_finite }, variance: None }
    }
}

pub fn prepare_source(
    gpu: &Gpu,
    frames: &Frames,
    source: &Located,
    colour: Colour,
    size: Size,
    scratch: &mut Scratch,
) -> Result<Prepared> {
    let (frame, planes, mask) = (&frames.source, frames.planes, frames.source.mask.as_ref());
    let is_light = !colour.has_alpha && !colour.is_source_srgb;
    if let Some((buffer, is_u16)) = source.plain_planes(size).filter(|_| is_light && source.channels == planes) {
        return prepare_planes(gpu, frames, buffer, is_u16, size, scratch);
    }
    ensure!(
        frame.weights.is_none() && frames.variance.is_none(),
        Unsupported,
        "`weights` and `variance` need a source of f32 or u16 planes that begin a buffer, with no padding, alpha or sRGB"
    );
    ensure!(
        planes <= MOST_PLANES,
        ShapeMismatch,
        "the source has {} channel(s), but there are {planes} planes",
        source.channels
    );
    let is_finite = is_always_finite(source.format) && mask.is_none();
    let mut decodes = colour.is_source_srgb;
    if let Site::Window(window) = &source.site {
        window.check_readable("source")?;
        // A texture's own sRGB is decoded as it is read.
        decodes &= !source.format.has_srgb_suffix();
        if !decodes && mask.is_none() {
            return Ok(Prepared::without_variance(Vec::new(), Holder::Texture(window.clone()), is_finite));
        }
    }
    let unpacking = Unpacking { source, size, planes, mask, decodes, has_alpha: colour.has_alpha };
    let (dispatches, unpacked) = unpacking.into_texture(gpu, &mut scratch.unpacked)?;
    Ok(Prepared::without_variance(dispatches, Holder::Texture(unpacked), is_finite))
}

fn prepare_planes(
    gpu: &Gpu,
    frames: &Frames,
    source: &Buffer,
    is_u16: bool,
    size: Size,
    scratch: &mut Scratch,
) -> Result<Prepared> {
    let frame = &frames.source;
    let weights = frame.weights.as_ref().map(|weights| Companion::Weights(weights, frame.has_weight_planes));
    let companion = weights.or(frames.variance.as_ref().map(|[source, _]| Companion::Other(source)));
    if !is_u16 && frame.mask.is_none() && companion.is_none() {
        return Ok(Prepared::without_variance(Vec::new(), Holder::Buffer(source.clone()), false));
    }
    let mut preparer = Preparer { gpu, size, planes: frames.planes, dispatches: Vec::new() };
    let [for_values, for_variance] = &mut scratch.prepared;
    let values = preparer.prepare(source, is_u16, frame.mask.as_ref(), companion, for_values)?;
    let variance = frames
        .variance
        .as_ref()
        .map(|[source, _]| preparer.prepare(source, false, None, Some(Companion::Other(&values)), for_variance));
    let variance = variance.transpose()?.as_ref().map(Reading::of_planes);
    Ok(Prepared { preparation: preparer.dispatches, values: Reading::of_planes(&values), variance })
}
