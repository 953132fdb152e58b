//! The size of a pixel.

use super::Affine;

/// Pixels in one unit of length, across and down.
#[derive(Clone, Copy, Debug)]
pub struct Resolution {
    pub per_unit: [f64; 2],
    pub unit: Unit,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Unit {
    /// Only the pixel's shape is known.
    None,
    /// The unit is named in ImageJ's description.
    Described,
    Inch,
    Centimetre,
}

impl Resolution {
    /// Returns `None` if the figures are invalid, or are the default of 1 by 1 with no unit.
    pub fn new(per_unit: [f64; 2], unit: Unit) -> Option<Self> {
        let is_valid = per_unit.iter().all(|count| count.is_normal() && *count > 0.0);
        (is_valid && !(unit == Unit::None && per_unit == [1.0; 2])).then_some(Self { per_unit, unit })
    }

    /// Whether the resolution is more than a placeholder. Cameras and editors write 72 or 96 to the inch by default.
    pub fn is_deliberate(self) -> bool {
        let is_filler = |per_inch: f64| [1.0, 72.0, 96.0].iter().any(|filler| (per_inch - filler).abs() < 0.05);
        !self.per(Unit::Inch).is_some_and(|per_inch| per_inch.into_iter().all(is_filler))
    }

    /// The pixels to the inch or to the centimetre. Returns `None` unless both units are one of those two.
    pub fn per(self, unit: Unit) -> Option<[f64; 2]> {
        let centimetres = |unit| match unit {
            Unit::Inch => Some(2.54),
            Unit::Centimetre => Some(1.0),
            Unit::None | Unit::Described => None,
        };
        let factor = centimetres(unit)? / centimetres(self.unit)?;
        Some(self.per_unit.map(|count| count * factor))
    }

    pub fn moved(self, to_source: Option<Affine>) -> Option<Self> {
        let sides = moved_sides(self.per_unit.map(f64::recip), to_source?)?;
        Some(Self { per_unit: sides.map(f64::recip), ..self })
    }
}

/// The width and height of the new pixels, given those of the old. Returns `None` if the new are not rectangles.
pub fn moved_sides([width, height]: [f64; 2], [a, b, _, d, e, _]: Affine) -> Option<[f64; 2]> {
    /// The cosine of an angle that is right to the digits with which people type a matrix.
    const RIGHT_ANGLE: f64 = 1e-4;
    let across = [a * width, d * height];
    let down = [b * width, e * height];
    let sides = [across, down].map(|[x, y]| x.hypot(y));
    ((across[0] * down[0] + across[1] * down[1]).abs() <= RIGHT_ANGLE * sides[0] * sides[1]).then_some(sides)
}
