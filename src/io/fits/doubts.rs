//! What a header says of its values that a warp will not respect.

use super::Header;
use crate::Weighting;
use crate::geometry::transform::Wcs;
use crate::io::keys::EQUAL_AREAS;
use crate::io::keys::units::{self, Domain};
use crate::simd::auto_level;

/// A turn of north by this many degrees moves 0.03% of Q into U. ICRS and J2000 differ by far less.
const LEAST_TURN: f64 = 0.01;
/// The middle and the corners of an image, as fractions of its sides.
const PLACES: [[f64; 2]; 5] = [[0.5, 0.5], [0.0, 0.0], [1.0, 0.0], [0.0, 1.0], [1.0, 1.0]];

impl Header {
    /// Sentences for the user on ways in which a warp's values will not mean what this header's do. The arguments are
    /// those of [`after_warp`](Self::after_warp).
    #[doc(hidden)]
    pub fn warnings_for_warp(
        &self,
        target: Option<&Wcs>,
        affine: Option<[f64; 6]>,
        weighting: Weighting,
    ) -> Vec<String> {
        let own = self.wcs().ok();
        let effect = self.effect(own.as_ref().zip(target), affine, Some(weighting));
        let unit = self.text("BUNIT").unwrap_or_default();
        let keeps_areas = || own.as_ref().zip(target).is_some_and(|(own, target)| self.keeps_areas(own, target));
        let mut warnings = Vec::new();
        if effect.holds_levels && effect.changes_level() && !keeps_areas() {
            warnings.push(units::level_warning("BUNIT", unit, weighting));
        }
        let resizes = effect.area().is_some_and(|area| (area - 1.0).abs() > 0.01);
        if units::is_per_pixel(unit) && !effect.holds_levels && !weighting.conserves_flux() && resizes {
            warnings.push(format!(
                "BUNIT is '{unit}', but `{weighting}` leaves the values per pixel of the input; use `weighting=flux`"
            ));
        }
        warnings.extend(target.filter(|_| self.is_healpix()).and_then(|target| self.frame_doubt(Some(target.frame()))));
        if let Some((own, target)) = own.as_ref().zip(target) {
            warnings.extend(self.polarisation_warning(own, target));
            warnings.extend(own.parallax_in_pixels(target).filter(|pixels| *pixels > 0.5).map(|_| {
                "the instrument's view of the Sun has moved by over half a pixel between these images, which is not \
                 corrected; fluxwarp.reproject_exact in Python corrects it"
                    .into()
            }));
        }
        warnings
    }

    /// Whether this image's pixels have the area of the target's, at all [`PLACES`].
    fn keeps_areas(&self, own: &Wcs, target: &Wcs) -> bool {
        let (Some(size), Ok(transform)) = (self.size, own.transform_to(target)) else { return false };
        PLACES.into_iter().all(|[x, y]| {
            let [x, y] = [x * size.width as f64, y * size.height as f64];
            let (mut xs, mut ys) = ([x, x + 1.0, x], [y, y, y + 1.0]);
            transform.map_points(auto_level(), &mut xs, &mut ys);
            let area = (xs[1] - xs[0]) * (ys[2] - ys[0]) - (xs[2] - xs[0]) * (ys[1] - ys[0]);
            (area.abs() - 1.0).abs() < EQUAL_AREAS
        })
    }

    pub(in crate::io) fn holds_levels(&self) -> bool {
        self.text("BUNIT").is_some_and(|unit| units::is_level(unit, Domain::Sky))
    }

    /// Warns if the image has planes of linear polarisation, and the target's north is not the image's.
    fn polarisation_warning(&self, own: &Wcs, target: &Wcs) -> Option<String> {
        let number = (3..=9).find(|number| self.text(&format!("CTYPE{number}")) == Some("STOKES"))?;
        let (axis, planes) = (self.plane_axis(number)?, self.axis_length(number).unwrap_or(1).min(16));
        // The standard's codes for Q and U, and from RL to YX.
        let is_linear =
            |plane: usize| matches!((axis.first + plane as f64 * axis.step).round() as i64, 2 | 3 | -8..=-3);
        let size = self.size.filter(|_| (0..planes).any(is_linear))?;
        let turn = |[x, y]: [f64; 2]| own.angle_of_north(target, x * size.width as f64, y * size.height as f64).ok();
        let mut turns = PLACES.into_iter().filter_map(turn);
        turns.any(|degrees| degrees.abs() > LEAST_TURN).then(|| {
            "Stokes Q and U are not turned: they still refer to the input's north, which is not the result's".into()
        })
    }
}
