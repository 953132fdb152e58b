//! How a pixel's samples are to be interpreted: as bands, palette indices or colours.

use crate::io::{CodecResult, require};

#[derive(Clone, Debug, Default)]
pub struct Interpretation {
    pub is_min_white: bool,
    pub is_premultiplied: bool,
    pub bands: Option<Bands>,
    pub palette: Option<Palette>,
}

/// The bands of a TIFF page, which are read as separate frames, and the tags needed to write them as one page again.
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
    /// `are_indices` is false if the image's values are measurements, and the palette is only for displaying them.
    pub fn new(mut levels: Vec<u16>, are_indices: bool) -> CodecResult<Self> {
        require!(levels.len().is_multiple_of(3), "its palette has {} entries", levels.len());
        // Some writers store 8-bit levels without scaling them to 16 bits.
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

    /// Each entry's red, green and blue. They go up to 255 in an 8-bit palette, and otherwise to 65535.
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

    /// Whether the palette is a ramp from black to white, and so changes nothing.
    pub fn is_plain_grey(&self) -> bool {
        let last = (self.levels.len() / 3 - 1).max(1) as f64;
        let is_on_ramp =
            |(index, level): (usize, &u16)| (f64::from(*level) / 65535.0 - index as f64 / last).abs() < 0.01;
        self.channels().all(|levels| levels.iter().enumerate().all(is_on_ramp))
    }

    /// The levels padded with black to 256 colours, or `None` if the palette has more than that.
    pub fn of_256(&self) -> Option<Vec<u16>> {
        let padded = |levels: &[u16]| (0..256).map(|index| levels.get(index).copied().unwrap_or(0)).collect::<Vec<_>>();
        (self.levels.len() <= 3 * 256).then(|| self.channels().flat_map(padded).collect())
    }
}

/// The chunks with which a PNG can describe its colours in place of an ICC profile.
#[derive(Clone, Copy, Debug, Default)]
pub struct PngColors {
    pub srgb: Option<png::SrgbRenderingIntent>,
    pub gamma: Option<png::ScaledFloat>,
    pub primaries: Option<png::SourceChromaticities>,
}

impl PngColors {
    /// Whether the chunks are absent or describe sRGB, which viewers assume anyway.
    pub fn is_usual(self) -> bool {
        let is_near = |own: png::ScaledFloat, usual: f32| (own.into_value() - usual).abs() < 0.01;
        let has_usual_gamma = self.gamma.is_none_or(|gamma| is_near(gamma, 1.0 / 2.2));
        let has_usual_primaries =
            self.primaries.is_none_or(|own| is_near(own.red.0, 0.64) && is_near(own.green.0, 0.3));
        self.srgb.is_some() || (has_usual_gamma && has_usual_primaries)
    }
}
