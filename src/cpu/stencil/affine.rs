//! The stencil of an affine map between even grids that does not keep the axes: a turn, with any scale and shear.
//!
//! Taken back to the source, every target pixel is the same parallelogram. So nothing has to be mapped or surveyed.

use std::ops::Range;

use fearless_simd::Level;

use crate::cpu::overlaps::{BoxRow, Extent, Narrow, OCTET, Parallelogram, Scratch, TakeWindows};
use crate::geometry::plane::{Bounds, inverse};
use crate::geometry::{Grade, Grading, Steps};
use crate::matrix::Recipe;
use crate::matrix::windows::GROUP;
use crate::size::Rect;
use crate::{Geometry, Profile, Size};

/// The least fraction of its box that the parallelogram must fill, and the least side of that box, to bound rounding.
const LEAST_FILL: f64 = 1.0 / 16.0;
const LEAST_SIDE: f64 = 1.0 / 256.0;
/// Multiples of 1 / `GRAIN` that stay under `FARTHEST` are added without rounding.
const GRAIN: f64 = (1 << 20) as f64;
const FARTHEST: f64 = (1u64 << 31) as f64;
/// A patch of more pixels would not stay in the second-level cache.
const PATCH_PIXELS: f64 = 65_536.0;

/// a x + b y + c, as `[a, b, c]`.
type Linear = [f64; 3];

fn at([a, b, c]: Linear, x: f64, y: f64) -> f64 {
    a * x + b * y + c
}

pub struct Affine {
    /// The map from the target's pixels to the source's. `to_target` is its inverse.
    to_source: [Linear; 2],
    to_target: [Linear; 2],
    /// Where the low corner of a target pixel's box lies, as an exact coarse part and a small remainder. Rounded as one
    /// number, it would leave gaps between the parallelograms that grow with the image.
    coarse: [Linear; 2],
    fine: [Linear; 2],
    pub pixel: Parallelogram,
    grading: Grading,
    source: Size,
}

impl Affine {
    pub fn new(geometry: &Geometry<'_>) -> Option<Self> {
        let [source, target] = geometry.sizes();
        let to_lattice = geometry.affine_in_pixels().filter(|_| geometry.shapes.is_none())?;
        let to_source = if geometry.is_backward() { to_lattice } else { inverse(to_lattice) };
        let longest = source.width.max(source.height).max(target.width).max(target.height) as f64;
        let to_source = [aligned(to_source[0], longest)?, aligned(to_source[1], longest)?];

        let [[a, b, _], [d, e, _]] = to_source;
        let pixel @ Parallelogram { sides, area, .. } = Parallelogram::new([a, d], [b, e]);
        let reach = |form: Linear| at(form.map(f64::abs), target.width as f64, target.height as f64);
        let farthest = reach(to_source[0]).max(reach(to_source[1]));
        let is_near = to_source.iter().all(|form| reach(*form) < FARTHEST);
        let has_fair_sides = sides.iter().all(|side| (LEAST_SIDE..=Parallelogram::LONGEST).contains(side));
        if !(is_near
            && has_fair_sides
            && area >= LEAST_FILL * sides[0] * sides[1]
            && geometry.lattice.snaps_only_rounding())
        {
            return None;
        }
        let low_corner = to_source.map(|[a, b, c]| [a, b, c + a.min(0.0) + b.min(0.0)]);
        let coarse = low_corner.map(|form| form.map(to_grain));
        Some(Self {
            to_source,
            to_target: inverse(to_source),
            coarse,
            fine: [0, 1].map(|axis| [0, 1, 2].map(|term| low_corner[axis][term] - coarse[axis][term])),
            pixel,
            grading: if farthest < Grading::FARTHEST {
                Steps::exactly([a, d], [b, e]).grading()
            } else {
                Grading::default()
            },
            source,
        })
    }

