//! The small extensions that an image's cards name, and that go wherever those cards go.

use std::io::{Cursor, Write};

use fits_well::FitsWriter;
use fits_well::io::BLOCK_SIZE;
use fits_well::table::Schema;

use super::{Header, keywords, lookup};
use crate::geometry::transform::sky::cards::{Cards, name, remove};
use crate::io::CodecResult;

#[derive(Clone, Debug)]
pub struct Extension {
    pub cards: Cards,
    /// The data unit's bytes as stored, without padding.
    pub data: Vec<u8>,
}

/// An `EXTNAME` and, if it matters, an `EXTVER`.
pub type ExtensionId = (String, Option<i64>);

/// The extensions that a header names: lookup tables, a cube's beams, and the coordinates of `-TAB` axes.
pub fn named_by(header: &Header) -> Vec<ExtensionId> {
    let mut wanted = lookup::named_by(header);
    if header.value("CASAMBM").is_some() {
        wanted.push(("BEAMS".into(), None));
    }
    for keyword in header.records.iter().map(name) {
        if let Some((axis @ 3.., 0)) = keywords::indices(&keyword, "PS")
            && let Some(table) = header.text(&keyword)
        {
            wanted.push((table.into(), header.number(&format!("PV{axis}_1")).map(|version| version as i64)));
        }
    }
    wanted
}

pub fn is_named(cards: &Cards, wanted: &str, version: Option<i64>) -> bool {
    let own_version = cards.get_integer("EXTVER").ok().flatten().unwrap_or(1);
    cards.get_text("EXTNAME").ok().flatten().is_some_and(|name| name.trim().eq_ignore_ascii_case(wanted))
        && version.is_none_or(|version| version == own_version)
}

impl Extension {
    pub fn is_named(&self, wanted: &str, version: Option<i64>) -> bool {
        is_named(&self.cards, wanted, version)
    }

    /// Applies `change`, which works in degrees, to a table's column of angles. Only a column of floats is changed.
    pub fn change_angles(&mut self, column: &str, change: impl Fn(f64) -> f64) {
        let Ok(schema) = Schema::parse(&self.cards) else { return };
        let Ok(Some(index)) = schema.column_index(column) else { return };
        let form = self.cards.get_text(&*format!("TFORM{}", index + 1)).ok().flatten().unwrap_or_default();
        let column = &schema.columns[index];
        let unit = if column.unit().ok().flatten().is_some_and(|unit| unit.starts_with("rad")) {
            1f64.to_degrees()
        } else {
            1.0
        };
        let changed = |angle: f64| change(angle * unit) / unit;
        for row in self.data.chunks_exact_mut(schema.row_len().max(1)).take(schema.row_count()) {
            let cell = &mut row[column.byte_offset()..];
            if let ("E" | "1E", Some(bytes)) = (form.trim(), cell.first_chunk_mut()) {
                *bytes = (changed(f32::from_be_bytes(*bytes).into()) as f32).to_be_bytes();
            } else if let ("D" | "1D", Some(bytes)) = (form.trim(), cell.first_chunk_mut()) {
                *bytes = changed(f64::from_be_bytes(*bytes)).to_be_bytes();
            }
        }
    }

    /// Appends the extension to a FITS file.
    pub fn write(&self, sink: &mut impl Write) -> CodecResult<()> {
        let mut cards = self.cards.clone();
        remove(&mut cards, |name| ["CHECKSUM", "DATASUM"].contains(&name))?;
        let mut writer = FitsWriter::new(Cursor::new(Vec::new()));
        writer.write_raw_hdu(&cards, &self.data)?;
        // Skip the empty primary HDU that `FitsWriter` puts first.
        Ok(sink.write_all(&writer.into_inner().get_ref()[BLOCK_SIZE..])?)
    }
}
