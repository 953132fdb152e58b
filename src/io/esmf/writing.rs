//! Writing a warp in netCDF's classic format, with all that NCO needs to know of both grids.

use std::fs::File;
use std::io::{self, BufWriter};
use std::path::Path;

use netcdf3::{DataSet, FileWriter, Version};

use super::{PREFIXES, SUFFIXES, WEIGHTING};
use crate::error::ensure;
use crate::io::pending::Pending;
use crate::io::{CodecError, CodecResult, in_file};
use crate::matrix::{Entries, with_csr};
use crate::{AnyGrid, Profile, Result, Warp, Weighting};

/// The most values in a variable: the format has 32 bits for its bytes.
const MOST_VALUES: usize = (1 << 29) - 1;

enum Values {
    Integers(Vec<i32>),
    Reals(Vec<f64>),
}

struct Variable {
    name: String,
    dimensions: Vec<(String, usize)>,
    unit: Option<&'static str>,
    values: Values,
}

impl Warp {
    /// Writes an ESMF weight file, for xESMF, NCO and others to apply. The grids are those that the warp was built between.
    ///
    /// `value` is ESMF's normalization `destarea`, and `mean` its `fracarea`. Weights that keep sums are written as they
    /// are, and marked `destarea` too, since NCO refuses `none`. An attribute of our own names the weighting.
    pub fn save_esmf<'a>(
        &self,
        path: impl AsRef<Path>,
        source: impl Into<AnyGrid<'a>>,
        target: impl Into<AnyGrid<'a>>,
    ) -> Result<()> {
        self.write_esmf(path.as_ref(), [&source.into(), &target.into()])
    }

    fn write_esmf(&self, path: &Path, grids: [&AnyGrid<'_>; 2]) -> Result<()> {
        let ([from, to], [source, target]) = (grids.map(AnyGrid::size), [self.source_size(), self.target_size()]);
        ensure!(
            [from, to] == [source, target],
            ShapeMismatch,
            "the grids are {from} and {to}, but the warp is from {source} onto {target}"
        );
        ensure!(self.profile() == Profile::Flat, Unsupported, "a weight file has no place for a profile");
        ensure!(self.non_zeros() > 0, Unsupported, "nothing reaches the target, and a weight file cannot be empty");
        let most = self.non_zeros().max(4 * source.pixels().max(target.pixels()));
        ensure!(
            most <= MOST_VALUES,
            LimitExceeded,
            "a weight file's variable would have {most} values, past the limit of {MOST_VALUES}"
        );

        let areas = [grids[0].areas()?, grids[1].areas()?];
        let (mut variables, fractions) = self.triplets(&areas);
        for (role, (areas, fractions)) in areas.into_iter().zip(fractions).enumerate() {
            variables.extend(describe(grids[role], role, areas, fractions)?);
        }
        in_file(path, || {
            let (pending, file) = Pending::create(path)?;
            write(file, &variables, self.weighting())?;
            pending.sync()?;
            Ok(pending.commit()?)
        })
    }

    /// The matrix, and the fraction of each source and each target cell that takes part.
    fn triplets(&self, areas: &[Vec<f64>; 2]) -> (Vec<Variable>, [Vec<f64>; 2]) {
        let (mut rows, mut columns, mut weights) = (Vec::new(), Vec::new(), Vec::new());
        let mut fractions = areas.each_ref().map(|areas| vec![0.0; areas.len()]);
        with_csr!(&self.weights, csr => {
            let entries = Entries::new(csr, &self.coverage);
            for (row, entry) in (0..csr.rows()).flat_map(|row| csr.entries(row).map(move |entry| (row, entry))) {
                let (column, weight, cover) = entries.get(entry);
                let cover = cover * entries.row_factor(row);
                fractions[0][column] += cover * areas[1][row] / areas[0][column].max(f64::MIN_POSITIVE);
                fractions[1][row] += cover;
                rows.push(row as i32 + 1);
                columns.push(column as i32 + 1);
                weights.push(weight);
            }
        });
        let listed =
            [("row", Values::Integers(rows)), ("col", Values::Integers(columns)), ("S", Values::Reals(weights))];
        let variable = |(name, values): (&str, _)| Variable {
            name: name.into(),
            dimensions: vec![("n_s".into(), self.non_zeros())],
            unit: None,
            values,
        };
        (listed.map(variable).into(), fractions)
    }
}

