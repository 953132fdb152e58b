//! The stencil of an affine map between even grids that does not keep the axes: a turn, with any scale and shear.
//!
//! Taken back to the source, every target pixel is the same parallelogram. Only its place within a source pixel varies,
//! so its slopes are constants. Let Q(p, q) be its area left of x = p and above y = q. That is the integral of
//! max(q − y, 0) up to x = p along its two upper edges, less the same along the lower two. A source pixel's overlap is
//! a second difference of Q.

mod profiled;

use std::ops::Range;

use bytemuck::Zeroable;
use fearless_simd::{Level, f64x8, prelude::*};

pub use self::profiled::ProfiledRow;
use super::{Patch, Row, RowScratch};
use crate::cpu::product::Rows;
use crate::geometry::plane::{Bounds, Point, inverse, turn};
use crate::matrix::windows::{GROUP, Group, HALF};
use crate::simd::{dispatch, least, positive_part};
use crate::size::Rect;
use crate::{Geometry, Size, Weighting};

/// The most source pixels along a side of a window. Rounding grows with the window's area, and would soon show in the
/// total flux.
const MAX_SPAN: usize = 12;
/// The least fraction of its box that the parallelogram must fill, and the least side of that box, likewise to bound
/// rounding.
const LEAST_FILL: f64 = 1.0 / 16.0;
const LEAST_SIDE: f64 = 1.0 / 256.0;
/// Rounding in an overlap, relative to the box.
const NOISE: f64 = 16.0 * f64::EPSILON;
/// Multiples of 1 / `GRAIN` that stay under `FARTHEST` are added without rounding.
const GRAIN: f64 = (1 << 20) as f64;
const FARTHEST: f64 = (1u64 << 31) as f64;
/// Adding this leaves a whole number in the low bits of an f64.
const TO_INTEGER: f64 = (1u64 << 52) as f64;
/// A patch of more pixels would not stay in the second-level cache.
const PATCH_PIXELS: f64 = 65_536.0;

/// a x + b y + c, as `[a, b, c]`.
type Linear = [f64; 3];

fn at([a, b, c]: Linear, x: f64, y: f64) -> f64 {
    a * x + b * y + c
}

/// One edge, from left to right, measured from the low corner of the parallelogram's box.
#[derive(Clone, Copy)]
struct Edge {
    start: Point,
    run: f64,
    slope: f64,
    /// The height of the edge's start above the bottom of the box.
    height: f64,
    /// 1 / slope, but finite.
    run_per_rise: f64,
}

pub struct Affine {
    /// The map from the target's pixels to the source's. `to_target` is its inverse.
    to_source: [Linear; 2],
    to_target: [Linear; 2],
    /// Where the low corner of a target pixel's box lies, as an exact coarse part and a small remainder. Rounded as one
    /// number, it would leave gaps between the parallelograms that grow with the image.
    coarse: [Linear; 2],
    fine: [Linear; 2],
    /// The parallelogram's two upper edges, and then its two lower ones, with y stretched by `scale`.
    edges: [Edge; 4],
    sides: Point,
    area: f64,
    /// The source pixels that a window has across and down.
    spans: [usize; 2],
    /// The factor that turns an area into a weight.
    scale: f64,
    source: Size,
}

impl Affine {
    pub fn new(geometry: &Geometry<'_>, weighting: Weighting) -> Option<Self> {
        let [source, target] = geometry.sizes();
        let to_lattice = geometry.affine_in_pixels().filter(|_| geometry.shapes.is_none())?;
        let to_source = if geometry.is_backward() { to_lattice } else { inverse(to_lattice) };
        let longest = source.width.max(source.height).max(target.width).max(target.height) as f64;
        let to_source = [aligned(to_source[0], longest)?, aligned(to_source[1], longest)?];

        let [[a, b, _], [d, e, _]] = to_source;
        let sides = [a.abs() + b.abs(), d.abs() + e.abs()];
        let area = (a * e - b * d).abs();
        let is_near =
            to_source.iter().all(|form| at(form.map(f64::abs), target.width as f64, target.height as f64) < FARTHEST);
        let has_fair_sides = sides.iter().all(|side| (LEAST_SIDE..=(MAX_SPAN - 1) as f64).contains(side));
        if !(is_near
            && has_fair_sides
            && area >= LEAST_FILL * sides[0] * sides[1]
            && geometry.lattice.snaps_only_rounding())
        {
            return None;
        }
        let scale = if weighting.conserves_flux() { 1.0 } else { 1.0 / area };
        let low_corner = to_source.map(|[a, b, c]| [a, b, c + a.min(0.0) + b.min(0.0)]);
        let coarse = low_corner.map(|form| form.map(to_grain));
        Some(Self {
            to_source,
            to_target: inverse(to_source),
            coarse,
            fine: [0, 1].map(|axis| [0, 1, 2].map(|term| low_corner[axis][term] - coarse[axis][term])),
            edges: edges([a, d * scale], [b, e * scale]),
            sides,
            area,
            spans: sides.map(|side| side.ceil() as usize + 1),
            scale,
            source,
        })
    }

