//! Reading the weight files of ESMF, xESMF and NCO, and those of CDO, which have SCRIP's names.

use std::path::Path;

use netcdf_reader::NcFile;

use super::{PREFIXES, SUFFIXES, WEIGHTING};
use crate::io::{CodecError, CodecResult, in_file, require};
use crate::limits::MAX_NON_ZEROS;
use crate::matrix::{CoverageFactors, Weights};
use crate::memory::Buffer;
use crate::{Precision, Result, Size, Warp, Weighting};

/// Other programs' rounding can leave a weight this far below 0.
const NEGATIVE_ROUNDING: f64 = -1e-9;
/// Just below what netCDF gives for a value that was never written.
const FILL_VALUE: f64 = 9.9e36;

struct WeightFile(NcFile);

impl Warp {
    /// Reads an ESMF or SCRIP weight file, in any of netCDF's formats, and checks all of it.
    ///
    /// `sizes` are the source's and the target's; xESMF's files do not give them. Without a `weighting` the weights are
    /// applied as they are. With one they are converted, which to or from `flux` needs the file's areas.
    pub fn load_esmf(path: impl AsRef<Path>, sizes: Option<[Size; 2]>, weighting: Option<Weighting>) -> Result<Self> {
        let path = path.as_ref();
        in_file(path, || {
            std::fs::File::open(path)?;
            WeightFile(NcFile::open(path).map_err(damaged)?).warp(sizes, weighting)
        })
    }
}

fn damaged(error: netcdf_reader::Error) -> CodecError {
    CodecError::content(format!("it is cut off, damaged or not netCDF ({error})"))
}

impl WeightFile {
    fn text(&self, name: &str) -> Option<String> {
        Some(self.0.global_attribute(name).ok()?.value.as_string()?.trim().to_lowercase())
    }

    /// The first of these variables that the file has.
    fn values(&self, names: [&str; 2]) -> CodecResult<Option<Vec<f64>>> {
        let Some((name, variable)) = names.into_iter().find_map(|name| Some((name, self.0.variable(name).ok()?)))
        else {
            return Ok(None);
        };
        let count = variable.shape().iter().fold(1u64, |count, side| count.saturating_mul(*side));
        require!(count <= MAX_NON_ZEROS, "its variable {name} has {count} values, past the limit of {MAX_NON_ZEROS}");
        // The library would abort if there were no room.
        drop(Buffer::<[f64; 2]>::zeroed(count as usize, "the weight file")?);
        Ok(Some(self.0.read_variable_as_f64(name).map_err(damaged)?.into_raw_vec_and_offset().0))
    }

    /// A variable with a value for each of this many cells of the source, or in role 1 of the target.
    fn of_cells(&self, name: &str, role: usize, cells: usize) -> CodecResult<Option<Vec<f64>>> {
        let values =
            self.values([&format!("{name}_{}", SUFFIXES[role]), &format!("{}_grid_{name}", PREFIXES[role])])?;
        let is_sound = |values: &Vec<f64>| {
            values.len() == cells && values.iter().all(|value| (0.0..f64::INFINITY).contains(value))
        };
        // Files for other methods than the conservative one have zeros there.
        Ok(values.filter(|values| is_sound(values) && values.iter().any(|value| *value > 0.0)))
    }

    fn size(&self, role: usize, given: Option<Size>) -> CodecResult<Size> {
        let name = ["source", "target"][role];
        let own = match self.values([&format!("{}_grid_dims", PREFIXES[role]), ""])?.as_deref() {
            Some(&[width]) => Some(Size::new(width as usize, 1)),
            Some(&[width, height]) => Some(Size::new(width as usize, height as usize)),
            _ => None,
        };
        let size = given
            .or(own)
            .ok_or_else(|| CodecError::content(format!("it does not give the {name}'s shape, so the caller must")))?;
        let own = own.unwrap_or(size);
        let is_flattened = own.pixels() == size.pixels() && (own.height == 1 || size.height == 1);
        require!(own == size || is_flattened, "its {name} is {own}, and not {size}");
        Ok(size.checked(name)?)
    }

