//! The sky coordinates of an image's first two axes.

pub(crate) mod cards;
mod enclosing;
mod fk4;
pub(crate) mod frames;
pub(crate) mod keywords;
pub(crate) mod lookup;
pub(crate) mod polynomial;
mod rotation;
mod sip;

use std::sync::Arc;

use fits_well::header::Record;

use self::cards::{Cards, Parsed, names, records, remove, unsupported};
pub(crate) use self::enclosing::GridChoices;
use self::frames::{Observer, ReferenceFrame};
use self::lookup::{Distortion, Tables};
use crate::{Error, Raster, Result, Size, Transform};

/// A celestial world coordinate system: any standard projection, with SIP, TPV, a plate solution or lookup tables.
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
    /// The header's cards of world coordinates, in today's spelling and without those that others override.
    cards: Cards,
    /// The projection. It applies SIP too, unless `distortion` does.
    inner: Arc<fits_well::wcs::Wcs>,
    distortion: Option<Arc<Distortion>>,
    frame: ReferenceFrame,
    observer: Observer,
    latitude_first: bool,
    warnings: Vec<String>,
}

impl Wcs {
    pub(crate) fn new(cards: Cards, tables: Option<Tables>, observer: Observer) -> Parsed<Self> {
        let mut two_axes = if tables.is_some() { sip::without(&cards)? } else { cards.clone() };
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
        let longitude = types[projection.longitude_axis].get(..4).unwrap_or_default();
        let frame = ReferenceFrame::new(longitude, description.celestial_frame, &observer);
        let latitude_first = projection.latitude_axis == 0;
        let sip = sip::read(&cards, sip::FORWARD)?.unwrap_or_default();
        let reference = reference_pixel(&cards);
        let distortion = tables.map(|tables| Arc::new(Distortion { tables, sip, reference }));
        Ok(Self { cards, inner: Arc::new(inner), distortion, frame, observer, latitude_first, warnings: Vec::new() })
    }

    pub(crate) fn with_warnings(self, warnings: Vec<String>) -> Self {
        Self { warnings, ..self }
    }

    pub(crate) fn frame(&self) -> &ReferenceFrame {
        &self.frame
    }

    pub(crate) fn tables(&self) -> Option<&Tables> {
        self.distortion.as_ref().map(|distortion| &distortion.tables)
    }

    /// For a system with tables: its distortion, and the smooth system that comes after that.
    pub(crate) fn split_at_tables(&self) -> Option<(Arc<Distortion>, Self)> {
        Some((self.distortion.clone()?, Self { distortion: None, ..self.clone() }))
    }

    /// Whether anything but the projection makes its pixels differ in size.
    pub(crate) fn is_distorted(&self) -> bool {
        self.distortion.is_some() || self.axis_type(1).ends_with("-SIP") || self.axis_type(1).ends_with("TPV")
    }

    fn axis_type(&self, axis: usize) -> &str {
        self.cards.get_text(&*format!("CTYPE{axis}")).ok().flatten().unwrap_or_default()
    }

    /// The position angle, in the frame of `target` and in degrees, of this one's north at a position in pixels.
    pub(crate) fn angle_of_north(&self, target: &Self, x: f64, y: f64) -> Result<f64> {
        let conversion = self.frame.conversion_to(&target.frame)?;
        Ok(conversion.map_or(0.0, |conversion| conversion.angle_of_north(self.to_sky(x, y))))
    }

    /// For two views of the Sun, by how many of the target's pixels its points may have moved between them.
    pub(crate) fn parallax_in_pixels(&self, target: &Self) -> Option<f64> {
        Some(self.frame.parallax(&target.frame)? / target.pixel_scale())
    }

    /// The longitude and latitude, in degrees, of a position in pixels; NaN off the sky. As everywhere in
    /// this crate the first pixel's centre is (0.5, 0.5), where FITS has (1, 1).
    pub fn to_sky(&self, x: f64, y: f64) -> [f64; 2] {
        let [x, y] = self.distortion.as_ref().map_or([x, y], |distortion| distortion.corrected([x, y]));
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
        let position = pixel.map(|coordinate| if is_shown { coordinate - 0.5 } else { f64::NAN });
        self.distortion.as_ref().map_or(position, |distortion| distortion.distorted(position)).into()
    }

    /// Warnings for the user about choices that the header left open.
    pub fn warnings(&self) -> &[String] {
        &self.warnings
    }

