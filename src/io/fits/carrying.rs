//! Carrying an image's cards through a warp: which are kept, changed or dropped.

use std::collections::HashMap;
use std::sync::Arc;

use fits_well::header::{Record, Value};

use super::keywords::{self, Role};
use super::{Header, lookup};
use crate::geometry::transform::Wcs;
use crate::geometry::transform::sky::cards::{Cards, name, records, role};

/// Keywords that describe an HDU's place in its file, and so are untrue of a result.
const PLACE: [&str; 6] = ["EXTNAME", "EXTVER", "EXTLEVEL", "INHERIT", "NEXTEND", "HDUNAME"];
/// Cards that give the size of a pixel: each with its unit of length in degrees, and the power of that unit.
const PIXEL_SIZES: [(&str, f64, i32); 4] = [
    ("PIXAR_SR", 180.0 / std::f64::consts::PI, 2),
    ("PIXAR_A2", 1.0 / 3600.0, 2),
    ("PIXSCALE", 1.0 / 3600.0, 1),
    ("SECPIX", 1.0 / 3600.0, 1),
];

impl Header {
    /// The header of this image after a warp: without the cards that the warp made untrue, and with `wcs`, if
    /// there is one, on the first two axes. Later axes keep their coordinates and their tables. The area of a pixel
    /// and the angle of a radio beam follow `wcs`.
    #[must_use]
    pub fn warped(&self, wcs: Option<&Wcs>) -> Self {
        let is_still_true = |record: &&Record| role(record) == Role::Other && !PLACE.contains(&&*name(record));
        let mut kept: Vec<Record> = self.records.iter().filter(is_still_true).cloned().collect();
        let axes = kept.iter().filter_map(axis_number).max();
        if self.records.iter().any(|record| is_entry_of(record, "PC")) {
            kept.retain(|record| !is_entry_of(record, "CD"));
        }
        let matrix = take_matrix_as_pc(&mut kept);

        // The standard wants WCSAXES before any other card about coordinates.
        let mut first = Cards::new();
        _ = first.set_optional("WCSAXES", axes.map(|axes| axes as i64));
        let sky = wcs.map_or(Vec::new(), |wcs| wcs.cards(axes.is_some()));
        let (naming_tables, mut extensions) = wcs.and_then(Wcs::tables).map(lookup::written).unwrap_or_default();
        extensions.extend(self.extensions.iter().filter(|extension| !lookup::is_table(extension)).cloned());
        let records = [records(&first), sky, naming_tables, records(&matrix), kept].concat();

        let mut header = Self { records, path: self.path.clone(), size: None, extensions };
        let own = self.wcs().ok();
        header.resize_pixels(own.as_ref(), wcs);
        if let Some((own, new)) = own.as_ref().zip(wcs) {
            let size =
                self.size.map_or(own.reference_pixel(), |size| [size.width, size.height].map(|side| side as f64 / 2.0));
            header.turn_beams(own.angle_of_north(new, size[0], size[1]).unwrap_or(f64::NAN));
        }
        header
    }

    /// Removes the cards to which `other` gives another value, leaving those that are true of a stack of both images.
    /// Coordinates and BUNIT stay.
    pub fn keep_shared(&mut self, other: &Self) {
        // Collect in reverse, so that a repeated keyword ends up with its first value.
        let theirs: HashMap<String, &Value> = (other.records.iter().rev())
            .filter_map(|record| match record {
                Record::Valued { keyword, value, .. } => Some((keyword.as_str().to_ascii_uppercase(), value)),
                _ => None,
            })
            .collect();
        self.records.retain(|record| {
            let Record::Valued { keyword, value, .. } = record else { return true };
            let keyword = keyword.as_str();
            let stays = role(record) != Role::Other || axis_number(record).is_some() || keyword.starts_with("CUNIT");
            let is_resized = PIXEL_SIZES.iter().any(|(name, ..)| *name == keyword);
            let agrees = theirs.get(&keyword.to_ascii_uppercase()).is_none_or(|theirs| *theirs == value);
            stays || is_resized || keyword == "BUNIT" || agrees
        });
    }

    fn resize_pixels(&mut self, old: Option<&Wcs>, new: Option<&Wcs>) {
        for (keyword, unit, power) in PIXEL_SIZES {
            let Some(given) = self.number(keyword) else { continue };
            let updated = match (old, new) {
                // The pixels of a distorted grid have no one size, and PIXSCALE has no one unit, so these are scaled.
                (Some(old), Some(new)) if new.is_distorted() || power == 1 => {
                    Some(given * (new.pixel_scale() / old.pixel_scale()).powi(power))
                }
                (_, new) => new.map(|new| (new.pixel_scale() / unit).powi(power)),
            };
            self.replace(keyword, updated);
        }
    }

    /// Turns the position angles of radio beams by `degrees`, measured from north through east.
    fn turn_beams(&mut self, degrees: f64) {
        if degrees == 0.0 {
            return;
        }
        let turned = |angle: f64| (angle + degrees + 90.0).rem_euclid(180.0) - 90.0;
        self.replace("BPA", self.number("BPA").map(turned));
        for extension in self.extensions.iter_mut().filter(|extension| extension.is_named("BEAMS", None)) {
            Arc::make_mut(extension).change_angles("BPA", turned);
        }
    }

    /// Gives a card a new number, or removes the card if there is no finite number to give it.
    fn replace(&mut self, keyword: &str, number: Option<f64>) {
        if number
            .filter(|number| number.is_finite())
            .is_none_or(|number| self.set(keyword, Value::Real(number)).is_err())
        {
            self.remove(keyword);
        }
    }
}

fn is_entry_of(record: &Record, matrix: &str) -> bool {
    keywords::indices(&keywords::modern(&name(record)), matrix).is_some()
}

/// The highest axis number in the keyword of a WCS card.
fn axis_number(record: &Record) -> Option<usize> {
    let name = keywords::modern(&name(record));
    if let Some((row, column)) = keywords::indices(&name, "PC").or(keywords::indices(&name, "CD")) {
        return Some(row.max(column));
    }
    ["CTYPE", "CRPIX", "CRVAL", "CDELT"].iter().find_map(|root| name.strip_prefix(root)?.parse().ok())
}

/// Takes the later axes' matrix out of `records`, and returns it as PC cards, since a header cannot mix PC with CD.
fn take_matrix_as_pc(records: &mut Vec<Record>) -> Cards {
    let mut matrix = Cards::new();
    for record in records.iter() {
        let Record::Valued { keyword, value, .. } = record else { continue };
        let name = keywords::modern(keyword.as_str());
        if let Some((row, column)) = keywords::indices(&name, "CD") {
            _ = matrix.set(&*format!("PC{row}_{column}"), value.clone());
            _ = matrix.set(&*format!("CDELT{row}"), 1.0);
        } else if keywords::indices(&name, "PC").is_some() {
            _ = matrix.set(&*name, value.clone());
        }
    }
    records.retain(|record| {
        let name = keywords::modern(&name(record));
        keywords::indices(&name, "CD").is_none() && !matrix.contains(&*name).unwrap_or(false)
    });
    matrix
}
