//! An 8-bit picture for a quick look at a result, with its contrast stretched.

use std::path::Path;

use super::{Color, ImageWriter, Layout, SampleType};
use crate::error::ensure;
use crate::{Real, Result, Size};

/// Starts an 8-bit picture of one or three planes, stretched so that faint and bright parts both show.
/// Pixels of the `fill` value are ignored in choosing the stretch.
/// With `bottom_up`, row 0 is drawn at the bottom. The file takes its name at [`ImageWriter::finish`].
pub fn preview<T: Real>(
    path: impl AsRef<Path>,
    planes: &[T],
    size: Size,
    bottom_up: bool,
    fill: f64,
) -> Result<ImageWriter> {
    const SAMPLES: usize = 1 << 16;
    let pixels = size.checked("preview")?.pixels();
    ensure!(
        [pixels, 3 * pixels].contains(&planes.len()),
        ShapeMismatch,
        "{} values are not 1 or 3 planes of {size}",
        planes.len()
    );
    let fill = T::from_f64(fill).into();
    // Zeros and the fill value are mostly the empty surroundings, which should not set the black level.
    let shown = planes
        .iter()
        .map(|value| (*value).into())
        .filter(|value: &f64| value.is_finite() && ![0.0, fill].contains(value));
    let mut sample: Vec<f64> = shown.clone().step_by((shown.count() / SAMPLES) | 1).collect();
    sample.sort_by(f64::total_cmp);
    let quantile = |fraction: f64| sample.get((fraction * sample.len() as f64) as usize).copied().unwrap_or(0.0);
    let (middle, white) = (quantile(0.5), quantile(0.998));
    let black = if quantile(0.005) < white { quantile(0.005) } else { white - white.abs() };
    // The further the median lies below white, as under stars, the harder the asinh lifts the shadows.
    let lift = (0.25 * (white - black) / (middle - black)).clamp(0.1, 30.0);
    let lift = if lift.is_nan() { 1.0 } else { lift };
    let shade = |value: &T| {
        (255.0 * ((((*value).into() - black) / (white - black)).clamp(0.0, 1.0) * lift).asinh() / lift.asinh()) as f32
    };

    let mut picture = Vec::with_capacity(planes.len());
    for plane in planes.chunks(size.pixels()) {
        let rows = (0..size.height).map(|row| if bottom_up { size.height - 1 - row } else { row });
        picture.extend(rows.flat_map(|row| &plane[row * size.width..][..size.width]).map(shade));
    }
    let mut layout = Layout::new(size, SampleType::U8);
    layout.color = if planes.len() == size.pixels() { Color::Gray } else { Color::Rgb };
    let mut writer = ImageWriter::create(path, &layout)?;
    writer.write_frame(&picture)?;
    Ok(writer)
}
