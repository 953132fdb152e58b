//! The grid that stays put, on which overlaps are measured. Its pixels are called cells.
//!
//! Lattice coordinates put the lines of an even grid on the integers. An uneven grid is only
//! rescaled, since bending it straight would bend the pixels that cross it.

use std::ops::{Range, RangeInclusive};
use std::sync::Arc;

use fearless_simd::{Level, prelude::*};

use super::edges::Edges;
use super::grid::{Axis, Grid};
use super::plane::{Bounds, Point};
use crate::geometry::transform::periodic::Periods;
use crate::limits::MAX_SIDE;
use crate::simd::dispatch;
use crate::size::{Rect, Size};

/// A corner this close to a line, relative to its own magnitude, missed the line only by rounding.
const SNAP: f64 = 4.0 * f64::EPSILON;
/// Corners near zero are often differences of numbers as large as the grid, and carry their rounding.
/// Allowing for that stops at this magnitude, which keeps the shift below 1e-12 of a cell.
const SNAP_MAGNITUDE_CAP: usize = 1024;

/// A corner that was computed in f32 has been rounded two or three times, each by up to half of this.
const F32_SNAP: f64 = 2.0 * f32::EPSILON as f64;
/// The furthest, in cells, that such a corner is moved.
const F32_SNAP_CAP: f64 = 0.05;
/// A cell is narrow below this size.
const NARROW: f64 = 1.0 / 8.0;
/// A cell that is this many times wider than the next widest is vast, as overflow bins are.
const VAST: f64 = 64.0;

#[derive(Clone, Debug)]
pub struct Lattice {
    pub axes: [Lines; 2],
}

#[derive(Clone, Debug, Default)]
pub struct Lines {
    count: usize,
    origin: f64,
    scale: f64,
    uneven: Option<Arc<Edges>>,
    /// A corner is snapped as though its magnitude were at least this.
    snap_magnitude: f64,
    /// The counterpart of `snap_magnitude` for corners that were computed in f32, or 0. The larger of the two applies.
    f32_magnitude: f64,
    /// A factor on the snapping distance. It is below 1 if some cell is narrow, so that snapping cannot swallow the cell.
    fineness: f64,
    period: Option<f64>,
    /// The first and last line of the whole grid, of which this lattice may be a crop.
    whole: [f64; 2],
    /// The cells of an even grid that lie before this crop. Corners carry the rounding of the whole grid's coordinates.
    skipped: f64,
}

impl Lattice {
    pub fn new(grid: &Grid) -> Self {
        let whole = grid.whole();
        let size = whole.size();
        let snap_magnitude = size.width.max(size.height).min(SNAP_MAGNITUDE_CAP) as f64;
        let lines = |axis: &Axis| {
            let count = axis.count();
            let (origin, scale, uneven) = match axis {
                Axis::Even { start, span, .. } => (*start, count as f64 / span, None),
                Axis::Uneven(edges) => {
                    // A power of two brings cells near unit size without rounding anything. Its sign makes lines ascend.
                    let density = typical_spacing(edges).recip();
                    let scale = density.abs().log2().round().clamp(-1000.0, 1000.0).exp2().copysign(density);
                    (0.0, scale, Some(Arc::new(Edges::new(edges.iter().map(|edge| edge * scale)))))
                }
            };
            let lines = Lines { count, origin, scale, uneven, snap_magnitude, ..Lines::default() };
            let listed = if lines.uneven.is_some() { count } else { 0 };
            let fineness = (0..listed).map(|cell| lines.spacing(cell) / NARROW).fold(1.0, f64::min);
            Lines { fineness, whole: [lines.line(0), lines.line(count)], ..lines }
        };
        Self { axes: whole.axes.each_ref().map(lines) }.part(grid, grid.window())
    }

    /// The lattice of `grid`, which is `part` of this one. It keeps the scale, the periods and the snapping.
    pub fn part(&self, grid: &Grid, part: Rect) -> Self {
        let crop = |axis: usize, cells: Range<usize>| {
            let (own, count) = (self.axes[axis].clone(), cells.len());
            match &own.uneven {
                _ if count == own.count => own,
                Some(edges) => {
                    let kept = Edges::new(edges.lines()[cells.start..=cells.end].iter().copied());
                    Lines { count, uneven: Some(Arc::new(kept)), ..own }
                }
                None => {
                    let (origin, skipped) = (grid.axes[axis].position(0.0), cells.start as f64);
                    let whole = own.whole.map(|line| line - skipped);
                    Lines { count, origin, whole, skipped: own.skipped + skipped, ..own }
                }
            }
        };
        Self { axes: [crop(0, part.columns()), crop(1, part.rows())] }
    }

