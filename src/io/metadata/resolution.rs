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
    /// ImageJ's description names it.
    Described,
    Inch,
    Centimetre,
}

impl Resolution {
    /// `None` if the figures say nothing.
    pub fn new(per_unit: [f64; 2], unit: Unit) -> Option<Self> {
        let is_valid = per_unit.iter().all(|count| count.is_normal() && *count > 0.0);
        (is_valid && !(unit == Unit::None && per_unit == [1.0; 2])).then_some(Self { per_unit, unit })
    }

    /// Cameras and editors write 72 or 96 to the inch when they know nothing.
    pub fn is_meant(self) -> bool {
        let is_filler = |per_inch: f64| [1.0, 72.0, 96.0].iter().any(|filler| (per_inch - filler).abs() < 0.05);
        !self.per(Unit::Inch).is_some_and(|per_inch| per_inch.into_iter().all(is_filler))
    }

    /// The same in inches or centimetres, if its own unit is one of those.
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

/// The width and height of the new pixels, given those of the old. `None` if they are no longer rectangles.
pub fn moved_sides([width, height]: [f64; 2], [a, b, _, d, e, _]: Affine) -> Option<[f64; 2]> {
    /// The cosine of an angle that is right to the digits with which people type a matrix.
    const RIGHT_ANGLE: f64 = 1e-4;
    let across = [a * width, d * height];
    let down = [b * width, e * height];
    let sides = [across, down].map(|[x, y]| x.hypot(y));
    ((across[0] * down[0] + across[1] * down[1]).abs() <= RIGHT_ANGLE * sides[0] * sides[1]).then_some(sides)
}
