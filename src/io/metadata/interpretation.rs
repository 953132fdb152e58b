//! What the samples of a pixel stand for.

use crate::io::{CodecResult, require};

#[derive(Clone, Debug, Default)]
pub struct Interpretation {
    pub is_min_white: bool,
    pub is_premultiplied: bool,
    pub bands: Option<Bands>,
    pub palette: Option<Palette>,
}

/// Frames that one TIFF page holds together, with its tags for them.
#[derive(Clone, Debug)]
pub struct Bands {
    pub count: usize,
    pub photometric: u16,
    pub extra_samples: Vec<u16>,
}

/// A colour for each value: all the reds, then the greens, then the blues, in 16 bits.
#[derive(Clone, Debug)]
pub struct Palette {
    levels: Vec<u16>,
    are_indices: bool,
}

impl Palette {
    /// Unless the values `are_indices`, the table only says how to show them.
    pub fn new(mut levels: Vec<u16>, are_indices: bool) -> CodecResult<Self> {
        require!(levels.len().is_multiple_of(3), "its palette has {} entries", levels.len());
        // Some writers store 8-bit levels as they are.
        if levels.iter().all(|level| *level < 256) {
            levels.iter_mut().for_each(|level| *level *= 257);
        }
        Ok(Self { levels, are_indices })
    }

    fn channels(&self) -> impl Iterator<Item = &[u16]> {
        self.levels.chunks(self.levels.len() / 3)
    }

    pub fn is_8_bit(&self) -> bool {
        self.levels.iter().all(|level| level % 257 == 0 || level % 256 == 0)
    }

    /// Each entry's red, green and blue, up to 255 if it is of 8 bits.
    pub fn colors(&self) -> Vec<[f64; 3]> {
        let count = self.levels.len() / 3;
        let shift = if self.is_8_bit() { 8 } else { 0 };
        (0..count)
            .map(|index| [0, 1, 2].map(|channel| (self.levels[channel * count + index] >> shift).into()))
            .collect()
    }

    /// Whether near values have near colours, so that a mean of values has a meaning.
    pub fn is_gradual(&self) -> bool {
        let is_gradual = |levels: &[u16]| levels.windows(2).all(|pair| pair[0].abs_diff(pair[1]) <= u16::MAX / 8);
        !self.are_indices || self.channels().all(is_gradual)
    }

    /// Whether it shows the values as they would be shown without it.
    pub fn is_plain_grey(&self) -> bool {
        let last = (self.levels.len() / 3 - 1).max(1) as f64;
        let is_on_ramp =
            |(index, level): (usize, &u16)| (f64::from(*level) / 65535.0 - index as f64 / last).abs() < 0.01;
        self.channels().all(|levels| levels.iter().enumerate().all(is_on_ramp))
    }

    /// Its levels, padded with black, unless it has more than 256 colours.
    pub fn of_256(&self) -> Option<Vec<u16>> {
        let padded = |levels: &[u16]| (0..256).map(|index| levels.get(index).copied().unwrap_or(0)).collect::<Vec<_>>();
        (self.levels.len() <= 3 * 256).then(|| self.channels().flat_map(padded).collect())
    }
}

/// What a PNG can say of its colours in place of a profile.
#[derive(Clone, Copy, Debug, Default)]
pub struct PngColors {
    pub srgb: Option<png::SrgbRenderingIntent>,
    pub gamma: Option<png::ScaledFloat>,
    pub primaries: Option<png::SourceChromaticities>,
}

impl PngColors {
    /// Whether it says no more than viewers assume.
    pub fn is_usual(self) -> bool {
        let is_near = |own: png::ScaledFloat, usual: f32| (own.into_value() - usual).abs() < 0.01;
        let has_usual_gamma = self.gamma.is_none_or(|gamma| is_near(gamma, 1.0 / 2.2));
        let has_usual_primaries =
            self.primaries.is_none_or(|own| is_near(own.red.0, 0.64) && is_near(own.green.0, 0.3));
        self.srgb.is_some() || (has_usual_gamma && has_usual_primaries)
    }
}
