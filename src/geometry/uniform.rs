//! A quick look at a whole block, which is enough when its pixels are all convex and face the same way.

use fearless_simd::{Level, f64x8, prelude::*};

use super::pixel::negligible_area;
use super::plane::Bounds;
use super::steps::{Grading, Steps};
use super::{BLOCK_WIDTH, Block, Geometry, Lattice, Outlines};
use crate::memory::prefetch;
use crate::simd::dispatch_without_sse4;
use crate::size::{Rect, Size};

/// How many blocks to the right a table's entries are prefetched.
const BLOCKS_AHEAD: usize = 2;

#[derive(Clone, Copy)]
pub struct Uniform {
    /// A box around the block, which need not be tight.
    pub bounds: Bounds,
    pub mirrored: bool,
    /// An estimate of the overlaps: a convex shape dropped at random meets area + width + height + 1 cells on average.
    pub overlaps: f64,
    /// `None` where the block was foreseen, and never looked at.
    pub steps: Option<Steps>,
}

impl Uniform {
    pub fn grading(&self) -> Grading {
        let is_compact =
            self.bounds.sides().iter().all(|side| *side < 250.0) && self.bounds.magnitude() < Grading::FARTHEST;
        self.steps.filter(|_| is_compact).map_or_else(Grading::default, |steps| steps.grading())
    }

    /// The summary of some pixels of a block that has been loaded, if they are uniform.
    pub fn of(block: &Block, lattice: &Lattice, pixels: Rect, level: Level) -> Option<Self> {
        if pixels.width() != BLOCK_WIDTH || block.pieces.len() > 1 || block.has_redrawn_pixels_in(pixels) {
            return None;
        }
        pixels.rows().for_each(|y| block.prefetch_below(pixels.columns(), y));
        let first = block.slot(pixels.left, pixels.top);
        let stride = block.slot(pixels.left, pixels.top + 1) - first;
        let points = Points::<1> { axes: [&block.x[first..], &block.y[first..]], stride, size: pixels.size() };
        let (bounds, steps) = match block.shares_corners() {
            true => dispatch_without_sse4!(level, simd => points.of_mesh(simd))?,
            false => dispatch_without_sse4!(level, simd => points.of_quads(simd, block.pieces[0]))?,
        };
        Self::new(bounds, steps, lattice, pixels)
    }

    /// The same from a [plain table](Geometry::plain_table), with no need to load the block. The sides of a pixmap's pixels,
    /// and of drops, are blends of the steps between the entries around them.
    pub fn of_table(geometry: &Geometry<'_>, pixels: Rect, level: Level) -> Option<Self> {
        let table = geometry.plain_table().filter(|_| pixels.width() == BLOCK_WIDTH)?;
        let (numbers, stride) = table.entries_around(pixels)?;
        let ring = usize::from(table.are_centres());
        let size = Size::new(pixels.width() + ring, pixels.height() + ring);
        let points = Points::<2> { axes: [numbers, &numbers[1..]], stride, size };
        let (entries, steps) = dispatch_without_sse4!(level, simd => points.of_mesh(simd))?;

        let lattice = &geometry.lattice;
        let shift = if table.are_centres() { 0.5 } else { 0.0 };
        let bounds =
            Bounds::of([entries.low, entries.high].into_iter().map(|[x, y]| lattice.adopted([x + shift, y + shift])));
        // Either end of a side may be snapped, and rounded as it is blended.
        let scales = lattice.axes.each_ref().map(|lines| lines.origin_and_scale().1);
        let largest = entries.magnitudes();
        let magnitude = bounds.magnitude().max(largest[0] * scales[0].abs()).max(largest[1] * scales[1].abs());
        let margin = 4.0 * lattice.snap_distance(magnitude);
        let on_lattice = |steps: Bounds, drop: f64| {
            let scaled = |step: [f64; 2]| [0, 1].map(|axis| step[axis] * drop * scales[axis]);
            let Bounds { low, high } = Bounds::around(&[scaled(steps.low), scaled(steps.high)]);
            Bounds { low: low.map(|low| low - margin), high: high.map(|high| high + margin) }
        };
        let [width, height] = geometry.shapes.as_ref().and_then(Outlines::drop_sides).unwrap_or([1.0; 2]);
        let steps = Steps { across: on_lattice(steps.across, width), down: on_lattice(steps.down, height) };
        Self::new(bounds, steps, lattice, pixels)
    }

