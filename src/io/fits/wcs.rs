//! The sky coordinates of an image's first two axes.

use std::sync::Arc;

use fits_well::header::{Record, Value};
use fits_well::wcs::CelestialReferenceFrame;

use super::Header;
use super::frames::{self, Frame};
use super::header::{name, records, role};
use super::keywords::{self, Role};
use crate::error::ensure;
use crate::io::{Coded, Flaw, in_file, require};
use crate::{Error, Geometry, Result, Size, Transform};

/// How far a pixel's sides may bow, in target pixels, before it is split.
const BOW_TOLERANCE: f64 = 0.003;
/// The rounding that a position gathers on its way through two projections: a few last bits of 360°.
const ROUNDING_DEGREES: f64 = 5e-13;

type Cards = fits_well::header::Header;

/// A celestial world coordinate system: any standard projection, with SIP or TPV distortion.
#[derive(Clone)]
pub struct Wcs {
    /// In one spelling, with nothing that is overridden.
    cards: Cards,
    inner: Arc<fits_well::wcs::Wcs>,
    pub(super) frame: Frame,
    latitude_first: bool,
    warnings: Vec<String>,
}

impl Header {
    /// The sky coordinates of the first two axes. Whatever would change them but is not supported is refused by name.
    pub fn wcs(&self) -> Result<Wcs> {
        in_file(&self.path, || {
            require!(self.has_wcs(), "it has no world coordinates (CTYPE1, CRVAL1 and so on)");
            let mut warnings = Vec::new();
            let cards = settle(gather(&self.records)?, &mut warnings)?;
            warnings.iter_mut().for_each(|warning| *warning = format!("{}: {warning}", self.path.display()));
            Wcs::of_cards(cards, warnings)
        })
    }
}

fn unsupported<T>(what: String) -> Coded<T> {
    Err(Error::Unsupported(format!(
        "{what} is not supported; fluxwarp.reproject_exact in Python takes any WCS that Astropy does"
    ))
    .into())
}

/// The cards that place the first two axes, in today's spelling.
fn gather(all: &[Record]) -> Coded<Cards> {
    let mut cards = Cards::new();
    // Where both spellings are present, today's wins.
    let (current, old): (Vec<_>, Vec<_>) =
        all.iter().partition(|record| keywords::modern(&name(record)) == name(record));
    for record in current.into_iter().chain(old) {
        let (written, name) = (name(record), keywords::modern(&name(record)));
        match (role(record), record) {
            (Role::Unsupported(what), _) => return unsupported(format!("{what} ({written})")),
            (Role::Coupling, Record::Valued { value, .. }) if value.as_real()? != Some(0.0) => {
                return unsupported(format!("a sky axis that is tied to a later axis ({written})"));
            }
            (Role::Sky, Record::Valued { value: Value::Undefined, .. }) => {
                return Err(Flaw::content(format!("{written} has no value")));
            }
            (Role::Sky, Record::Valued { value, .. }) => match (cards.get(&*name)?, normal_value(&name, value)) {
                (None, value) => drop(cards.set(&*name, value)?),
                (Some(first), value) => {
                    require!(*first == value || written != name, "{name} is given twice, with different values")
                }
            },
            (Role::Sky, Record::Malformed { raw, .. }) => {
                let card = String::from_utf8_lossy(&raw[..]);
                return Err(Flaw::content(format!(
                    "cannot read the card '{}'; text needs quotes, and decimals a point",
                    card.trim()
                )));
            }
            _ => {}
        }
    }
    Ok(cards)
}

fn normal_value(name: &str, value: &Value) -> Value {
    match value.as_text().map(str::trim) {
        Some(text) if name.starts_with("CTYPE") || name == "RADESYS" => text.to_uppercase().into(),
        Some(text) if name.starts_with("CUNIT") && ["deg", "degree", "degrees"].contains(&&*text.to_lowercase()) => {
            "deg".into()
        }
        Some(text) if name == "EQUINOX" => {
            text.trim_start_matches(['J', 'B']).parse::<f64>().map_or(value.clone(), Value::Real)
        }
        _ => value.clone(),
    }
}

fn names(cards: &Cards, wanted: impl Fn(&str) -> bool) -> Vec<String> {
    records(cards).iter().map(name).filter(|name| wanted(name)).collect()
}

