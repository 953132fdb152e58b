//! Frames whose pixels hold brightness times a nominal area, although distortion gives each another area on the sky.

use super::{FitsMosaic, Warn};
use crate::Size;
use crate::geometry::sphere::vector;
use crate::io::{Header, Wcs};

/// A flat-fielded frame that is taken for counts draws a warning if its pixels' areas differ by this fraction.
const NOTABLE_DISTORTION: f64 = 0.01;

/// Under `flat_fielded`, the side in degrees of the nominal pixel. That is Hubble's `IDCSCALE`, or else `shared`, the
/// side for an earlier chip of the same exposure, or else the pixel at the reference point.
pub fn nominal_scale(
    header: &Header,
    (wcs, size): (&Wcs, Size),
    shared: Option<f64>,
    job: &FitsMosaic,
    warn: &mut Warn<'_>,
) -> Option<f64> {
    if job.flat_fielded {
        let stated = header.number("IDCSCALE").filter(|scale| *scale > 0.0 && wcs.is_distorted());
        return Some(stated.map(|arcseconds| arcseconds / 3600.0).or(shared).unwrap_or(wcs.pixel_scale()));
    }
    if job.options.weighting.conserves_flux() && wcs.is_distorted() && says_flat_fielded(header) {
        let places = [0.0, 0.5, 1.0].into_iter().flat_map(|y| [0.0, 0.5, 1.0].map(|x| [x, y]));
        let areas: Vec<f64> =
            places.map(|[x, y]| pixel_area(wcs, x * size.width as f64, y * size.height as f64)).collect();
        let [least, most] = [f64::min, f64::max].map(|pick| areas.iter().copied().fold(f64::NAN, pick));
        if most > least * (1.0 + NOTABLE_DISTORTION) {
            warn(
                "the frames are flat-fielded and distorted, so their pixels are not counts; add `flat_fielded`".into(),
            );
        }
    }
    None
}

/// Whether a header has the mark that Hubble's or JWST's pipeline, IRAF, ccdproc or MaxIm DL leaves after flat-fielding.
fn says_flat_fielded(header: &Header) -> bool {
    ["FLATCORR", "S_FLAT"].iter().any(|keyword| header.text(keyword) == Some("COMPLETE"))
        || header.text("FLATCOR").is_some()
        || header.text("CALSTAT").is_some_and(|steps| steps.contains('F'))
}

/// The area on the sky, in square degrees, of a pixel at this position.
pub fn pixel_area(wcs: &Wcs, x: f64, y: f64) -> f64 {
    let at = |dx: f64, dy: f64| vector::direction(wcs.to_sky(x + dx, y + dy));
    let sides = [vector::minus(at(0.5, 0.0), at(-0.5, 0.0)), vector::minus(at(0.0, 0.5), at(0.0, -0.5))];
    vector::squared(vector::cross(sides[0], sides[1])).sqrt() * 1f64.to_degrees().powi(2)
}
