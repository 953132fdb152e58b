//! Hubble's lookup tables as files hold them: cards that name image extensions.

use std::sync::Arc;

use fits_well::header::Record;

use super::Header;
use super::extension::{Extension, ExtensionId};
use crate::Size;
use crate::geometry::transform::sky::cards::{Cards, Parsed, name, records, unsupported};
use crate::geometry::transform::sky::lookup::{Pair, Table, Tables};
use crate::io::{CodecError, CodecResult, require};

/// The keywords and extension name under which one pair of tables is stored.
struct TableKeywords {
    /// The keyword, less its axis number, of the card that says what kind of distortion an axis has.
    kind: &'static str,
    /// The keyword, less its axis number, of the repeated cards that hold a table's `FIELD: value` records.
    fields: &'static str,
    extension: &'static str,
}

const DETECTOR: TableKeywords = TableKeywords { kind: "D2IMDIS", fields: "D2IM", extension: "D2IMARR" };
const RESIDUAL: TableKeywords = TableKeywords { kind: "CPDIS", fields: "DP", extension: "WCSDVARR" };
/// The keyword with which older files, which have only one detector table, give that table's axis.
const OLD_AXIS: &str = "AXISCORR";

/// Whether a header may rightly have this keyword more than once.
pub fn repeats(keyword: &str) -> bool {
    ["DP1", "DP2", "D2IM1", "D2IM2"].contains(&keyword)
}

pub fn is_table(extension: &Extension) -> bool {
    [DETECTOR, RESIDUAL].iter().any(|names| extension.is_named(names.extension, None))
}

impl Header {
    /// [`is_table`] for the header of an image in a file.
    pub(in crate::io) fn is_lookup_table(&self) -> bool {
        let name = self.text("EXTNAME").unwrap_or_default();
        [DETECTOR, RESIDUAL].iter().any(|names| name.eq_ignore_ascii_case(names.extension))
    }
}

pub fn named_by(header: &Header) -> Vec<ExtensionId> {
    let of_pair =
        |names: TableKeywords| [1, 2].map(|axis| Some((names.extension.into(), Some(names.version(header, axis)?))));
    [DETECTOR, RESIDUAL].map(of_pair).into_iter().flatten().flatten().collect()
}

pub fn read(header: &Header) -> CodecResult<Option<Tables>> {
    let tables = Tables { detector: DETECTOR.read(header)?, residual: RESIDUAL.read(header)? };
    Ok((tables != Tables::default()).then_some(tables))
}

/// The cards that name the tables, and their extensions.
pub fn written(tables: &Tables) -> (Vec<Record>, Vec<Arc<Extension>>) {
    let mut cards = Cards::new();
    let mut extensions = Vec::new();
    for (names, pair) in [(DETECTOR, &tables.detector), (RESIDUAL, &tables.residual)] {
        for (axis, table) in (1..).zip(pair) {
            // A table that was read has only finite numbers, which cards always take.
            extensions.extend(table.as_ref().and_then(|table| names.write(&mut cards, axis, table).ok()).map(Arc::new));
        }
    }
    (records(&cards), extensions)
}

impl TableKeywords {
    fn field(&self, header: &Header, axis: usize, field: &str) -> Option<f64> {
        let keyword = format!("{}{axis}", self.fields);
        header.records.iter().filter(|record| name(record) == keyword).find_map(|record| {
            let Record::Valued { value, .. } = record else { return None };
            value.as_text()?.trim().strip_prefix(field)?.strip_prefix(':')?.trim().parse().ok()
        })
    }

    fn is_old(&self, header: &Header) -> bool {
        self.kind == DETECTOR.kind && header.value(OLD_AXIS).is_some()
    }

    /// The `EXTVER` of an axis's table, if it has one.
    fn version(&self, header: &Header, axis: usize) -> Option<i64> {
        if self.is_old(header) {
            return (header.number(OLD_AXIS) == Some(axis as f64)).then_some(1);
        }
        header.value(&format!("{}{axis}", self.kind))?;
        Some(self.field(header, axis, "EXTVER").unwrap_or(1.0) as i64)
    }