    /// The lattice of another grid in the same coordinates, with these periods and this snapping.
    pub fn for_grid(&self, grid: &Grid) -> Self {
        let mut lattice = Self::new(grid);
        lattice.set_periods(self.periods_in_grid_coordinates());
        for (lines, own) in lattice.axes.iter_mut().zip(&self.axes) {
            (lines.snap_magnitude, lines.f32_magnitude) = (own.snap_magnitude, own.f32_magnitude);
        }
        lattice
    }

    pub fn snap_within(&mut self, distance: f64) {
        self.axes.iter_mut().for_each(|lines| lines.snap_magnitude = lines.snap_magnitude.max(distance / SNAP));
    }

    /// The furthest, in cells, that a corner of this magnitude is moved to put it on a line.
    pub fn snap_distance(&self, magnitude: f64) -> f64 {
        let own = |lines: &Lines| lines.snap_magnitude.max(lines.f32_magnitude).max(magnitude + lines.skipped + 1.0);
        SNAP * own(&self.axes[0]).max(own(&self.axes[1]))
    }

    /// Whether corners are moved by no more than the rounding of f64.
    pub fn snaps_only_rounding(&self) -> bool {
        self.axes.iter().all(|lines| lines.snap_magnitude.max(lines.f32_magnitude) <= SNAP_MAGNITUDE_CAP as f64)
    }

    /// Widens snapping to the rounding of f32 numbers whose 0 lies at `zero` in the grid's coordinates. `None` undoes it.
    pub fn snap_as_f32(&mut self, zero: Option<Point>) {
        for (axis, lines) in self.axes.iter_mut().enumerate() {
            let [first, last] = lines.whole;
            let zero = zero.map(|zero| (zero[axis] - lines.origin) * lines.scale);
            // Corners near the zero are often differences of numbers as large as the grid.
            let largest = zero.map_or(0.0, |zero| (first - zero).abs().max((last - zero).abs()).max(last - first));
            lines.f32_magnitude = (F32_SNAP * largest).min(F32_SNAP_CAP * lines.fineness) / SNAP;
        }
    }

    /// `periods` are in the grid's coordinates, and at least its extent. A period within rounding of the extent
    /// is made equal to it.
    pub fn set_periods(&mut self, periods: Periods) {
        for (lines, period) in self.axes.iter_mut().zip(periods) {
            let extent = lines.whole[1] - lines.whole[0];
            let period = period.map(|period| period * lines.scale.abs());
            lines.period = period.map(|period| if period < extent * (1.0 + 1e-12) { extent } else { period });
        }
    }

    #[inline]
    pub fn periods(&self) -> Periods {
        [self.axes[0].period, self.axes[1].period]
    }

    pub fn periods_in_grid_coordinates(&self) -> Periods {
        self.axes.each_ref().map(|lines| lines.period.map(|period| period / lines.scale.abs()))
    }

    #[inline]
    pub fn is_periodic(&self) -> bool {
        self.periods() != [None; 2]
    }

    /// The period that holds the cells. It has no ends along an axis that is not periodic.
    pub fn own_period(&self) -> Bounds {
        let [x, y] = self.axes.each_ref().map(Lines::own_period);
        Bounds { low: [x[0], y[0]], high: [x[1], y[1]] }
    }

    /// The period that holds `point`, counted from the lattice's own.
    pub fn turns_at(&self, point: Point) -> [i64; 2] {
        [0, 1].map(|axis| *self.axes[axis].turns(point[axis], point[axis]).start())
    }

    /// `point`, moved into the lattice's own period.
    pub fn reduced(&self, point: Point) -> Point {
        let turns = self.turns_at(point);
        [0, 1].map(|axis| self.axes[axis].moved(point[axis], turns[axis]))
    }

    pub fn size(&self) -> Size {
        Size::new(self.axes[0].count, self.axes[1].count)
    }

    pub fn is_even(&self) -> bool {
        self.axes.iter().all(|lines| lines.uneven.is_none())
    }

