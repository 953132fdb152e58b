//! The cards of an image.

use std::collections::HashSet;
use std::io::Read;
use std::path::{Path, PathBuf};
use std::sync::Arc;

use fits_well::header::{CommentaryName, Record, RecordView, Value};

use super::extension::Extension;
use super::keywords::{self, Role};
use super::{Hdu, cards, continued, lookup, plate};
use crate::geometry::transform::sky::cards::{name, records, role};
use crate::io::{ImageReader, Layout, SampleType, in_file, text};
use crate::{Result, Size};

/// The number of columns for text after `HISTORY` or `COMMENT`.
const COMMENTARY_WIDTH: usize = 72;

/// The cards of a FITS header.
///
/// ```
/// let header = fluxwarp::io::Header::parse("EXPTIME = 30.5\nBUNIT = 'electron'")?;
/// assert_eq!((header.number("EXPTIME"), header.text("BUNIT")), (Some(30.5), Some("electron")));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
pub struct Header {
    pub(super) records: Vec<Record>,
    /// The file that the header came from, for use in messages.
    pub(super) path: PathBuf,
    pub(super) size: Option<Size>,
    /// The tables that the header's cards name.
    pub(super) extensions: Vec<Arc<Extension>>,
    /// For the header of a result, the warnings on the cards that its warp has lost.
    pub(super) losses: Vec<String>,
}

impl Header {
    /// Reads the header of a FITS file's image, or a header saved as text, with or without line ends.
    pub fn read(path: impl AsRef<Path>, hdu: &Hdu) -> Result<Self> {
        let path = path.as_ref();
        let mut start = Vec::new();
        in_file(path, || Ok(std::fs::File::open(path)?.take(2880).read_to_end(&mut start)?))?;
        let as_text = || in_file(path, || Ok(Self::of_text(&cards::parse(&text::read(path)?)?, path)));
        if !super::is_fits(&start) || start.contains(&b'\n') && start.starts_with(b"SIMPLE") {
            return as_text();
        }
        match ImageReader::open_hdu(path, hdu) {
            Ok(image) => Ok(image.header().cloned().unwrap_or_default()),
            // A header saved on its own looks like a FITS file whose image is cut off.
            Err(error) if *hdu == Hdu::FirstImage => as_text().ok().filter(|header| header.has_wcs()).ok_or(error),
            Err(error) => Err(error),
        }
    }

    /// The cards as lines of 80 columns, in a form that other programs read. The size is given as `NAXIS1` and `NAXIS2`.
    pub fn to_text(&self) -> Result<String> {
        let size = self.size.unwrap_or(Size::new(1, 1));
        let mut layout = Layout::new(size, SampleType::F32);
        layout.stack = (3..=9).map_while(|axis| self.axis_length(axis)).collect();
        layout.stack.reverse();
        let cards =
            self.cards_for(&layout)?.into_iter().filter(|card| self.size.is_some() || !card.starts_with("NAXIS"));
        Ok(cards.collect::<Vec<_>>().join("\n"))
    }

    /// The cards as they would be in an uncompressed file of an image of this layout.
    pub(in crate::io) fn cards_for(&self, layout: &Layout) -> Result<Vec<String>> {
        let mut bytes = Vec::new();
        in_file(&self.path, || super::write_header(&mut bytes, layout, self))?;
        Ok(bytes.trim_ascii_end().chunks(80).map(|card| format!("{:<80}", String::from_utf8_lossy(card))).collect())
    }

    /// Parses a header from text.
    pub fn parse(text: &str) -> Result<Self> {
        let path = Path::new("header");
        in_file(path, || Ok(Self::of_text(&cards::parse(text)?, path)))
    }

    pub(super) fn of_text(cards: &fits_well::header::Header, path: &Path) -> Self {
        let mut header = Self { records: continued::rejoined(records(cards)), path: path.into(), ..Self::default() };
        header.size = header.axis_length(1).zip(header.axis_length(2)).map(|(width, height)| Size::new(width, height));
        header
    }

    /// The header of one HDU. An extension inherits the cards of an empty primary HDU, unless it has `INHERIT = F`.
    pub(super) fn of_hdu(
        own: &fits_well::header::Header,
        primary: Option<&fits_well::header::Header>,
        path: &Path,
        size: Size,
    ) -> Self {
        let primary = primary.filter(|primary| {
            primary.get_integer("NAXIS").ok() == Some(Some(0)) && own.get_logical("INHERIT").ok() != Some(Some(false))
        });
        let of_cards = |cards| Self::of_text(cards, path);
        let mut header = Self { size: Some(size), ..of_cards(own) };
        let Some(primary) = primary.map(of_cards) else { return header };
        let own_names: HashSet<_> = header.records.iter().filter_map(|record| record.view().name()).collect();
        let is_new = |record: &Record| {
            matches!(record, Record::Commentary { .. })
                || record.view().name().is_none_or(|name| !own_names.contains(&name))
        };
        // An extension with its own WCS inherits no WCS card but the reference frame. J2000 is not inherited either:
        // Hubble's files have it in the primary, where it would turn the extension's ICRS into FK5.
        let is_frame = |record: &Record| ["RADESYS", "EQUINOX"].contains(&&*keywords::modern(&name(record)));
        let takes_frame = !header.records.iter().any(is_frame) && !primary.is_j2000();
        let takes_all = !header.has_wcs();
        let is_taken = |record: &Record| takes_all || role(record) == Role::Other || (takes_frame && is_frame(record));
        header.records.splice(0..0, primary.records.into_iter().filter(|record| is_taken(record) && is_new(record)));
        header
    }

