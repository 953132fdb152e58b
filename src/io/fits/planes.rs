//! Whether two cubes have their planes at the same wavelengths, times or whatever else their later axes are.

use super::{Header, extension};
use crate::Result;
use crate::error::ensure;

/// Two planes count as the same if they are within this fraction of the spacing of planes.
const SLACK: f64 = 0.01;
pub const LIGHT_SPEED: f64 = 299_792_458.0;
pub const VELOCITIES: [&str; 6] = ["VRAD", "VOPT", "VELO", "FELO", "ZOPT", "BETA"];
pub const OTHER_SPECTRAL: [&str; 5] = ["FREQ", "ENER", "WAVN", "WAVE", "AWAV"];

/// An axis after the first two, in units without an SI prefix.
pub struct PlaneAxis {
    pub kind: String,
    pub unit: String,
    pub first: f64,
    pub step: f64,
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

    /// A sentence for the user if this cube's spectral axis is measured in another rest frame than `other`'s, or its
    /// velocities from another line. `stack` is as for [`check_same_planes`](Self::check_same_planes).
    pub(in crate::io) fn rest_frame_warning(&self, other: &Self, stack: &[usize]) -> Option<String> {
        let kinds: Vec<_> = (3..3 + stack.len()).filter_map(|number| Some(self.plane_axis(number)?.kind)).collect();
        let difference = self.rest_frame_difference(other, &kinds)?;
        Some(format!("cubes with {difference} are combined plane by plane, although their spectral axes differ so"))
    }

    /// The cards in which two headers differ about the meaning of axes of these `kinds`, if any.
    pub(super) fn rest_frame_difference(&self, other: &Self, kinds: &[String]) -> Option<String> {
        let has_axis = |wanted: &[&str]| kinds.iter().any(|kind| wanted.iter().any(|own| kind.starts_with(own)));
        let frames = self.text("SPECSYS").zip(other.text("SPECSYS")).filter(|(own, theirs)| own != theirs);
        // A part in a million is 0.3 km/s.
        let lines =
            self.rest_frequency().zip(other.rest_frequency()).filter(|(own, theirs)| (own / theirs - 1.0).abs() > 1e-6);
        match (frames, lines) {
            (Some((own, theirs)), _) if has_axis(&VELOCITIES) || has_axis(&OTHER_SPECTRAL) => {
                Some(format!("SPECSYS {own} and {theirs}"))
            }
            (_, Some((own, theirs))) if has_axis(&VELOCITIES) => Some(format!("RESTFRQ {own:e} and {theirs:e}")),
            _ => None,
        }
    }

    pub(super) fn rest_frequency(&self) -> Option<f64> {
        let stated = |keyword| self.number(keyword).filter(|number| *number > 0.0);
        stated("RESTFRQ").or(stated("RESTFREQ")).or(stated("RESTWAV").map(|metres| LIGHT_SPEED / metres))
    }

    /// The length of an axis, counting from 1.
    pub(super) fn axis_length(&self, number: usize) -> Option<usize> {
        ["ZNAXIS", "NAXIS"].iter().find_map(|root| self.number(&format!("{root}{number}"))).map(|side| side as usize)
    }

    pub(super) fn plane_axis(&self, number: usize) -> Option<PlaneAxis> {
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

/// A unit as a multiple of its base unit.
pub fn without_prefix(unit: &str) -> (f64, String) {
    let unit = unit.to_lowercase().replace(" s-1", "/s");
    let (factor, plain) = match &*unit {
        "khz" => (1e3, "hz"),
        "mhz" => (1e6, "hz"),
        "ghz" => (1e9, "hz"),
        "km/s" => (1e3, "m/s"),
        "um" | "micron" => (1e-6, "m"),
        "nm" => (1e-9, "m"),
        "mm" => (1e-3, "m"),
        "cm" => (1e-2, "m"),
        "thz" => (1e12, "hz"),
        "arcmin" => (1.0 / 60.0, "deg"),
        "arcsec" => (1.0 / 3600.0, "deg"),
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