    pub fn tile_size(&self) -> Size {
        let patch_pixels = |tile: Size| box_of(self.to_source, Rect::whole(tile)).sides().iter().product::<f64>();
        let mut tile = Size::new(256, 64);
        while patch_pixels(tile) > PATCH_PIXELS && tile.width > GROUP {
            tile = if tile.width > tile.height {
                Size::new(tile.width / 2, tile.height)
            } else {
                Size::new(tile.width, tile.height / 2)
            };
        }
        tile
    }

    /// Whether these target pixels overlap the source. Two parallelograms are apart only if a side of one of them
    /// separates them.
    pub fn meets(&self, pixels: Rect) -> bool {
        let overlaps = |forms, mapped: Rect, fixed: Rect| {
            let Bounds { low, high } = box_of(forms, mapped);
            low[0] < fixed.right as f64
                && low[1] < fixed.bottom as f64
                && high[0] > fixed.left as f64
                && high[1] > fixed.top as f64
        };
        let source = Rect::whole(self.source);
        overlaps(self.to_source, pixels, source) && overlaps(self.to_target, source, pixels)
    }

    pub fn patch(&self, tile: Rect) -> Option<Patch> {
        let Bounds { low, high } = box_of(self.to_source, tile);
        // A window can end a whole pixel past its parallelogram, and rounding can move either end by one more.
        let [left, top] = low.map(|low| low.floor() as isize - 1);
        let [right, bottom] = high.map(|high| high.ceil() as isize + 3);
        self.meets(tile).then_some(Patch {
            left,
            top,
            size: Size::new((right - left) as usize, (bottom - top) as usize),
        })
    }

    /// Narrows `all` to the columns of source row `y` that may meet the tile.
    pub fn columns_needed(&self, tile: Rect, y: isize, all: Range<isize>) -> Range<isize> {
        let mut first = all.start as f64;
        let mut end = all.end as f64;
        for ([a, b, c], ends) in self.to_target.into_iter().zip([[tile.left, tile.right], [tile.top, tile.bottom]]) {
            // The tile lies between two parallel lines. Lines that run nearly along the row hardly narrow the range,
            // and are skipped.
            if a.abs() > 1e-3 * b.abs() {
                let middle = (0.5 * (ends[0] + ends[1]) as f64 - b * (y as f64 + 0.5) - c) / a;
                let reach = 0.5 * ((ends[1] - ends[0]) as f64 + b.abs()) / a.abs() + 3.0;
                first = first.max(middle - reach);
                end = end.min(middle + reach);
            }
        }
        first as isize..end.max(first) as isize
    }

