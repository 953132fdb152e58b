//! Blotting: bringing the frames' median back onto one frame, to be compared with it.

use super::layers::warp_level;
use crate::parallel;
use crate::{Geometry, Options, Real, Result, Size, View, Weighting, memory};

/// A frame's pixel that is up to this many of the mosaic's across sees what lies at its centre. The number is not round,
/// so that rounding never decides for a common scale.
const SMALL_PIXEL: f64 = 1.5874;
/// Rows that are mapped at a time.
const ROWS: usize = 16;
const PURPOSE: &str = "the median on a frame";

/// Fills `expected` with the planes of `model` as the frame would record them, and NaN where the model does not say.
/// `geometry` goes from the frame to the model.
///
/// The model only decides what is rejected, so small pixels interpolate it, which is much quicker than measuring areas.
/// Each pixel's own size decides, since anything that is judged from a whole part would depend on the tile.
pub fn blot<T: Real>(model: &[T], geometry: &Geometry<'_>, options: &Options, expected: &mut [T]) -> Result<()> {
    let keeps_flux = options.weighting.conserves_flux();
    let [frame, grid] = geometry.sizes();
    let by_area = |levels: &mut [T]| {
        let options = options.clone().weighting(if keeps_flux { Weighting::Flux } else { Weighting::Mean });
        let model = View::planar(model, grid, model.len() / grid.pixels())?;
        warp_level(model.into(), &geometry.flipped(), &options, levels, None)
    };
    let has_plain_lattice = geometry.lattice.is_even() && !geometry.lattice.is_periodic() && geometry.sphere.is_none();
    if geometry.is_backward() || !has_plain_lattice {
        return by_area(expected);
    }
    let mut is_large = memory::zeroed(frame.pixels(), PURPOSE)?;
    let has_small_pixels = interpolate(model, geometry, keeps_flux, expected, &mut is_large);
    if !is_large.contains(&true) {
        return Ok(());
    }
    if !has_small_pixels {
        return by_area(expected);
    }
    let mut measured: Vec<T> = memory::zeroed(expected.len(), PURPOSE)?;
    by_area(&mut measured)?;
    let pixels = expected.iter_mut().zip(measured).zip(is_large.iter().cycle());
    pixels.filter(|(_, is_large)| **is_large).for_each(|((expected, measured), _)| *expected = measured);
    Ok(())
}

/// Fills `expected` for the small pixels, and marks the large ones. Returns whether any small pixel lies on the model.
fn interpolate<T: Real>(
    model: &[T],
    geometry: &Geometry<'_>,
    keeps_flux: bool,
    expected: &mut [T],
    is_large: &mut [bool],
) -> bool {
    let [frame, grid] = geometry.sizes();
    let mut strips: Vec<Vec<&mut [T]>> = (0..frame.height.div_ceil(ROWS)).map(|_| Vec::new()).collect();
    for plane in expected.chunks_mut(frame.pixels()) {
        strips.iter_mut().zip(plane.chunks_mut(ROWS * frame.width)).for_each(|(strip, rows)| strip.push(rows));
    }
    let strips = strips.into_iter().zip(is_large.chunks_mut(ROWS * frame.width)).enumerate();
    let found = parallel::map(strips, |(number, (mut planes, is_large))| {
        let stride = frame.width + 1;
        let [xs, ys] = geometry.corners_on_lattice(number * ROWS..frame.height.min((number + 1) * ROWS));
        let mut centres = [vec![0.0; frame.width], vec![0.0; frame.width]];
        let mut gains = vec![0.0; frame.width];
        let mut has_small_pixels = false;
        for (y, is_large) in is_large.chunks_mut(frame.width).enumerate() {
            let corners = [&xs, &ys].map(|axis| [y, y + 1].map(|row| &axis[row * stride..][..stride]));
            describe_row(corners, grid, keeps_flux, &mut centres, &mut gains, is_large);
            has_small_pixels = has_small_pixels || gains.iter().any(|gain| !gain.is_nan());
            for (plane, model) in planes.iter_mut().zip(model.chunks(grid.pixels())) {
                let places = centres[0].iter().zip(&centres[1]).zip(&gains);
                for (pixel, ((&x, &y), &gain)) in plane[y * frame.width..].iter_mut().zip(places) {
                    *pixel = T::from_f64(if gain.is_nan() { gain } else { gain * sample(model, grid, [x, y]) });
                }
            }
        }
        has_small_pixels
    });
    found.contains(&true)
}

/// Finds the centres of a row of pixels, and the factor on the level that each sees there. That gain is NaN for a large
/// pixel, and for one that misses the grid. `corners` has the x and then the y of the corners above and below the row.
fn describe_row(
    corners: [[&[f64]; 2]; 2],
    grid: Size,
    keeps_flux: bool,
    centres: &mut [Vec<f64>; 2],
    gains: &mut [f64],
    is_large: &mut [bool],
) {
    let width = gains.len();
    let [[top_x, bottom_x], [top_y, bottom_y]] = corners.map(|axis| axis.map(|row| &row[..width + 1]));
    let [centre_x, centre_y] = centres.each_mut().map(|axis| &mut axis[..width]);
    let is_large = &mut is_large[..width];
    let ordered = |a: f64, b: f64| if a < b { [a, b] } else { [b, a] };
    let span = |top: &[f64], bottom: &[f64], x: usize| {
        let (above, below) = (ordered(top[x], top[x + 1]), ordered(bottom[x], bottom[x + 1]));
        [ordered(above[0], below[0])[0], ordered(above[1], below[1])[1]]
    };
    for x in 0..width {
        let falling = [bottom_x[x + 1] - top_x[x], bottom_y[x + 1] - top_y[x]];
        let rising = [top_x[x + 1] - bottom_x[x], top_y[x + 1] - bottom_y[x]];
        centre_x[x] = top_x[x] + 0.5 * falling[0];
        centre_y[x] = top_y[x] + 0.5 * falling[1];
        let area = 0.5 * (falling[0] * rising[1] - falling[1] * rising[0]).abs();
        let ([left, right], [top, bottom]) = (span(top_x, bottom_x, x), span(top_y, bottom_y, x));
        let is_on_grid = (right > 0.0) & (left < grid.width as f64) & (bottom > 0.0) & (top < grid.height as f64);
        let has_model = is_on_grid & area.is_finite();
        let is_small = (right - left <= SMALL_PIXEL) & (bottom - top <= SMALL_PIXEL);
        let gain = if keeps_flux { area } else { 1.0 };
        gains[x] = if has_model & is_small { gain } else { f64::NAN };
        is_large[x] = has_model & !is_small;
    }
}

/// Interpolates bilinearly, with a short cut for the usual place, which has four good pixels around it.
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

/// Interpolates bilinearly, or beside a missing pixel takes the nearest value. The rim's values hold for one more pixel.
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
