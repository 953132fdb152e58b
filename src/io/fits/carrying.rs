//! Carrying an image's cards through a warp: which are kept, changed or dropped.

use std::collections::HashMap;
use std::sync::Arc;

use fits_well::header::{Record, Value};

use super::keywords::{self, Role};
use super::{Header, linear, lookup};
use crate::geometry::transform::Wcs;
use crate::geometry::transform::sky::cards::{Cards, name, records, role};
use crate::io::keys::fits::CARDS;
use crate::io::keys::notes::{numbers_in, with_numbers};
use crate::io::keys::{Affine, Bearing, Effect, Fate, Rule, inverse, lost_warning};
use crate::{Size, Weighting};

/// Cards that give the size of a pixel on the sky: each with its unit of length in degrees, and the power of that unit.
const PIXEL_SIZES: [(&str, f64, i32); 4] = [
    ("PIXAR_SR", 180.0 / std::f64::consts::PI, 2),
    ("PIXAR_A2", 1.0 / 3600.0, 2),
    ("PIXSCALE", 1.0 / 3600.0, 1),
    ("SECPIX", 1.0 / 3600.0, 1),
];

pub const COORDINATES_LOST: &str = "the input's world coordinates do not hold after this warp";

impl Header {
    /// The header of this image after a warp: without the cards that the warp made untrue, and with `wcs`, if
    /// there is one, on the first two axes. Later axes keep their coordinates and their tables. The size of a pixel
    /// and the angle of a radio beam follow `wcs`. Cards about values stay as they are, whereas
    /// [`after_warp`](Self::after_warp) updates those too.
    #[must_use]
    pub fn warped(&self, wcs: Option<&Wcs>) -> Self {
        let own = self.wcs().ok();
        self.carried(own.as_ref(), wcs, &self.effect(own.as_ref().zip(wcs), None, None))
    }

    /// The header of a result of `size`. Each card is kept, updated, or left out and named in the result's
    /// [`warnings`](Self::warnings).
    ///
    /// `target` is the sky grid of a reprojection. For any other warp, `affine` is the map from source to target
    /// pixels, as for [`Transform::affine`](crate::Transform::affine), or `None` if it is not affine.
    #[must_use]
    pub fn after_warp(&self, target: Option<&Wcs>, affine: Option<[f64; 6]>, size: Size, weighting: Weighting) -> Self {
        if self.is_healpix() {
            let mut header = self.without_healpix().after_warp(target, None, size, weighting);
            header.losses.extend(target.is_none().then(|| format!("{COORDINATES_LOST}, and were left out")));
            return header;
        }
        let own = self.wcs().ok();
        let mut effect = self.effect(own.as_ref().zip(target), affine, Some(weighting));
        effect.changes_size = self.size != Some(size);
        let followed = own.as_ref().zip(affine).and_then(|(own, affine)| own.after_affine(affine).ok());
        let mut header = self.carried(own.as_ref(), target.or(followed.as_ref()), &effect);
        if target.is_some() {
            // The rows are now in the target's order, which its coordinates give.
            header.remove("ROWORDER");
        }
        header
    }

    pub(super) fn effect(
        &self,
        sky: Option<(&Wcs, &Wcs)>,
        affine: Option<Affine>,
        weighting: Option<Weighting>,
    ) -> Effect {
        Effect {
            to_source: affine.and_then(inverse),
            scale: sky.map(|(own, target)| target.pixel_scale() / own.pixel_scale()),
            changes_size: false,
            weighting,
            holds_levels: self.holds_levels(),
        }
    }

    /// `own` and `wcs` are the sky coordinates of this image and of the result.
    fn carried(&self, own: Option<&Wcs>, wcs: Option<&Wcs>, effect: &Effect) -> Self {
        let mut lost = Vec::new();
        let mut kept = self.other_cards_after(effect, wcs.is_some(), &mut lost);
        let axes = kept.iter().filter_map(axis_number).max();
        if self.records.iter().any(|record| is_entry_of(record, "PC")) {
            kept.retain(|record| !is_entry_of(record, "CD"));
        }
        let matrix = take_matrix_as_pc(&mut kept);

        // The standard wants WCSAXES before any other card about coordinates.
        let mut first = Cards::new();
        _ = first.set_optional("WCSAXES", axes.map(|axes| axes as i64));
        let affine = effect.to_source.and_then(inverse);
        let followed = || self.primary_description().after_affine(affine.filter(|_| own.is_none() && self.has_wcs())?);
        let sky = wcs.map(|wcs| wcs.cards(axes.is_some())).or_else(followed).unwrap_or_default();
        let mut losses = Vec::new();
        if self.has_wcs() && sky.is_empty() {
            let advice = if own.is_some() { "; `to` keeps them" } else { "" };
            losses.push(format!("{COORDINATES_LOST}, and were left out{advice}"));
        }
        kept.extend(self.other_coordinates_after(affine, &mut lost));
        losses.extend(lost_warning(lost));
        let (naming_tables, mut extensions) = wcs.and_then(Wcs::tables).map(lookup::written).unwrap_or_default();
        extensions.extend(self.extensions.iter().filter(|extension| !lookup::is_table(extension)).cloned());
        let records = [records(&first), sky, naming_tables, records(&matrix), kept].concat();

        let mut header = Self { records, path: self.path.clone(), size: None, extensions, losses };
        wcs.inspect(|wcs| header.resize_pixels(own, wcs));
        if let Some((own, new)) = own.zip(wcs) {
            let size =
                self.size.map_or(own.reference_pixel(), |size| [size.width, size.height].map(|side| side as f64 / 2.0));
            header.turn_beams(own.angle_of_north(new, size[0], size[1]).unwrap_or(f64::NAN));
        }
        header
    }