    pub fn row<'a>(
        &self,
        level: Level,
        columns: Range<usize>,
        y: usize,
        patch: Patch,
        stride: usize,
        scratch: &'a mut RowScratch,
    ) -> Row<'a> {
        let [width, height] = self.spans;
        let count = columns.len().div_ceil(GROUP);
        let RowScratch { groups, corners, weights } = scratch;
        let group = Group { width: width as u16, height: height as u16, ..Group::zeroed() };
        groups.extend((groups.len()..count).map(|number| Group { start: (number * group.places()) as u64, ..group }));
        corners.resize(groups.len(), [0; GROUP]);
        weights.resize(groups.len() * group.places(), [0.0; GROUP]);

        let line = self.line(columns, y, patch, stride);
        let own = &mut corners[..count];
        // Constant sizes keep the common windows in registers.
        dispatch!(level, simd => match self.spans {
            [2, 2] => self.measure::<_, 2>(simd, [2, 2], line, own, weights),
            [3, 3] => self.measure::<_, 3>(simd, [3, 3], line, own, weights),
            spans => self.measure::<_, MAX_SPAN>(simd, spans, line, own, weights),
        });
        Row {
            windows: Rows { groups, corners, strips: &[], weights, line_factors: &[], ahead: 0 },
            first: 0,
            cover_scale: 1.0 / (self.scale * self.area),
            cover_factors: &[],
        }
    }

    fn line(&self, columns: Range<usize>, y: usize, patch: Patch, stride: usize) -> BoxRow {
        let origin = [patch.left as f64, patch.top as f64];
        let start = |forms: [Linear; 2], axis: usize| at(forms[axis], columns.start as f64, y as f64);
        BoxRow {
            coarse: [0, 1].map(|axis| start(self.coarse, axis) - origin[axis]),
            fine: [0, 1].map(|axis| start(self.fine, axis)),
            last: (columns.len() - 1) as f64,
            stride: stride as f64,
        }
    }

    /// Along one axis, for the pixels that are these `steps` into a line: the first source pixel of each one's window,
    /// and where that begins, measured from the low corner of the parallelogram's box.
    #[inline(always)]
    fn window<S: Simd>(&self, line: BoxRow, axis: usize, steps: f64x8<S>) -> [f64x8<S>; 2] {
        let coarse = steps.mul_add(self.coarse[axis][0], line.coarse[axis]);
        let fine = steps.mul_add(self.fine[axis][0], line.fine[axis]);
        let first = (coarse + fine).floor();
        [first, (first - coarse) - fine]
    }

    #[inline(always)]
    fn measure<S: Simd, const N: usize>(
        &self,
        simd: S,
        spans: [usize; 2],
        line: BoxRow,
        corners: &mut [[u32; GROUP]],
        weights: &mut [[f64; GROUP]],
    ) {
        let [across, down] = spans.map(|span| span.min(N));
        let zero = f64x8::splat(simd, 0.0);
        let noise = NOISE * self.sides[0] * self.sides[1] * self.scale;
        let whole = self.area * self.scale;
        let mut pixels = f64x8::from_slice(simd, &[0.0, 1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0]);
        let mut lines = [[zero; N]; 2];
        let mut areas = [[zero; N]; N];
        for (corners, places) in corners.iter_mut().zip(weights.chunks_exact_mut(across * down)) {
            for half in (0..2).map(|half| half * HALF) {
                // Lanes past the end of the row repeat its last pixel, and so stay within the patch.
                let steps = pixels.min(line.last);
                pixels += HALF as f64;
                let mut first = [zero; 2];
                for (axis, span) in [across, down].into_iter().enumerate() {
                    let before;
                    [first[axis], before] = self.window(line, axis, steps);
                    // Lines are held to the box, so that errors scale with the parallelogram and not with the pixel.
                    for (index, line) in lines[axis][..span - 1].iter_mut().enumerate() {
                        *line = least(before + (index + 1) as f64, f64x8::splat(simd, self.sides[axis]));
                    }
                }
                // Stretching y by the scale makes weights of the areas.
                for line in &mut lines[1][..down - 1] {
                    *line *= self.scale;
                }
                let index = first[1].mul_add(line.stride, first[0] + TO_INTEGER);
                index.to_bits().narrow(index.to_bits()).split().0.store_slice(&mut corners[half..][..HALF]);

                self.edges[0].integrate::<S, N, 0>(&lines, [across, down], &mut areas);
                self.edges[1].integrate::<S, N, 1>(&lines, [across, down], &mut areas);
                self.edges[2].integrate::<S, N, 2>(&lines, [across, down], &mut areas);
                self.edges[3].integrate::<S, N, 3>(&lines, [across, down], &mut areas);
                areas[down - 1][across - 1] = f64x8::splat(simd, whole);
                for j in 0..down {
                    let mut before = zero;
                    for i in 0..across {
                        let so_far = if j == 0 { areas[j][i] } else { areas[j][i] - areas[j - 1][i] };
                        let overlap = so_far - std::mem::replace(&mut before, so_far);
                        let weight = overlap.simd_gt(noise).select(overlap, zero);
                        weight.store_slice(&mut places[j * across + i][half..][..HALF]);
                    }
                }
            }
        }
    }
}

/// One row of target pixels: where its first box begins in the patch, the index of its last pixel, and the patch's
/// stride.
#[derive(Clone, Copy)]
struct BoxRow {
    coarse: Point,
    fine: Point,
    last: f64,
    stride: f64,
}

