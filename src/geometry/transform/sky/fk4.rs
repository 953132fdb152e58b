//! The FK4 system of B1950 catalogues, with the constants that Astropy uses. Years here are Besselian.

use super::rotation::{Y, Z, about};
use crate::geometry::sphere::vector::{Rotation, Vector, dot, normalised, product};

const DAYS_PER_YEAR: f64 = 365.242_198_781;

/// Newcomb's precession between two equinoxes.
pub fn precession(from: f64, to: f64) -> Rotation {
    let start = (from - 1850.0) / 1000.0;
    let span = (to - from) / 1000.0;
    let degrees = |[first, second, third]: [f64; 3]| span * (first + span * (second + span * third)) / 3600.0;
    let rate = 23035.545 + start * (139.72 + 0.06 * start);
    let zeta = degrees([rate, 30.24 - 0.27 * start, 17.995]);
    let z = degrees([rate, 109.48 + 0.39 * start, 18.325]);
    let theta = degrees([20051.12 - start * (85.29 + 0.37 * start), -42.65 - 0.37 * start, -41.8]);
    product([about(Z, -z), about(Y, theta), about(Z, -zeta)])
}

/// The rotation from B1950 to FK5 J2000, after Murray (1989). FK4 turns slowly against FK5, so the year matters.
pub fn to_fk5(year: f64) -> Rotation {
    const IN_1950: Rotation = [
        [0.999_925_679_495_687_7, -0.011_181_483_220_466_2, -0.004_859_003_815_359_2],
        [0.011_181_483_239_171_7, 0.999_937_484_893_313_5, -0.000_027_162_594_714_2],
        [0.004_859_003_772_314_3, -0.000_027_170_293_744, 0.999_988_194_602_374_2],
    ];
    const MILLIONTHS_PER_CENTURY: Rotation = [
        [-0.002_645_526_2, -1.153_991_868_9, 2.111_134_619],
        [1.154_062_816_1, -0.012_904_299_7, 0.023_602_147_8],
        [-2.111_297_904_8, -0.005_602_444_8, 0.010_258_773_4],
    ];
    let centuries = days_from_j2000(year) / 36525.0 + 0.5;
    [0, 1, 2].map(|i| [0, 1, 2].map(|j| IN_1950[i][j] + 1e-6 * centuries * MILLIONTHS_PER_CENTURY[i][j]))
}

/// The rotation from B1950 to Galactic coordinates, which were defined in that frame.
pub fn to_galactic() -> Rotation {
    product([about(Z, 180.0 - 123.0), about(Y, 90.0 - 27.4), about(Z, 192.25)])
}

fn days_from_j2000(year: f64) -> f64 {
    2_415_020.313_52 - 2_451_545.0 + (year - 1900.0) * DAYS_PER_YEAR
}

/// The part of aberration that is due to the Earth's orbit being an ellipse. FK4 positions include it.
#[derive(Clone, Copy)]
pub struct EllipticTerms(Vector);

impl EllipticTerms {
    pub fn new(equinox: f64) -> Self {
        let t = (equinox - 1950.0) * DAYS_PER_YEAR / 36525.0;
        let size = 0.005_693_2f64.to_radians() * (0.016_730_11 - t * (4.193e-5 + 1.26e-7 * t));
        let perigee = ((1_015_489.951 + t * (6190.67 + t * (1.65 + 0.012 * t))) / 3600.0).to_radians();
        let t = days_from_j2000(equinox) / 36525.0;
        let obliquity = ((84381.448 - t * (46.815 + t * (0.00059 - 0.001_813 * t))) / 3600.0).to_radians();
        Self([perigee.sin(), -perigee.cos() * obliquity.cos(), -perigee.cos() * obliquity.sin()].map(|v| v * size))
    }

    pub fn removed_from(self, direction: Vector) -> Vector {
        let along = dot(self.0, direction);
        normalised([0, 1, 2].map(|axis| direction[axis] * (1.0 + along) - self.0[axis]))
    }

    pub fn added_to(self, direction: Vector) -> Vector {
        normalised([0, 1, 2].map(|axis| direction[axis] + self.0[axis]))
    }
}
