//! Frames warped each on its own onto a tile, and the median through them.

use fearless_simd::Level;
use rayon::prelude::*;

use crate::geometry::Outlines;
use crate::simd::dispatch;
use crate::{Geometry, Input, Options, Output, Real, Result, Weighting, memory, warp_into};

/// The number of pixels whose values are sorted together, one in each SIMD lane.
const RUN: usize = 64;

/// Warps an image to the level that a co-add of it alone would have, and NaN where it does not reach.
pub fn warp_level<T: Real>(
    input: Input<'_, T>,
    geometry: &Geometry<'_>,
    options: &Options,
    levels: &mut [T],
    mut variance: Option<&mut [T]>,
) -> Result<()> {
    let keeps_flux = options.weighting.conserves_flux();
    let mut coverage: Vec<T> = memory::zeroed(if keeps_flux { levels.len() } else { 0 }, "a frame's coverage")?;
    let mut output = Output::new(levels).fill(T::from_f64(f64::NAN));
    if let Some(variance) = variance.as_deref_mut() {
        output = output.variance(variance);
    }
    if !keeps_flux {
        return warp_into(input, output, geometry, &options.clone().weighting(Weighting::Mean)).map(drop);
    }
    warp_into(input, output.coverage(&mut coverage), geometry, options)?;
    let filled = geometry.shapes.as_ref().and_then(Outlines::fill_factor).unwrap_or(1.0);
    let scale = |values: &mut [T], power: i32| {
        for (value, cover) in values.iter_mut().zip(&coverage) {
            *value = T::from_f64((*value).into() * (filled / (*cover).into()).powi(power));
        }
    };
    scale(levels, 1);
    if let Some(variance) = variance {
        scale(variance, 2);
    }
    Ok(())
}

/// The median of the frames' finite values at one pixel, with their number and spread.
#[derive(Clone, Copy)]
pub struct PixelMedian {
    pub count: usize,
    pub median: f64,
    /// The median distance from `median`.
    pub deviation: f64,
}

/// Finds each pixel's median through the layers, and puts what `store` makes of it into `first` and `second`.
pub fn for_each_median<T: Real>(
    layers: &[T],
    [first, second]: [&mut [T]; 2],
    level: Level,
    store: impl Fn(PixelMedian) -> [f64; 2] + Sync,
) {
    let pixels = first.len();
    let depth = layers.len() / pixels;
    let network = sorting_network(depth);
    let runs = first.par_chunks_mut(RUN).zip(second.par_chunks_mut(RUN)).enumerate().with_min_len(64);
    runs.for_each_init(
        || vec![[0.0; RUN]; depth],
        |rows, (run, (first, second))| {
            dispatch!(level, _simd => {
                for (row, layer) in rows.iter_mut().zip(layers.chunks(pixels)) {
                    for (place, value) in row.iter_mut().zip(&layer[run * RUN..]) {
                        let value: f64 = (*value).into();
                        *place = if value.abs() < f64::INFINITY { value } else { f64::INFINITY };
                    }
                }
                for ((first, second), middle) in first.iter_mut().zip(second).zip(medians_and_spreads(rows, &network)) {
                    [*first, *second] = store(middle).map(T::from_f64);
                }
            });
        },
    );
}

/// The medians of a run of pixels, given one row for each frame. Missing values are infinite, so that they sort last.
#[inline(always)]
fn medians_and_spreads(rows: &mut [[f64; RUN]], network: &[[usize; 2]]) -> [PixelMedian; RUN] {
    let mut counts = [0usize; RUN];
    for row in rows.iter() {
        counts.iter_mut().zip(row).for_each(|(count, value)| *count += usize::from(*value < f64::INFINITY));
    }
    let medians = medians(rows, network, &counts);
    for row in rows.iter_mut() {
        row.iter_mut().zip(&medians).for_each(|(value, median)| *value = (*value - median).abs());
    }
    let deviations = self::medians(rows, network, &counts);
    std::array::from_fn(|lane| PixelMedian { count: counts[lane], median: medians[lane], deviation: deviations[lane] })
}

#[inline(always)]
fn medians(rows: &mut [[f64; RUN]], network: &[[usize; 2]], counts: &[usize; RUN]) -> [f64; RUN] {
    for [low, high] in network {
        let (before, after) = rows.split_at_mut(*high);
        for (low, high) in before[*low].iter_mut().zip(&mut after[0]) {
            (*low, *high) = (if *low < *high { *low } else { *high }, if *low > *high { *low } else { *high });
        }
    }
    std::array::from_fn(|lane| match counts[lane] {
        0 => f64::NAN,
        count => 0.5 * rows[(count - 1) / 2][lane] + 0.5 * rows[count / 2][lane],
    })
}

/// Batcher's odd-even merge sort, as the pairs of places to put in order. It has no branches, so lanes can share it.
fn sorting_network(length: usize) -> Vec<[usize; 2]> {
    let mut pairs = Vec::new();
    let mut sorted = 1;
    while sorted < length {
        let mut gap = sorted;
        while gap > 0 {
            for start in (gap % sorted..length - gap).step_by(2 * gap) {
                let lows = start..(start + gap).min(length - gap);
                pairs.extend(
                    lows.filter(|low| low / (2 * sorted) == (low + gap) / (2 * sorted)).map(|low| [low, low + gap]),
                );
            }
            gap /= 2;
        }
        sorted *= 2;
    }
    pairs
}

/// The variance of the median of `count` normal values, given the sums of their variances and of their 1/σ.
///
/// For many values it is π/2 × count / (Σ 1/σ)². The allowance for few matches the exact figures to 1% for equal σ.
pub fn variance_of_median(count: f64, [variances, inverse_sigmas]: [f64; 2]) -> f64 {
    if count <= 2.0 {
        return variances / (count * count);
    }
    let allowance = if count % 2.0 == 1.0 { 0.5 } else { 1.3 };
    std::f64::consts::FRAC_PI_2 * count / (count + allowance) * count / (inverse_sigmas * inverse_sigmas)
}
