//! Bringing the frames' median back onto one frame, to compare it with.

use rayon::prelude::*;

use super::layers::warp_level;
use crate::{Geometry, Options, Real, Result, Size, View, Weighting};

/// A frame's pixels that are up to this many of the mosaic's across see what lies at their centres.
const SMALL_PIXELS: f64 = 1.6;
/// Rows that are mapped at a time.
const ROWS: usize = 16;

/// Fills `expected` with the planes of `model` as the frame would record them, and NaN where there is no telling.
/// `geometry` goes from the frame, whose pixels are about `scale` of the model's across, to the model.
pub fn bring_back<T: Real>(
    model: &[T],
    geometry: &Geometry<'_>,
    scale: f64,
    options: &Options,
    expected: &mut [T],
) -> Result<()> {
    let keeps_flux = options.weighting.conserves_flux();
    let [frame, grid] = geometry.sizes();
    if geometry.is_backward() || scale > SMALL_PIXELS || !geometry.lattice.is_even() || geometry.lattice.is_periodic() {
        let options = options.clone().weighting(if keeps_flux { Weighting::Flux } else { Weighting::Mean });
        let model = View::planar(model, grid, model.len() / grid.pixels())?;
        return warp_level(model.into(), &geometry.flipped(), &options, expected, None);
    }

    // The model only decides what is rejected, so it may be interpolated, which is much quicker than measuring areas.
    let mut strips: Vec<Vec<&mut [T]>> = (0..frame.height.div_ceil(ROWS)).map(|_| Vec::new()).collect();
    for plane in expected.chunks_mut(frame.pixels()) {
        strips.iter_mut().zip(plane.chunks_mut(ROWS * frame.width)).for_each(|(strip, rows)| strip.push(rows));
    }
    strips.into_par_iter().enumerate().for_each(|(number, mut planes)| {
        let rows = number * ROWS..frame.height.min((number + 1) * ROWS);
        let stride = frame.width + 1;
        let [xs, ys] = geometry.corners_on_lattice(rows.clone());
        for (y, x) in (0..rows.len()).flat_map(|y| (0..frame.width).map(move |x| (y, x))) {
            let [a, b, c, d] =
                [0, 1, stride + 1, stride].map(|step| [xs[y * stride + x + step], ys[y * stride + x + step]]);
            let area = 0.5 * ((c[0] - a[0]) * (d[1] - b[1]) - (c[1] - a[1]) * (d[0] - b[0])).abs();
            let centre = [0, 1].map(|axis| 0.5 * (a[axis] + c[axis]));
            // A pixel that is torn across a seam is far larger than its fellows.
            let is_whole = (a[0] - c[0]).abs() + (b[0] - d[0]).abs() + (a[1] - c[1]).abs() + (b[1] - d[1]).abs()
                < 8.0 * SMALL_PIXELS;
            let gain = if keeps_flux { area } else { 1.0 };
            for (plane, model) in planes.iter_mut().zip(model.chunks(grid.pixels())) {
                plane[y * frame.width + x] =
                    T::from_f64(if is_whole { gain * sample(model, grid, centre) } else { f64::NAN });
            }
        }
    });
    Ok(())
}

/// Bilinear, or beside a missing pixel the nearest. Within a pixel beyond the rim, that is the rim's.
#[inline(always)]
fn sample<T: Real>(plane: &[T], size: Size, [x, y]: [f64; 2]) -> f64 {
    if !(x > -1.0 && y > -1.0 && x < size.width as f64 + 1.0 && y < size.height as f64 + 1.0) {
        return f64::NAN;
    }
    let between = |position: f64, count: usize| {
        let before = ((position - 0.5) as i32).clamp(0, count as i32 - 1);
        (before as usize, (before as usize + 1).min(count - 1), (position - 0.5 - f64::from(before)).max(0.0))
    };
    let ((left, right, across), (top, bottom, down)) = (between(x, size.width), between(y, size.height));
    let at = |x: usize, y: usize| -> f64 { plane[y * size.width + x].into() };
    let [above, below] = [top, bottom].map(|y| at(left, y) + (at(right, y) - at(left, y)) * across);
    let blend = above + (below - above) * down;
    if blend.is_nan() {
        at(if across < 0.5 { left } else { right }, if down < 0.5 { top } else { bottom })
    } else {
        blend
    }
}
