//! Pictures store light in ways that cannot be added up: gamma-encoded, and apart from its opacity.

use std::sync::OnceLock;

use super::Stretch;
use crate::parallel;
use crate::summation::SERIAL;

/// Pixels encoded at a time.
const RUN: usize = 1024;

#[derive(Clone, Copy, Debug, Default)]
pub struct Encoding {
    /// Whether the last channel is opacity, by which the other channels have not been multiplied.
    pub has_alpha: bool,
    pub is_srgb: bool,
    /// The value of white, and of opaque.
    pub white: f64,
}

impl Encoding {
    pub fn is_plain(self) -> bool {
        !self.has_alpha && !self.is_srgb
    }

    /// Converts sRGB values to linear light, on the same scale.
    pub fn linearise(self, values: &mut [f64]) {
        static TABLES: [OnceLock<Vec<f64>>; 2] = [OnceLock::new(), OnceLock::new()];
        let light = |value: f64| self.white * from_srgb(value / self.white);
        let table = [255.0, 65535.0].iter().position(|white| *white == self.white).map(|which| {
            &TABLES[which].get_or_init(|| (0..=self.white as u32).map(f64::from).map(light).collect())[..]
        });
        for value in values {
            let known =
                table.and_then(|table| table.get(*value as usize)).filter(|_| f64::from(*value as u32) == *value);
            *value = known.copied().unwrap_or_else(|| light(*value));
        }
    }

    /// Turns warped light back into a picture whose frames have this many channels. NaN colours stay NaN.
    pub fn encode(self, values: Stretch<'_>, variance: Option<Stretch<'_>>, channels: usize, opaque: f64) {
        let mut values = values;
        let mut variance = variance;
        let is_small = values.len() <= SERIAL;
        let next = || (values.split_front(RUN), variance.as_mut().map(|variance| variance.split_front(RUN)));
        let runs: Vec<_> = std::iter::repeat_with(next).take_while(|(run, _)| run.len() > 0).collect();
        let encode = |(mut values, mut variance): (Stretch<'_>, Option<Stretch<'_>>)| {
            for first in (0..values.shape().planes()).step_by(channels) {
                self.encode_frame(&mut values, variance.as_mut(), first..first + channels, opaque);
            }
        };
        if is_small { runs.into_iter().for_each(encode) } else { parallel::for_each(runs.into_iter(), encode) }
    }

    fn encode_frame(
        self,
        values: &mut Stretch<'_>,
        mut variance: Option<&mut Stretch<'_>>,
        mut planes: std::ops::Range<usize>,
        opaque: f64,
    ) {
        let (alphas, read) = (&mut [1.0; RUN][..values.len()], &mut [0.0; RUN][..values.len()]);
        if self.has_alpha {
            planes.end -= 1;
            values.read(planes.end, alphas);
            alphas.iter_mut().for_each(|alpha| *alpha = if alpha.is_nan() { 0.0 } else { alpha.min(1.0) });
            values.write(planes.end, |index| alphas[index] * opaque);
        }
        let divisor = |index: usize| if alphas[index] > 0.0 { alphas[index] } else { 1.0 };
        for plane in planes {
            values.read(plane, read);
            values.write(plane, |index| {
                let light = read[index] / divisor(index);
                if self.is_srgb { self.white * to_srgb(light / self.white) } else { light }
            });
            if let Some(variance) = &mut variance {
                variance.read(plane, read);
                variance.write(plane, |index| read[index] / divisor(index).powi(2));
            }
        }
    }
}

fn from_srgb(encoded: f64) -> f64 {
    if encoded <= 0.04045 { encoded / 12.92 } else { ((encoded + 0.055) / 1.055).powf(2.4) }
}

fn to_srgb(light: f64) -> f64 {
    if light <= 0.04045 / 12.92 { light * 12.92 } else { 1.055 * light.powf(1.0 / 2.4) - 0.055 }
}
