//! Checks a warp's frames, and arranges the passes before and after it.

use super::binding::Holder;
use super::colour::Colour;
use super::convert::deliver::Delivery;
use super::format::{holds_integers, is_always_finite};
use super::frames::{Fill, Target};
use super::located::{Located, Site, check_buffer};
use super::source::{Prepared, prepare_source};
use super::{Binder, Frames, Scratch, Variant};
use crate::error::ensure;
use crate::gpu::device::Gpu;
use crate::gpu::device::transfer::Dispatch;
use crate::{Profile, Result, Size, Weighting};

pub struct Arrangement<'a> {
    /// The dispatches that convert the source.
    pub preparation: Vec<Dispatch>,
    /// A binder for the values, then one for any variance.
    pub binders: Vec<Binder<'a>>,
    pub delivery: Delivery,
}

impl<'a> Arrangement<'a> {
    /// The frames' canvases must have been split off. Call this inside [`Gpu::guarded`].
    pub fn new(
        gpu: &'a Gpu,
        frames: &Frames,
        sizes: [Size; 2],
        weighting: Weighting,
        profile: Profile,
        scratch: &mut Scratch,
    ) -> Result<Self> {
        let (frame, planes) = (&frames.source, frames.planes);
        ensure!(planes > 0, InvalidInput, "there are no planes to warp");
        ensure!(
            profile == Profile::Flat || frames.variance.is_none(),
            Unsupported,
            "on the GPU, a variance needs flat pixels; a `Warp` carries it under the profile `smooth`"
        );
        let source = frame.values.completed(frame.is_u16, planes)?.locate(gpu, "source", sizes[0])?;
        let mut written = Vec::new();
        if let Target::Image { values, coverage } = &frames.target {
            for (image, name) in [values].into_iter().chain(coverage).zip(["target", "coverage"]) {
                written.push((image.locate(gpu, name, sizes[1])?, image.is_srgb));
            }
        }
        let target = written.first().map(|(image, is_srgb)| (image, *is_srgb));
        let colour = Colour::of(frames.colour, (&source, frame.values.is_srgb), target, planes)?;
        if let Some((coverage, _)) = written.get(1) {
            check_fractions(coverage, "coverage", planes)?;
        }
        ensure!(
            colour.is_plain() || frames.variance.is_none(),
            Unsupported,
            "variance cannot be carried through alpha or sRGB"
        );
        let mut used = check_companions(frames, sizes)?;
        let Prepared { preparation, values: reading, variance } =
            prepare_source(gpu, frames, &source, colour, sizes[0], scratch)?;
        used.push(reading.holder.clone());

        // A shader takes all of a texture's channels at once, so it cannot write them to planes that are bound apart.
        let is_planar = colour.is_plain()
            && (planes == 1 || matches!(reading.holder, Holder::Buffer(_)))
            && written.iter().all(|(image, _)| image.plain_planes(sizes[1]).is_some_and(|(_, is_u16)| !is_u16));
        let (mut delivery, mut holders) = (Delivery::default(), Vec::new());
        for (((image, _), name), room) in written.iter().zip(["target", "coverage"]).zip(&mut scratch.warped) {
            holders.push(delivery.add(gpu, (image, name), sizes[1], is_planar, room)?);
            holders[holders.len() - 1].check_unused(name, &mut used)?;
        }
        let mut holders = holders.into_iter();
        let into = match (&frames.target, holders.next()) {
            (Target::Totals { totals, factors }, _) => {
                Target::Totals { totals: totals.clone(), factors: factors.clone() }
            }
            (_, values) => Target::Image { values: values.expect("an image has values"), coverage: holders.next() },
        };

        let variant = Variant {
            planes,
            is_mean: weighting == Weighting::Mean,
            has_fill: frames.fill != Fill::Usual,
            has_weights: frame.weights.is_some(),
            profile,
            has_alpha: colour.has_alpha,
            conserves_flux: weighting.conserves_flux(),
            encodes_srgb: colour.is_target_srgb,
            lacks_nan: target.is_some_and(|(image, _)| is_always_finite(image.format)),
            ..Variant::default()
        };
        let empty = empty_values(&frames.fill, weighting, planes, colour.has_alpha)?;
        let mut binders = vec![Binder::new(gpu, reading, into, sizes, empty, variant)?];
        if let Some((reading, [_, target])) = variance.zip(frames.variance.as_ref()) {
            let values = Holder::Buffer(target.clone());
            values.check_unused("target variance", &mut used)?;
            let empty = empty_values(&Fill::Usual, weighting, planes, false)?;
            let variant = Variant { squares: true, has_fill: false, ..variant };
            binders.push(Binder::new(gpu, reading, Target::Image { values, coverage: None }, sizes, empty, variant)?);
        }
        Ok(Self { preparation, binders, delivery })
    }
}

/// Checks an image for coverage or weights, which are no colours.
pub fn check_fractions(image: &Located, name: &str, planes: usize) -> Result<()> {
    let format = image.format;
    ensure!(
        !format.has_srgb_suffix() && !holds_integers(format),
        Unsupported,
        "the {name} cannot be {format:?}; it needs a Float or Unorm format"
    );
    ensure!(
        !matches!(image.site, Site::Rows(_)) || image.channels == planes,
        ShapeMismatch,
        "the {name} buffer has {} channel(s), but there are {planes} planes",
        image.channels
    );
    Ok(())
}

/// Checks the mask, the weights and the variances, and returns those that are read.
fn check_companions(frames: &Frames, [source, target]: [Size; 2]) -> Result<Vec<Holder>> {
    let (frame, planes) = (&frames.source, frames.planes);
    let variance = |side: usize| frames.variance.as_ref().map(|pair| &pair[side]);
    // Each buffer with its name, size, planes and bytes per pixel.
    let all = [
        (frame.mask.as_ref(), "mask", source, 1, 1),
        (frame.weights.as_ref(), "weights", source, if frame.has_weight_planes { planes } else { 1 }, 4),
        (variance(0), "source variance", source, planes, 4),
        (variance(1), "target variance", target, planes, 4),
    ];
    for (buffer, name, size, planes, pixel_bytes) in all {
        let bytes = size.pixels().saturating_mul(planes).saturating_mul(pixel_bytes);
        buffer.map_or(Ok(()), |buffer| check_buffer(buffer, name, bytes, || format!("{planes} plane(s) of {size}")))?;
    }
    Ok(all[..3].iter().filter_map(|(buffer, ..)| buffer.cloned().map(Holder::Buffer)).collect())
}

/// The bits that each plane gets where no valid source pixel reaches.
fn empty_values(fill: &Fill, weighting: Weighting, planes: usize, has_alpha: bool) -> Result<Vec<u32>> {
    let for_all = match fill {
        Fill::Usual => (weighting.empty_value() as f32).to_bits(),
        Fill::All(bits) => *bits,
        Fill::Each(bits) => {
            let count = bits.len();
            ensure!(
                count == planes,
                ShapeMismatch,
                "there are {count} fill value(s), but the target has {planes} channel(s)"
            );
            return Ok(bits.clone());
        }
    };
    Ok((0..planes).map(|plane| if has_alpha && plane == planes - 1 { 0 } else { for_all }).collect())
}
