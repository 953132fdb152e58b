//! The affine stencil for pixels that have a profile.
//!
//! Beside the area, Q then holds the moments of x, y, x², xy and y² of the same part of the parallelogram. Their second
//! differences are those of a source pixel's overlap, and give the integral of its profile there.

use std::ops::Range;

use fearless_simd::{Level, f64x8, prelude::*};

use super::{Affine, BoxRow, Edge, NOISE, TO_INTEGER, edges};
use crate::cpu::Sums;
use crate::cpu::profile::{FittedPatch, Packed};
use crate::cpu::stencil::Patch;
use crate::matrix::windows::HALF;
use crate::simd::{dispatch_without_sse4, least, positive_part, transposed};

/// The most source pixels along a side of a window. Rounding grows with the fourth power of that side.
const MAX_SPAN: usize = 5;
/// An overlap of more than this counts as a whole pixel, whose terms are 0. Otherwise a pixel that lands whole would
/// not keep its exact value.
const WHOLE: f64 = 1.0 - 1e-14;

/// The integrals of 1, x, y, x², xy and y² over an area.
type WideMoments<S> = [f64x8<S>; 6];

/// One row of a tile, to be summed in a few planes.
pub struct ProfiledRow<'a> {
    pub columns: Range<usize>,
    pub y: usize,
    pub patch: Patch,
    pub planes: &'a [FittedPatch],
    pub is_positive: bool,
}

impl Affine {
    pub fn serves_profiles(&self) -> bool {
        self.spans.iter().all(|span| *span <= MAX_SPAN)
    }

    /// Fills one of `sums` for each plane.
    pub fn sum_profiles(&self, level: Level, row: &ProfiledRow<'_>, sums: &mut [Box<Sums>]) {
        let line = self.line(row.columns.clone(), row.y, row.patch, row.patch.size.width);
        // Constant sizes keep the common windows in registers.
        dispatch_without_sse4!(level, simd => match self.spans {
            [2, 2] => self.sum_row::<_, 2>(simd, [2, 2], line, row, sums),
            [3, 3] => self.sum_row::<_, 3>(simd, [3, 3], line, row, sums),
            spans => self.sum_row::<_, MAX_SPAN>(simd, spans, line, row, sums),
        });
    }

    #[inline(always)]
    fn sum_row<S: Simd, const N: usize>(
        &self,
        simd: S,
        spans: [usize; 2],
        line: BoxRow,
        row: &ProfiledRow<'_>,
        sums: &mut [Box<Sums>],
    ) {
        let [across, down] = spans.map(|span| span.min(N));
        let [[a, b, _], [d, e, _]] = self.to_source;
        let edges = edges([a, d], [b, e]);
        let zero = f64x8::splat(simd, 0.0);
        let mut table = [[[zero; 6]; N]; N];
        let mut pixels = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        for first in (0..row.columns.len()).step_by(HALF) {
            let steps = pixels.min(line.last);
            pixels += HALF as f64;
            let [[left, before_x], [top, before_y]] = [self.window(line, 0, steps), self.window(line, 1, steps)];
            let index = top.mul_add(line.stride, left + TO_INTEGER).to_bits();
            let mut corners = [0u32; HALF];
            index.narrow(index).split().0.store_slice(&mut corners);
            self.quadrants(&edges, [before_x, before_y], [across, down], &mut table);
            self.terms([before_x, before_y], [across, down], &mut table);

            for (plane, sums) in row.planes.iter().zip(&mut *sums) {
                let [mut sum, mut area, mut weighted] = [zero; 3];
                for (j, table) in table[..down].iter().enumerate() {
                    for (i, [part, u, v, uu, uv, vv]) in table[..across].iter().copied().enumerate() {
                        let pixel = gathered(simd, &plane.pixels()[j * row.patch.size.width + i..], &corners);
                        let [value, of_u, of_v, of_uu, of_uv, of_vv, pixel_weight, valid] = pixel;
                        let flat = part * value;
                        let light =
                            u.mul_add(of_u, v.mul_add(of_v, flat)) + uu.mul_add(of_uu, uv.mul_add(of_uv, vv * of_vv));
                        // A positive profile may touch 0, and rounding must not take its integral below that.
                        let light = if row.is_positive { light.max(flat.min(zero)) } else { light };
                        sum = light.mul_add(pixel_weight, sum);
                        area = part.mul_add(valid, area);
                        weighted = part.mul_add(pixel_weight, weighted);
                    }
                }
                (sum * self.scale).store_slice(&mut sums.totals[first..][..HALF]);
                for (which, area) in [area, weighted].into_iter().enumerate() {
                    (area / self.area).store_slice(&mut sums.covers[which][first..][..HALF]);
                    (area * self.scale).store_slice(&mut sums.row_sums[which][first..][..HALF]);
                }
            }
        }
    }