/// The variables of the source, or in role 1 of the target.
fn describe(grid: &AnyGrid<'_>, role: usize, areas: Vec<f64>, fractions: Vec<f64>) -> Result<Vec<Variable>> {
    let (size, suffix, prefix) = (grid.size(), SUFFIXES[role], PREFIXES[role]);
    let (points, corners) = grid.corners_and_centres()?;
    let dimensions = [(format!("n_{suffix}"), size.pixels()), (format!("nv_{suffix}"), corners)];
    let variable = |name: &str, axes: usize, unit, values| Variable {
        name: format!("{name}_{suffix}"),
        dimensions: dimensions[..axes].to_vec(),
        unit,
        values,
    };
    let coordinates = |axis: usize, part: std::ops::Range<usize>| {
        let chosen = points.chunks(corners + 1).flat_map(|cell| &cell[part.clone()]);
        Values::Reals(chosen.map(|point| if point[axis].is_finite() { point[axis] } else { 0.0 }).collect())
    };
    let sides: Vec<i32> = [size.width as i32, size.height as i32][..1 + usize::from(size.height > 1)].to_vec();
    Ok(vec![
        Variable {
            name: format!("{prefix}_grid_dims"),
            dimensions: vec![(format!("{prefix}_grid_rank"), sides.len())],
            unit: None,
            values: Values::Integers(sides),
        },
        variable("xc", 1, Some("degrees"), coordinates(0, corners..corners + 1)),
        variable("yc", 1, Some("degrees"), coordinates(1, corners..corners + 1)),
        variable("xv", 2, Some("degrees"), coordinates(0, 0..corners)),
        variable("yv", 2, Some("degrees"), coordinates(1, 0..corners)),
        variable(
            "mask",
            1,
            Some("unitless"),
            Values::Integers(areas.iter().map(|area| i32::from(*area > 0.0)).collect()),
        ),
        variable("area", 1, Some("square radians"), Values::Reals(areas)),
        variable("frac", 1, Some("unitless"), Values::Reals(fractions)),
    ])
}

fn write(file: File, variables: &[Variable], weighting: Weighting) -> CodecResult<()> {
    let normalization = if weighting == Weighting::Mean { "fracarea" } else { "destarea" };
    let mut set = DataSet::new();
    let attributes = [
        (
            "title",
            concat!(
                "ESMF Offline Regridding Weight Generator's format, written by fluxwarp ",
                env!("CARGO_PKG_VERSION")
            ),
        ),
        ("conventions", "NCAR-CSM"),
        ("map_method", "Conservative remapping"),
        ("ESMF_regrid_method", "First-order Conservative"),
        ("normalization", normalization),
        (WEIGHTING, weighting.name()),
    ];
    attributes.into_iter().try_for_each(|(name, text)| set.add_global_attr_string(name, text)).map_err(refusal)?;
    for Variable { name, dimensions, unit, values } in variables {
        for (dimension, length) in dimensions {
            if !set.has_dim(dimension) {
                set.add_fixed_dim(dimension, *length).map_err(refusal)?;
            }
        }
        let names: Vec<&String> = dimensions.iter().map(|(name, _)| name).collect();
        if matches!(values, Values::Reals(_)) { set.add_var_f64(name, &names) } else { set.add_var_i32(name, &names) }
            .map_err(refusal)?;
        unit.iter().try_for_each(|unit| set.add_var_attr_string(name, "units", unit)).map_err(refusal)?;
    }
    let mut writer = FileWriter::open_seek_write("", Box::new(BufWriter::new(file))).map_err(refusal)?;
    writer.set_def(&set, Version::Offset64Bit, 0).map_err(refusal)?;
    for Variable { name, values, .. } in variables {
        match values {
            Values::Integers(values) => writer.write_var_i32(name, values),
            Values::Reals(values) => writer.write_var_f64(name, values),
        }
        .map_err(refusal)?;
    }
    // `netcdf3` never flushes, so a full disk could go unseen. Writing a small variable again makes it seek, which does.
    if let Some(Variable { name, values: Values::Integers(values), .. }) =
        variables.iter().find(|own| own.name == "src_grid_dims")
    {
        writer.write_var_i32(name, values).map_err(refusal)?;
    }
    writer.close().map_err(refusal)
}

fn refusal(error: impl std::fmt::Debug) -> CodecError {
    io::Error::other(format!("it cannot be written ({error:?})")).into()
}
