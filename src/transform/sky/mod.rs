//! The sky coordinates of an image's first two axes.

pub(crate) mod cards;
mod enclosing;
mod frames;
pub(crate) mod keywords;

use std::sync::Arc;

use fits_well::header::Record;
use fits_well::wcs::CelestialReferenceFrame;

use self::cards::{Cards, Parsed, names, records, remove, unsupported};
use self::frames::ReferenceFrame;
use crate::error::ensure;
use crate::{Result, Transform};

/// A celestial world coordinate system: any standard projection, with SIP or TPV distortion.
///
/// ```
/// use fluxwarp::io::Header;
/// use fluxwarp::{Options, Size};
///
/// let cards = "CTYPE1 = 'RA---TAN'\nCTYPE2 = 'DEC--TAN'\nCRVAL1 = 150\nCRVAL2 = 2\nCDELT1 = -1e-4\nCDELT2 = 1e-4";
/// let with_centre_at = |x: u32| Header::parse(&format!("{cards}\nCRPIX2 = 1\nCRPIX1 = {x}"))?.wcs();
/// let size = Size::new(3, 1);
/// let geometry = with_centre_at(1)?.geometry_to(&with_centre_at(2)?, size, size, 1e-8)?;
/// assert_eq!(fluxwarp::warp(&[5.0f32, 6.0, 7.0], &geometry, &Options::new())?, [0.0, 5.0, 6.0]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone)]
pub struct Wcs {
    /// In one spelling, with nothing that is overridden.
    cards: Cards,
    inner: Arc<fits_well::wcs::Wcs>,
    frame: ReferenceFrame,
    latitude_first: bool,
    warnings: Vec<String>,
}

impl Wcs {
    pub(crate) fn of_cards(cards: Cards, warnings: Vec<String>) -> Parsed<Self> {
        let mut two_axes = cards.clone();
        two_axes.set("NAXIS", 2)?;
        let inner = fits_well::wcs::Wcs::from_header(&two_axes, None)?;
        let description = inner.description();
        let types: Vec<_> = description.axes.iter().map(|axis| axis.ctype.clone()).collect();
        let Some(projection) = description.celestial_projection.filter(|_| description.unsupported_axes.is_empty())
        else {
            return Err(unsupported(format!(
                "CTYPE '{}' with '{}', which is not a standard sky projection on the first two axes,",
                types[0], types[1]
            )));
        };
        let longitude = &types[projection.longitude_axis][..4];
        let frame = match (longitude, description.celestial_frame.map(|frame| (&frame.reference_frame, frame.equinox)))
        {
            ("GLON", _) => ReferenceFrame::Galactic,
            ("RA--", None | Some((CelestialReferenceFrame::Icrs, _))) => ReferenceFrame::Icrs,
            ("RA--", Some((CelestialReferenceFrame::Fk5, equinox))) => ReferenceFrame::Fk5(equinox.unwrap_or(2000.0)),
            ("RA--" | "ELON" | "SLON", system) => {
                let system = system.map_or(String::new(), |(system, equinox)| {
                    format!(" {system:?} {}", equinox.map_or(String::new(), |year| year.to_string()))
                });
                ReferenceFrame::Other(format!(
                    "{}{}",
                    longitude.trim_end_matches('-'),
                    system.to_uppercase().trim_end()
                ))
            }
            // Solar and planetary frames also depend on the observer and the time.
            _ => return Err(unsupported(format!("the frame of CTYPE '{}'", types[0]))),
        };
        Ok(Self { cards, latitude_first: projection.latitude_axis == 0, inner: Arc::new(inner), frame, warnings })
    }

    /// The longitude and latitude, in degrees, of a position in pixels; NaN off the sky. As everywhere in
    /// this crate the first pixel's centre is (0.5, 0.5), where FITS has (1, 1).
    pub fn to_sky(&self, x: f64, y: f64) -> [f64; 2] {
        let mut world = [0.0; 2];
        match self.inner.pixel_to_world(&[x + 0.5, y + 0.5], &mut world) {
            Ok(()) if self.latitude_first => [world[1], world[0]],
            Ok(()) => world,
            Err(_) => [f64::NAN; 2],
        }
    }

    /// The reverse of [`to_sky`](Self::to_sky); NaN where the projection shows nothing.
    pub fn to_pixel(&self, [longitude, latitude]: [f64; 2]) -> (f64, f64) {
        let (world, mut pixel) =
            (if self.latitude_first { [latitude, longitude] } else { [longitude, latitude] }, [0.0; 2]);
        let is_shown = longitude.is_finite() && self.inner.world_to_pixel(&world, &mut pixel).is_ok();
        if is_shown { (pixel[0] - 0.5, pixel[1] - 0.5) } else { (f64::NAN, f64::NAN) }
    }

