//! `fluxwarp unwarp`.

use fluxwarp::io::{ImageReader, ImageWriter};
use fluxwarp::{InverseOptions, Precision, Real, Warp};

use crate::arguments::{UnwarpArguments, ValueArguments};
use crate::companions::{Companions, Planes};
use crate::console::Console;
use crate::summary::Summary;
use crate::{Failure, Outcome, files, sky};

pub fn run(arguments: &UnwarpArguments, console: &Console) -> Outcome {
    let UnwarpArguments { input, output, weights, mask, .. } = arguments;
    files::check_distinct([input, weights].into_iter().chain(mask), [output])?;
    let warp = Warp::load(weights)?;
    let mut summary = Summary::default();
    let reader = arguments.reading.open(input, None, true, &mut summary)?;
    let size = reader.layout().size;
    let expected = warp.target_size();
    if size != expected {
        return Err(Failure::mismatch(format!("{} is {size}, but the weights warp onto {expected}", input.display())));
    }
    match arguments.precision.unwrap_or(reader.layout().sample.precision()) {
        Precision::F32 => recover::<f32>(reader, &warp, arguments, console, summary),
        _ => recover::<f64>(reader, &warp, arguments, console, summary),
    }
}

fn recover<T: Real>(
    mut reader: ImageReader,
    warp: &Warp,
    arguments: &UnwarpArguments,
    console: &Console,
    mut summary: Summary,
) -> Outcome {
    let UnwarpArguments { output, damping, tolerance, max_iterations, .. } = arguments;
    let options = InverseOptions::new().damping(*damping).tolerance(*tolerance).max_iterations(*max_iterations);
    let options = options.progress(console.progress.clone());
    let values = ValueArguments { mask: arguments.mask.clone(), ..Default::default() };
    let mut companions = Companions::open(&values, &reader, &arguments.reading.for_companions())?;
    let mut layout = reader.layout().clone();
    (layout.size, layout.sample) = (warp.source_size(), files::stored_type::<T>(output, None, layout.sample)?);
    let header =
        sky::result_header(reader.header(), None, &format!("inverse warp of {}", sky::file_name(&arguments.input)));
    let metadata = reader.metadata().after_warp(None, warp.weighting()).with_nodata(None);
    let mut writer = ImageWriter::create_with_metadata(output, &layout, &header, &metadata)?;
    metadata.warnings().iter().chain(writer.warnings()).for_each(|warning| summary.warn(warning));

    let mut residual = 0f64;
    let mut iterations = 0;
    let mut converged = true;
    let mut lost_fraction = 0f64;
    let mut lost = false;
    for _ in 0..layout.frames() {
        let frame = Planes::read(&mut reader, 1)?;
        let input = companions.next_input::<T>(&frame, 1)?;
        let inverse = console.watch("solving", || warp.inverse(input, &options))?;
        writer.write_frame(&inverse.image)?;
        (residual, iterations) = (residual.max(inverse.residual), iterations.max(inverse.iterations));
        (converged, lost) = (converged && inverse.converged, lost || inverse.lost_information);
        lost_fraction = lost_fraction.max(inverse.lost_fraction);
    }
    console.check()?;

    summary.rounding(output, layout.sample, writer.finish()?, "Write a float .tif or .npy to keep the values");
    summary.output(output, layout.size, warp.weighting(), T::PRECISION);
    summary.field("residual", residual);
    summary.field("iterations", iterations);
    summary.field("converged", converged);
    summary.field("lost_information", lost);
    summary.field("lost_fraction", lost_fraction);
    summary.line("residual", format_args!("{residual:.2e}"));
    summary.line("iterations", format_args!("{iterations}, {}", if converged { "converged" } else { "not converged" }));
    if !converged {
        summary.warn(format!("not converged after {iterations} iterations; raise --max-iterations, or add --damping"));
    }
    if lost {
        summary.warn(format!(
            "the warp lost information: about {:.3}% of a source's detail cannot be recovered, so the result is only one of many that fit",
            100.0 * lost_fraction
        ));
    }
    summary.print(arguments.json);
    Ok(())
}