    /// Q at the far corner of each source pixel of the windows that begin at `before`.
    #[inline(always)]
    fn quadrants<S: Simd, const N: usize>(
        &self,
        edges: &[Edge; 4],
        before: [f64x8<S>; 2],
        [across, down]: [usize; 2],
        table: &mut [[WideMoments<S>; N]; N],
    ) {
        let simd = before[0].simd;
        let zero = f64x8::splat(simd, 0.0);
        let sides = [f64x8::splat(simd, self.sides[0]), f64x8::splat(simd, self.sides[1])];
        for (j, table) in table[..down].iter_mut().enumerate() {
            let y = if j + 1 == down { sides[1] } else { least(before[1] + (j + 1) as f64, sides[1]) };
            for (i, moments) in table[..across].iter_mut().enumerate() {
                if (i + 1, j + 1) == (across, down) {
                    moments.iter_mut().zip(self.whole()).for_each(|(own, whole)| *own = f64x8::splat(simd, whole));
                    continue;
                }
                let x = if i + 1 == across { sides[0] } else { least(before[0] + (i + 1) as f64, sides[0]) };
                let mut sums = [zero; 6];
                edges[0].add_moments::<S, true>([x, y], &mut sums);
                edges[1].add_moments::<S, true>([x, y], &mut sums);
                edges[2].add_moments::<S, false>([x, y], &mut sums);
                edges[3].add_moments::<S, false>([x, y], &mut sums);
                // Those sums are measured back from the line at y, and lack the constant factors that integrating
                // across that line gives.
                let [area, of_x, depth, of_xx, x_depth, depth_squared] = sums;
                let of_y = y.mul_add(area, depth * -0.5);
                let of_yy = y.mul_add(of_y - depth * 0.5, depth_squared * (1.0 / 3.0));
                *moments = [area, of_x, of_y, of_xx, y.mul_add(of_x, x_depth * -0.5), of_yy];
            }
        }
    }

    /// The moments of the whole parallelogram.
    #[inline(always)]
    fn whole(&self) -> [f64; 6] {
        let [[a, b, _], [d, e, _]] = self.to_source;
        let [x, y] = [0.5 * self.sides[0], 0.5 * self.sides[1]];
        let means =
            [1.0, x, y, x * x + (a * a + b * b) / 12.0, x * y + (a * d + b * e) / 12.0, y * y + (d * d + e * e) / 12.0];
        means.map(|mean| mean * self.area)
    }

    /// Turns Q into each overlap's area, and its integrals of the five terms.
    #[inline(always)]
    fn terms<S: Simd, const N: usize>(
        &self,
        before: [f64x8<S>; 2],
        [across, down]: [usize; 2],
        table: &mut [[WideMoments<S>; N]; N],
    ) {
        let zero = f64x8::splat(before[0].simd, 0.0);
        let noise = NOISE * self.sides[0] * self.sides[1];
        for j in (1..down).rev() {
            let (above, own) = table.split_at_mut(j);
            let pairs = own[0][..across].as_flattened_mut().iter_mut().zip(above[j - 1].as_flattened());
            pairs.for_each(|(own, above)| *own -= *above);
        }
        for (j, table) in table[..down].iter_mut().enumerate() {
            let mut left = [zero; 6];
            for (i, own) in table[..across].iter_mut().enumerate() {
                let so_far = *own;
                own.iter_mut().zip(left).for_each(|(own, left)| *own -= left);
                left = so_far;
                let [area, of_x, of_y, of_xx, of_xy, of_yy] = *own;
                // From the pixel's centre back to the box's corner.
                let [x, y] = [-(before[0] + (i as f64 + 0.5)), -(before[1] + (j as f64 + 0.5))];
                let [about_x, about_y] = [x.mul_add(area, of_x), y.mul_add(area, of_y)];
                let half = area * -0.5;
                let is_real = area.simd_gt(noise);
                let is_part = is_real & area.simd_lt(WHOLE);
                *own = [
                    is_real.select(area, zero),
                    is_part.select(about_x + about_x, zero),
                    is_part.select(about_y + about_y, zero),
                    is_part.select(x.mul_add(of_x + about_x, of_xx).mul_add(6.0, half), zero),
                    is_part.select(y.mul_add(about_x, x.mul_add(of_y, of_xy)) * 4.0, zero),
                    is_part.select(y.mul_add(of_y + about_y, of_yy).mul_add(6.0, half), zero),
                ];
            }
        }
    }
}

impl Edge {
    /// Adds, or takes off, the integrals of d, x d, d², x² d, x d² and d³ along the stretch of the edge that lies left
    /// of `x` and above `y`, where d is the height above `y`.
    #[inline(always)]
    fn add_moments<S: Simd, const ADDS: bool>(&self, [x, y]: [f64x8<S>; 2], sums: &mut WideMoments<S>) {
        let run = f64x8::splat(x.simd, self.run);
        let to_line = least(positive_part(x - self.start[0]), run);
        let depth = y - self.start[1];
        let crossing = least(positive_part(depth * self.run_per_rise), to_line);
        let (length, end, first_depth) = match self.slope >= 0.0 {
            true => (crossing, crossing, depth),
            false => (to_line - crossing, to_line, positive_part(depth)),
        };
        let x = length.mul_add(-0.5, end + self.start[0]);
        let half_change = length * (-0.5 * self.slope);
        let depth = first_depth + half_change;
        let xx = length * length * (1.0 / 12.0);
        let xd = length * half_change * (1.0 / 6.0);
        let dd = half_change * half_change;
        let square = depth.mul_add(depth, dd * (1.0 / 3.0));
        let twice = xd + xd;
        let means = [
            depth,
            x.mul_add(depth, xd),
            square,
            depth.mul_add(x.mul_add(x, xx), x * twice),
            x.mul_add(square, depth * twice),
            depth * depth.mul_add(depth, dd),
        ];
        let length = if ADDS { length } else { -length };
        for (sum, mean) in sums.iter_mut().zip(means) {
            *sum = length.mul_add(mean, *sum);
        }
    }
}

/// Loads the packed pixels at these places, and transposes them so that each of their eight numbers fills a vector.
#[inline(always)]
fn gathered<S: Simd>(simd: S, pixels: &[Packed], places: &[u32; HALF]) -> [f64x8<S>; 8] {
    let mut vectors = [f64x8::splat(simd, 0.0); 8];
    for (vector, place) in vectors.iter_mut().zip(places) {
        *vector = f64x8::from_slice(simd, &pixels[*place as usize].0);
    }
    transposed(vectors)
}
