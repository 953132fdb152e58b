//! What pictures need and measurements do not: alpha, gamma, and a stretch for the eye.

use std::path::Path;

use fluxwarp::io::{Color, ImageWriter, Layout, SampleType};
use fluxwarp::{Real, Size};

use crate::Outcome;

/// How a frame's stored values relate to light.
pub struct Encoding {
    color: Color,
    /// The value of white, and of opaque.
    full: f64,
    linear: bool,
}

impl Encoding {
    pub fn new(layout: &Layout, linear: bool) -> Self {
        Self { color: layout.color, full: layout.sample.range().map_or(1.0, |(_, most)| most), linear }
    }

    /// The number of a frame's values that are light and not alpha.
    pub fn colour_len(&self, frame_len: usize) -> usize {
        frame_len - if self.color.has_alpha() { frame_len / self.color.channels() } else { 0 }
    }

    /// Turns stored values into ones that can be added: linear, premultiplied, and with alpha from 0 to 1.
    pub fn decode<T: Real>(&self, frame: &mut [T]) {
        let (colours, alpha) = frame.split_at_mut(self.colour_len(frame.len()));
        if self.linear {
            update(colours, |value| self.full * from_srgb(value / self.full));
        }
        update(alpha, |alpha| alpha / self.full);
        for (value, alpha) in colours.iter_mut().zip(alpha.iter().cycle()) {
            *value = T::from_f64((*value).into() * (*alpha).into());
        }
    }

    /// The reverse of [`decode`](Self::decode), for a file whose opaque value is `opaque`, if not the input's.
    pub fn encode<T: Real>(&self, frame: &mut [T], opaque: Option<f64>) {
        let (colours, alpha) = frame.split_at_mut(self.colour_len(frame.len()));
        update(alpha, |alpha| if alpha.is_nan() { 0.0 } else { alpha.min(1.0) });
        for (value, alpha) in colours.iter_mut().zip(alpha.iter().cycle()).filter(|(_, alpha)| (**alpha).into() > 0.0) {
            *value = T::from_f64((*value).into() / (*alpha).into());
        }
        update(alpha, |alpha| alpha * opaque.unwrap_or(self.full));
        if self.linear {
            update(colours, |value| self.full * to_srgb(value / self.full));
        }
    }
}

pub fn update<T: Real>(values: &mut [T], change: impl Fn(f64) -> f64) {
    values.iter_mut().for_each(|value| *value = T::from_f64(change((*value).into())));
}

fn from_srgb(encoded: f64) -> f64 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

fn to_srgb(light: f64) -> f64 {
    if light <= 0.04045 / 12.92 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 }
}

/// Starts an 8-bit picture of one or three planes, stretched so that faint and bright parts both show.
/// With `bottom_up`, row 0 is drawn at the bottom.
pub fn preview<T: Real>(path: &Path, planes: &[T], size: Size, bottom_up: bool) -> Outcome<ImageWriter> {
    const SAMPLES: usize = 1 << 16;
    // Zeros are mostly the empty surroundings, which should not set the black level.
    let shown = planes.iter().map(|value| (*value).into()).filter(|value: &f64| value.is_finite() && *value != 0.0);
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