    pub fn bounds_of(&self, cells: Rect) -> Bounds {
        let [x, y] = &self.axes;
        Bounds { low: [x.line(cells.left), y.line(cells.top)], high: [x.line(cells.right), y.line(cells.bottom)] }
    }

    pub fn bounds(&self) -> Bounds {
        self.bounds_of(Rect::whole(self.size()))
    }

    /// Whether `point`, or a copy of it some periods away, lies in a cell of the whole grid.
    pub fn is_on_whole_grid(&self, point: Point) -> bool {
        self.axes.iter().zip(point).all(|(&Lines { whole: [first, last], period, .. }, position)| {
            let offset = period.map_or(position - first, |period| (position - first).rem_euclid(period));
            (0.0..last - first).contains(&offset)
        })
    }

    /// The bounds of the whole grid, of which this lattice may be a crop.
    pub fn whole_bounds(&self) -> Bounds {
        let [x, y] = self.axes.each_ref().map(|lines| lines.whole);
        Bounds { low: [x[0], y[0]], high: [x[1], y[1]] }
    }

    /// The cells whose interior meets `bounds`.
    #[inline]
    pub fn cells(&self, bounds: Bounds) -> Rect {
        let Bounds { low, high } = bounds;
        let [across, down] = &self.axes;
        Rect::new(across.cells(low[0], high[0]), down.cells(low[1], high[1]))
    }

    /// Roughly how many cells there are in a unit of length, along each axis, within `bounds`.
    #[inline]
    pub fn density(&self, bounds: Bounds) -> Point {
        let cells = if self.is_even() { Rect::default() } else { self.cells(bounds) };
        if cells.is_empty() {
            return [1.0; 2];
        }
        let [width, height] = self.bounds_of(cells).union(bounds).sides();
        [cells.width() as f64 / width, cells.height() as f64 / height]
    }

    /// The one cell that holds `point`, or none.
    pub fn cell_at(&self, point: Point) -> Rect {
        self.cells(Bounds { low: point, high: point.map(f64::next_up) })
    }

    #[inline]
    pub fn cell_area(&self, x: usize, y: usize) -> f64 {
        self.axes[0].spacing(x) * self.axes[1].spacing(y)
    }

    /// Turns grid coordinates into lattice coordinates, and moves corners that missed a line by
    /// rounding onto it. Neighbours share the moved corner, so no area is lost, only slivers.
    pub fn adopt(&self, level: Level, xs: &mut [f64], ys: &mut [f64]) {
        for (lines, coordinates) in self.axes.iter().zip([xs, ys]) {
            dispatch!(level, simd => lines.adopt(simd, coordinates));
        }
    }

    /// [`adopt`](Self::adopt) for one point.
    #[inline(always)]
    pub fn adopted(&self, [x, y]: Point) -> Point {
        let [across, down] = &self.axes;
        [across.snapped((x - across.origin) * across.scale), down.snapped((y - down.origin) * down.scale)]
    }
}

/// The mean spacing, without vast cells where they would swamp it. Negative if the edges descend.
fn typical_spacing(edges: &[f64]) -> f64 {
    let mut widths: Vec<f64> = edges.windows(2).map(|pair| (pair[1] - pair[0]).abs()).collect();
    let count = widths.len();
    let mean = (edges[count] - edges[0]) / count as f64;
    // Jumps among the narrowest quarter only mark off slivers.
    let quartile = (count - 1) / 4;
    if mean.abs() <= VAST * *widths.select_nth_unstable_by(quartile, f64::total_cmp).1 {
        return mean;
    }
    widths.sort_unstable_by(f64::total_cmp);
    let first_vast = (quartile + 1..count).find(|cell| widths[*cell] > VAST * widths[cell - 1]);
    first_vast.map_or(mean, |ordinary| (widths[..ordinary].iter().sum::<f64>() / ordinary as f64).copysign(mean))
}

impl Lines {
    /// A grid coordinate becomes a lattice coordinate by subtracting the first, and multiplying by the second.
    pub fn origin_and_scale(&self) -> (f64, f64) {
        (self.origin, self.scale)
    }

    pub fn count(&self) -> usize {
        self.count
    }

    /// The lines of an uneven axis. Panics on an even one.
    #[inline(always)]
    pub fn edges(&self) -> &Edges {
        self.uneven.as_deref().expect("both axes of a grid are even, or neither is")
    }