    fn is_j2000(&self) -> bool {
        let system = self.text("RADESYS").or(self.text("RADECSYS"));
        matches!(system, None | Some("FK5" | "ICRS" | "")) && self.number("EQUINOX").is_none_or(|year| year == 2000.0)
    }

    /// The size of the first two axes, if the header gives it.
    pub fn size(&self) -> Option<Size> {
        self.size
    }

    pub(super) fn value(&self, wanted: &str) -> Option<&Value> {
        self.records.iter().find_map(|record| match record {
            Record::Valued { keyword, value, .. } if keyword.as_str().eq_ignore_ascii_case(wanted) => Some(value),
            _ => None,
        })
    }

    /// The value of a text card.
    pub fn text(&self, keyword: &str) -> Option<&str> {
        self.value(keyword)?.as_text().map(str::trim)
    }

    /// The value of a numeric card.
    pub fn number(&self, keyword: &str) -> Option<f64> {
        self.value(keyword)?.as_real().ok()?
    }

    /// Whether the header has any world coordinates for the first two axes, usable or not.
    pub fn has_wcs(&self) -> bool {
        ["CTYPE1", "CTYPE2", "CRVAL1", "CRPIX1"].iter().any(|keyword| self.value(keyword).is_some())
            || plate::is_in(self)
    }

    /// Sentences for the user on properties of the pixels that a warp cannot respect, such as a Bayer pattern. In the
    /// header of a result, they name the cards that were left out.
    pub fn warnings(&self) -> Vec<String> {
        let is_raw = self.number("NAXIS3").is_none_or(|planes| planes == 1.0);
        let pattern = self.text("BAYERPAT").filter(|pattern| is_raw && pattern.len() >= 4 && *pattern != "NONE");
        let warning = |pattern| {
            format!("it is a raw colour frame (BAYERPAT {pattern}), whose colours a warp mixes; debayer it first")
        };
        pattern.map(warning).into_iter().chain(self.losses.iter().cloned()).collect()
    }

    /// Gives a keyword a number, in place of any value that it had. A whole number is written as an integer.
    pub fn set_number(&mut self, keyword: &str, number: f64) -> Result<()> {
        let is_whole = number.fract() == 0.0 && number.abs() < 1e15;
        self.set(keyword, if is_whole { (number as i64).into() } else { number.into() })
    }

    /// Gives a keyword a text, in place of any value that it had. Characters outside printable ASCII become `?`.
    pub fn set_text(&mut self, keyword: &str, text: &str) -> Result<()> {
        self.set(keyword, cards::ascii(text).into())
    }

    pub(super) fn set(&mut self, keyword: &str, value: Value) -> Result<()> {
        let mut card = fits_well::header::Header::new();
        in_file(&self.path, || Ok(card.set(&*keyword.to_uppercase(), value).map(drop)?))?;
        let place = self.records.iter().position(|record| name(record).eq_ignore_ascii_case(keyword));
        self.remove(keyword);
        let place = place.unwrap_or(self.records.len());
        self.records.splice(place..place, records(&card));
        Ok(())
    }

    /// Removes the cards that give a keyword a value.
    pub fn remove(&mut self, keyword: &str) {
        self.records.retain(|record| !name(record).eq_ignore_ascii_case(keyword));
    }

    /// The text of each `HISTORY` card.
    pub fn history(&self) -> impl Iterator<Item = &str> {
        self.records.iter().filter_map(|record| match record.view() {
            RecordView::Commentary { name, text } if name == CommentaryName::HISTORY => text,
            _ => None,
        })
    }

    /// Adds `HISTORY` cards. Any text is safe: it is wrapped, and characters outside printable ASCII become `?`.
    pub fn add_history(&mut self, text: &str) {
        self.records.extend(commentary("HISTORY", text));
    }

    /// The cards in a form that passes FITS verification. Repeated and invalid cards become comments.
    pub(super) fn for_writing(&self) -> fits_well::header::Header {
        let mut header = fits_well::header::Header::new();
        // Keep a set of the keywords, since `fits-well` scans every card when asked for one that it lacks.
        let mut written = HashSet::new();
        for record in &self.records {
            let is_repeat = !matches!(record, Record::Commentary { .. })
                && !lookup::repeats(&name(record))
                && record.view().name().is_some_and(|name| written.contains(&name));
            let spelt_out = match record {
                Record::Malformed { raw, .. } => String::from_utf8_lossy(&raw[..]).trim().to_owned(),
                Record::Valued { value: Value::Undefined, .. } => format!("{} has no value", name(record)),
                _ if !is_repeat && header.insert_record(header.len(), record.clone()).is_ok() => {
                    written.extend(record.view().name());
                    continue;
                }
                Record::Valued { value, .. } => format!("{} = {value:?}", name(record)),
                other => format!("{other:?}"),
            };
            commentary("COMMENT", &spelt_out).for_each(|comment| _ = header.insert_record(header.len(), comment));
        }
        let is_long = |record: &Record| matches!(record, Record::Valued { value: Value::Text(text), comment, .. } if text.len() + comment.as_ref().map_or(0, String::len) > 50);
        if self.records.iter().any(is_long) {
            _ = header.set("LONGSTRN", "OGIP 1.0");
        }
        header
    }
}

fn commentary(keyword: &str, text: &str) -> impl Iterator<Item = Record> + use<> {
    let mut header = fits_well::header::Header::new();
    for line in cards::ascii(text).as_bytes().chunks(COMMENTARY_WIDTH) {
        // Short, printable lines are always accepted.
        _ = header.push_commentary(keyword, &String::from_utf8_lossy(line));
    }
    records(&header).into_iter()
}