fn remove(cards: &mut Cards, unwanted: impl Fn(&str) -> bool) -> Coded<()> {
    names(cards, unwanted).iter().try_for_each(|name| Ok(cards.remove_all(&**name).map(drop)?))
}

/// Resolves the conventions that overlap as Astropy does, and says where that was a choice.
fn settle(mut cards: Cards, warnings: &mut Vec<String>) -> Coded<Cards> {
    let has = |cards: &Cards, root: &str| !names(cards, |name| keywords::indices(name, root).is_some()).is_empty();
    let (has_pc, has_cd) = (has(&cards, "PC"), has(&cards, "CD"));
    if has_pc && has_cd {
        warnings.push("it has both a PC and a CD matrix; PC and CDELT are used".into());
    }
    let scales: &[&str] = if has_cd || has_pc { &[] } else { &["CDELT1", "CDELT2"] };
    for needed in ["CRVAL1", "CRVAL2", "CRPIX1", "CRPIX2"].iter().chain(scales) {
        if !cards.contains(*needed)? {
            warnings.push(format!("it has no {needed}, so the standard's default is used"));
        }
    }
    remove(&mut cards, |name| match name {
        _ if name.starts_with("CROTA") => has_pc || has_cd,
        _ if name.starts_with("CDELT") => has_cd && !has_pc,
        _ => has_pc && keywords::indices(name, "CD").is_some(),
    })?;

    let types = [cards.get_text("CTYPE1")?, cards.get_text("CTYPE2")?].map(|text| text.unwrap_or_default().to_owned());
    let has_sip = cards.contains("A_ORDER")? || cards.contains("B_ORDER")?;
    let latitude = if types[0].starts_with("DEC") || types[0].get(1..4) == Some("LAT") { 1 } else { 2 };
    let is_polynomial =
        |name: &str| keywords::indices(name, "PV").is_some_and(|(axis, term)| axis == latitude || term > 4);
    let has_polynomial = types[0].get(4..8).is_some_and(|code| ["-TAN", "-TPV"].contains(&code))
        && !names(&cards, is_polynomial).is_empty();
    if has_sip && !types[0].ends_with("-SIP") {
        warnings.push("it has SIP coefficients but no -SIP in CTYPE; they are applied, so remove them if the image is already undistorted".into());
    }
    if has_polynomial && !has_sip && cards.get_real("CDELT1")?.is_some_and(|scale| scale != 1.0) {
        warnings.push("it has TPV with CDELT; the polynomial is applied after CDELT, as the convention says, but Astropy applies it before".into());
    }
    if has_sip && has_polynomial {
        remove(&mut cards, |name| keywords::indices(name, "PV").is_some())?;
    }
    for (keyword, written) in ["CTYPE1", "CTYPE2"].into_iter().zip(types) {
        let (Some(axis), Some(code)) = (written.get(..5), written.get(5..8)) else { continue };
        let suffix = &written[8..];
        let settled = match (has_sip, has_polynomial) {
            _ if !["", "-SIP"].contains(&suffix) => return unsupported(format!("the distortion in CTYPE '{written}'")),
            (true, _) => format!("{axis}{}-SIP", code.replace("TPV", "TAN")),
            (_, true) => format!("{axis}TPV"),
            _ => format!("{axis}{code}"),
        };
        cards.set(keyword, settled)?;
    }
    Ok(cards)
}

