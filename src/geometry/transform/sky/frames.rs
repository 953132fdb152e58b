//! Celestial reference frames, and the conversions between those that we can relate.

use fits_well::header::Value;
use fits_well::wcs::{CelestialFrame, CelestialReferenceFrame};

use super::fk4::{self, EllipticTerms};
use super::rotation::{X, Y, Z, about};
use crate::geometry::sphere::vector::{Rotation, Vector, angles, direction, product, transposed, turned};
use crate::{Error, Result};

/// The cards that say from where, when and with what the Sun was seen.
pub const OBSERVER: [&str; 9] =
    ["DSUN_OBS", "HGLN_OBS", "HGLT_OBS", "CRLN_OBS", "CRLT_OBS", "DATE-OBS", "TELESCOP", "OBSRVTRY", "INSTRUME"];
/// Two observers are one if they see no point of the Sun moved by more than this fraction of its radius: about 1″.
const ONE_OBSERVER: f64 = 1e-3;

/// The values of [`OBSERVER`].
pub type Observer = [Option<Value>; OBSERVER.len()];

#[derive(Clone, Debug, PartialEq)]
pub enum ReferenceFrame {
    Icrs,
    /// FK5, with its equinox as a Julian year.
    Fk5(f64),
    /// FK4, with its equinox as a Besselian year.
    Fk4 {
        equinox: f64,
        has_elliptic_terms: bool,
    },
    /// The mean ecliptic of this Julian year.
    Ecliptic(f64),
    Galactic,
    Supergalactic,
    /// A frame that depends on where the Sun is seen from, with its name.
    Solar(String, Box<Observer>),
    /// A frame that can be related only to itself, with its name.
    Other(String),
}

/// Takes directions from one frame to another.
#[derive(Clone, Copy)]
pub struct Conversion {
    removed: Option<EllipticTerms>,
    rotation: Rotation,
    added: Option<EllipticTerms>,
}

impl Conversion {
    pub fn of_direction(&self, direction: Vector) -> Vector {
        let turned = turned(&self.rotation, self.removed.map_or(direction, |terms| terms.removed_from(direction)));
        self.added.map_or(turned, |terms| terms.added_to(turned))
    }

    pub fn as_rotation(&self) -> Option<Rotation> {
        (self.removed.is_none() && self.added.is_none()).then_some(self.rotation)
    }

    pub fn of_angles(&self, sky: [f64; 2]) -> [f64; 2] {
        angles(self.of_direction(direction(sky)))
    }

    /// The position angle, in the new frame and in degrees, of the old frame's north at a place.
    pub fn angle_of_north(&self, [longitude, latitude]: [f64; 2]) -> f64 {
        let [here, ahead] = [latitude, latitude + 1e-4].map(|latitude| self.of_angles([longitude, latitude]));
        let [from, to, across] = [here[1], ahead[1], ahead[0] - here[0]].map(f64::to_radians);
        (across.sin() * to.cos()).atan2(from.cos() * to.sin() - from.sin() * to.cos() * across.cos()).to_degrees()
    }
}

impl ReferenceFrame {
    /// `longitude` is the first four letters of that axis's CTYPE.
    pub fn new(longitude: &str, system: Option<&CelestialFrame>, observer: &Observer) -> Self {
        use CelestialReferenceFrame::{Fk4, Fk4NoE, Fk5, Icrs};
        let equinox = system.and_then(|system| system.equinox);
        let name = longitude.trim_end_matches('-');
        match (name, system.map_or(&Icrs, |system| &system.reference_frame)) {
            ("GLON", _) => Self::Galactic,
            ("SLON", _) => Self::Supergalactic,
            ("RA", Icrs) => Self::Icrs,
            ("RA", Fk5) => Self::Fk5(equinox.unwrap_or(2000.0)),
            ("RA", old @ (Fk4 | Fk4NoE)) => {
                Self::Fk4 { equinox: equinox.unwrap_or(1950.0), has_elliptic_terms: *old == Fk4 }
            }
            ("ELON", Icrs | Fk5) => Self::Ecliptic(equinox.unwrap_or(2000.0)),
            ("RA" | "ELON" | "HLON", other) => {
                let year = equinox.map_or(String::new(), |year| format!(" {year}"));
                Self::Other(format!("{name} {other:?}{year}").to_uppercase())
            }
            ("HPLN" | "HGLN" | "HRLN", _) => Self::Solar(name.into(), Box::new(observer.clone())),
            _ => Self::Other(name.into()),
        }
    }

