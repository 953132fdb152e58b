//! The cards of an image, and what becomes of them in a warp.

use std::io::Read;
use std::path::{Path, PathBuf};

use fits_well::header::{CommentaryName, Record, RecordView, Value};

use super::keywords::{self, Role};
use super::{Hdu, cards};
use crate::io::{ImageReader, in_file, text};
use crate::transform::Wcs;
use crate::transform::sky::cards::{Cards, name, records, role};
use crate::{Result, Size};

/// Columns after `HISTORY` or `COMMENT`.
const COMMENTARY_WIDTH: usize = 72;
/// These describe an HDU's place in its file, which a result does not share.
const PLACE: [&str; 6] = ["EXTNAME", "EXTVER", "EXTLEVEL", "INHERIT", "NEXTEND", "HDUNAME"];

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
    /// For messages.
    pub(super) path: PathBuf,
    size: Option<Size>,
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

    /// Parses a header from text.
    pub fn parse(text: &str) -> Result<Self> {
        let path = Path::new("header");
        in_file(path, || Ok(Self::of_text(&cards::parse(text)?, path)))
    }

    fn of_text(cards: &fits_well::header::Header, path: &Path) -> Self {
        let mut header = Self { records: records(cards), path: path.into(), size: None };
        let side = |axis: usize| header.number(&format!("ZNAXIS{axis}")).or(header.number(&format!("NAXIS{axis}")));
        header.size = side(1).zip(side(2)).map(|(width, height)| Size::new(width as usize, height as usize));
        header
    }

    /// An extension takes on those cards of the primary header that are not about coordinates, unless it says not to.
    pub(super) fn of_hdu(
        own: &fits_well::header::Header,
        primary: Option<&fits_well::header::Header>,
        path: &Path,
        size: Size,
    ) -> Self {
        let primary = primary.filter(|primary| {
            primary.get_integer("NAXIS").ok() == Some(Some(0)) && own.get_logical("INHERIT").ok() != Some(Some(false))
        });
        let is_new = |record: &Record| {
            matches!(record, Record::Commentary { .. })
                || record.view().name().is_none_or(|name| !own.contains(name).unwrap_or(true))
        };
        let inherited =
            primary.map(records).into_iter().flatten().filter(|record| role(record) == Role::Other && is_new(record));
        Self { records: inherited.chain(records(own)).collect(), path: path.into(), size: Some(size) }
    }

    /// The size of the first two axes, if the header gives it.
    pub fn size(&self) -> Option<Size> {
        self.size
    }

    fn value(&self, wanted: &str) -> Option<&Value> {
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

    /// Whether any card places the first two axes, usable or not.
    pub fn has_wcs(&self) -> bool {
        ["CTYPE1", "CTYPE2", "CRVAL1", "CRPIX1"].iter().any(|keyword| self.value(keyword).is_some())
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

    /// Adds `HISTORY` cards. Any text is safe: it is wrapped, and what is not printable ASCII becomes `?`.
    pub fn add_history(&mut self, text: &str) {
        self.records.extend(commentary("HISTORY", text));
    }

    /// The header of this image after a warp: without the cards that the warp made untrue, and with `wcs`, if
    /// there is one, on the first two axes. Later axes keep their coordinates.
    #[must_use]
    pub fn warped(&self, wcs: Option<&Wcs>) -> Self {
        let is_still_true = |record: &&Record| role(record) == Role::Other && !PLACE.contains(&&*name(record));
        let mut kept: Vec<Record> = self.records.iter().filter(is_still_true).cloned().collect();
        let axes = kept.iter().filter_map(axis_number).max();
        let matrix = take_matrix_as_pc(&mut kept);

        // The standard wants WCSAXES before any other card about coordinates.
        let mut first = Cards::new();
        _ = first.set_optional("WCSAXES", axes.map(|axes| axes as i64));
        let sky = wcs.map_or(Vec::new(), |wcs| wcs.cards(axes.is_some()));
        Self { records: [records(&first), sky, records(&matrix), kept].concat(), path: self.path.clone(), size: None }
    }

    /// Cards that pass verification: one per keyword, with any that cannot be written kept as a comment.
    pub(super) fn for_writing(&self) -> fits_well::header::Header {
        let mut header = fits_well::header::Header::new();
        for record in &self.records {
            let is_repeat = !matches!(record, Record::Commentary { .. })
                && record.view().name().is_some_and(|name| header.contains(name).unwrap_or(false));
            let spelt_out = match record {
                Record::Malformed { raw, .. } => String::from_utf8_lossy(&raw[..]).trim().to_owned(),
                Record::Valued { value: Value::Undefined, .. } => format!("{} has no value", name(record)),
                _ if !is_repeat && header.insert_record(header.len(), record.clone()).is_ok() => continue,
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

/// The highest axis that a card about coordinates speaks of.
fn axis_number(record: &Record) -> Option<usize> {
    let name = keywords::modern(&name(record));
    if let Some((row, column)) = keywords::indices(&name, "PC").or(keywords::indices(&name, "CD")) {
        return Some(row.max(column));
    }
    ["CTYPE", "CRPIX", "CRVAL", "CDELT"].iter().find_map(|root| name.strip_prefix(root)?.parse().ok())
}

/// Takes the later axes' matrix out of `records`, and gives it in terms of PC, since a header cannot mix that with CD.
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

fn commentary(keyword: &str, text: &str) -> impl Iterator<Item = Record> + use<> {
    let mut header = fits_well::header::Header::new();
    for line in cards::ascii(text).as_bytes().chunks(COMMENTARY_WIDTH) {
        // Short, printable lines are always accepted.
        _ = header.push_commentary(keyword, &String::from_utf8_lossy(line));
    }
    records(&header).into_iter()
}
