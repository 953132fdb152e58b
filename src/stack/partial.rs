//! A warp in parts of its source, for a scheduler that adds the parts up.

use crate::error::ensure;
use crate::warp::{Finish, PixelResult};
use crate::{Geometry, Input, Options, Output, Report, Result, Size, ViewShape, Weighting, memory, warp_into};

/// Warps an image without finishing the result: two values for each target pixel, as two stacks of planes.
///
/// The sums of the parts of an image add up, value by value, to the sums of the whole. What they mean may change between
/// releases, so do not store them. Pixel weights, alpha and sRGB do not add up in this way, and are refused.
///
/// ```
/// use fluxwarp::{Geometry, Grid, Options, Rect, Size, Transform, Weighting, finish_sums, warp_sums};
///
/// let (source, target, options) = (Size::new(2, 1), Size::new(1, 1), Options::new().weighting(Weighting::Mean));
/// let mut total = [0.0; 2];
/// for (x, value) in [3.0, 5.0].into_iter().enumerate() {
///     let part = Grid::from(source).crop(Rect::new(x..x + 1, 0..1))?;
///     let (sums, _) = warp_sums(&[value], &Geometry::new(Transform::resize(source, target)?, part, target)?, &options)?;
///     total.iter_mut().zip(sums).for_each(|(total, sum)| *total += sum);
/// }
/// let mut image = [0.0];
/// finish_sums(&total, target, &options, &mut image)?;
/// assert_eq!(image, [4.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[doc(hidden)]
pub fn warp_sums<'a>(
    input: impl Into<Input<'a, f64>>,
    geometry: &Geometry<'_>,
    options: &Options,
) -> Result<(Vec<f64>, Report)> {
    let input = input.into();
    input.source.refuse_encoding("a warp in parts")?;
    ensure!(!input.source.has_weights(), Unsupported, "a warp in parts cannot take pixel weights; `Coadd` does");
    let planes = input.source.shape(geometry.source().size())?.planes();
    let length = planes.saturating_mul(geometry.target().size().pixels());
    let mut sums = memory::zeroed(length.saturating_mul(2), "the sums of a warp")?;
    let (values, covers) = sums.split_at_mut(length);
    // Unlike the coverage, the weight map does not stop at 1.
    let options = options.clone().weighting(options.weighting.undivided());
    let report = warp_into(input, Output::new(values).weights(covers), geometry, &options)?;
    Ok((sums, report))
}

/// Writes the image that the total of [`warp_sums`] stands for on a target of this size, and its coverage if that is
/// asked for. The output's fill value and least coverage apply.
#[doc(hidden)]
pub fn finish_sums<'a>(sums: &[f64], size: Size, options: &Options, output: impl Into<Output<'a, f64>>) -> Result<()> {
    let (length, pixels) = (sums.len(), size.checked("target")?.pixels());
    ensure!(
        length > 0 && length.is_multiple_of(2 * pixels),
        ShapeMismatch,
        "{length} values are not the sums of a warp onto {size}"
    );
    let Output { mut outputs, ledger, .. } = output.into();
    ensure!(
        outputs.variance.is_none() && outputs.flags.is_none() && ledger.is_none(),
        Unsupported,
        "the sums of a warp carry no variance, flags or ledger"
    );
    outputs.expect(ViewShape::new(size, length / (2 * pixels)))?;
    // Any of the parts may have been refined.
    let finish = Finish::new(options.weighting, options.backend == crate::Backend::Gpu, true);
    let (values, covers) = sums.split_at(length / 2);
    for (plane, (values, covers)) in values.chunks(pixels).zip(covers.chunks(pixels)).enumerate() {
        finish.write(&mut outputs, plane, |pixel| {
            let (sum, cover) = (values[pixel], covers[pixel]);
            let value = if options.weighting == Weighting::Mean { sum / cover } else { sum };
            PixelResult { value, cover, weight: cover, ..Default::default() }
        });
    }
    Ok(())
}