    /// The conversion to another frame; `None` if the two are the same.
    pub fn conversion_to(&self, other: &Self) -> Result<Option<Conversion>> {
        if self == other {
            return Ok(None);
        }
        let rotation = match (self, other) {
            (Self::Solar(name, from), Self::Solar(other_name, to)) if name == other_name => {
                return check_one_observer(name, from, to).map(|()| None);
            }
            (Self::Fk4 { equinox: from, .. }, Self::Fk4 { equinox: to, .. }) => fk4::precession(*from, *to),
            (Self::Fk4 { equinox, .. }, _) => {
                product([other.since_b1950(*equinox)?, fk4::precession(*equinox, 1950.0)])
            }
            (_, Self::Fk4 { equinox, .. }) => {
                product([fk4::precession(1950.0, *equinox), transposed(self.since_b1950(*equinox)?)])
            }
            _ => product([other.orientation()?, transposed(self.orientation()?)]),
        };
        Ok(Some(Conversion { removed: self.elliptic_terms(), rotation, added: other.elliptic_terms() }))
    }

    /// For two solar frames, how far a point of the Sun may lie from where the other observer sees it, in degrees.
    pub fn parallax(&self, other: &Self) -> Option<f64> {
        const SUN_METRES: f64 = 6.957e8;
        const USUAL_DISTANCE: f64 = 1.496e11;
        let (Self::Solar(_, from), Self::Solar(_, to)) = (self, other) else { return None };
        let distance = from[0].as_ref().and_then(|value| value.as_real().ok()?).unwrap_or(USUAL_DISTANCE);
        Some(largest_shift(from, to)?.0 * (SUN_METRES / distance).to_degrees())
    }

    pub fn has_elliptic_terms(&self) -> bool {
        self.elliptic_terms().is_some()
    }

    fn elliptic_terms(&self) -> Option<EllipticTerms> {
        match self {
            Self::Fk4 { equinox, has_elliptic_terms: true } => Some(EllipticTerms::new(*equinox)),
            _ => None,
        }
    }

    /// The rotation from FK4 B1950, as it was in `year`, to this frame.
    fn since_b1950(&self, year: f64) -> Result<Rotation> {
        Ok(match self {
            Self::Galactic => fk4::to_galactic(),
            Self::Supergalactic => product([galactic_to_supergalactic(), fk4::to_galactic()]),
            _ => product([self.orientation()?, fk4::to_fk5(year)]),
        })
    }

