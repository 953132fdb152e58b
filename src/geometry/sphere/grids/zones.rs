//! Outlines such as countries or catchments, with holes, many parts and any number of vertices.

use std::ops::Range;

use crate::error::ensure;
use crate::geometry::plane::{Bounds, Point, crossing, midpoint};
use crate::geometry::sphere::arcs::{Area, Ball, Side, extremes, reverse, split};
use crate::geometry::sphere::batch::{Batch, Outlined, Polygon};
use crate::geometry::sphere::grids::raster::locate;
use crate::geometry::sphere::tracing::{Chains, Place, places};
use crate::geometry::sphere::vector::{Vector, direction, distance, exists, minus, normalised, scaled};
use crate::{Result, Size, Transform};

/// The zones in a batch have about this many vertices.
const VERTICES_IN_BATCH: usize = 1 << 13;
/// A ring is cut up in its plane until its parts are about this many radians across.
const WIDEST: f64 = 0.3;
/// A polygon is cut up on the sphere until it has this many sides, so that a cell is never clipped against all of it.
const MOST_SIDES: usize = 32;

/// Zones whose sides are straight in longitude and latitude, or in a projection. Their data are one row of values.
///
/// Beside a plain [`Size`], the coordinates are that grid's pixels, and areas are measured in its plane.
///
/// ```
/// use fluxwarp::{Options, Size, Warp, Zones};
///
/// let square = |from: f64, to: f64| vec![[from, from], [to, from], [to, to], [from, to]];
/// let frame = [vec![square(0.0, 3.0), square(1.0, 2.0)]];
/// let corner = [vec![square(0.0, 0.5)]];
/// let warp = Warp::between(Size::new(3, 3), Zones::new([frame, corner])?, &Options::new())?;
/// assert_eq!(warp.apply(&[4.0; 9])?, [32.0, 1.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Zones<'a> {
    vertices: Vec<Point>,
    /// Each ring's vertices, and whether it is a hole.
    rings: Vec<(Range<usize>, bool)>,
    /// Each zone's rings.
    zones: Vec<Range<usize>>,
    /// Each batch's zones.
    batches: Vec<Range<usize>>,
    pub(in crate::geometry::sphere) to_sphere: Option<Transform<'a>>,
}

impl<'a> Zones<'a> {
    /// Each zone is some polygons, and each polygon its outer ring followed by its holes, as in GeoJSON. A ring may wind
    /// either way and repeat its first vertex, but must not cross itself or another of its zone.
    pub fn new<Z, P, R>(zones: impl IntoIterator<Item = Z>) -> Result<Self>
    where
        Z: IntoIterator<Item = P>,
        P: IntoIterator<Item = R>,
        R: AsRef<[[f64; 2]]>,
    {
        let (vertices, rings, listed, batches) = Default::default();
        let mut all = Self { vertices, rings, zones: listed, batches, to_sphere: None };
        let (mut first_zone, mut first_vertex) = (0, 0);
        for (number, zone) in zones.into_iter().enumerate() {
            let first_ring = all.rings.len();
            for (index, ring) in zone.into_iter().flat_map(|polygon| polygon.into_iter().enumerate()) {
                all.add_ring(ring.as_ref(), index > 0, number)?;
            }
            all.zones.push(first_ring..all.rings.len());
            // A batch of few vertices can still cover many pixels.
            if all.vertices.len() - first_vertex >= VERTICES_IN_BATCH || number - first_zone >= 63 {
                all.batches.push(first_zone..number + 1);
                (first_zone, first_vertex) = (number + 1, all.vertices.len());
            }
        }
        ensure!(!all.zones.is_empty(), BadGrid, "there are no zones");
        all.batches.push(first_zone..all.zones.len());
        all.size().checked("zones'").map(|_| all)
    }

    fn add_ring(&mut self, ring: &[Point], is_hole: bool, zone: usize) -> Result<()> {
        for [x, y] in ring {
            ensure!(x.abs() <= 1e15 && y.abs() <= 1e15, BadOutline, "zone {zone} has a vertex at ({x}, {y})");
        }
        let ring = if ring.len() > 1 && ring.first() == ring.last() { &ring[1..] } else { ring };
        if ring.len() >= 3 {
            self.rings.push((self.vertices.len()..self.vertices.len() + ring.len(), is_hole));
            self.vertices.extend(ring);
        }
        Ok(())
    }

