//! From floats to the samples of a file, a strip at a time.

use super::{CodecResult, Layout};
use crate::Real;

/// The number of values converted at a time.
const STRIP_VALUES: usize = 1 << 16;

/// The changes made to values by storing them as integers. Alpha is not counted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct Rounding {
    /// Values outside the type's range.
    pub clipped: u64,
    /// Values within the type's range that were not whole numbers.
    pub rounded: u64,
    /// NaNs and infinities, stored as 0.
    pub missing: u64,
    /// The sum of the finite values less the sum of the stored ones.
    pub flux_lost: f64,
}

pub fn rows_per_strip(layout: &Layout) -> usize {
    (STRIP_VALUES / layout.size.width).clamp(1, layout.size.height)
}

/// Multiplies a frame, or some rows of one, by `gain`, and passes it to `write` as samples, a strip at a time.
/// With `interleave` each pixel's channels lie together; otherwise one plane follows another.
pub fn encode_strips<T: Real>(
    frame: &[T],
    layout: &Layout,
    gain: f64,
    interleave: bool,
    rounding: &mut Rounding,
    write: &mut dyn FnMut(&[u8]) -> CodecResult<()>,
) -> CodecResult<()> {
    let plane = frame.len() / layout.color.channels();
    let pixels = rows_per_strip(layout) * layout.size.width;
    let channels = layout.color.channels();
    let together = if interleave { channels } else { 1 };
    let mut values = Vec::new();
    let mut bytes = Vec::new();
    for first_channel in (0..channels).step_by(together) {
        for start in (0..plane).step_by(pixels) {
            values.resize(pixels.min(plane - start) * together, 0.0);
            for channel in first_channel..first_channel + together {
                let places = values[channel - first_channel..].iter_mut().step_by(together);
                let pairs = places.zip(frame[channel * plane + start..].iter().map(|value| gain * (*value).into()));
                let is_alpha = layout.color.has_alpha() && channel + 1 == channels;
                let counts = if is_alpha { &mut Rounding::default() } else { &mut *rounding };
                match layout.sample.range() {
                    Some(range) => pairs.for_each(|(place, value)| *place = counts.round(value, range)),
                    None => pairs.for_each(|(place, value)| *place = value),
                }
            }
            bytes.clear();
            layout.sample.encode(&values, &mut bytes);
            write(&bytes)?;
        }
    }
    Ok(())
}

impl Rounding {
    fn round(&mut self, value: f64, (least, most): (f64, f64)) -> f64 {
        if !value.is_finite() {
            self.missing += 1;
            return 0.0;
        }
        let whole = value.round_ties_even();
        let stored = whole.clamp(least, most);
        self.clipped += u64::from(stored != whole);
        self.rounded += u64::from(stored == whole && whole != value);
        self.flux_lost += value - stored;
        stored
    }
}
