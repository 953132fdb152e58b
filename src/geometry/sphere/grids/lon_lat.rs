//! A grid between meridians and parallels.

use std::ops::Range;

use super::Blocks;
use super::sheet::Sheet;
use crate::error::ensure;
use crate::geometry::sphere::arcs::{Ball, ROUNDING, Side};
use crate::geometry::sphere::batch::{Batch, Outlined};
use crate::geometry::sphere::vector::{Vector, direction, distance};
use crate::{Rect, Result, Size};

/// A cell is outlined in pieces of at most this many degrees each way.
const WIDEST: f64 = 30.0;

/// A grid whose cells lie between meridians and parallels, with a row for each band of latitude.
///
/// ```
/// use fluxwarp::{LonLat, Options, Warp};
///
/// let hemisphere = LonLat::new([0.0, 360.0], [0.0, 90.0])?;
/// let bands = LonLat::new([-180.0, 180.0], [90.0, 30.0, 0.0])?;
/// let shares = Warp::between(hemisphere, bands, &Options::new())?.apply(&[8.0f32])?;
/// assert_eq!(shares, [4.0, 4.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct LonLat {
    /// The edges of the columns and of the rows, in degrees.
    pub(in crate::geometry::sphere) edges: [Vec<f64>; 2],
}

impl LonLat {
    /// Column i spans `lon_edges[i]` to `lon_edges[i + 1]`, in degrees, and likewise rows. Either list may descend, and
    /// the longitudes may jump by 360° once they have come round. A row that reaches past a pole ends there.
    pub fn new(lon_edges: impl Into<Vec<f64>>, lat_edges: impl Into<Vec<f64>>) -> Result<Self> {
        let mut edges = [unwrapped(lon_edges.into()), lat_edges.into()];
        for (edges, (name, part)) in edges.iter().zip([("longitude", "column"), ("latitude", "row")]) {
            ensure!(edges.len() >= 2, BadGrid, "a grid needs at least 2 {name} edges, but has {}", edges.len());
            let sense = (edges[edges.len() - 1] - edges[0]).signum();
            for (index, &[from, to]) in edges.windows(2).flat_map(<&[f64; 2]>::try_from).enumerate() {
                ensure!(
                    (to - from) * sense > 0.0 && (to - from).is_finite(),
                    BadGrid,
                    "the {name} edges must be finite, and all increase or all decrease, but {part} {index} runs from \
                     {from} to {to}"
                );
                ensure!(
                    name == "longitude" || (from.min(to) < 90.0 && from.max(to) > -90.0),
                    BadGrid,
                    "row {index} runs from latitude {from} to {to}, beyond a pole; are longitudes and latitudes swapped?"
                );
            }
        }
        let [first, last] = [edges[0][0], edges[0][edges[0].len() - 1]];
        ensure!(
            (last - first).abs() <= 720.0 && first.abs() <= 1e4,
            BadGrid,
            "the longitudes run from {first} to {last}, more than twice round; are they in degrees?"
        );
        edges[1].iter_mut().for_each(|edge| *edge = edge.clamp(-90.0, 90.0));
        let grid = Self { edges };
        grid.size().checked("grid").map(|_| grid)
    }

    /// The numbers of columns and rows.
    pub fn size(&self) -> Size {
        Size::new(self.edges[0].len() - 1, self.edges[1].len() - 1)
    }

    pub(in crate::geometry::sphere) fn descends(&self, axis: usize) -> bool {
        self.edges[axis].last() < self.edges[axis].first()
    }

    /// Cuts off what lies more than half way round from the meridian `middle`. That may leave columns with no width.
    pub(super) fn once_round(mut self, middle: f64) -> Self {
        self.edges[0].iter_mut().for_each(|edge| *edge = edge.clamp(middle - 180.0, middle + 180.0));
        self
    }

    /// The factors of the cells' areas: one for each column, and one for each row.
    pub(in crate::geometry::sphere) fn area_factors(&self) -> [Vec<f64>; 2] {
        let widths = self.edges[0].windows(2).map(|pair| (pair[1] - pair[0]).abs().to_radians());
        [widths.collect(), self.edges[1].windows(2).map(|pair| Self::rise(pair[0], pair[1]).abs()).collect()]
    }

    /// The change of the sine of the latitude from one parallel to another, without cancellation.
    #[inline]
    pub(crate) fn rise(from: f64, to: f64) -> f64 {
        2.0 * Self::middle(from, to).1 * (0.5 * (to - from)).to_radians().sin()
    }

