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
        let mut centres = [vec![0.0; frame.width], vec![0.0; frame.width]];
        let mut gains = vec![0.0; frame.width];
        for y in 0..rows.len() {
            let corners = [&xs, &ys].map(|axis| [y, y + 1].map(|row| &axis[row * stride..][..stride]));
            describe_row(corners, keeps_flux, &mut centres, &mut gains);
            for (plane, model) in planes.iter_mut().zip(model.chunks(grid.pixels())) {
                let places = centres[0].iter().zip(&centres[1]).zip(&gains);
                for (pixel, ((&x, &y), gain)) in plane[y * frame.width..].iter_mut().zip(places) {
                    *pixel = T::from_f64(gain * sample(model, grid, [x, y]));
                }
            }
        }
    });
    Ok(())
}

/// Finds the centres of a row of pixels, and the factor on what each sees there, which is NaN for a torn pixel.
/// `corners` has the x and then the y of the corners above and below the row.
fn describe_row(corners: [[&[f64]; 2]; 2], keeps_flux: bool, centres: &mut [Vec<f64>; 2], gains: &mut [f64]) {
    let width = gains.len();
    let [[top_x, bottom_x], [top_y, bottom_y]] = corners.map(|axis| axis.map(|row| &row[..width + 1]));
    let [centre_x, centre_y] = centres.each_mut().map(|axis| &mut axis[..width]);
    for x in 0..width {
        let falling = [bottom_x[x + 1] - top_x[x], bottom_y[x + 1] - top_y[x]];
        let rising = [top_x[x + 1] - bottom_x[x], top_y[x + 1] - bottom_y[x]];
        centre_x[x] = top_x[x] + 0.5 * falling[0];
        centre_y[x] = top_y[x] + 0.5 * falling[1];
        let area = 0.5 * (falling[0] * rising[1] - falling[1] * rising[0]).abs();
        let gain = if keeps_flux { area } else { 1.0 };
        // A pixel that is torn across a seam is far larger than its fellows.
        let extent = falling[0].abs() + falling[1].abs() + rising[0].abs() + rising[1].abs();
        gains[x] = if extent < 8.0 * SMALL_PIXELS { gain } else { f64::NAN };
    }
}

/// Bilinear, with a short way for the usual place, which has four good pixels around it.
#[inline(always)]
fn sample<T: Real>(plane: &[T], size: Size, [x, y]: [f64; 2]) -> f64 {
    let (column, row) = (x - 0.5, y - 0.5);
    if column >= 0.0 && row >= 0.0 && column < (size.width - 1) as f64 && row < (size.height - 1) as f64 {
        let (left, top) = (column as u32, row as u32);
        let (across, down) = (column - f64::from(left), row - f64::from(top));
        let block = &plane[top as usize * size.width + left as usize..][..size.width + 2];
        let along = |first: usize| block[first].into() * (1.0 - across) + block[first + 1].into() * across;
        let blend: f64 = along(0) * (1.0 - down) + along(size.width) * down;
        if !blend.is_nan() {
            return blend;
        }
    }
    sample_beside_a_gap(plane, size, [x, y])
}

/// Bilinear, or beside a missing pixel the nearest. Within a pixel beyond the rim, that is the rim's.
#[cold]
fn sample_beside_a_gap<T: Real>(plane: &[T], size: Size, [x, y]: [f64; 2]) -> f64 {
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