impl Edge {
    /// Enters edge number `NUMBER` into Q at each crossing of the lines. The last line each way is the box's side.
    #[inline(always)]
    fn integrate<S: Simd, const N: usize, const NUMBER: usize>(
        &self,
        [xs, ys]: &[[f64x8<S>; N]; 2],
        [across, down]: [usize; 2],
        areas: &mut [[f64x8<S>; N]; N],
    ) {
        let half_slope = -0.5 * self.slope;
        // How much of the edge's run lies left of each line. The even-numbered edges start at the left of the box.
        let mut lengths = *xs;
        let simd = xs[0].simd;
        for (length, area) in lengths[..across - 1].iter_mut().zip(&mut areas[down - 1]) {
            let within = if NUMBER.is_multiple_of(2) { *length } else { positive_part(*length - self.start[0]) };
            *length = least(within, f64x8::splat(simd, self.run));
            *area = entered::<S, NUMBER>(*area, *length, f64x8::splat(simd, self.height), half_slope);
        }
        lengths[across - 1] = f64x8::splat(simd, self.run);
        if self.slope >= 0.0 {
            // A rising edge lies above a line from its start until it crosses that line.
            for (y, areas) in ys[..down - 1].iter().zip(areas) {
                let depth = *y - self.start[1];
                let crossing = positive_part(depth * self.run_per_rise);
                for i in 0..across {
                    areas[i] = entered::<S, NUMBER>(areas[i], least(lengths[i], crossing), depth, half_slope);
                }
            }
        } else {
            // A falling edge lies above a line from where it crosses that line until its end.
            for (y, areas) in ys[..down - 1].iter().zip(areas) {
                let depth = *y - self.start[1];
                let crossing = positive_part(depth * self.run_per_rise);
                for i in 0..across {
                    let length = positive_part(lengths[i] - crossing);
                    areas[i] = entered::<S, NUMBER>(areas[i], length, positive_part(depth), half_slope);
                }
            }
        }
    }
}

/// `area`, with the trapezium under a stretch of edge number `NUMBER` that starts at this depth.
#[inline(always)]
fn entered<S: Simd, const NUMBER: usize>(
    area: f64x8<S>,
    length: f64x8<S>,
    depth: f64x8<S>,
    half_slope: f64,
) -> f64x8<S> {
    let mean_depth = length.mul_add(half_slope, depth);
    match NUMBER {
        0 => length * mean_depth,
        1 => length.mul_add(mean_depth, area),
        _ => (-length).mul_add(mean_depth, area),
    }
}

/// The edges of the parallelogram with these two sides.
fn edges(one: Point, other: Point) -> [Edge; 4] {
    let [one, other] = [one, other].map(|[x, y]| if x < 0.0 { [-x, -y] } else { [x, y] });
    let [upper, lower] = if turn([0.0; 2], one, other) > 0.0 { [one, other] } else { [other, one] };
    let leftmost = [0.0, -one[1].min(0.0) - other[1].min(0.0)];
    let edge = |before: Point, [run, rise]: Point| {
        let slope = if run > 0.0 { rise / run } else { 0.0 };
        let run_per_rise = if slope == 0.0 { 1e200 } else { 1.0 / slope };
        Edge {
            start: [before[0], leftmost[1] + before[1]],
            run,
            slope,
            height: one[1].abs() + other[1].abs() - (leftmost[1] + before[1]),
            run_per_rise,
        }
    };
    [edge([0.0; 2], upper), edge(upper, lower), edge([0.0; 2], lower), edge(lower, upper)]
}

fn to_grain(value: f64) -> f64 {
    (value * GRAIN).round() / GRAIN
}

/// One coordinate of the map, unless it could leave slivers along the edges of pixels that were meant to line up.
///
/// That can happen only if it depends on one axis alone, as in a shear or a quarter turn. Then its terms must be exact.
fn aligned([a, b, c]: Linear, longest: f64) -> Option<Linear> {
    const ROUNDING: f64 = 4.0 * f64::EPSILON;
    let step = a.abs().max(b.abs());
    if a.abs().min(b.abs()) > ROUNDING * step {
        return Some([a, b, c]);
    }
    let is_exact = (to_grain(step) - step).abs() <= ROUNDING * step;
    let is_on_grain = (to_grain(c) - c).abs() <= ROUNDING * c.abs().max(longest * step);
    is_exact.then_some([to_grain(a), to_grain(b), if is_on_grain { to_grain(c) } else { c }])
}

fn box_of(forms: [Linear; 2], pixels: Rect) -> Bounds {
    let Rect { left, top, right, bottom } = pixels;
    let corners = [(left, top), (right, top), (left, bottom), (right, bottom)];
    Bounds::of(corners.into_iter().map(|(x, y)| forms.map(|form| at(form, x as f64, y as f64))))
}
