//! Whether two cubes have their planes at the same wavelengths, times or whatever else their later axes are.

use super::{Header, extension};
use crate::Result;
use crate::error::ensure;

/// Two planes count as the same if they are within this fraction of the spacing of planes.
const SLACK: f64 = 0.01;

/// An axis after the first two, in units without an SI prefix.
struct PlaneAxis {
    kind: String,
    unit: String,
    first: f64,
    step: f64,
}

impl Header {
    /// Fails if this image and another place their planes differently. `stack` has the lengths of this image's later
    /// axes. An axis is not compared if it has a single plane, or if either header does not describe it.
    pub fn check_same_planes(&self, other: &Self, stack: &[usize]) -> Result<()> {
        for (number, length) in (3..).zip(stack.iter().rev()).filter(|(_, length)| **length > 1) {
            let (Some(own), Some(theirs)) = (self.plane_axis(number), other.plane_axis(number)) else { continue };
            let agree_at = |plane: usize| {
                let [here, there] = [&own, &theirs].map(|axis| axis.first + plane as f64 * axis.step);
                (here - there).abs() <= SLACK * own.step.abs()
            };
            let are_alike = |here: &str, there: &str| here == there || here.is_empty() || there.is_empty();
            let is_tabled = own.kind.ends_with("-TAB");
            ensure!(
                are_alike(&own.kind, &theirs.kind)
                    && are_alike(&own.unit, &theirs.unit)
                    && agree_at(0)
                    && agree_at(length - 1)
                    && (!is_tabled || self.table_of(number) == other.table_of(number)),
                Unsupported,
                "{}: its axis {number} is {own}, but that of {} is {theirs}; planes are combined by number, so regrid \
                 that axis first",
                self.path.display(),
                other.path.display()
            );
        }
        Ok(())
    }

    fn plane_axis(&self, number: usize) -> Option<PlaneAxis> {
        let value = |root: &str| self.number(&format!("{root}{number}"));
        let text = |root: &str| self.text(&format!("{root}{number}")).unwrap_or_default();
        let [pc, cd] = ["PC", "CD"].map(|matrix| value(&format!("{matrix}{number}_")));
        let step = cd.filter(|_| pc.is_none()).unwrap_or(value("CDELT").unwrap_or(1.0) * pc.unwrap_or(1.0));
        let first = value("CRVAL")? + (1.0 - value("CRPIX").unwrap_or(0.0)) * step;
        let (factor, unit) = without_prefix(text("CUNIT"));
        Some(PlaneAxis { kind: text("CTYPE").to_uppercase(), unit, first: factor * first, step: factor * step })
    }

    fn table_of(&self, number: usize) -> Option<&[u8]> {
        let name = self.text(&format!("PS{number}_0"))?;
        Some(&self.extensions.iter().find(|table| extension::is_named(&table.cards, name, None))?.data)
    }
}

fn without_prefix(unit: &str) -> (f64, String) {
    let unit = unit.to_lowercase().replace(" s-1", "/s");
    let (factor, plain) = match &*unit {
        "khz" => (1e3, "hz"),
        "mhz" => (1e6, "hz"),
        "ghz" => (1e9, "hz"),
        "km/s" => (1e3, "m/s"),
        "um" | "micron" => (1e-6, "m"),
        "nm" => (1e-9, "m"),
        "angstrom" => (1e-10, "m"),
        other => (1.0, other),
    };
    (factor, plain.into())
}

impl std::fmt::Display for PlaneAxis {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(f, "'{}' from {:e} in steps of {:e}", self.kind, self.first, self.step)
    }
}
