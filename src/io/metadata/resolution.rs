//! The size of a pixel.

use crate::io::keys::{Affine, moved_sides};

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
