//! Polygons on a longitude–latitude grid. Each is halved along meridians until it lies in one sector, and then along
//! parallels, so no index is needed and neighbouring overlaps share their cuts.

use std::ops::Range;

use super::lookup::count_up_to;
use super::{Areas, Found, Outcome, Sweep};
use crate::geometry::sphere::arcs::{Area, Ball, ROUNDING, Side, extremes, larger, split};
use crate::geometry::sphere::batch::Outlined;
use crate::geometry::sphere::vector::{Rotation, direction, minus, squared};
use crate::{LonLat, Result};

/// Meridians that are closer than this many degrees are one.
const ROUNDING_DEGREES: f64 = 1e-11;

/// The whole sphere, cut along a grid's lines.
struct Sectors {
    /// The rising longitudes of the meridians, once round, in degrees. No sector is wider than 90°.
    longitudes: Vec<f64>,
    /// Each meridian, with the east on its left.
    meridians: Vec<Side>,
    /// The meridian opposite the first.
    opposite: usize,
    /// The columns that hold each sector. A grid that repeats its first column has two there.
    columns: Vec<[Option<u32>; 2]>,
    /// The rising sines of the latitudes of the parallels, without any at a pole. Band i lies just below parallel i.
    heights: Vec<f64>,
    parallels: Vec<Side>,
    /// The first cell of the row in each band.
    rows: Vec<Option<u32>>,
}

pub fn measure(grid: (&dyn Outlined, Option<Rotation>), lattice: &LonLat, sweep: &Sweep<'_>) -> Result<Outcome> {
    let sectors = Sectors::new(lattice);
    let other = (Areas::Product(lattice.area_factors()).into(), lattice.cell_side());
    sweep.over_polygons(grid, other, &|ball| sectors.may_meet(ball), &|batch, found| {
        let mut cutter = Cutter {
            sectors: &sectors,
            found,
            spare: Vec::new(),
            hints: [0; 2],
            cell: 0,
            sign: 1.0,
            sag: 0.0,
            bands: 0..0,
        };
        batch.polygons.iter().try_for_each(|polygon| {
            cutter.cut(batch.sides_of(polygon), polygon.cell, polygon.area);
            cutter.found.check()
        })
    })
}

impl Sectors {
    fn new(grid: &LonLat) -> Self {
        let [mut lon, mut lat] = grid.edges.clone();
        let place = |axis: usize, index: usize| {
            let edges = &grid.edges[axis];
            (index < edges.len() - 1).then(|| if grid.descends(axis) { edges.len() - 2 - index } else { index })
        };
        [&mut lon, &mut lat].into_iter().for_each(|edges| edges.sort_by(f64::total_cmp));
        let first = lon[0];
        let reduced = lon.iter().map(|edge| if *edge < first + 360.0 { *edge } else { edge - 360.0 });
        let mut longitudes: Vec<f64> = reduced.chain([90.0, 180.0, 270.0].map(|turn| first + turn)).collect();
        longitudes.retain(|edge| *edge < first + 360.0 - ROUNDING_DEGREES);
        longitudes.sort_by(f64::total_cmp);
        longitudes.dedup_by(|later, earlier| *later - *earlier < ROUNDING_DEGREES);
        let meridian = |longitude: &f64| {
            let [x, y, _] = direction([*longitude, 0.0]);
            Side { start: [0.0, 0.0, 1.0], axis: [-y, x, 0.0], bend: 0.0 }
        };
        let column_at = |longitude: f64| Some(place(0, lon.partition_point(|edge| *edge <= longitude) - 1)? as u32);
        let ends = longitudes.iter().copied().skip(1).chain([first + 360.0]);
        let columns = longitudes
            .iter()
            .zip(ends)
            .map(|(start, end)| [0.0, 360.0].map(|turn| column_at(0.5 * (start + end) + turn)));

        let below_first = usize::from(lat[0] > -90.0);
        lat.retain(|edge| edge.abs() < 90.0);
        let parallels: Vec<Side> = lat.iter().map(|edge| Side::parallel(direction([0.0, *edge]))).collect();
        let row = |band: usize| Some((place(1, band.checked_sub(below_first)?)? * grid.size().width) as u32);
        Self {
            meridians: longitudes.iter().map(meridian).collect(),
            opposite: longitudes.partition_point(|edge| *edge < first + 180.0 - ROUNDING_DEGREES),
            columns: columns.collect(),
            longitudes,
            heights: parallels.iter().map(|parallel| parallel.start[2]).collect(),
            rows: (0..=parallels.len()).map(row).collect(),
            parallels,
        }
    }

    /// The sectors between two longitudes in degrees, numbered on past the last one where they come round again.
    #[inline]
    fn between(&self, west: f64, east: f64, hint: &mut usize) -> Range<usize> {
        let (edges, count) = (&self.longitudes[..], self.longitudes.len());
        let turns = 360.0 * ((west - edges[0]) / 360.0).floor();
        let first = count_up_to(edges, west - turns, hint).max(1) - 1;
        let end = match east - turns {
            east if east < edges[0] + 360.0 => count_up_to(edges, east, hint),
            east => count + count_up_to(edges, east - 360.0, hint),
        };
        first..end.max(first + 1)
    }

    #[inline]
    fn bands(&self, [low, high]: [f64; 2], hint: &mut usize) -> Range<usize> {
        count_up_to(&self.heights, low, hint)..count_up_to(&self.heights, high, hint) + 1
    }

