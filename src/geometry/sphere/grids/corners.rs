//! A grid as weight files describe it: the centre and the corners of each cell.

use super::{AnyGrid, Healpix, Kind};
use crate::geometry::plane::{Bounds, Point};
use crate::geometry::sphere::arcs::Ball;
use crate::geometry::sphere::vector::{UNTURNED, Vector, angles, direction, exists, turned};
use crate::{Error, Result};

/// The corners of a unit square, anticlockwise, and then its centre.
const SQUARE: [Point; 5] = [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0], [0.5, 0.5]];

impl AnyGrid<'_> {
    /// For each cell, the longitudes and latitudes of its corners and then of its centre, and the number of corners. A
    /// zone has those of the box around it. A place that is off the sphere is NaN.
    pub(crate) fn corners_and_centres(&self) -> Result<(Vec<Point>, usize)> {
        let grid = self.simplified(false);
        let size = grid.size();
        let pixels = (0..size.height).flat_map(|y| (0..size.width).map(move |x| [x, y]));
        let in_box = |Bounds { low, high }| {
            SQUARE.map(|at| [0, 1].map(|axis| low[axis] * (1.0 - at[axis]) + high[axis] * at[axis]))
        };
        let in_degrees = |places: Vec<Vector>| places.into_iter().map(angles).collect();
        let (points, corners): (Vec<Point>, usize) = match &grid.kind {
            Kind::LonLat(grid) => {
                let corner = |[x, y]: [usize; 2]| [grid.edges[0][x], grid.edges[1][y]];
                (
                    pixels
                        .flat_map(|[x, y]| in_box(Bounds::around(&[corner([x, y]), corner([x + 1, y + 1])])))
                        .collect(),
                    4,
                )
            }
            Kind::Cells(grid) => {
                let count = grid.corner_count();
                let of_cell = |(lon, lat): (&[f64], &[f64])| {
                    let mut own: Vec<Point> = lon
                        .iter()
                        .zip(lat)
                        .map(|(lon, lat)| [*lon, *lat])
                        .filter(|at| exists(direction(*at)))
                        .collect();
                    let centre = angles(Ball::of_points(own.iter().map(|at| direction(*at))).centre);
                    own.resize(count, own.last().copied().unwrap_or(centre));
                    own.into_iter().chain([centre])
                };
                (grid.lon.chunks(count).zip(grid.lat.chunks(count)).flat_map(of_cell).collect(), count)
            }
            Kind::Healpix(grid) => {
                let (nside, mut points) = (grid.nside(), crate::memory::zeroed(5 * size.width, "the cells' corners")?);
                for (face, x, y) in
                    (0..size.width).map(|cell| (cell / nside / nside, cell % nside, cell / nside % nside))
                {
                    let place = |[right, up]: Point| {
                        Healpix::place(face, [x as f64 + right, y as f64 + up].map(|own| own / nside as f64))
                    };
                    points[5 * grid.cell(face, x, y) as usize..][..5].copy_from_slice(&SQUARE.map(place).map(angles));
                }
                (points, 4)
            }
            Kind::Raster(grid) => {
                let points = pixels.flat_map(|[x, y]| SQUARE.map(|[right, down]| [x as f64 + right, y as f64 + down]));
                (in_degrees(grid.locate(&points.collect::<Vec<_>>())), 4)
            }
            Kind::Zones(grid) => {
                let around = |zone| Bounds::of(grid.rings(zone).flat_map(|(ring, _)| ring).copied());
                (in_degrees(grid.locate(&(0..size.width).flat_map(|zone| in_box(around(zone))).collect::<Vec<_>>())), 4)
            }
            Kind::Plane(_) => return Err(Error::Unsupported("a plain size has no place on the sphere".into())),
        };
        let moved =
            |at: Point| if self.rotation == UNTURNED { at } else { angles(turned(&self.rotation, direction(at))) };
        Ok((points.into_iter().map(moved).collect(), corners))
    }
}
