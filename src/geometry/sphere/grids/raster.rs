//! An image whose pixels a projection lays on the sphere.

#[cfg(feature = "formats")]
use std::sync::Arc;

use super::Blocks;
use crate::geometry::plane::Point;
use crate::geometry::sphere::arcs::Ball;
use crate::geometry::sphere::batch::{Batch, Outlined};
use crate::geometry::sphere::grids::sheet::{Sheet, WIDEST};
use crate::geometry::sphere::vector::{NOWHERE, Vector, cross, direction, exists, minus, squared};
#[cfg(feature = "formats")]
use crate::geometry::transform::sky::frames::ReferenceFrame;
use crate::simd::auto_level;
use crate::{LonLat, Rect, Result, Size, Transform};

/// The steps between the probes along each side that show a raster's kind and its pixels' size.
const PROBE_STEPS: usize = 16;
/// The step of a finite difference, in pixels.
const STEP: f64 = 1.0 / 256.0;
/// Pixels are cut into squares only until the raster has this many along its longer side.
const MOST_SQUARES: usize = 256;
/// A larger longitude, in degrees, is too coarsely rounded to trace a side through, and counts as none.
const FARTHEST_LONGITUDE: f64 = 1e9;
/// The side of a batch in a raster that has a limb.
const SIDE_AT_LIMB: usize = 192;

/// The pixels of a map or an image of the sky, with the sides that their projection gives them.
///
/// Where the projection ends, as at the limb of a disc, a pixel keeps the part that is on the sphere.
///
/// ```
/// use fluxwarp::{LonLat, Options, Raster, Size, Transform, Warp};
///
/// // An equal-area map of the northern hemisphere, with the pole in its middle.
/// let polar = Transform::from_fn(|x, y| {
///     let radius = (x - 4.0).hypot(y - 4.0) / 4.0;
///     ((y - 4.0).atan2(x - 4.0).to_degrees(), (1.0 - radius * radius).asin().to_degrees())
/// });
/// let cap = LonLat::new([0.0, 360.0], [30.0, 90.0])?;
/// let warp = Warp::between(Raster::new(Size::new(8, 8), polar)?, cap, &Options::new())?;
/// assert!((warp.apply(&[1.0; 64])?[0] - 8.0 * std::f64::consts::PI).abs() < 1e-5);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug)]
pub struct Raster<'a> {
    size: Size,
    /// The pixels that are used.
    pub(super) window: Rect,
    pub(super) to_sphere: Transform<'a>,
    pub(super) tolerance: f64,
    #[cfg(feature = "formats")]
    pub(crate) frame: Option<Arc<ReferenceFrame>>,
}

impl<'a> Raster<'a> {
    /// `to_sphere` takes a position in pixels to a longitude and latitude in degrees, or to NaN if it has none. It is
    /// also called up to two pixels beyond the rim.
    pub fn new(size: Size, to_sphere: Transform<'a>) -> Result<Self> {
        Ok(Self {
            size: size.checked("raster")?,
            window: Rect::whole(size),
            to_sphere,
            tolerance: super::TOLERANCE,
            #[cfg(feature = "formats")]
            frame: None,
        })
    }

    /// The numbers of columns and rows.
    pub fn size(&self) -> Size {
        self.window.size()
    }

    pub(in crate::geometry::sphere) fn locate(&self, points: &[Point]) -> Vec<Vector> {
        locate(&self.to_sphere, points)
    }

    /// Points that are spread evenly over all pixels, row by row, from just inside the rim.
    pub(in crate::geometry::sphere) fn probes(&self, steps: usize) -> Vec<Point> {
        let along = |side: usize, index: usize| 0.25 + (side as f64 - 0.5) * index as f64 / steps as f64;
        let row = |y| (0..=steps).map(move |x| [along(self.size.width, x), along(self.size.height, y)]);
        (0..=steps).flat_map(row).collect()
    }

    /// The pixels as a longitude–latitude grid, if the projection is cylindrical and upright, and holds all columns.
    /// Also returns the longitude of the middle of all pixels, counted as that grid's edges are.
    pub(super) fn as_lon_lat(&self) -> Option<(LonLat, f64)> {
        let [x, y] = [self.size.width, self.size.height].map(|side| side as f64 / 2.0);
        let [here, ahead] = degrees(&self.to_sphere, &[[x, y], [x + STEP, y + STEP]])[..] else { return None };
        let step = wrapped(ahead[0] - here[0]) / STEP;
        let slack = 1e-9 * step.abs() + 1e-12;
        let probes =
            self.probes(PROBE_STEPS).into_iter().map(|[x, y]| [x, y.clamp(0.5, self.size.height as f64 - 0.5)]);
        let triples: Vec<Point> = probes.flat_map(|own| [own, [own[0], y], [x, own[1]]]).collect();
        let is_upright = |own: &[Point]| {
            let is_on_pole = own[0][1].abs() > 90.0 - 1e-6;
            let is_past_pole = own[0][1].is_nan() && own[2][1].is_nan();
            is_past_pole
                || ((is_on_pole || wrapped(own[0][0] - own[1][0]).abs() <= slack)
                    && (own[0][1] - own[2][1]).abs() <= slack)
        };
        degrees(&self.to_sphere, &triples).chunks(3).all(is_upright).then_some(())?;

        // Rounding may put the outer meridians of a whole sky just off the map.
        let inset = |line: usize| (line as f64).clamp(1e-9, self.size.width as f64 - 1e-9);
        let columns: Vec<Point> = (self.window.left..=self.window.right).map(|line| [inset(line), y]).collect();
        let mut lon: Vec<f64> = Vec::new();
        for ((line, [own, _]), [at, _]) in (self.window.left..).zip(degrees(&self.to_sphere, &columns)).zip(columns) {
            let (own, expected) = (own + (line as f64 - at) * step, lon.last().map_or(own, |last| last + step));
            lon.push(own + 360.0 * ((expected - own) / 360.0).round());
        }
        let rows: Vec<Point> = (self.window.top..=self.window.bottom).map(|line| [x, line as f64]).collect();
        let mut lat: Vec<f64> = degrees(&self.to_sphere, &rows).iter().map(|own| own[1]).collect();
        // A row that ends off the map ends at its pole.
        let (last, pole) = (lat.len() - 1, 90f64.copysign(ahead[1] - here[1]));
        for (end, pole) in [(0, -pole), (last, pole)] {
            lat[end] = if lat[end].is_nan() { pole } else { lat[end] };
        }
        let expected = lon[0] + step * (x - self.window.left as f64);
        Some((LonLat::new(lon, lat).ok()?, expected + wrapped(here[0] - expected)))
    }

