//! The geometry of a reprojection, and how closely it follows the sky.

use super::GeometryOptions;
#[cfg(feature = "formats")]
use crate::{Geometry, Grid, Result, Size, Transform, geometry::transform::Wcs, simd::auto_level, size::Rect};

/// The rounding that a position gathers on its way through two projections: a few last bits of 360°.
const ROUNDING_DEGREES: f64 = 5e-13;
/// A pixel whose sides bow by more than this many pixels is split, unless a user says otherwise.
pub(super) const BOW: f64 = 0.003;

/// The settings of a [`Geometry`](crate::Geometry) that suit a transform through sky coordinates, in pixels of the
/// grid that is mapped onto.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct SkyTolerances {
    /// For [`Geometry::approximate`](crate::Geometry::approximate).
    pub position: f64,
    /// For [`Geometry::refine`](crate::Geometry::refine).
    pub bow: f64,
    /// For [`Geometry::snap`](crate::Geometry::snap).
    pub rounding: f64,
}

impl SkyTolerances {
    /// How closely positions are followed unless a user says otherwise.
    pub const USUAL_POSITION: f64 = 1e-8;

    /// For pixels of this size, with positions as close to `position` as rounding allows. 0 leaves them exact.
    pub fn new(degrees_per_pixel: f64, position: f64) -> Self {
        let rounding = (ROUNDING_DEGREES / degrees_per_pixel).min(1e-3);
        // No fit can be shown to be closer than the rounding of what it is checked against.
        Self { position: if position > 0.0 { position.max(4.0 * rounding) } else { position }, bow: BOW, rounding }
    }
}

impl GeometryOptions<'_> {
    /// Fills in the [`SkyTolerances`] for a transform onto pixels of this size. A `refine` that is set stays, and so
    /// does a `tolerance` unless it is finer than the rounding of sky coordinates.
    #[doc(hidden)]
    #[must_use]
    pub fn on_sky(self, degrees_per_pixel: f64) -> Self {
        let SkyTolerances { position, bow, rounding } =
            SkyTolerances::new(degrees_per_pixel, self.tolerance.unwrap_or(SkyTolerances::USUAL_POSITION));
        Self { tolerance: Some(position), refine: self.refine.or(Some(bow)), snap: self.snap.max(rounding), ..self }
    }
}

#[cfg(feature = "formats")]
impl<'a> GeometryOptions<'a> {
    /// The geometry of a reprojection between two images. It is on the sphere where that
    /// [suits it](Self::suits_sphere), and else in the direction that [`maps_backward`](Self::maps_backward) chooses and with the tolerances of [`on_sky`](Self::on_sky).
    pub fn sky_geometry(self, source: (&Wcs, Size), target: (&Wcs, Size)) -> Result<Geometry<'a>> {
        let (geometry, tolerance) = self.unfitted_sky_geometry(source, target)?;
        geometry.approximate(tolerance)
    }

    /// The same geometry before it is [approximated](Geometry::approximate), and the tolerance for that.
    pub(crate) fn unfitted_sky_geometry(
        self,
        source: (&Wcs, Size),
        target: (&Wcs, Size),
    ) -> Result<(Geometry<'a>, f64)> {
        let (forward, backward) = (source.0.transform_to(target.0)?, target.0.transform_to(source.0)?);
        let [from, to] = [source.0.raster(source.1)?.into(), target.0.raster(target.1)?.into()];
        // The kinks of a lookup table would pass for a projection's.
        let has_tables = source.0.tables().is_some() || target.0.tables().is_some();
        if !has_tables && self.suits_sphere([&from, &to], [Some(&forward), Some(&backward)]) {
            let tolerance = self.refine;
            let options = Self { backward: Some(false), origin_center: false, tolerance: None, ..self };
            return Ok((options.geometry(forward, source.1, target.1)?.on_sphere(from, to, tolerance)?, 0.0));
        }
        let is_backward = self.maps_backward(Some(&forward), Some(&backward), source.1, target.1);
        let (transform, mapped, fixed) =
            if is_backward { (backward, target, source) } else { (forward, source, target) };
        let asked_bow = self.refine;
        let options = Self { backward: Some(is_backward), origin_center: false, ..self }.on_sky(fixed.0.pixel_scale());
        let tolerance = options.tolerance.unwrap_or(0.0);
        if !has_tables {
            return Ok((Self { tolerance: None, ..options }.geometry(transform, source.1, target.1)?, tolerance));
        }
        let (transform, is_straight) = fitted_between_tables(mapped, fixed, tolerance)?;
        let refine = if is_straight { asked_bow } else { options.refine };
        Ok((Self { tolerance: None, refine, ..options }.geometry(transform, source.1, target.1)?, 0.0))
    }
}

/// The map from one image's pixels to another's, and whether it bends none of them. No polynomial follows a lookup
/// table, so only the part between the two systems' tables is fitted.
#[cfg(feature = "formats")]
fn fitted_between_tables(
    (start, size): (&Wcs, Size),
    (end, end_size): (&Wcs, Size),
    tolerance: f64,
) -> Result<(Transform<'static>, bool)> {
    let (before, smooth_start) = start.split_at_tables().unzip();
    let (after, smooth_end) = end.split_at_tables().unzip();
    let [across, down] = [size.width, size.height].map(|side| side as f64);
    // A point that the distortion moves past this margin is mapped without the fit.
    let margin = (across.max(down) / 16.0).ceil();
    let widened = Size::new(size.width + 2 * margin as usize, size.height + 2 * margin as usize);
    let grid = Grid::from_extent(widened, [-margin, across + margin], [-margin, down + margin])?;
    let smooth = smooth_start.as_ref().unwrap_or(start).transform_to(smooth_end.as_ref().unwrap_or(end))?;
    let smooth = Geometry::new(smooth, grid, end_size)?.approximate(tolerance)?;
    let is_straight = smooth.is_straight(Rect::whole(widened), BOW);
    let transform = Transform::from_batch_fn(move |xs, ys| {
        if let Some(distortion) = &before {
            xs.iter_mut().zip(&mut *ys).for_each(|(x, y)| [*x, *y] = distortion.corrected([*x, *y]));
        }
        smooth.map_points(auto_level(), xs, ys);
        if let Some(distortion) = &after {
            xs.iter_mut().zip(ys).for_each(|(x, y)| [*x, *y] = distortion.distorted([*x, *y]));
        }
    });
    Ok((transform, is_straight))
}

#[cfg(feature = "formats")]
impl Wcs {
    /// The geometry of a reprojection, which follows the seam and the poles. Positions are within `tolerance`
    /// target pixels; see [`Geometry::approximate`]. It always maps the source's pixels, whereas
    /// [`GeometryOptions::sky_geometry`] can choose.
    pub fn geometry_to(
        &self,
        target: &Self,
        source_size: Size,
        target_size: Size,
        tolerance: f64,
    ) -> Result<Geometry<'static>> {
        let options = GeometryOptions { backward: Some(false), tolerance: Some(tolerance), ..Default::default() };
        options.sky_geometry((self, source_size), (target, target_size))
    }
}
