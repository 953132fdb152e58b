//! How closely a reprojection follows the sky.

#[cfg(feature = "formats")]
use crate::{Geometry, Result, Size, transform::Wcs};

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
        Geometry::new(self.transform_to(target)?, source_size, target_size)?
            .approximate(position)?
            .refine(bow)?
            .snap(rounding)
    }
}