    /// Says that the vertices are in a projection, which `to_sphere` takes to longitudes and latitudes in degrees.
    #[must_use]
    pub fn projected(self, to_sphere: Transform<'a>) -> Self {
        Self { to_sphere: Some(to_sphere), ..self }
    }

    /// One row of all the zones.
    pub fn size(&self) -> Size {
        Size::new(self.zones.len(), 1)
    }

    pub(in crate::geometry::sphere) fn in_batch(&self, number: usize) -> Range<usize> {
        self.batches[number].clone()
    }

    /// A zone's rings, and whether each is a hole.
    pub(in crate::geometry::sphere) fn rings(&self, zone: usize) -> impl Iterator<Item = (&[Point], bool)> + Clone {
        self.rings[self.zones[zone].clone()]
            .iter()
            .map(|(vertices, is_hole)| (&self.vertices[vertices.clone()], *is_hole))
    }

    /// Refuses a zone whose vertices should be longitudes and latitudes, and cannot be.
    pub(in crate::geometry::sphere) fn check_degrees(&self, zone: usize) -> Result<()> {
        for [x, y] in self.rings(zone).flat_map(|(ring, _)| ring) {
            ensure!(
                x.abs() <= 720.0 && y.abs() <= 90.0001,
                BadOutline,
                "zone {zone} has a vertex at ({x}, {y}), which is no longitude and latitude; give the zones' `crs`"
            );
        }
        Ok(())
    }

    pub(super) fn locate(&self, points: &[Point]) -> Vec<Vector> {
        match &self.to_sphere {
            Some(to_sphere) => locate(to_sphere, points),
            None => points.iter().map(|[lon, lat]| direction([*lon, lat.clamp(-90.0, 90.0)])).collect(),
        }
    }

    /// For each ring, the radians in a unit of its plane: the most that is found at its first vertex and its middle.
    fn scales(&self, rings: &[&[Point]]) -> Vec<f64> {
        if self.to_sphere.is_none() {
            return vec![1f64.to_radians(); rings.len()];
        }
        let crosses = |ring: &&[Point]| {
            let Bounds { low, high } = Bounds::around(ring);
            let step = 1e-3 * (high[0] - low[0]).max(high[1] - low[1]);
            [ring[0], midpoint(low, high)].into_iter().flat_map(move |[x, y]| [[x, y], [x + step, y], [x, y + step]])
        };
        let found = places(&|points| self.locate(points), &rings.iter().flat_map(crosses).collect::<Vec<_>>());
        let scale = |a: Place, b: Place| distance(a.on, b.on) / (b.at[0] - a.at[0] + b.at[1] - a.at[1]);
        let largest = |own: &[Place]| [[0, 1], [0, 2], [3, 4], [3, 5]].map(|[a, b]| scale(own[a], own[b]));
        found.chunks(6).map(|own| largest(own).into_iter().fold(0.0, f64::max)).collect()
    }
}

/// Cuts a ring into parts that are at most `widest` across.
fn cut_in_plane(ring: Vec<Point>, widest: f64, depth: usize, parts: &mut Vec<Vec<Point>>) {
    let bounds = Bounds::around(&ring);
    let axis = usize::from(bounds.sides()[1] > bounds.sides()[0]);
    if ring.len() < 3 || bounds.sides()[axis] <= widest || depth == 0 {
        return parts.extend((ring.len() >= 3).then_some(ring));
    }
    let line = midpoint(bounds.low, bounds.high)[axis];
    let mut halves = [Vec::new(), Vec::new()];
    for (from, to) in ring.iter().zip(ring.iter().cycle().skip(1)) {
        halves[usize::from(from[axis] > line)].push(*from);
        if (from[axis] > line) != (to[axis] > line) {
            let mut point = [line; 2];
            point[1 - axis] = crossing(*from, *to, axis, line);
            halves.iter_mut().for_each(|half| half.push(point));
        }
    }
    halves.into_iter().for_each(|half| cut_in_plane(half, widest, depth - 1, parts));
}

