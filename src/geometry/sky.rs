//! How closely a reprojection follows the sky.

#[cfg(feature = "formats")]
use crate::{Geometry, Grid, Result, Size, Transform, geometry::transform::Wcs, size::Rect};

/// The rounding that a position gathers on its way through two projections: a few last bits of 360°.
const ROUNDING_DEGREES: f64 = 5e-13;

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
        Self { position: if position > 0.0 { position.max(4.0 * rounding) } else { position }, bow: 0.003, rounding }
    }
}

#[cfg(feature = "formats")]
impl Wcs {
    /// The geometry of a reprojection, which follows the seam and the poles. Positions are within `tolerance`
    /// target pixels; see [`Geometry::approximate`].
    pub fn geometry_to(
        &self,
        target: &Self,
        source_size: Size,
        target_size: Size,
        tolerance: f64,
    ) -> Result<Geometry<'static>> {
        let SkyTolerances { position, bow, rounding } = SkyTolerances::new(target.pixel_scale(), tolerance);
        let fitted = |from: &Self, to: &Self, grid: Grid| {
            Geometry::new(from.transform_to(to)?, grid, target_size)?.approximate(position)
        };
        if self.tables().is_none() && target.tables().is_none() {
            return fitted(self, target, source_size.into())?.refine(bow)?.snap(rounding);
        }

        // No polynomial follows a lookup table, so only what lies between the two systems' tables is fitted.
        let (before, from) = self.split_at_tables().unzip();
        let (after, to) = target.split_at_tables().unzip();
        let [across, down] = [source_size.width, source_size.height].map(|side| side as f64);
        // Whatever the distortion takes further out than this is mapped without the fit.
        let margin = (across.max(down) / 16.0).ceil();
        let widened = Size::new(source_size.width + 2 * margin as usize, source_size.height + 2 * margin as usize);
        let grid = Grid::from_extent(widened, [-margin, across + margin], [-margin, down + margin])?;
        let smooth = fitted(from.as_ref().unwrap_or(self), to.as_ref().unwrap_or(target), grid)?;
        let is_straight = smooth.is_straight(Rect::whole(widened), bow);
        let transform = Transform::from_batch_fn(move |xs, ys| {
            if let Some(distortion) = &before {
                xs.iter_mut().zip(&mut *ys).for_each(|(x, y)| [*x, *y] = distortion.corrected([*x, *y]));
            }
            smooth.map_points(fearless_simd::Level::new(), xs, ys);
            if let Some(distortion) = &after {
                xs.iter_mut().zip(ys).for_each(|(x, y)| [*x, *y] = distortion.distorted([*x, *y]));
            }
        });
        let geometry = Geometry::new(transform, source_size, target_size)?.snap(rounding)?;
        if is_straight { Ok(geometry) } else { geometry.refine(bow) }
    }
}