    /// The map from this system's pixels, through the sky, to those of `target`.
    pub fn transform_to(&self, target: &Self) -> Result<Transform<'static>> {
        let from = self.clone();
        let to = target.clone();
        let conversion = self.frame.conversion_to(&target.frame)?;
        Ok(Transform::from_fn(move |x, y| {
            let sky = from.to_sky(x, y);
            to.to_pixel(conversion.as_ref().map_or(sky, |conversion| conversion.of_angles(sky)))
        }))
    }

    /// An image of this size as a grid on the sphere, for [`Warp::between`](crate::Warp::between).
    pub fn raster(&self, size: Size) -> Result<Raster<'static>> {
        let own = self.clone();
        let mut raster = Raster::new(size, Transform::from_fn(move |x, y| own.to_sky(x, y).into()))?;
        raster.frame = Some(Arc::new(self.frame.clone()));
        Ok(raster)
    }

    /// The same sky for an image that went through an affine map, `[a, b, c, d, e, f]` as in [`Transform::affine`].
    /// Lookup tables can follow only a map that keeps rows and columns along the axes.
    pub fn after_affine(&self, [a, b, c, d, e, f]: [f64; 6]) -> Result<Self> {
        let moved = [[a, b], [d, e]];
        let refusal = || Error::Unsupported("lookup tables cannot be carried through a turn or a shear".into());
        let tables = self.tables().map(|tables| tables.after_affine(moved, [c, f]).ok_or_else(refusal)).transpose()?;
        let [x, y] = self.reference_pixel();
        let transposed_inverse = polynomial::inverse([[a, d], [b, e]]);
        let matrix = self.matrix().map(|row| polynomial::times(transposed_inverse, row));
        let mut cards = self.cards_with_linear_part([a * x + b * y + c, d * x + e * y + f], matrix)?;
        sip::carry(&mut cards, moved)?;
        Ok(Self::new(cards, tables, self.observer.clone())?)
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.cards.get_real(name).ok().flatten()
    }

    pub(crate) fn reference_pixel(&self) -> [f64; 2] {
        reference_pixel(&self.cards)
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

    /// This system's cards with another reference pixel and matrix, the latter written as CDELT and PC.
    pub(crate) fn cards_with_linear_part(&self, reference: [f64; 2], matrix: [[f64; 2]; 2]) -> Parsed<Cards> {
        let mut cards = self.cards.clone();
        remove(&mut cards, |name| {
            ["CD", "PC"].iter().any(|root| keywords::indices(name, root).is_some()) || name.starts_with("CROTA")
        })?;
        for (i, row) in matrix.into_iter().enumerate() {
            // Astropy reads TPV as the convention means it only when CDELT is 1.
            let is_tpv = self.axis_type(1).ends_with("TPV");
            let scale = if is_tpv { 1.0 } else { row[0].hypot(row[1]).copysign(row[i]) };
            cards.set(&*format!("CRPIX{}", i + 1), reference[i] + 0.5)?.set(&*format!("CDELT{}", i + 1), scale)?;
            for (j, entry) in row.into_iter().enumerate() {
                cards.set(&*format!("PC{}_{}", i + 1, j + 1), entry / scale + 0.0)?;
            }
        }
        Ok(cards)
    }

    /// The cards to write. With `as_pc` they hold no CD or CROTA, which cannot stand beside the PC of other axes.
    pub(crate) fn cards(&self, as_pc: bool) -> Vec<Record> {
        let clashes =
            !names(&self.cards, |name| name.starts_with("CROTA") || keywords::indices(name, "CD").is_some()).is_empty();
        let converted = (as_pc && clashes)
            .then(|| self.cards_with_linear_part(self.reference_pixel(), self.matrix()).ok())
            .flatten();
        records(converted.as_ref().unwrap_or(&self.cards))
    }
}

fn reference_pixel(cards: &Cards) -> [f64; 2] {
    ["CRPIX1", "CRPIX2"].map(|name| cards.get_real(name).ok().flatten().unwrap_or(0.0) - 0.5)
}

/// Two systems are equal if they have the same cards, tables and observer.
impl PartialEq for Wcs {
    fn eq(&self, other: &Self) -> bool {
        self.cards == other.cards && self.distortion == other.distortion && self.frame == other.frame
    }
}

impl std::fmt::Debug for Wcs {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("Wcs").field("frame", &self.frame).field("matrix", &self.matrix()).finish_non_exhaustive()
    }
}