    /// The entries as (row, column, weight), in order and with none repeated.
    fn entries(&self, [source, target]: [Size; 2]) -> CodecResult<Vec<(u32, u32, f64)>> {
        let needed = |names: [&str; 2]| {
            self.values(names)?
                .ok_or_else(|| CodecError::content(format!("it is not a weight file: it has no variable {}", names[0])))
        };
        let (rows, columns, weights) =
            (needed(["row", "dst_address"])?, needed(["col", "src_address"])?, needed(["S", "remap_matrix"])?);
        require!(
            rows.len() == columns.len() && rows.len() == weights.len(),
            "it has {} weights for {} links; only first-order weights can be used",
            weights.len(),
            rows.len()
        );
        let (mut entries, mut unreached) = (Vec::with_capacity(weights.len()), Vec::new());
        for (link, ((row, column), weight)) in rows.into_iter().zip(columns).zip(weights).enumerate() {
            let is_cell =
                |index: f64, size: Size| index.fract() == 0.0 && (1.0..=size.pixels() as f64).contains(&index);
            require!(
                is_cell(row, target) && is_cell(column, source),
                "its link {link} joins cell {column} to cell {row}, but the grids are {source} and {target}"
            );
            // xESMF marks the cells that nothing reaches with a weight of NaN.
            require!(
                weight.is_nan() || (NEGATIVE_ROUNDING..FILL_VALUE).contains(&weight),
                "its link {link} has the weight {weight:?}; weights must be finite and not negative"
            );
            unreached.extend(weight.is_nan().then_some((link, row as u32 - 1)));
            entries.extend((weight > 0.0).then_some((row as u32 - 1, column as u32 - 1, weight)));
        }
        entries.sort_by_key(|(row, column, _)| (*row, *column));
        for (link, row) in unreached {
            let is_alone = entries.binary_search_by_key(&row, |entry| entry.0).is_err();
            require!(is_alone, "its link {link} has the weight NaN; weights must be finite and not negative");
        }
        entries.dedup_by(|later, earlier| {
            ((later.0, later.1) == (earlier.0, earlier.1)).then(|| earlier.2 += later.2).is_some()
        });
        Ok(entries)
    }

    fn warp(&self, given: Option<[Size; 2]>, asked: Option<Weighting>) -> CodecResult<Warp> {
        let sizes = [self.size(0, given.map(|sizes| sizes[0]))?, self.size(1, given.map(|sizes| sizes[1]))?];
        let [columns, rows] = sizes.map(Size::pixels);
        let method = self.text("map_method").unwrap_or_default();
        require!(!method.contains("largest"), "its method is '{method}', which is no sum of weights; use `commonest`");
        let mut entries = self.entries(sizes)?;
        let (ours, normalization) =
            (self.text(WEIGHTING).map(|name| name.parse()).transpose()?, self.text("normalization"));
        let stored = ours.unwrap_or(if normalization.as_deref() == Some("fracarea") {
            Weighting::Mean
        } else {
            Weighting::Value
        });
        let weighting: Weighting = asked.unwrap_or(stored);
        // What CDO writes as the source's areas and the target's fractions is not those.
        let has_scrip_names = self.0.variable("remap_matrix").is_ok();
        let source_areas = self.of_cells("area", 0, columns)?.filter(|_| !has_scrip_names);
        let target_areas = self.of_cells("area", 1, rows)?;

        // Each weight becomes the fraction of its target cell that it covers, and then what was asked for.
        let mut scale = |factor: &dyn Fn(usize, usize) -> f64| {
            entries.iter_mut().for_each(|(row, column, weight)| *weight *= factor(*row as usize, *column as usize))
        };
        if stored == Weighting::Mean {
            let fractions = self.of_cells("frac", 1, rows)?.filter(|_| !has_scrip_names);
            require!(
                fractions.is_some() || weighting == stored,
                "it does not say how much of each target cell is covered, which `{weighting}` needs"
            );
            fractions.iter().for_each(|fractions| scale(&|row, _| fractions[row]));
        }
        let needed = |areas| {
            Option::as_ref(areas)
                .ok_or_else(|| CodecError::content(format!("it lacks the cells' areas, which `{weighting}` needs")))
        };
        // SCRIP's conservative weights without a normalization are the overlaps themselves.
        if has_scrip_names && method.contains("conservative") && normalization.as_deref() == Some("none") {
            let to: &Vec<f64> = needed(&target_areas)?;
            scale(&|row, _| to[row].recip());
        }
        if stored.conserves_flux() != weighting.conserves_flux() {
            let (from, to) = (needed(&source_areas)?, needed(&target_areas)?);
            scale(&|row, column| if stored.conserves_flux() { from[column] / to[row] } else { to[row] / from[column] });
        }

        let mut starts: Buffer<u32> = Buffer::zeroed(rows + 1, "the matrix")?;
        entries.iter().for_each(|(row, ..)| starts[*row as usize + 1] += 1);
        (0..rows).for_each(|row| starts[row + 1] += starts[row]);
        let (indices, values): (Vec<u32>, Vec<f64>) =
            entries.into_iter().map(|(_, column, weight)| (column, weight)).unzip();
        let mut warp =
            Warp::of_foreign(Weights::of(starts, indices.into(), values.into(), Precision::F64)?, sizes, weighting)?;
        if let Some((column, mut row)) = source_areas.zip(target_areas).filter(|_| weighting.conserves_flux()) {
            row.iter_mut().filter(|area| area.is_normal()).for_each(|area| *area = area.recip());
            warp.coverage = CoverageFactors { row: row.into(), column: column.into(), ..Default::default() };
        }
        Ok(warp)
    }
}
