//! Reading a map's table, whole or partial.

use std::io::Seek;

use fits_well::FitsReader;
use fits_well::io::{Hdu, StreamReader};

use super::{STORAGE_CARDS, UNSEEN};
use crate::geometry::transform::sky::cards::name;
use crate::io::{CodecError, CodecResult, Header, Layout, SampleType, require};
use crate::{Healpix, Real, Result};

const COLUMN_CARDS: [&str; 10] =
    ["TTYPE", "TFORM", "TUNIT", "TSCAL", "TZERO", "TNULL", "TDISP", "TDIM", "TLMIN", "TLMAX"];

pub fn is_map(hdu: &Hdu) -> bool {
    hdu.table_schema().is_ok()
        && hdu.header.get_text("PIXTYPE").ok().flatten().is_some_and(|kind| kind.trim() == "HEALPIX")
}

/// Where a table has its map.
pub struct MapTable {
    /// Whether the first column lists the cells that the others have values for.
    is_partial: bool,
    mark: f64,
}

impl MapTable {
    pub fn open(hdu: &Hdu) -> CodecResult<(Layout, Self)> {
        let text =
            |keyword: &str| hdu.header.get_text(keyword).ok().flatten().unwrap_or_default().trim().to_uppercase();
        let is_partial = text("INDXSCHM") == "EXPLICIT" || (text("INDXSCHM").is_empty() && text("OBJECT") == "PARTIAL");
        let schema = hdu.table_schema()?;
        let nside =
            hdu.header.get_integer("NSIDE")?.ok_or_else(|| CodecError::content("its HEALPix table has no NSIDE"))?;
        let size = Healpix::new(nside.max(0) as usize)?.size();
        require!(
            !is_partial
                || (text("TFORM1").ends_with(['B', 'I', 'J', 'K'])
                    && (2..=schema.columns.len()).all(|number| text(&format!("TTYPE{number}")) != "PIXEL")),
            "its HEALPix table is partial, but its first column is not the integers that number the cells"
        );
        let mut is_wide = false;
        for number in 1 + usize::from(is_partial)..=schema.columns.len() {
            let form = text(&format!("TFORM{number}"));
            let kind = form.trim_start_matches(|digit: char| digit.is_ascii_digit());
            require!(
                ["B", "I", "J", "K", "E", "D"].contains(&kind),
                "its column {number} has the format {form}, which holds no map"
            );
            let values = form[..form.len() - 1].parse().unwrap_or(1usize).saturating_mul(schema.row_count());
            require!(
                is_partial || values == size.width,
                "its column {number} has {values} values, but NSIDE {nside} calls for {}",
                size.width
            );
            is_wide |= "JKD".contains(kind);
        }
        let planes = schema.columns.len().saturating_sub(usize::from(is_partial));
        require!(planes > 0, "its HEALPix table has no column of values");
        let shape = [planes, 1, size.width];
        let layout = Layout::of_shape(
            &shape[usize::from(planes == 1)..],
            if is_wide { SampleType::F64 } else { SampleType::F32 },
        )?;
        Ok((layout, Self { is_partial, mark: hdu.header.get_real("BAD_DATA").ok().flatten().unwrap_or(UNSEEN) }))
    }

    /// Reads one plane of the table in this HDU, with NaN for missing cells.
    pub fn read<T: Real>(
        &self,
        reader: &mut StreamReader<impl std::io::Read + Seek>,
        [hdu, plane]: [usize; 2],
        frame: &mut [T],
    ) -> CodecResult<()> {
        let schema = reader.hdus()[hdu].table_schema()?;
        let (rows, step) = (schema.row_count(), ((1 << 22) / schema.row_len().max(1)).max(1));
        let (mut cells, mut values, mut next) = (Vec::<f64>::new(), Vec::<f64>::new(), 0);
        frame.fill(T::from_f64(f64::NAN));
        for first in (0..rows).step_by(step) {
            let table = FitsReader::read_table_rows(reader, hdu, first..rows.min(first + step))?;
            values.clear();
            cells.clear();
            table.column(plane + usize::from(self.is_partial))?.physical_into(&mut values)?;
            match self.is_partial {
                true => table.column(0)?.physical_into(&mut cells)?,
                false => cells.extend((next..next + values.len()).map(|cell| cell as f64)),
            }
            next += values.len();
            require!(cells.len() == values.len(), "it lists {} cells for {} values", cells.len(), values.len());
            for (&cell, &value) in cells.iter().zip(&values) {
                require!(
                    (0.0..frame.len() as f64).contains(&cell),
                    "it lists the cell {cell}, but the grid has {}",
                    frame.len()
                );
                require!(frame[cell as usize].into().is_nan(), "it lists the cell {cell} twice");
                // The mark may have been through single precision.
                let is_marked = [self.mark, UNSEEN].iter().any(|mark| (value - mark).abs() <= 1e-6 * mark.abs());
                frame[cell as usize] = T::from_f64(if is_marked { f64::NAN } else { value });
            }
        }
        Ok(())
    }

    /// Turns the table's cards into those of an image.
    pub fn describe(&self, header: &mut Header) -> Result<()> {
        let columns = 1 + usize::from(self.is_partial)..=header.number("TFIELDS").unwrap_or(0.0) as usize;
        let texts = |root: &str| {
            columns
                .clone()
                .map(|number| header.text(&format!("{root}{number}")).unwrap_or_default().to_owned())
                .collect::<Vec<_>>()
        };
        let (names, units) = (texts("TTYPE"), texts("TUNIT"));
        let is_coverage = matches!(header.text("OBJECT"), Some("FULLSKY" | "PARTIAL"));
        header.records.retain(|record| {
            let keyword = name(record);
            let is_of_column = COLUMN_CARDS.contains(&keyword.trim_end_matches(|digit: char| digit.is_ascii_digit()));
            !(is_of_column || STORAGE_CARDS.contains(&&*keyword) || (is_coverage && keyword == "OBJECT"))
        });
        let have_one_unit = units.iter().all(|unit| *unit == units[0]);
        for (number, (name, unit)) in (1..).zip(names.iter().zip(&units)) {
            let unit_card = if have_one_unit { "BUNIT".into() } else { format!("PUNIT{number}") };
            for (keyword, text) in [(format!("PLANE{number}"), name), (unit_card, unit)] {
                if !text.is_empty() {
                    header.set_text(&keyword, text)?;
                }
            }
        }
        Ok(())
    }
}
