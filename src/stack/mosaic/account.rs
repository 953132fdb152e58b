//! Reading a frame once from end to end, for all that has to be known of the whole of it.

use super::reading::FramePart;
use super::weights::SourceWeights;
use super::{Frame, SQUARE};
use crate::simd::{auto_level, dispatch};
use crate::warp::departures_from;
use crate::{Ledger, Options, Rect, Report, Result};

/// Pixels read at a time.
const STRIP_PIXELS: usize = 1 << 16;
/// An array may be held in f32 if its largest magnitude is in this range, which leaves room for much smaller ones.
const NARROW_RANGE: std::ops::RangeInclusive<f64> = 1e-22..=1e35;

pub struct Account {
    /// The terms of the ledger that follow from the frame alone.
    pub ledger: Ledger,
    pub has_variance: bool,
    pub fits_f32: bool,
    pub weights_follow_signal: bool,
}

pub fn account(frame: &Frame<'_>, report: &Report, options: &Options) -> Result<Account> {
    let size = frame.size();
    let rows = (STRIP_PIXELS / size.width).max(1).next_multiple_of(if size.width > STRIP_PIXELS { 1 } else { SQUARE });
    let (mut ledger, mut has_variance, mut largest) = (Ledger::default(), true, [0f64; 3]);
    let mut weights = SourceWeights::default();
    for plane in 0..frame.planes {
        for top in (0..size.height).step_by(rows) {
            options.check_progress()?;
            let strip = Rect::new(0..size.width, top..size.height.min(top + rows));
            let mut pixels = FramePart::<f64>::read(frame, plane..plane + 1, strip)?;
            let planes = pixels.input(false)?.source.planes(strip.size())?;
            let own = departures_from(report, &planes[0], top * size.width, Some(frame.weight))?;
            ledger += own;
            has_variance &= !pixels.variance.is_empty();
            // The ledger's sum of magnitudes is close enough to the largest value, unless weights have entered it.
            let is_plain = pixels.weights.is_empty() && frame.weight > 0.0;
            let of_values = if is_plain { own.magnitude / frame.weight } else { largest_magnitude(&pixels.values) };
            let found = [of_values, largest_magnitude(&pixels.variance), largest_magnitude(&pixels.weights)];
            largest = [0, 1, 2].map(|which| largest[which].max(found[which]));
            if !pixels.weights.is_empty() {
                weights.add(&mut pixels);
            }
        }
    }
    let fits_f32 = largest.iter().all(|largest| *largest == 0.0 || NARROW_RANGE.contains(largest));
    Ok(Account { ledger, has_variance, fits_f32, weights_follow_signal: weights.follow_the_signal() })
}

/// The largest finite magnitude. Magnitudes are ordered as their bits are, and integers are quicker to compare.
fn largest_magnitude(values: &[f64]) -> f64 {
    let bits = |value: &f64| if value.is_finite() { value.abs().to_bits() } else { 0 };
    f64::from_bits(dispatch!(auto_level(), _simd => values.iter().map(bits).fold(0, u64::max)))
}
