//! Geometries made from another, for work that goes a tile at a time.

use std::ops::Range;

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
    /// Any polynomial fit is dropped unless the whole mapped grid is kept.
    pub(crate) fn part(&self, source: Rect, target: Rect) -> Self {
        let (mapped, fixed) = if self.is_backward() { (target, source) } else { (source, target) };
        let (source, target) = (self.source.part(source), self.target.part(target));
        Self {
            transform: self.transform.part(mapped),
            lattice: self.lattice.part(if self.is_backward() { &source } else { &target }, fixed),
            approximation: self.approximation.clone().filter(|_| mapped.size() == self.mapped().size()),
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

    /// The same geometry without its polynomial fit, and the tolerance of that fit, or 0 if there was none.
    pub(crate) fn without_fit(mut self) -> (Self, f64) {
        let tolerance = self.approximation.take().map_or(0.0, |approximation| approximation.tolerance);
        (self, tolerance)
    }

    /// The x and the y, in lattice coordinates, of all corners of these rows of mapped pixels, row by row.
    pub(crate) fn corners_on_lattice(&self, rows: Range<usize>) -> [Vec<f64>; 2] {
        let width = self.mapped().size().width;
        let row: Vec<f64> = (0..=width).map(|x| self.input_at([x as f64, 0.0])[0]).collect();
        let mut xs = row.repeat(rows.len() + 1);
        let mut ys = vec![0.0; xs.len()];
        ys.chunks_mut(row.len()).zip(rows.start..).for_each(|(ys, y)| ys.fill(self.input_at([0.0, y as f64])[1]));
        self.map_points(auto_level(), &mut xs, &mut ys);
        self.lattice.adopt(auto_level(), &mut xs, &mut ys);
        [xs, ys]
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
