//! Going from one raster to another on the same map.

use crate::error::ensure;
use crate::{Grid, LonLat, Result, Size, Transform};

/// Files give map coordinates to 10 digits or more. Grids that line up to this many pixels were meant to.
const ALIGNED: f64 = 1e-6;
/// A target within this many pixels of going once round the globe is taken to do so.
const WHOLE_TURN: f64 = 1e-2;

/// The pixels of a raster, and where they lie on a map.
///
/// ```
/// use fluxwarp::{MapGrid, Size};
///
/// let fine = MapGrid::new(Size::new(360, 180), [1.0, 0.0, 0.0, 0.0, -1.0, 90.0])?.repeating(360.0);
/// let coarse = MapGrid::new(Size::new(36, 18), [10.0, 0.0, -180.0, 0.0, -10.0, 90.0])?.repeating(360.0);
/// let regridding = fine.regridding(&coarse)?;
/// assert_eq!((regridding.affine[0], regridding.period), (0.1, Some(36.0)));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct MapGrid {
    size: Size,
    pixel_to_map: [f64; 6],
    turn: Option<f64>,
}

/// The way from one [`MapGrid`]'s pixels to another's.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Regridding {
    /// The matrix, for [`Transform::affine`].
    pub affine: [f64; 6],
    /// The x period for [`Geometry::periods`](crate::Geometry::periods), if the source lies across the target's seam.
    pub period: Option<f64>,
}

impl MapGrid {
    /// `pixel_to_map` is as for [`Transform::affine`], and as rasterio has it.
    pub fn new(size: Size, pixel_to_map: [f64; 6]) -> Result<Self> {
        let [a, b, _, d, e, _] = pixel_to_map;
        let is_valid = pixel_to_map.iter().all(|term| term.is_finite()) && (a * e - b * d).is_normal();
        ensure!(is_valid, BadGrid, "the map transform {pixel_to_map:?} must be finite, and give pixels an area");
        Ok(Self { size: size.checked("map grid")?, pixel_to_map, turn: None })
    }

    /// Says that the map's x is a longitude, which repeats after `turn`: 360 for degrees.
    #[must_use]
    pub fn repeating(self, turn: f64) -> Self {
        Self { turn: Some(turn.abs()).filter(|turn| turn.is_normal()), ..self }
    }

    /// The number of columns after which longitudes repeat, if they run along the rows and the grid holds none twice.
    pub fn period(&self) -> Option<f64> {
        let [step, _, _, skew, ..] = self.pixel_to_map;
        let width = self.size.width as f64;
        let period = Some(self.turn? / step.abs()).filter(|period| skew == 0.0 && *period > width - WHOLE_TURN)?;
        Some(if period < width + WHOLE_TURN { width } else { period })
    }

    /// The least and greatest map x of the grid's corners.
    fn span(&self) -> [f64; 2] {
        let [a, b, c, ..] = self.pixel_to_map;
        let [across, down] = [a * self.size.width as f64, b * self.size.height as f64];
        [c + across.min(0.0) + down.min(0.0), c + across.max(0.0) + down.max(0.0)]
    }

    /// For two grids of longitude and latitude: the same grids, with each row as high as its share of the globe, and the
    /// matrix between them. A geometry of these weighs pixels by their true areas, where one of the
    /// [`regridding`](Self::regridding)'s own matrix would take square degrees. The period is the regridding's.
    ///
    /// Returns `None` if that makes no difference, as for other maps, or if rows do not run along parallels.
    pub fn by_true_area(&self, target: &Self) -> Result<Option<(Transform<'static>, [Grid; 2])>> {
        let ([a, b, c, d, e, f], [_, q, _, s, step, top]) = (self.regridding(target)?.affine, target.pixel_to_map);
        let shares_rows = e.abs() == 1.0 && f.fract() == 0.0;
        let Some(turn) = target.turn.filter(|_| [b, d, q, s] == [0.0; 4] && !shares_rows) else { return Ok(None) };
        // Both grids' edges go through the target's rows, so that those which line up stay exactly the same.
        let latitude = |row: f64| (step * row + top) * (360.0 / turn);
        let middle = latitude(0.5 * target.size.height as f64).clamp(-90.0, 90.0);
        let grid = |size: Size, scale: f64, shift: f64| {
            let edges: Vec<f64> = (0..=size.height).map(|row| latitude(scale * row as f64 + shift)).collect();
            let columns: Vec<f64> = (0..=size.width).map(|column| column as f64).collect();
            Grid::from_edges(&columns, &heights(&edges, middle)?).ok()
        };
        let grids = grid(self.size, e, f).zip(grid(target.size, 1.0, 0.0));
        grids.map(|grids| Ok((Transform::affine([a, 0.0, c, 0.0, 1.0, 0.0])?, grids.into()))).transpose()
    }