    /// The cards that are not about the coordinates of the first two axes, as the warp leaves them. With `has_sky`, the
    /// [`PIXEL_SIZES`] are left for the new coordinates to settle.
    fn other_cards_after(&self, effect: &Effect, has_sky: bool, lost: &mut Vec<String>) -> Vec<Record> {
        let others: Vec<&Record> = self.records.iter().filter(|record| role(record) == Role::Other).collect();
        let key = |record: &&Record| {
            let is_settled_later = has_sky
                && PIXEL_SIZES.iter().any(|(keyword, ..)| *keyword == name(record) && self.number(keyword).is_some());
            (if is_settled_later { String::new() } else { name(record) }, self.numbers_of(record))
        };
        let fates = CARDS.fates(&others.iter().map(key).collect::<Vec<_>>(), effect);
        let whole = self.size.map(|size| vec![1.0, size.width as f64, 1.0, size.height as f64]);
        let carried = |(record, fate): (&Record, Fate)| match fate {
            Fate::Kept => Some(record.clone()),
            Fate::Updated(numbers) => Some(with_value(record, &numbers)),
            Fate::Dropped => None,
            Fate::Lost => {
                // A section that is the whole image says nothing, and nor does a roll that the coordinates repeat.
                let is_repeated = name(record) == "CROTA" && self.number("PC1_1").or(self.number("CROTA2")).is_some();
                lost.extend((!is_repeated && Some(self.numbers_of(record)) != whole).then(|| name(record)));
                None
            }
        };
        others.into_iter().zip(fates).filter_map(carried).collect()
    }

    /// The numbers of a card that a [`Rule`] is to act on. A keyword that has several meanings gives none, unless the
    /// header shows that it has the one that we know.
    fn numbers_of(&self, record: &Record) -> Vec<f64> {
        let Record::Valued { keyword, value, comment } = record else { return Vec::new() };
        let says = |word: &str| comment.as_ref().is_some_and(|comment| comment.to_lowercase().contains(word));
        let is_meant = match keyword.as_str() {
            "SEEING" | "FWHM" => says("pix") && !says("arcs"),
            "SOLAR_R" | "R_SUN" | "DIAM_SUN" => says("pix") || !says("arcs"),
            // On a CMOS camera, GAIN and OFFSET are settings, and EGAIN gives the electrons.
            "GAIN" => says("e-") || says("electron") || self.value("EGAIN").or(self.value("OFFSET")).is_none(),
            _ => true,
        };
        match value.as_text() {
            Some(text)
                if matches!(
                    CARDS.bearing(keyword.as_str()),
                    Some(Bearing::Depends(Rule::Binning | Rule::Untouched))
                ) =>
            {
                numbers_in(text).into_iter().map(|(_, number)| number).collect()
            }
            Some(text) => {
                text.trim().parse().ok().filter(|own: &f64| is_meant && own.is_finite()).into_iter().collect()
            }
            None => value.as_real().ok().flatten().filter(|_| is_meant).into_iter().collect(),
        }
    }

    /// The cards of the alternate descriptions and of IRAF's physical pixels, for an image that went through `affine`.
    fn other_coordinates_after(&self, affine: Option<Affine>, lost: &mut Vec<String>) -> Vec<Record> {
        let mut cards = Vec::new();
        for description in self.alternate_descriptions() {
            match affine.and_then(|affine| description.after_affine(affine)) {
                Some(own) => cards.extend(own),
                None if description.is_celestial() => {}
                None => lost.push(format!("alternate coordinates ({})", description.letter)),
            }
        }
        match (self.physical_to_image(), affine) {
            (Some(physical), Some(affine)) => cards.extend(linear::physical_after(physical, affine)),
            (None | Some([1.0, 0.0, 0.0, 0.0, 1.0, 0.0]), _) => {}
            (Some(_), None) => lost.push("physical coordinates (LTV, LTM)".into()),
        }
        cards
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

    fn resize_pixels(&mut self, old: Option<&Wcs>, new: &Wcs) {
        for (keyword, unit, power) in PIXEL_SIZES {
            let Some(given) = self.number(keyword) else { continue };
            let updated = match old {
                // The pixels of a distorted grid have no one size, and PIXSCALE has no one unit, so these are scaled.
                Some(old) if new.is_distorted() || power == 1 => {
                    given * (new.pixel_scale() / old.pixel_scale()).powi(power)
                }
                _ => (new.pixel_scale() / unit).powi(power),
            };
            self.replace(keyword, Some(updated));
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

/// The card with other numbers, in the form that it had.
fn with_value(record: &Record, numbers: &[f64]) -> Record {
    let mut record = record.clone();
    if let Record::Valued { value, .. } = &mut record {
        *value = match (&*value, numbers[0]) {
            (Value::Text(text), _) => with_numbers(text, numbers).into(),
            (Value::Integer(_), whole) if whole.fract() == 0.0 && whole.abs() < 1e15 => (whole as i64).into(),
            (_, number) => number.into(),
        };
    }
    record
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