    fn read(&self, header: &Header) -> CodecResult<Pair> {
        Ok([self.read_axis(header, 1)?, self.read_axis(header, 2)?])
    }

    fn read_axis(&self, header: &Header, axis: usize) -> CodecResult<Option<Table>> {
        let Some(version) = self.version(header, axis) else { return Ok(None) };
        let keyword = format!("{}{axis}", self.kind);
        if let Some(kind) = header.text(&keyword).filter(|kind| !kind.eq_ignore_ascii_case("lookup")) {
            return Err(unsupported(format!("the distortion '{kind}' ({keyword})")).into());
        }
        let title = format!("the lookup-table distortion in {},{version}", self.extension);
        let found = header.extensions.iter().find(|extension| extension.is_named(self.extension, Some(version)));
        let Extension { cards, data } =
            &**found.ok_or_else(|| CodecError::content(format!("it names {title}, but has no such extension")))?;

        let side = |axis: usize| cards.get_integer(&*format!("NAXIS{axis}")).ok().flatten().unwrap_or(1) as usize;
        let shifts: Vec<f32> = match cards.get_integer("BITPIX")? {
            Some(-32) => data.as_chunks().0.iter().map(|bytes| f32::from_be_bytes(*bytes)).collect(),
            Some(-64) => data.as_chunks().0.iter().map(|bytes| f64::from_be_bytes(*bytes) as f32).collect(),
            _ => Vec::new(),
        };
        let numbers = |root: &str, default: f64| {
            [1, 2].map(|axis| cards.get_real(&*format!("{root}{axis}")).ok().flatten().unwrap_or(default))
        };
        let [node, position, step] = [numbers("CRPIX", 0.0), numbers("CRVAL", 0.0), numbers("CDELT", 1.0)];
        // FITS counts both nodes and pixel centres from 1.
        let first = [0, 1].map(|axis| position[axis] + (1.0 - node[axis]) * step[axis] - 0.5);
        let mut table = Table { size: Size::new(side(1), side(2)), shifts, first, step };
        require!(
            !table.shifts.is_empty()
                && table.shifts.len() == side(1).saturating_mul(side(2))
                && table.shifts.iter().all(|shift| shift.is_finite())
                && step.iter().all(|step| step.is_normal()),
            "{title} is not an image of finite floats on a grid"
        );
        if self.field(header, axis, &format!("AXIS.{axis}")).is_some_and(|own| own != axis as f64) {
            (table.size, table.shifts) = table.transposed_shifts();
        }
        Ok(Some(table))
    }

    fn write(&self, naming: &mut Cards, axis: usize, table: &Table) -> Parsed<Extension> {
        naming.set(&*format!("{}{axis}", self.kind), "Lookup")?;
        for field in [&*format!("EXTVER: {axis}"), "NAXES: 2", "AXIS.1: 1", "AXIS.2: 2"] {
            naming.append(&*format!("{}{axis}", self.fields), field)?;
        }
        let mut cards = Cards::new();
        cards.set("XTENSION", "IMAGE")?.set("BITPIX", -32)?.set("NAXIS", 2)?;
        cards.set("NAXIS1", table.size.width as i64)?.set("NAXIS2", table.size.height as i64)?;
        cards.set("PCOUNT", 0)?.set("GCOUNT", 1)?.set("EXTNAME", self.extension)?.set("EXTVER", axis as i64)?;
        for (n, (first, step)) in (1..).zip(table.first.into_iter().zip(table.step)) {
            cards.set(&*format!("CTYPE{n}"), "")?.set(&*format!("CRPIX{n}"), 1.0)?;
            cards.set(&*format!("CRVAL{n}"), first + 0.5)?.set(&*format!("CDELT{n}"), step)?;
        }
        Ok(Extension { cards, data: table.shifts.iter().flat_map(|shift| shift.to_be_bytes()).collect() })
    }
}
