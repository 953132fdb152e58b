//! Frames warped each on its own onto a tile, and the median through them.

use fearless_simd::Level;

use super::clip::LEAST_FRAMES;
use crate::geometry::Outlines;
use crate::simd::{auto_level, dispatch};
use crate::{Geometry, Input, Options, Output, Real, Result, Weighting, memory, parallel, warp_into};

/// The number of pixels whose values are sorted together, one in each SIMD lane.
const RUN: usize = 64;
/// The pixels that one thread takes at a time.
const STRIP: usize = 256 * RUN;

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
    let variance = variance.unwrap_or_default();
    dispatch!(auto_level(), _simd => {
        for (level, cover) in levels.iter_mut().zip(&coverage) {
            *level = T::from_f64((*level).into() * (filled / (*cover).into()));
        }
        for (variance, cover) in variance.iter_mut().zip(&coverage) {
            *variance = T::from_f64((*variance).into() * (filled / (*cover).into()).powi(2));
        }
    });
    Ok(())
}

/// The values of a run of pixels, one row for each frame. Missing values are infinite, so that they sort last.
pub struct Run<T> {
    rows: Vec<[T; RUN]>,
    /// The number of finite values in each pixel.
    counts: [u32; RUN],
    network: Vec<[usize; 2]>,
    level: Level,
}

/// Puts the two statistics that `find` makes of each pixel's values in the layers into `first` and `second`.
pub fn for_each_median<T: Real>(
    layers: &[T],
    [first, second]: [&mut [T]; 2],
    level: Level,
    find: fn(&mut Run<T>) -> [[T; RUN]; 2],
) {
    let (pixels, infinity) = (first.len(), T::from_f64(f64::INFINITY));
    let depth = layers.len() / pixels;
    let strips = first.chunks_mut(STRIP).zip(second.chunks_mut(STRIP)).zip((0..).step_by(STRIP));
    parallel::for_each(strips, |((first, second), start)| {
        let mut run =
            Run { rows: vec![[infinity; RUN]; depth], counts: [0; RUN], network: sorting_network(depth), level };
        for ((first, second), start) in first.chunks_mut(RUN).zip(second.chunks_mut(RUN)).zip((start..).step_by(RUN)) {
            run.counts = [0; RUN];
            dispatch!(level, _simd => for (row, layer) in run.rows.iter_mut().zip(layers.chunks(pixels)) {
                for ((place, count), value) in row.iter_mut().zip(&mut run.counts).zip(&layer[start..]) {
                    let is_valid = (*value < infinity) & (*value > T::from_f64(f64::NEG_INFINITY));
                    (*place, *count) = (if is_valid { *value } else { infinity }, *count + u32::from(is_valid));
                }
            });
            let found = find(&mut run);
            first.copy_from_slice(&found[0][..first.len()]);
            second.copy_from_slice(&found[1][..second.len()]);
        }
    });
}

/// Each pixel's median, and the number of its values.
pub fn median_and_count<T: Real>(run: &mut Run<T>) -> [[T; RUN]; 2] {
    run.sort();
    let [lower, upper] = [1, 0].map(|below| run.ranked(below, 1));
    let medians = std::array::from_fn(|lane| T::from_f64(0.5 * lower[lane].into() + 0.5 * upper[lane].into()));
    [medians, run.counts.map(|count| T::from_f64(count.into()))]
}

/// The model for `clip`: each pixel's median, and the median distance from that. Of two middle values it takes the lower,
/// so that it holds where half the frames have a ray.
pub fn median_and_deviation<T: Real>(run: &mut Run<T>) -> [[T; RUN]; 2] {
    run.sort();
    let medians = run.ranked(1, LEAST_FRAMES as u32);
    dispatch!(run.level, _simd => for row in &mut run.rows {
        for (value, median) in row.iter_mut().zip(&medians) {
            *value = T::from_f64(((*value).into() - (*median).into()).abs());
        }
    });
    run.sort();
    [medians, run.ranked(1, LEAST_FRAMES as u32)]
}

impl<T: Real> Run<T> {
    fn sort(&mut self) {
        dispatch!(self.level, _simd => for [low, high] in &self.network {
            let (before, after) = self.rows.split_at_mut(*high);
            for (low, high) in before[*low].iter_mut().zip(&mut after[0]) {
                (*low, *high) = (if *low < *high { *low } else { *high }, if *low > *high { *low } else { *high });
            }
        });
    }

    /// Each sorted pixel's value of rank (count − `below`) / 2, or NaN if it has fewer than `least` values.
    fn ranked(&self, below: u32, least: u32) -> [T; RUN] {
        let ranks = self.counts.map(|count| if count >= least { (count - below) / 2 } else { u32::MAX });
        let mut found = [T::from_f64(f64::NAN); RUN];
        dispatch!(self.level, _simd => for (number, row) in (0..).zip(&self.rows[..self.rows.len() / 2 + 1]) {
            for ((found, rank), value) in found.iter_mut().zip(&ranks).zip(row) {
                *found = if *rank == number { *value } else { *found };
            }
        });
        found
    }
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