    /// The sine and cosine of the latitude half way between two. The cosine keeps its digits near a pole.
    #[inline]
    pub(in crate::geometry::sphere) fn middle(from: f64, to: f64) -> (f64, f64) {
        let north = 1f64.copysign(from + to);
        let (cos, sin) = (0.5 * ((90.0 - north * from) + (90.0 - north * to))).to_radians().sin_cos();
        (north * sin, cos)
    }

    fn blocks(&self) -> Blocks {
        Blocks(Rect::whole(self.size()), Blocks::USUAL_SIDE)
    }

    /// The lines that cut some columns or rows into pieces: the sine and cosine of each, and the cell that follows it.
    fn lines(&self, axis: usize, cells: Range<usize>) -> Vec<((f64, f64), usize)> {
        let edges = &self.edges[axis];
        let of_cell = |cell: usize| {
            let width = edges[cell + 1] - edges[cell];
            let count = (width.abs() / WIDEST).ceil() as usize;
            (0..count).map(move |piece| (edges[cell] + width * piece as f64 / count as f64, cell))
        };
        let lines = cells.clone().flat_map(of_cell).chain([(edges[cells.end], cells.end)]);
        lines.map(|(degrees, cell)| (degrees.to_radians().sin_cos(), cell)).collect()
    }
}

/// Longitudes without the jump of a grid that lies across the meridian where its numbers begin again.
fn unwrapped(mut edges: Vec<f64>) -> Vec<f64> {
    let falls = edges.windows(2).filter(|pair| pair[1] < pair[0]).count();
    let sense = if 2 * falls < edges.len() { 1.0 } else { -1.0 };
    if let Some(jump) = edges.windows(2).position(|pair| (pair[1] - pair[0]) * sense < -180.0) {
        edges[jump + 1..].iter_mut().for_each(|edge| *edge += 360.0 * sense);
    }
    edges
}

impl Outlined for LonLat {
    fn batches(&self) -> usize {
        self.blocks().count()
    }

    fn bounds(&self, number: usize) -> Option<Ball> {
        let at = |axis: usize, place: f64| self.edges[axis][place as usize];
        let locate = |points: &[[f64; 2]]| points.iter().map(|[x, y]| direction([at(0, *x), at(1, *y)])).collect();
        let cells = self.blocks().get(number);
        // Samples say little of a block whose steps might go the long way round.
        let is_narrow = (at(0, cells.right as f64) - at(0, cells.left as f64)).abs() < 180.0;
        Sheet { locate: &locate, side: 0.0, tolerance: 0.0, finest: 0.0 }.bounds(cells).filter(|_| is_narrow)
    }

    fn outline(&self, number: usize, _: f64, batch: &mut Batch) -> Result<()> {
        let cells = self.blocks().get(number);
        let (columns, rows) = (self.lines(0, cells.columns()), self.lines(1, cells.rows()));
        batch.sides.reserve(4 * cells.pixels());
        let ascends = |axis: usize| !self.descends(axis);
        for row in rows.windows(2) {
            let [south, north] = if ascends(1) { [row[0].0, row[1].0] } else { [row[1].0, row[0].0] };
            let [lower, upper] = [south, north].map(|(sin, cos)| Side::parallel([cos, 0.0, sin]));
            for column in columns.windows(2) {
                let [west, east] = if ascends(0) { [column[0].0, column[1].0] } else { [column[1].0, column[0].0] };
                let corner =
                    |(sin, cos): (f64, f64), (z, radius): (f64, f64)| -> Vector { [radius * cos, radius * sin, z] };
                let [a, b, c, d] = [corner(west, south), corner(east, south), corner(east, north), corner(west, north)];
                // A side along a pole has no length.
                batch.sides.extend((distance(a, b) > ROUNDING).then_some(Side { start: a, ..lower }));
                batch.sides.push(Side { start: b, axis: [east.0, -east.1, 0.0], bend: 0.0 });
                batch.sides.extend((distance(c, d) > ROUNDING).then(|| upper.reversed_from(c)));
                batch.sides.push(Side { start: d, axis: [-west.0, west.1, 0.0], bend: 0.0 });
                batch.close((row[0].1 * self.size().width + column[0].1) as u32, 1.0);
            }
        }
        Ok(())
    }

    fn cell_side(&self) -> f64 {
        let spacing = |edges: &Vec<f64>| (edges[edges.len() - 1] - edges[0]).abs() / (edges.len() - 1) as f64;
        spacing(&self.edges[0]).min(spacing(&self.edges[1])).to_radians()
    }
}