    fn may_meet(&self, ball: &Ball) -> bool {
        let [x, y, z] = ball.centre;
        let (longitude, reach) = (y.atan2(x).to_degrees(), (ball.radius / x.hypot(y)).asin().to_degrees());
        let mut sectors = if reach < 90.0 { self.between(longitude - reach, longitude + reach, &mut 0) } else { 0..1 };
        self.rows[self.bands([z - ball.radius, z + ball.radius], &mut 0)].iter().any(Option::is_some)
            && sectors.any(|sector| self.columns[sector % self.columns.len()][0].is_some())
    }
}

struct Cutter<'a, 'f> {
    sectors: &'a Sectors,
    found: &'a mut Found<'f>,
    spare: Vec<Vec<Side>>,
    /// Where the last searches among the meridians and the parallels ended.
    hints: [usize; 2],
    /// The polygon in hand: its cell, −1 for a hole, how far its sides may stray from their chords, and its bands.
    cell: u32,
    sign: f64,
    sag: f64,
    bands: Range<usize>,
}

impl Cutter<'_, '_> {
    fn cut(&mut self, polygon: &[Side], cell: u32, area: f64) {
        let (sectors, [x, y, _]) = (self.sectors, polygon[0].start);
        let corners = || polygon.iter().map(|side| side.start);
        let reach_squared = corners().map(|corner| squared(minus(corner, polygon[0].start))).fold(0.0, larger);
        // No chord is longer than twice the reach from the first corner.
        let sag = reach_squared * (1.0 + polygon.iter().map(|side| side.bend.abs()).fold(0.0, larger)) + ROUNDING;
        (self.cell, self.sign, self.sag) = (cell, area.signum(), sag);
        let (reach, from_axis) = (reach_squared.sqrt() + sag, (x * x + y * y).sqrt());
        if reach > 0.5 * from_axis {
            // The polygon may go round a pole, so each half of the sphere is taken alone.
            self.bands = 0..sectors.rows.len();
            let [east, west] = self.halves(polygon, &sectors.meridians[0]);
            self.across_meridians(&east, 0..sectors.opposite);
            self.across_meridians(&west, sectors.opposite..sectors.meridians.len());
            return self.spare.extend([east, west]);
        }
        let [low, high] = extremes(corners().map(|corner| corner[2]));
        self.bands = sectors.bands([low - sag, high + sag], &mut self.hints[1]);
        if self.bands.len() == 1 && sectors.rows[self.bands.start].is_none() {
            return;
        }
        // An angle is no larger than its tangent.
        let [west, east] = extremes(corners().map(|[u, v, _]| (x * v - y * u) / (x * u + y * v)));
        let (longitude, slack) = (y.atan2(x), 3.2 * sag / from_axis);
        let [west, east] = [west - slack, east + slack].map(|angle| (longitude + angle).to_degrees());
        match sectors.between(west, east, &mut self.hints[0]) {
            range if range.len() == 1 && self.bands.len() == 1 => self.add(range.start, self.bands.start, area.abs()),
            range => self.across_meridians(polygon, range),
        }
    }

    /// The parts of a polygon to the left and to the right of a circle.
    #[inline(always)]
    fn halves(&mut self, polygon: &[Side], by: &Side) -> [Vec<Side>; 2] {
        let [mut left, mut right] = [(); 2].map(|()| self.spare.pop().unwrap_or_default());
        split::<true>(polygon, by, &mut left, &mut right);
        [left, right]
    }

    fn across_meridians(&mut self, polygon: &[Side], range: Range<usize>) {
        let sectors = self.sectors;
        let once_round = |sector: usize| sector.checked_sub(sectors.meridians.len()).unwrap_or(sector);
        if polygon.is_empty() {
        } else if range.len() > 1 {
            let middle = range.start.midpoint(range.end);
            let [east, west] = self.halves(polygon, &sectors.meridians[once_round(middle)]);
            self.across_meridians(&west, range.start..middle);
            self.across_meridians(&east, middle..range.end);
            self.spare.extend([east, west]);
        } else if sectors.columns[once_round(range.start)][0].is_some() {
            let [low, high] = extremes(polygon.iter().map(|side| side.start[2]));
            let (first, heights) = (self.bands.start, &sectors.heights[self.bands.start..self.bands.end - 1]);
            let [south, north] =
                [low - self.sag, high + self.sag].map(|z| first + heights.partition_point(|edge| *edge <= z));
            self.across_parallels(polygon, once_round(range.start), south..north + 1);
        }
    }

    fn across_parallels(&mut self, polygon: &[Side], sector: usize, bands: Range<usize>) {
        if polygon.is_empty() {
        } else if bands.len() > 1 {
            let middle = bands.start.midpoint(bands.end);
            let [north, south] = self.halves(polygon, &self.sectors.parallels[middle - 1]);
            self.across_parallels(&south, sector, bands.start..middle);
            self.across_parallels(&north, sector, middle..bands.end);
            self.spare.extend([north, south]);
        } else if self.sectors.rows[bands.start].is_some() {
            let area = Area::of(polygon);
            if area.is_real() {
                self.add(sector, bands.start, area.value);
            }
        }
    }

    #[inline(always)]
    fn add(&mut self, sector: usize, band: usize, area: f64) {
        let Some(row) = self.sectors.rows[band] else { return };
        for column in self.sectors.columns[sector].into_iter().flatten() {
            self.found.push(self.cell, row + column, self.sign * area);
        }
    }
}