    /// The map from this grid's pixels to those of `target`.
    pub fn regridding(&self, target: &Self) -> Result<Regridding> {
        let [a, b, mut c, d, e, f] = self.pixel_to_map;
        let [p, q, r, s, t, u] = target.pixel_to_map;
        let mut period = None;
        if let Some(turn) = target.turn {
            let ([west, east], [left, right]) = (self.span(), target.span());
            let shift = turn * ((left + right - west - east) / (2.0 * turn)).round();
            c += shift;
            let margin = ALIGNED * p.abs();
            let is_met_twice = west + shift + turn < right - margin || east + shift - turn > left + margin;
            period = target.period().filter(|_| is_met_twice);
        }
        // Taking the origins from each other first keeps the digits that they share out of the rounding.
        let determinant = p * t - q * s;
        let [across, down] = [[t, -q], [-s, p]]
            .map(|[of_x, of_y]| [[a, d], [b, e], [c - r, f - u]].map(|[x, y]| (of_x * x + of_y * y) / determinant));
        let [a, b, c] = aligned(across, self.size);
        let [d, e, f] = aligned(down, self.size);
        Transform::affine([a, b, c, d, e, f])?;
        Ok(Regridding { affine: [a, b, c, d, e, f], period })
    }
}

/// The sines of latitudes, less that of `middle`; `None` if no row is on the globe. A row that reaches past a pole ends
/// there, and any rows beyond it go on evenly.
fn heights(latitudes: &[f64], middle: f64) -> Option<Vec<f64>> {
    let last_on_globe = 90.0 - ALIGNED * (latitudes[1] - latitudes[0]).abs().min(1.0);
    let height = |(index, &own): (usize, &f64)| {
        let pole = 90f64.copysign(own);
        let neighbours = &latitudes[index.saturating_sub(1)..latitudes.len().min(index + 2)];
        match neighbours.iter().any(|other| other * own.signum() < last_on_globe) {
            true => LonLat::rise(middle, if own.abs() < last_on_globe { own } else { pole }),
            false => LonLat::rise(middle, pole) + (own - pole).to_radians(),
        }
    };
    let is_on_globe = latitudes.windows(2).any(|row| row[0].min(row[1]) < 90.0 && row[0].max(row[1]) > -90.0);
    is_on_globe.then(|| latitudes.iter().enumerate().map(height).collect())
}

/// One coordinate of the map, without the rounding that would leave slivers between pixels that share their edges.
fn aligned([across, down, offset]: [f64; 3], source: Size) -> [f64; 3] {
    let whole_ratio = |step: f64, count: usize| {
        let ratio = if step.abs() >= 1.0 { step.round() } else { step.recip().round().recip() };
        ((step - ratio).abs() * count as f64 <= ALIGNED * step.abs().min(1.0)).then_some(ratio)
    };
    let steps = match (whole_ratio(across, source.width), whole_ratio(down, source.height)) {
        (Some(step), _) if down == 0.0 => [step, 0.0],
        (_, Some(step)) if across == 0.0 => [0.0, step],
        _ => return [across, down, offset],
    };
    let parts = (steps[0] + steps[1]).abs().recip().round().max(1.0);
    let nearest = (offset * parts).round();
    [steps[0], steps[1], if (offset * parts - nearest).abs() <= ALIGNED { nearest / parts } else { offset }]
}
