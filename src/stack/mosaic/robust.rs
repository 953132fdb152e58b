//! Statistics that stars and cosmic rays do not move.

use fearless_simd::{f64x8, prelude::*};

use crate::simd::{auto_level, dispatch};

/// The standard deviation of a normal distribution over its median absolute deviation.
pub const SIGMAS_PER_MAD: f64 = 1.4826;
/// Values further from the middle than this many standard deviations do not count towards a level.
pub const KEPT_SIGMAS: f64 = 3.0;
/// The middle and the spread are found from about this many values, since they only set the limits.
const SAMPLE: usize = 1024;

/// The value that this fraction of `values` lies below. The slice is reordered.
pub fn quantile(values: &mut [f64], fraction: f64) -> Option<f64> {
    let rank = ((values.len() as f64 * fraction) as usize).min(values.len().checked_sub(1)?);
    Some(*values.select_nth_unstable_by(rank, f64::total_cmp).1)
}

/// The median, or for an even number of values the upper of the middle two.
pub fn median(values: &mut [f64]) -> Option<f64> {
    quantile(values, 0.5)
}

/// The mean of those finite values that are not outliers. Unlike a median, it is not held to the steps of integer data.
pub fn level(values: &[f64]) -> Option<f64> {
    level_and_reach(values).map(|(level, _)| level)
}

/// The [`level`], and how far from it the values that count may lie.
pub fn level_and_reach(values: &[f64]) -> Option<(f64, f64)> {
    // An odd step does not keep to the same few columns of a box.
    let mut sample: Vec<f64> = values.iter().step_by((values.len() / SAMPLE) | 1).copied().collect();
    let mut middle = median(&mut sample)?;
    sample.iter_mut().for_each(|value| *value = (*value - middle).abs());
    let reach = match median(&mut sample)? {
        // Most values are the same, as sparse counts are.
        0.0 => KEPT_SIGMAS * quantile(&mut sample, 0.9)?,
        deviation => KEPT_SIGMAS * SIGMAS_PER_MAD * deviation,
    };
    for _ in 0..2 {
        let [sum, count] = dispatch!(auto_level(), simd => {
            let [zero, one, middle, reach] = [0.0, 1.0, middle, reach].map(|own| f64x8::splat(simd, own));
            let (whole, rest) = values.as_chunks::<8>();
            let (mut sums, mut counts) = (zero, zero);
            for run in whole.iter().chain([&std::array::from_fn(|lane| rest.get(lane).copied().unwrap_or(f64::NAN))]) {
                let distances = f64x8::from_slice(simd, run) - middle;
                let are_kept = distances.abs().simd_le(reach);
                (sums, counts) = (sums + are_kept.select(distances, zero), counts + are_kept.select(one, zero));
            }
            [sums, counts].map(|lanes| lanes.as_slice().iter().sum::<f64>())
        });
        middle += sum / count.max(1.0);
    }
    Some((middle, reach))
}

/// The value with half of the weight on either side. There must be at least one pair of a value and its weight.
pub fn weighted_median(pairs: &mut [[f64; 2]]) -> f64 {
    pairs.sort_by(|one, other| one[0].total_cmp(&other[0]));
    let (total, mut below) = (pairs.iter().map(|[_, weight]| weight).sum::<f64>(), 0.0);
    let middle = pairs.iter().find(|[_, weight]| {
        below += weight;
        below >= 0.5 * total
    });
    middle.unwrap_or(&pairs[0])[0]
}