    /// Cells in one unit of the grid's coordinates; on an uneven axis, roughly.
    pub fn cells_per_unit(&self) -> f64 {
        self.scale.abs()
    }

    #[inline]
    pub fn line(&self, index: usize) -> f64 {
        self.uneven.as_ref().map_or(index as f64, |edges| edges.lines()[index])
    }

    #[inline]
    pub fn spacing(&self, cell: usize) -> f64 {
        self.uneven.as_ref().map_or(1.0, |edges| edges.lines()[cell + 1] - edges.lines()[cell])
    }

    /// The cells whose interior meets the interval from `low` to `high`.
    #[inline]
    pub fn cells(&self, low: f64, high: f64) -> Range<usize> {
        let (first, end) = if let Some(edges) = &self.uneven {
            (edges.up_to(low).saturating_sub(1), edges.up_to(high.next_down()))
        } else {
            // Casts saturate, and unlike `floor` and `ceil` need no library call on older targets.
            let whole = (high as u32 as usize).min(self.count);
            (low as u32 as usize, whole + usize::from((whole as f64) < high))
        };
        first.min(self.count)..end.min(self.count)
    }

    fn own_period(&self) -> [f64; 2] {
        let (first, last) = (self.line(0), self.line(self.count));
        match self.period {
            None => [f64::NEG_INFINITY, f64::INFINITY],
            Some(period) if period == last - first => [first, last],
            Some(period) => [first, first + period],
        }
    }

    /// The periods that the interval from `low` to `high` meets, counted from the lattice's own.
    pub fn turns(&self, low: f64, high: f64) -> RangeInclusive<i64> {
        let Some(period) = self.period else { return 0..=0 };
        let first = ((low - self.line(0)) / period).floor() as i64;
        first..=first.max((((high - self.line(0)) / period).ceil() as i64).saturating_sub(1))
    }

    /// `position`, moved back by this many periods.
    #[inline]
    pub fn moved(&self, position: f64, turns: i64) -> f64 {
        match self.period {
            Some(period) if turns != 0 => self.snapped(position - turns as f64 * period),
            _ => position,
        }
    }

    #[inline(always)]
    fn adopt<S: Simd>(&self, simd: S, coordinates: &mut [f64]) {
        if self.uneven.is_some() {
            return coordinates.iter_mut().for_each(|coordinate| *coordinate = self.snapped(*coordinate * self.scale));
        }
        let Self { origin, scale, .. } = *self;
        // Few corners are near enough to a line to be worth a closer look. No grid has a line past twice the longest side.
        let near = SNAP * (self.snap_magnitude.max(self.f32_magnitude).max(2.0 * MAX_SIDE as f64) + self.skipped);
        let (groups, rest) = coordinates.as_chunks_mut::<16>();
        for group in groups {
            let mut is_near = S::mask64s::splat(simd, false);
            for vector in 0..16 / S::f64s::LEN {
                let own = &mut group[vector * S::f64s::LEN..][..S::f64s::LEN];
                let positions = (S::f64s::from_slice(simd, own) - origin) * scale;
                positions.store_slice(own);
                is_near |= (positions - positions.round_ties_even()).abs().simd_le(near);
            }
            if is_near.any_true() {
                self.snap(group);
            }
        }
        rest.iter_mut().for_each(|coordinate| *coordinate = (*coordinate - origin) * scale);
        self.snap(rest);
    }

    /// Snaps positions on an even axis.
    #[inline(always)]
    fn snap(&self, positions: &mut [f64]) {
        for position in positions {
            *position = self.snapped_to(position.round_ties_even(), *position);
        }
    }

    #[inline(always)]
    fn snapped(&self, position: f64) -> f64 {
        let Some(edges) = &self.uneven else { return self.snapped_to(position.round_ties_even(), position) };
        let next = edges.up_to(position).max(1).min(self.count);
        let (below, above) = (edges.padded(next), edges.padded(next + 1));
        self.snapped_to(if position - below < above - position { below } else { above }, position)
    }

    #[inline(always)]
    fn snapped_to(&self, line: f64, position: f64) -> f64 {
        let least = (self.snap_magnitude * self.fineness).max(self.f32_magnitude);
        let own = (line + self.skipped).abs();
        let magnitude = if own > least { own } else { least };
        if (position - line).abs() <= SNAP * magnitude { line } else { position }
    }
}