    /// The rotation from FK5 J2000 to this frame, with the constants that Astropy uses.
    fn orientation(&self) -> Result<Rotation> {
        // A polynomial in centuries from 2000, in arcseconds, as degrees.
        let angle = |year: f64, terms: [f64; 6]| {
            terms.iter().rev().fold(0.0, |sum, term| sum * (year - 2000.0) / 100.0 + term) / 3600.0
        };
        match self {
            // The frame bias, from USNO Circular 179.
            Self::Icrs => Ok(transposed(product([
                about(X, 0.0199 / 3600.0),
                about(Y, 0.0091 / 3600.0),
                about(Z, -0.0229 / 3600.0),
            ]))),
            // The precession angles of Capitaine, Wallace and Chapront (2003).
            Self::Fk5(year) => {
                let zeta = angle(*year, [2.650545, 2306.083227, 0.2988499, 0.01801828, -0.000005971, -0.0000003173]);
                let z = angle(*year, [-2.650545, 2306.077181, 1.0927348, 0.01826837, -0.000028596, -0.0000002904]);
                let theta = angle(*year, [0.0, 2004.191903, -0.4294934, -0.04182264, -0.000007089, -0.0000001274]);
                Ok(product([about(Z, -z), about(Y, theta), about(Z, -zeta)]))
            }
            // The Fukushima-Williams angles of the IAU 2006 precession, which start from ICRS.
            Self::Ecliptic(year) => {
                let gamma = angle(*year, [-0.052928, 10.556378, 0.4932044, -0.00031238, -0.000002788, 0.000000026]);
                let phi = angle(*year, [84381.412819, -46.811016, 0.0511268, 0.00053289, -0.00000044, -0.0000000176]);
                let psi = angle(*year, [-0.041775, 5038.481484, 1.5584175, -0.00018522, -0.000026452, -0.0000000148]);
                Ok(product([about(Z, -psi), about(X, phi), about(Z, gamma), Self::Icrs.orientation()?]))
            }
            // The Galactic pole, and the longitude of the celestial pole.
            Self::Galactic => Ok(product([
                about(Z, 180.0 - 122.931_918_568_002_6),
                about(Y, 90.0 - 27.128_251_180_856_22),
                about(Z, 192.859_481_206_534_8),
            ])),
            Self::Supergalactic => Ok(product([galactic_to_supergalactic(), Self::Galactic.orientation()?])),
            Self::Fk4 { equinox, .. } => {
                Ok(product([fk4::precession(1950.0, *equinox), transposed(fk4::to_fk5(*equinox))]))
            }
            Self::Solar(name, _) | Self::Other(name) => Err(Error::Unsupported(format!(
                "the frame {name} cannot be converted to another; ICRS, FK5, FK4, ecliptic, Galactic and \
                 supergalactic ones can"
            ))),
        }
    }
}

fn galactic_to_supergalactic() -> Rotation {
    product([about(Z, 90.0), about(Y, 90.0 - 6.32), about(Z, 47.37)])
}

/// The largest shift of a point of the Sun between two views, in solar radii, with the card that causes it. Returns
/// `None` unless both headers give a position.
fn largest_shift(from: &Observer, to: &Observer) -> Option<(f64, &'static str)> {
    let shift = |card: usize| {
        let [a, b] = [from, to].map(|observer| observer[card].as_ref().and_then(|value| value.as_real().ok()?));
        let turn = ((a? - b? + 180.0).rem_euclid(360.0) - 180.0).to_radians();
        Some((if card == 0 { a? / b? - 1.0 } else { turn }.abs(), OBSERVER[card]))
    };
    // Carrington longitudes change as the Sun turns, even if the observer stays put, so they are the second choice.
    [shift(0), shift(1).or(shift(3)), shift(2).or(shift(4))].into_iter().flatten().max_by(|a, b| a.0.total_cmp(&b.0))
}

/// Refuses two solar frames whose observers differ. One instrument is one observer, and a header that names no observer
/// takes the other's.
fn check_one_observer(name: &str, from: &Observer, to: &Observer) -> Result<()> {
    let agree = |card: usize| Some(from[card].as_ref()? == to[card].as_ref()?);
    let [date, telescope, observatory, instrument] = [5, 6, 7, 8].map(agree);
    // INSTRUME is the last choice: it tells the cameras of SDO's AIA apart, and not the two STEREO craft.
    let is_one_instrument = observatory.or(telescope).or(instrument) == Some(true) && telescope != Some(false);
    let differing = match largest_shift(from, to) {
        Some((shift, card)) => (shift > ONE_OBSERVER).then_some(card),
        // The date only stands in for a position.
        None => (date == Some(false)).then_some(OBSERVER[5]),
    };
    match differing.filter(|_| !is_one_instrument) {
        Some(card) => Err(Error::Unsupported(format!(
            "the two {name} frames have different observers ({card} differs); fluxwarp.reproject_exact in Python \
             converts between them once sunpy.coordinates is imported"
        ))),
        None => Ok(()),
    }
}
