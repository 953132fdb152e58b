//! `fluxwarp weights`.

use std::path::PathBuf;

use fluxwarp::io::check_distinct;

use crate::arguments::{ReadArguments, WeightsArguments};
use crate::console::Console;
use crate::geometry::GeometryRequest;
use crate::summary::Summary;
use crate::world::healpix_of;
use crate::{Failure, Outcome, labels};

pub fn run(arguments: &WeightsArguments, console: &Console) -> Outcome {
    let output = &arguments.output;
    // An image named here by mistake would be written over.
    if !output.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("npz")) {
        return Err(Failure::Usage(format!("weights are written as .npz, and {} does not end so", output.display())));
    }
    if arguments.geometry.reprojects() && arguments.source.is_none() {
        return Err(Failure::Usage(
            "--to needs --source, a FITS image or GeoTIFF with the world coordinates to start from, as does --healpix"
                .into(),
        ));
    }
    check_distinct(arguments.geometry.files().chain(&arguments.source), [output])?;
    let options =
        arguments.engine.options(&console.progress)?.precision(arguments.engine.precision.unwrap_or_default());
    let request = GeometryRequest::new(&arguments.geometry)?;
    let mut summary = Summary::default();
    let WeightsArguments { channel_axis, stored_order, .. } = *arguments;
    let stored_order = stored_order || request.needs_stored_order();
    let reading = ReadArguments { channel_axis, stored_order, ..ReadArguments::default() };
    let open = |path: &PathBuf| reading.open(path, &reading.options(), &mut summary);
    let example = arguments.source.as_ref().map(open).transpose()?;
    let size = arguments.source_size.or(example.as_ref().map(|reader| reader.layout().size)).or(request.source_size());
    let size = size
        .ok_or_else(|| Failure::Usage("this transform does not name the source's size; give --source-size".into()))?;

    let plan = request.plan(size, example.as_ref())?;
    let warp = console.watch("building the matrix", || plan.matrix(&options))?;
    let source_healpix = example.as_ref().map(healpix_of).transpose()?.flatten();
    let warp = match [source_healpix.as_ref(), plan.target_healpix()] {
        [None, None] if request.needs_stored_order() => warp.with_labels(labels::STORED_ORDER),
        [None, None] => warp,
        grids => warp.with_labels(labels::of_healpix(grids)?),
    };
    warp.save_unless_cancelled(output, &console.progress)?;

    summary.output(output, warp.target_size(), warp.weighting(), warp.precision());
    summary.warn_of_all(&plan.warnings);
    let header = example.as_ref().and_then(|image| image.header());
    let doubts = header.map(|header| header.warnings_for_warp(plan.target_wcs(), plan.affine, warp.weighting()));
    summary.warn_of_all(doubts.unwrap_or_default());
    summary.warn_of_all(header.zip(plan.target_healpix()).and_then(|(header, grid)| header.warning_for_healpix(grid)));
    summary.offset(plan.offset);
    summary.report(warp.report());
    summary.field("source_size", [size.width, size.height]);
    summary.field("non_zeros", warp.non_zeros());
    summary.line("non-zeros", format_args!("{}, on {}", warp.non_zeros(), warp.report().backend()));
    summary.print(arguments.json);
    Ok(())
}
