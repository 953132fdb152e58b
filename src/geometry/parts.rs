//! Geometries made from another, for work that goes a tile at a time.

use std::ops::Range;

use super::approximation::Approximation;
use super::grid::Axis;
use super::plane::Bounds;
use super::transform::periodic::nearest_copy;
use super::{Geometry, Outlines};
use crate::limits::MAX_SIDE;
use crate::simd::auto_level;
use crate::{Profile, Rect};

/// The columns and the rows of a box of cells. Along each axis, the second range is what lies across a periodic seam.
pub type CellRanges = [[Range<usize>; 2]; 2];

impl Geometry<'_> {
    /// The geometry between a rectangle of the source and one of the target. The source pixels must be cells or drops.
    /// Any polynomial fit is dropped unless the mapped grid is cut between its squares.
    pub(crate) fn part(&self, source: Rect, target: Rect) -> Self {
        let (mapped, fixed) = if self.is_backward() { (target, source) } else { (source, target) };
        let (source, target) = (self.source.part(source), self.target.part(target));
        Self {
            transform: self.transform.part(mapped),
            lattice: self.lattice.part(if self.is_backward() { &source } else { &target }, fixed),
            approximation: match mapped.size() == self.mapped().size() {
                true => self.approximation.clone(),
                false => {
                    self.approximation.as_ref().and_then(|fit| fit.part(mapped, self.mapped().size())).map(Into::into)
                }
            },
            source,
            target,
            ..self.clone()
        }
    }

    /// The same mapped pixels onto all of the grid that the lattice is a crop of. The result is only fit to be surveyed,
    /// since that grid may be too large to index. A side past the limit gets fewer and wider cells.
    pub(crate) fn onto_whole_grid(&self) -> Self {
        let mut geometry = self.clone();
        let fixed = if self.is_backward() { &mut geometry.source } else { &mut geometry.target };
        *fixed = fixed.whole().clone();
        for axis in &mut fixed.axes {
            if let Axis::Even { count, .. } = axis {
                *count = MAX_SIDE.min(*count);
            }
        }
        geometry.lattice = self.lattice.for_grid(fixed);
        geometry
    }

    /// Cuts these mapped pixels into squares of `side`, and gives each square with the cells that its corners span.
    pub(crate) fn cells_under_squares(&self, pixels: Rect, side: usize) -> Vec<(Rect, CellRanges)> {
        let lines = |range: Range<usize>| range.clone().step_by(side).chain([range.end]).collect::<Vec<_>>();
        let (columns, rows) = (lines(pixels.columns()), lines(pixels.rows()));
        let corners = rows.iter().flat_map(|y| columns.iter().map(|x| self.input_at([*x as f64, *y as f64])));
        let images = self.on_lattice(auto_level(), corners);

        let (across, periods) = (columns.len(), self.lattice.periods());
        let jumps = if self.transform.is_projective() { [None; 2] } else { periods };
        let square = |column: usize, row: usize| {
            let corners = [0, 1, across, across + 1].map(|step| images[row * across + column + step]);
            let mapped = corners.into_iter().filter(|[x, y]| x.is_finite() && y.is_finite());
            let first = mapped.clone().next()?;
            let bounds = Bounds::of(mapped.map(|corner| nearest_copy(corner, first, jumps)));
            let (low, sides) = (self.lattice.reduced(bounds.low), bounds.sides());
            let ranges = [0, 1].map(|axis| {
                let from = |low: f64| self.lattice.axes[axis].cells(low, low + sides[axis]);
                [from(low[axis]), periods[axis].map_or(0..0, |period| from(low[axis] - period))]
            });
            Some((Rect::new(columns[column]..columns[column + 1], rows[row]..rows[row + 1]), ranges))
        };
        let places = (0..rows.len() - 1).flat_map(|row| (0..across - 1).map(move |column| (column, row)));
        places.filter_map(|(column, row)| square(column, row)).collect()
    }

    /// The geometry from the target to the source's whole pixels, by the same overlaps.
    pub(crate) fn flipped(&self) -> Self {
        let (source, target) = (self.target.clone(), self.source.clone());
        Self {
            transform: self.transform.flipped(),
            source,
            target,
            shapes: None,
            sphere: self.sphere.as_ref().map(|sphere| sphere.flipped().into()),
            profile: Profile::Flat,
            ..self.clone()
        }
    }

    /// The same geometry without drops or a profile.
    pub(crate) fn with_plain_pixels(mut self) -> Self {
        self.profile = Profile::Flat;
        self.shapes.take_if(|shapes| Outlines::fill_factor(shapes).is_some());
        self
    }

    /// The area of a source pixel over that of its drop, if the weighting keeps flux; else 1.
    pub(crate) fn drop_spread(&self, weighting: crate::Weighting) -> f64 {
        let fill_factor = self.shapes.as_ref().and_then(Outlines::fill_factor);
        fill_factor.filter(|_| weighting.conserves_flux()).map_or(1.0, f64::recip)
    }

    /// The memory that a polynomial fit would take.
    pub(crate) fn fit_bytes(&self) -> usize {
        Approximation::bytes(self.mapped().size())
    }

    /// The same geometry with a polynomial fit, unless it has one.
    pub(crate) fn fitted(self, tolerance: f64) -> crate::Result<Self> {
        if self.approximation.is_some() { Ok(self) } else { self.approximate(tolerance) }
    }

    /// The same geometry without its polynomial fit, and the tolerance of that fit, or 0 if there was none.
    pub(crate) fn without_fit(mut self) -> (Self, f64) {
        let tolerance = self.approximation.take().map_or(0.0, |approximation| approximation.tolerance);
        (self, tolerance)
    }

    /// Writes the x and the y, in lattice coordinates, of all corners of these mapped pixels, row by row.
    pub(crate) fn corners_on_lattice(&self, pixels: Rect, [xs, ys]: &mut [Vec<f64>; 2]) {
        let stride = pixels.width() + 1;
        xs.clear();
        ys.clear();
        xs.extend((pixels.left..=pixels.right).map(|x| self.input_at([x as f64, 0.0])[0]));
        pixels.rows().for_each(|_| xs.extend_from_within(..stride));
        (pixels.top..=pixels.bottom).for_each(|y| ys.resize(ys.len() + stride, self.input_at([0.0, y as f64])[1]));
        self.map_points(auto_level(), xs, ys);
        self.lattice.adopt(auto_level(), xs, ys);
    }

    /// The area of a source pixel, in target pixels, at the mapped pixel in this column and row.
    pub(crate) fn source_pixel_area(&self, x: usize, y: usize) -> f64 {
        let corners =
            [[x, y], [x + 1, y], [x + 1, y + 1], [x, y + 1]].map(|corner| self.input_at(corner.map(|at| at as f64)));
        let images = self.on_lattice(auto_level(), corners.into_iter());
        let [falling, rising] =
            [[2, 0], [3, 1]].map(|[to, from]| [0, 1].map(|axis| images[to][axis] - images[from][axis]));
        let area = 0.5 * (falling[0] * rising[1] - falling[1] * rising[0]).abs();
        if self.is_backward() { area.recip() } else { area }
    }

    /// The column and row of the target that lie nearest to the centre of each of these source pixels. `None` for a
    /// backward transform.
    pub(crate) fn nearest_cells(&self, pixels: &[usize]) -> Option<Vec<[usize; 2]>> {
        if self.is_backward() {
            return None;
        }
        let width = self.source.size().width;
        let centre = |pixel: &usize| self.input_at([pixel % width, pixel / width].map(|index| index as f64 + 0.5));
        let size = self.target.size();
        let nearest = |point| {
            let cell = self.lattice.cell_at(self.lattice.reduced(point));
            [cell.left.min(size.width - 1), cell.top.min(size.height - 1)]
        };
        Some(self.on_lattice(auto_level(), pixels.iter().map(centre)).into_iter().map(nearest).collect())
    }
}