    pub fn tile_size(&self) -> Size {
        let patch_pixels = |tile: Size| box_of(self.to_source, Rect::whole(tile)).sides().iter().product::<f64>();
        let mut tile = Size::new(Narrow::WIDEST, 64);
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

    /// The source pixels that the windows of a tile lie in.
    pub fn extent(&self, tile: Rect) -> Extent {
        let Bounds { low, high } = box_of(self.to_source, tile);
        // A window can end two whole pixels past its parallelogram, and rounding can move either end by one more.
        let [left, top] = low.map(|low| low.floor() as isize - 1);
        let [right, bottom] = high.map(|high| high.ceil() as isize + 3);
        Extent { origin: [left, top], size: Size::new((right - left) as usize, (bottom - top) as usize) }
    }

    /// The columns of source row `y` that the windows of a tile may hold.
    pub fn columns_needed(&self, tile: Rect, y: isize, extent: Extent) -> Range<isize> {
        let left = extent.origin[0];
        // A window may hold pixels up to two rows below its parallelogram.
        let within = crossing(self.to_target, tile, [y as f64 - 2.0, y as f64 + 1.0], left, extent.size.width);
        left + within.start as isize..left + within.end as isize
    }

    /// The columns of a tile's row `y` that may meet the source, from the start of an octet.
    fn columns_reached(&self, tile: Rect, y: usize) -> Range<usize> {
        let band = [y as f64, y as f64 + 1.0];
        let within = crossing(self.to_source, Rect::whole(self.source), band, tile.left as isize, tile.width());
        tile.left + within.start / OCTET * OCTET..tile.left + within.end
    }

    /// Hands the windows of a tile's row `y` to `taker`, in the quickest precision that is allowed.
    pub fn measure_row(
        &self,
        level: Level,
        (tile, y, extent): (Rect, usize, Extent),
        (recipe, profile, may_be_narrow): (Recipe, Profile, bool),
        Scratch { wide, narrow }: &mut Scratch,
        taker: &mut dyn TakeWindows,
    ) {
        let (columns, is_flat) = (self.columns_reached(tile, y), profile == Profile::Flat);
        let row = || self.box_row(columns.clone(), y, extent);
        if may_be_narrow && self.grading.grade == Grade::GathersInF32 && (self.grading.is_diamond || !is_flat) {
            narrow.windows.begin(y, extent);
            narrow.measure_parallelograms(
                level,
                (self.to_source, self.pixel.area),
                columns.clone(),
                (self.grading, !is_flat),
            );
            taker.take_narrow(&narrow.windows);
        } else if may_be_narrow && is_flat && self.pixel.has_small_windows() {
            narrow.windows.begin(y, extent);
            self.pixel.measure(level, &row(), recipe, &mut narrow.windows);
            taker.take_narrow(&narrow.windows);
        } else {
            wide.begin(y, extent);
            match is_flat {
                true => self.pixel.measure(level, &row(), recipe, wide),
                false => self.pixel.measure_with_terms(level, &row(), recipe, wide),
            }
            taker.take_wide(wide);
        }
    }

    /// Where the boxes of these pixels of row `y` lie in `extent`.
    pub fn box_row(&self, columns: Range<usize>, y: usize, extent: Extent) -> BoxRow {
        let along = |forms: [Linear; 2], origin: [isize; 2]| {
            [0, 1].map(|axis| [at(forms[axis], columns.start as f64, y as f64) - origin[axis] as f64, forms[axis][0]])
        };
        let (coarse, fine) = (along(self.coarse, extent.origin), along(self.fine, [0; 2]));
        BoxRow { columns, coarse, fine }
    }
}

/// Which of `count` columns from `left` on may be mapped into `pixels` within a band of y, with a margin.
fn crossing(forms: [Linear; 2], pixels: Rect, [top, bottom]: [f64; 2], left: isize, count: usize) -> Range<usize> {
    let mut within = 0..count as u32;
    for ([a, b, c], ends) in forms.into_iter().zip([[pixels.left, pixels.right], [pixels.top, pixels.bottom]]) {
        // The pixels lie between two parallel lines. Lines that run nearly along the band hardly narrow the stretch, and
        // are skipped.
        if a.abs() > 1e-3 * b.abs() {
            let per_column = a.recip();
            let middle = (0.5 * (ends[0] + ends[1]) as f64 - b * 0.5 * (top + bottom) - c) * per_column;
            let reach = 0.5 * ((ends[1] - ends[0]) as f64 + b.abs() * (bottom - top)) * per_column.abs() + 3.0;
            // Casts saturate, and unlike `floor` and `ceil` need no library call on older targets.
            let [first, end] = [middle - reach - left as f64, middle + reach + 1.0 - left as f64];
            within = within.start.max(first as u32)..within.end.min(end as u32);
        }
    }
    if within.is_empty() { 0..0 } else { within.start as usize..within.end as usize }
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