impl Wcs {
    pub(super) fn of_cards(cards: Cards, warnings: Vec<String>) -> Coded<Self> {
        let mut two_axes = cards.clone();
        two_axes.set("NAXIS", 2)?;
        let inner = fits_well::wcs::Wcs::from_header(&two_axes, None)?;
        let description = inner.description();
        let types: Vec<_> = description.axes.iter().map(|axis| axis.ctype.clone()).collect();
        let Some(projection) = description.celestial_projection.filter(|_| description.unsupported_axes.is_empty())
        else {
            return unsupported(format!(
                "CTYPE '{}' with '{}', which is not a standard sky projection on the first two axes,",
                types[0], types[1]
            ));
        };
        let longitude = &types[projection.longitude_axis][..4];
        let frame = match (longitude, description.celestial_frame.map(|frame| (&frame.reference_frame, frame.equinox)))
        {
            ("GLON", _) => Frame::Galactic,
            ("RA--", None | Some((CelestialReferenceFrame::Icrs, _))) => Frame::Icrs,
            ("RA--", Some((CelestialReferenceFrame::Fk5, equinox))) => Frame::Fk5(equinox.unwrap_or(2000.0)),
            ("RA--" | "ELON" | "SLON", system) => {
                let system = system.map_or(String::new(), |(system, equinox)| {
                    format!(" {system:?} {}", equinox.map_or(String::new(), |year| year.to_string()))
                });
                Frame::Other(format!("{}{}", longitude.trim_end_matches('-'), system.to_uppercase().trim_end()))
            }
            // Solar and planetary frames also depend on the observer and the time.
            _ => return unsupported(format!("the frame of CTYPE '{}'", types[0])),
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
        let (from, to, rotation) = (self.clone(), target.clone(), self.frame.rotation_to(&target.frame)?);
        Ok(Transform::from_fn(move |x, y| {
            let sky = from.to_sky(x, y);
            to.to_pixel(
                rotation
                    .as_ref()
                    .map_or(sky, |rotation| frames::angles(frames::turned(rotation, frames::direction(sky)))),
            )
        }))
    }

    /// The geometry of a reprojection, which follows the seam and the poles. Positions are within `tolerance`
    /// target pixels; see [`Geometry::approximate`].
    pub fn geometry_to(
        &self,
        target: &Self,
        source_size: Size,
        target_size: Size,
        tolerance: f64,
    ) -> Result<Geometry<'static>> {
        let rounding = (ROUNDING_DEGREES / target.pixel_scale()).min(1e-3);
        // No fit can be shown to be closer than the rounding of what it is checked against.
        let tolerance = if tolerance > 0.0 { tolerance.max(4.0 * rounding) } else { tolerance };
        Geometry::new(self.transform_to(target)?, source_size, target_size)?
            .approximate(tolerance)?
            .refine(BOW_TOLERANCE)?
            .snap(rounding)
    }

    /// The same sky for an image that went through an affine map, `[a, b, c, d, e, f]` as in [`Transform::affine`].
    pub fn after_affine(&self, [a, b, c, d, e, f]: [f64; 6]) -> Result<Self> {
        ensure!(
            names(&self.cards, keywords::is_sip).is_empty(),
            Unsupported,
            "SIP distortion cannot be carried through a warp"
        );
        let (determinant, [x, y]) = (a * e - b * d, self.reference_pixel());
        let matrix = self
            .matrix()
            .map(|[across, down]| [(across * e - down * d) / determinant, (down * a - across * b) / determinant]);
        in_file("WCS".as_ref(), || self.with_linear_part([a * x + b * y + c, d * x + e * y + f], matrix))
    }

    fn number(&self, name: &str) -> Option<f64> {
        self.cards.get_real(name).ok().flatten()
    }

    pub(super) fn reference_pixel(&self) -> [f64; 2] {
        ["CRPIX1", "CRPIX2"].map(|name| self.number(name).unwrap_or(0.0) - 0.5)
    }

    /// The CD matrix, however the header gave it.
    pub(super) fn matrix(&self) -> [[f64; 2]; 2] {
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
    pub(super) fn pixel_scale(&self) -> f64 {
        let ([[a, b], [c, d]], unit) =
            (self.matrix(), self.cards.get_text("CUNIT1").ok().flatten().unwrap_or_default());
        let degrees =
            [("arcmin", 1.0 / 60.0), ("arcsec", 1.0 / 3600.0), ("mas", 1.0 / 3.6e6), ("rad", 1f64.to_degrees())];
        (a * d - b * c).abs().sqrt()
            * degrees.iter().find(|(name, _)| *name == unit.trim()).map_or(1.0, |(_, degrees)| *degrees)
    }

    /// With another reference pixel and matrix, the latter written as CDELT and PC.
    pub(super) fn with_linear_part(&self, reference: [f64; 2], matrix: [[f64; 2]; 2]) -> Coded<Self> {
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
    pub(super) fn cards(&self, as_pc: bool) -> Vec<Record> {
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