    fn new(bounds: Bounds, steps: Steps, lattice: &Lattice, pixels: Rect) -> Option<Self> {
        let ([least, most], [width, height], [across, down]) = (steps.areas(), steps.sides(), lattice.density(bounds));
        let clear = 4.0 * negligible_area(bounds);
        let area = 0.5 * (least + most).abs();
        if !(area.is_finite() && (least > clear || most < -clear)) {
            return None;
        }
        Some(Self {
            bounds,
            mirrored: most < 0.0,
            overlaps: (area * across * down + width * across + height * down + 1.0) * pixels.pixels() as f64,
            steps: Some(steps),
        })
    }
}

/// The corners of a block's width of pixels, or of one more. With a `STEP` of 2 from each to the next, their x and y lie
/// side by side.
#[derive(Clone, Copy)]
struct Points<'a, const STEP: usize> {
    axes: [&'a [f64]; 2],
    stride: usize,
    /// The pixels across and down.
    size: Size,
}

impl<const STEP: usize> Points<'_, STEP> {
    /// The steps of a mesh, and a box that holds it if those show that it has no fold. `None` if some corner has no image.
    #[inline(always)]
    fn of_mesh<S: Simd>(self, simd: S) -> Option<(Bounds, Steps)> {
        let Self { axes: [xs, ys], stride, size: Size { width, height } } = self;
        let across = self.bounds(simd, [width, height + 1], STEP, Some(0))?;
        let down = self.bounds(simd, [width + 1, height], stride, Some(0))?;
        // The outermost corners give the box.
        let mut bounds = Self { stride: height * stride, ..self }.bounds(simd, [width + 1, 2], 0, None)?;
        for first in (1..height).map(|row| row * stride) {
            let last = first + width * STEP;
            bounds = bounds.union(Bounds::around(&[[xs[first], ys[first]], [xs[last], ys[last]]]));
        }
        Some((bounds, Steps { across, down }))
    }

    /// The same for pixels that each have their own corners, at these offsets.
    #[inline(always)]
    fn of_quads<S: Simd>(self, simd: S, [a, b, c, d]: [usize; 4]) -> Option<(Bounds, Steps)> {
        let (size, mut bounds, mut steps) = ([BLOCK_WIDTH, self.size.height], Bounds::EMPTY, [Bounds::EMPTY; 2]);
        for (corner, (end, start, direction)) in
            [a, b, c, d].into_iter().zip([(b, a, 0), (c, d, 0), (d, a, 1), (c, b, 1)])
        {
            steps[direction] = steps[direction].union(self.bounds(simd, size, end, Some(start))?);
            bounds = bounds.union(self.bounds(simd, size, corner, None)?);
        }
        Some((bounds, Steps { across: steps[0], down: steps[1] }))
    }

    /// The box around so many points across and down from offset `end` on, less those from offset `start` on. `None` if
    /// one is not finite.
    #[inline(always)]
    fn bounds<S: Simd>(self, simd: S, [across, down]: [usize; 2], end: usize, start: Option<usize>) -> Option<Bounds> {
        let (len, mut bounds, mut sums) = (across * STEP, Bounds::EMPTY, f64x8::splat(simd, 0.0));
        for (axis, numbers) in self.axes[..2 / STEP].iter().enumerate() {
            let (mut low, mut high) = (f64x8::splat(simd, f64::INFINITY), f64x8::splat(simd, f64::NEG_INFINITY));
            for first in (0..down).map(|row| row * self.stride) {
                let (ends, starts) = (&numbers[first + end..][..len], &numbers[first + start.unwrap_or(end)..][..len]);
                assert!(len >= BLOCK_WIDTH * STEP);
                macro_rules! take {
                    ($place:expr) => {
                        let mut own = f64x8::from_slice(simd, &ends[$place..][..8]);
                        if start.is_some() {
                            own -= f64x8::from_slice(simd, &starts[$place..][..8]);
                        }
                        (low, high, sums) = (low.min(own), high.max(own), sums + own);
                    };
                }
                for vector in 0..BLOCK_WIDTH * STEP / 8 {
                    take!(8 * vector);
                    // A table is read from memory here, and its rows are too many for the processor to follow by itself.
                    if STEP == 2 && end == self.stride {
                        prefetch(numbers, first + end + BLOCKS_AHEAD * BLOCK_WIDTH * STEP + 8 * vector);
                    }
                }
                if across > BLOCK_WIDTH {
                    take!(len - 8);
                }
            }
            let (low, high) = (low.split(), high.split());
            let (low, high) = (low.0.min(low.1).split(), high.0.max(high.1).split());
            let (low, high) = (low.0.min(low.1), high.0.max(high.1));
            match STEP {
                1 => (bounds.low[axis], bounds.high[axis]) = (low.reduce_min(), high.reduce_max()),
                _ => bounds = Bounds { low: low.to_array(), high: high.to_array() },
            }
        }
        // A NaN may have slipped through the extremes, but not through the sums.
        sums.is_finite().all_true().then_some(bounds)
    }
}
