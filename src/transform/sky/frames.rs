//! Celestial reference frames, and the rotations between those that we can relate.

use crate::{Error, Result};

pub type Vector = [f64; 3];
pub type Rotation = [Vector; 3];

#[derive(Clone, Debug, PartialEq)]
pub enum ReferenceFrame {
    Icrs,
    /// With its equinox as a Julian year.
    Fk5(f64),
    Galactic,
    /// One that can be related only to itself, with its name.
    Other(String),
}

impl ReferenceFrame {
    /// The rotation that takes directions in this frame to `other`, or `None` if there is nothing to do.
    pub fn rotation_to(&self, other: &Self) -> Result<Option<Rotation>> {
        if self == other {
            return Ok(None);
        }
        let [from, to] = [self, other].map(Self::orientation);
        Ok(Some(product([to?, transposed(from?)])))
    }

    /// The rotation from FK5 J2000 to this frame, with the constants that Astropy uses.
    fn orientation(&self) -> Result<Rotation> {
        const X: usize = 0;
        const Y: usize = 1;
        const Z: usize = 2;
        let arcseconds = |angle: f64| angle / 3600.0;
        match self {
            // The frame bias, from USNO Circular 179.
            Self::Icrs => Ok(transposed(product([
                about(X, arcseconds(0.0199)),
                about(Y, arcseconds(0.0091)),
                about(Z, arcseconds(-0.0229)),
            ]))),
            // The precession angles of Capitaine, Wallace and Chapront (2003).
            Self::Fk5(equinox) => {
                let angle = |terms: [f64; 6]| {
                    arcseconds(terms.iter().rev().fold(0.0, |sum, term| sum * (equinox - 2000.0) / 100.0 + term))
                };
                let zeta = angle([2.650545, 2306.083227, 0.2988499, 0.01801828, -0.000005971, -0.0000003173]);
                let z = angle([-2.650545, 2306.077181, 1.0927348, 0.01826837, -0.000028596, -0.0000002904]);
                let theta = angle([0.0, 2004.191903, -0.4294934, -0.04182264, -0.000007089, -0.0000001274]);
                Ok(product([about(Z, -z), about(Y, theta), about(Z, -zeta)]))
            }
            // The Galactic pole, and the longitude of the celestial pole.
            Self::Galactic => Ok(product([
                about(Z, 180.0 - 122.931_918_568_002_6),
                about(Y, 90.0 - 27.128_251_180_856_22),
                about(Z, 192.859_481_206_534_8),
            ])),
            Self::Other(name) => Err(Error::Unsupported(format!(
                "the frame {name} cannot be converted to another; ICRS, FK5 and Galactic can, and fluxwarp.reproject_exact in Python takes any"
            ))),
        }
    }
}

/// Turns the axes, not the vector.
fn about(axis: usize, degrees: f64) -> Rotation {
    let (sin, cos) = degrees.to_radians().sin_cos();
    let next = (axis + 1) % 3;
    let last = (axis + 2) % 3;
    let mut rotation = [[0.0; 3]; 3];
    (rotation[axis][axis], rotation[next][next], rotation[last][last]) = (1.0, cos, cos);
    (rotation[next][last], rotation[last][next]) = (sin, -sin);
    rotation
}

fn transposed(rotation: Rotation) -> Rotation {
    [0, 1, 2].map(|column| rotation.map(|row| row[column]))
}

fn product<const N: usize>(factors: [Rotation; N]) -> Rotation {
    factors.into_iter().fold(about(0, 0.0), |left, right| left.map(|row| turned(&transposed(right), row)))
}

pub fn turned(rotation: &Rotation, vector: Vector) -> Vector {
    rotation.map(|row| row[0] * vector[0] + row[1] * vector[1] + row[2] * vector[2])
}

/// The unit vector at a longitude and latitude in degrees.
pub fn direction([longitude, latitude]: [f64; 2]) -> Vector {
    let (sin_lon, cos_lon) = longitude.to_radians().sin_cos();
    let (sin_lat, cos_lat) = latitude.to_radians().sin_cos();
    [cos_lat * cos_lon, cos_lat * sin_lon, sin_lat]
}

/// The reverse of [`direction`], for a vector of any length.
pub fn angles([x, y, z]: Vector) -> [f64; 2] {
    [y.atan2(x).to_degrees().rem_euclid(360.0), z.atan2(x.hypot(y)).to_degrees()]
}