    pub(super) fn surveyed(&self) -> Surveyed<'_> {
        let points: Vec<Point> =
            self.probes(PROBE_STEPS).into_iter().flat_map(|[x, y]| [[x, y], [x + STEP, y], [x, y + STEP]]).collect();
        let places = self.locate(&points);
        let steps = places.chunks(3).filter(|own| own.iter().all(|place| exists(*place)));
        let steps = steps.map(|own| [minus(own[1], own[0]), minus(own[2], own[0])]);
        let longest = steps.clone().flatten().map(|step| squared(step).sqrt() / STEP).fold(0.0, f64::max);
        let side = super::median(steps.map(|[across, down]| squared(cross(across, down)).sqrt().sqrt() / STEP));
        let most = (MOST_SQUARES / self.size.width.max(self.size.height)).max(1);
        let pieces = ((longest / WIDEST).ceil() as usize).clamp(1, most);
        let Rect { left, top, right, bottom } = self.window;
        let squares = Rect::new(left * pieces..right * pieces, top * pieces..bottom * pieces);
        // Each batch that a limb crosses calls the transform dozens of times, so a raster with a limb gets fewer.
        let batch_side = if places.iter().all(|place| exists(*place)) { Blocks::USUAL_SIDE } else { SIDE_AT_LIMB };
        Surveyed { raster: self, side, pieces, blocks: Blocks(squares, batch_side) }
    }
}

fn wrapped(degrees: f64) -> f64 {
    degrees - 360.0 * (degrees / 360.0).round()
}

/// The images of some points.
pub fn degrees(transform: &Transform<'_>, points: &[Point]) -> Vec<Point> {
    let (mut xs, mut ys): (Vec<f64>, Vec<f64>) = points.iter().map(|[x, y]| (*x, *y)).unzip();
    if !points.is_empty() {
        transform.map_points(auto_level(), &mut xs, &mut ys);
    }
    xs.into_iter().zip(ys).map(Point::from).collect()
}

/// The places of some points, under a transform that gives longitudes and latitudes.
pub fn locate(to_sphere: &Transform<'_>, points: &[Point]) -> Vec<Vector> {
    let place = |[lon, lat]: Point| {
        if lon.abs() <= FARTHEST_LONGITUDE && lat.abs() <= 90.0 { direction([lon, lat]) } else { NOWHERE }
    };
    degrees(to_sphere, points).into_iter().map(place).collect()
}

/// A raster, with the size of its pixels. That is found from all of them, so that every window gets the same outlines.
pub struct Surveyed<'a> {
    raster: &'a Raster<'a>,
    side: f64,
    /// The squares along each side of a pixel.
    pieces: usize,
    blocks: Blocks,
}

impl Surveyed<'_> {
    fn with_sheet<T>(&self, finest: f64, work: impl FnOnce(&Sheet<'_>) -> T) -> T {
        let (raster, pieces) = (self.raster, self.pieces as f64);
        let locate = |points: &[Point]| match self.pieces {
            1 => raster.locate(points),
            _ => raster.locate(&points.iter().map(|at| at.map(|own| own / pieces)).collect::<Vec<_>>()),
        };
        work(&Sheet { locate: &locate, side: self.side / pieces, tolerance: raster.tolerance, finest })
    }
}

impl Outlined for Surveyed<'_> {
    fn batches(&self) -> usize {
        self.blocks.count()
    }

    fn bounds(&self, number: usize) -> Option<Ball> {
        self.with_sheet(0.0, |sheet| sheet.bounds(self.blocks.get(number)))
    }

    fn outline(&self, number: usize, finest: f64, batch: &mut Batch) -> Result<()> {
        let (window, pieces) = (self.raster.window, self.pieces);
        let cell_of = |x, y| if pieces == 1 { window.index(x, y) } else { window.index(x / pieces, y / pieces) } as u32;
        let (squares, share) = (self.blocks.get(number), ((pieces * pieces) as f64).recip());
        self.with_sheet(finest, |sheet| sheet.outline(squares, &cell_of, share, batch));
        Ok(())
    }

    fn cell_side(&self) -> f64 {
        self.side
    }
}