/// Adds an anticlockwise polygon to the batch, in pieces of few sides.
fn cut_on_sphere(polygon: Vec<Side>, (cell, sign): (u32, f64), depth: usize, batch: &mut Batch) {
    if polygon.len() > MOST_SIDES && depth > 0 {
        let ranges = [0, 1, 2].map(|axis| extremes(polygon.iter().map(|side| side.start[axis])));
        let length = |axis: &usize| ranges[*axis][1] - ranges[*axis][0];
        let longest = (0..3).max_by(|a, b| length(a).total_cmp(&length(b))).unwrap_or_default();
        let start = normalised(ranges.map(|[low, high]| low + high));
        let along = std::array::from_fn(|axis| f64::from(axis == longest));
        let across = Side { start, axis: normalised(minus(along, scaled(start, start[longest]))), bend: 0.0 };
        let (mut left, mut right) = Default::default();
        split::<true>(&polygon, &across, &mut left, &mut right);
        // Cutting across the teeth of a comb would only multiply its sides.
        if 2 * (left.len() + right.len()) < 3 * polygon.len() {
            return [left, right].into_iter().for_each(|half| cut_on_sphere(half, (cell, sign), depth - 1, batch));
        }
    }
    batch.sides.extend(polygon);
    batch.close(cell, sign);
}

impl Outlined for Zones<'_> {
    fn batches(&self) -> usize {
        self.batches.len()
    }

    fn outline(&self, number: usize, finest: f64, batch: &mut Batch) -> Result<()> {
        let zones = self.in_batch(number);
        zones.clone().filter(|_| self.to_sphere.is_none()).try_for_each(|zone| self.check_degrees(zone))?;
        let owned =
            |zone| self.rings(zone).map(move |(ring, is_hole)| (ring, (zone as u32, if is_hole { -1.0 } else { 1.0 })));
        let (rings, owners): (Vec<&[Point]>, Vec<(u32, f64)>) = zones.clone().flat_map(owned).unzip();
        let (mut parts, mut part_owners) = (Vec::new(), Vec::new());
        for ((ring, owner), scale) in rings.iter().zip(owners).zip(self.scales(&rings)) {
            cut_in_plane(ring.to_vec(), WIDEST / scale, 14, &mut parts);
            part_owners.resize(parts.len(), owner);
        }

        let locate = |points: &[Point]| self.locate(points);
        let (vertices, mut lines) = (places(&locate, &parts.concat()), Vec::new());
        for (part, (zone, _)) in parts.iter().zip(&part_owners) {
            let own = &vertices[lines.len()..][..part.len()];
            for (from, to) in own.iter().zip(own.iter().cycle().skip(1)) {
                let [x, y] = from.at;
                ensure!(
                    exists(from.on),
                    BadOutline,
                    "zone {zone} reaches ({x}, {y}), which has no place on the sphere"
                );
                lines.push([*from, *to]);
            }
        }
        let chains = Chains::of_lines(&locate, &lines, &|length| super::TOLERANCE * length.min(finest));
        let mut lines = 0..lines.len();
        for (part, owner) in parts.iter().zip(part_owners) {
            let mut polygon: Vec<Side> =
                lines.by_ref().take(part.len()).flat_map(|line| chains.get(line)).copied().collect();
            if Area::of(&polygon).value < 0.0 {
                let end = polygon[0].start;
                reverse(&mut polygon, end);
            }
            cut_on_sphere(polygon, owner, 24, batch);
        }
        // Holes that reach outside their zone can leave it less than no area.
        let has_area = |own: &&[Polygon]| own.iter().map(|polygon| polygon.area).sum::<f64>() > 0.0;
        let of_zones = batch.polygons.chunk_by(|a, b| a.cell == b.cell);
        let outlined: Vec<usize> = of_zones.filter(has_area).map(|own| own[0].cell as usize).collect();
        batch.polygons.retain(|polygon| outlined.binary_search(&(polygon.cell as usize)).is_ok());
        zones.filter(|zone| outlined.binary_search(zone).is_err()).for_each(|zone| batch.omissions.skip_empty(zone));
        Ok(())
    }

    fn cell_side(&self) -> f64 {
        let sampled = self.rings.iter().step_by(self.rings.len().div_ceil(61).max(1));
        let boxes: Vec<Point> = sampled
            .flat_map(|(ring, _)| {
                let Bounds { low, high } = Bounds::around(&self.vertices[ring.clone()]);
                [low, midpoint(low, high), high]
            })
            .collect();
        let found = places(&|points| self.locate(points), &boxes);
        super::median(found.chunks(3).map(|own| 1.5 * Ball::of_points(own.iter().map(|place| place.on)).radius))
    }
}