    /// Sentences for the user on choices that the header left open.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The map from this system's pixels, through the sky, to those of `target`.
    pub fn transform_to(&self, target: &Self) -> Result<Transform<'static>> {
        let from = self.clone();
        let to = target.clone();
        let rotation = self.frame.rotation_to(&target.frame)?;
        Ok(Transform::from_fn(move |x, y| {
            let sky = from.to_sky(x, y);
            to.to_pixel(
                rotation
                    .as_ref()
                    .map_or(sky, |rotation| frames::angles(frames::turned(rotation, frames::direction(sky)))),
            )
        }))
    }

    /// The same sky for an image that went through an affine map, `[a, b, c, d, e, f]` as in [`Transform::affine`].
    pub fn after_affine(&self, [a, b, c, d, e, f]: [f64; 6]) -> Result<Self> {
        ensure!(
            names(&self.cards, keywords::is_sip).is_empty(),
            Unsupported,
            "SIP distortion cannot be carried through a warp"
        );
        let determinant = a * e - b * d;
        let [x, y] = self.reference_pixel();
        let matrix = self
            .matrix()
            .map(|[across, down]| [(across * e - down * d) / determinant, (down * a - across * b) / determinant]);
        Ok(self.with_linear_part([a * x + b * y + c, d * x + e * y + f], matrix)?)
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.cards.get_real(name).ok().flatten()
    }

    pub(crate) fn reference_pixel(&self) -> [f64; 2] {
        ["CRPIX1", "CRPIX2"].map(|name| self.number(name).unwrap_or(0.0) - 0.5)
    }

    /// The CD matrix, however the header gave it.
    pub(crate) fn matrix(&self) -> [[f64; 2]; 2] {
        let has_cd = !names(&self.cards, |name| keywords::indices(name, "CD").is_some()).is_empty();
        let scales = ["CDELT1", "CDELT2"].map(|name| self.number(name).unwrap_or(1.0));
        let angle = if self.latitude_first {
            -self.number("CROTA1").unwrap_or(0.0)
        } else {
            self.number("CROTA2").unwrap_or(0.0)
        };
        let (sin, cos) = angle.to_radians().sin_cos();
        let entry =
            |i: usize, j: usize| match self.number(&format!("{}{}_{}", if has_cd { "CD" } else { "PC" }, i + 1, j + 1))
            {
                Some(entry) => entry * scales[i],
                None if has_cd => 0.0,
                None => [[cos, -sin], [sin, cos]][i][j] * scales[j] + 0.0,
            };
        [0, 1].map(|i| [0, 1].map(|j| entry(i, j)))
    }

    /// The side of a pixel at the reference point, in degrees.
    pub(crate) fn pixel_scale(&self) -> f64 {
        let [[a, b], [c, d]] = self.matrix();
        let unit = self.cards.get_text("CUNIT1").ok().flatten().unwrap_or_default();
        let degrees =
            [("arcmin", 1.0 / 60.0), ("arcsec", 1.0 / 3600.0), ("mas", 1.0 / 3.6e6), ("rad", 1f64.to_degrees())];
        (a * d - b * c).abs().sqrt()
            * degrees.iter().find(|(name, _)| *name == unit.trim()).map_or(1.0, |(_, degrees)| *degrees)
    }

    /// With another reference pixel and matrix, the latter written as CDELT and PC.
    pub(crate) fn with_linear_part(&self, reference: [f64; 2], matrix: [[f64; 2]; 2]) -> Parsed<Self> {
        let mut cards = self.cards.clone();
        remove(&mut cards, |name| {
            ["CD", "PC"].iter().any(|root| keywords::indices(name, root).is_some()) || name.starts_with("CROTA")
        })?;
        for (i, row) in matrix.into_iter().enumerate() {
            // Astropy reads TPV as the convention means it only when CDELT is 1.
            let is_tpv = self.cards.get_text("CTYPE1")?.is_some_and(|kind| kind.ends_with("TPV"));
            let scale = if is_tpv { 1.0 } else { row[0].hypot(row[1]).copysign(row[i]) };
            cards.set(&*format!("CRPIX{}", i + 1), reference[i] + 0.5)?.set(&*format!("CDELT{}", i + 1), scale)?;
            for (j, entry) in row.into_iter().enumerate() {
                cards.set(&*format!("PC{}_{}", i + 1, j + 1), entry / scale + 0.0)?;
            }
        }
        Self::of_cards(cards, Vec::new())
    }

    /// The cards to write. With `as_pc` they hold no CD or CROTA, which cannot stand beside the PC of other axes.
    pub(crate) fn cards(&self, as_pc: bool) -> Vec<Record> {
        let clashes =
            !names(&self.cards, |name| name.starts_with("CROTA") || keywords::indices(name, "CD").is_some()).is_empty();
        let converted =
            (as_pc && clashes).then(|| self.with_linear_part(self.reference_pixel(), self.matrix()).ok()).flatten();
        records(&converted.as_ref().unwrap_or(self).cards)
    }
}

/// Two systems are equal if they have the same cards.
impl PartialEq for Wcs {
    fn eq(&self, other: &Self) -> bool {
        self.cards == other.cards
    }
}

impl std::fmt::Debug for Wcs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Wcs").field("frame", &self.frame).field("matrix", &self.matrix()).finish_non_exhaustive()
    }
}
