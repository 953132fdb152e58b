//! `fluxwarp unwarp`.

use fluxwarp::io::{Format, ImageReader, InputReader, OutputFiles, OutputWriter, check_distinct};
use fluxwarp::{InverseOptions, Precision, Profile, Real, Warp};

use crate::arguments::UnwarpArguments;
use crate::console::Console;
use crate::summary::Summary;
use crate::{Failure, Outcome, files, labels};

pub fn run(arguments: &UnwarpArguments, console: &Console) -> Outcome {
    let UnwarpArguments { input, output, weights, mask, .. } = arguments;
    check_distinct([input, weights].into_iter().chain(mask), [output])?;
    let warp = Warp::load(weights)?;
    let mut summary = Summary::default();
    let reader = arguments.reading.open(input, &arguments.reading.options(), &mut summary)?;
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
    reader: ImageReader,
    warp: &Warp,
    arguments: &UnwarpArguments,
    console: &Console,
    mut summary: Summary,
) -> Outcome {
    let UnwarpArguments { output, damping, tolerance, max_iterations, .. } = arguments;
    let options = InverseOptions::new().damping(*damping).tolerance(*tolerance).max_iterations(*max_iterations);
    let options = options.progress(console.progress.clone());
    let reader = InputReader::new(reader, &arguments.reading.options());
    let mut reader = arguments.mask.iter().try_fold(reader, InputReader::mask)?;
    let (image, size) = (reader.image(), warp.source_size());
    let ([source_healpix, target_healpix], given) =
        (labels::healpix_grids(warp), image.header().cloned().unwrap_or_default());
    labels::check_healpix(image, target_healpix.as_ref())?;
    let mut header = match source_healpix {
        Some(grid) => given.on_healpix(&grid, warp.weighting())?,
        None => given.after_warp(None, None, size, warp.weighting()),
    };
    header.add_provenance(&format!("inverse warp of {}", files::name(&arguments.input)), Profile::Flat);
    let metadata = image.metadata().after_warp(None, warp.weighting()).with_nodata(None);
    let mut writer = OutputWriter::<T>::create(&OutputFiles::new(output), image, size, &header, metadata.clone())?;
    summary.warn_of_all(metadata.warnings());
    if Format::of(output)? == Format::Fits {
        summary.warn_of_all(header.warnings());
    }

    let mut residual = 0f64;
    let mut iterations = 0;
    let mut converged = true;
    let mut lost_fraction = 0f64;
    let mut lost = false;
    for _ in 0..reader.image().layout().frames() {
        let inverse =
            reader.with_next_frame::<T, _>(|input| console.watch("solving", || warp.inverse(input, &options)))??;
        writer.image_mut().copy_from_slice(&inverse.image);
        writer.write_frame()?;
        (residual, iterations) = (residual.max(inverse.residual), iterations.max(inverse.iterations));
        (converged, lost) = (converged && inverse.converged, lost || inverse.lost_information);
        lost_fraction = lost_fraction.max(inverse.lost_fraction);
    }

    summary.warn_of_all(writer.finish(false, &console.progress)?.warnings);
    summary.output(output, size, warp.weighting(), T::PRECISION);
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
