//! Warping one file, a frame at a time.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fluxwarp::io::{Format, Header, ImageReader, Metadata, OutputFiles, OutputWriter};
use fluxwarp::{Ledger, Precision};

use crate::summary::Summary;
use crate::warper::{Float, Warper};
use crate::{Outcome, files};

pub fn warp_file(input: &Path, outputs: &OutputFiles, warper: &mut Warper<'_>) -> Outcome<Summary> {
    let arguments = warper.arguments;
    outputs.paths().try_for_each(|path| Format::of(path).map(drop))?;
    let mut summary = Summary::default();
    // Under a weighting that keeps sums, a TIFF's alpha is data like any band, unless --linear shows it to be a picture.
    let alpha_as_band = warper.weighting().conserves_flux() && !arguments.values.linear;
    let reader = arguments.reading.open(input, arguments.hdu.as_ref(), alpha_as_band, &mut summary)?;
    summary.field("input", input.to_string_lossy());
    match arguments.engine.precision.unwrap_or(reader.layout().sample.precision()) {
        Precision::F32 => warp_frames::<f32>(reader, input, outputs, warper, &mut summary)?,
        _ => warp_frames::<f64>(reader, input, outputs, warper, &mut summary)?,
    }
    Ok(summary)
}

fn warp_frames<T: Float>(
    reader: ImageReader,
    input: &Path,
    outputs: &OutputFiles,
    warper: &mut Warper<'_>,
    summary: &mut Summary,
) -> Outcome {
    let Warper { arguments, console, .. } = *warper;
    let mut reader = arguments.values.with_companions(reader, &arguments.reading)?;
    let image = reader.image();
    warper.prepare(image, T::PRECISION)?;
    let (weighting, has_matrix, size) = (warper.weighting(), warper.matrix.is_some(), warper.target_size());
    let header = result_header(image, input, outputs, warper, summary);
    let metadata = result_metadata(image, warper, summary);
    let source = image.layout().clone();
    let white = image.metadata().white(source.sample);
    let has_opacity = source.color.has_alpha() && !metadata.alpha_is_band();
    let mut writer = OutputWriter::<T>::create(outputs, image, size, &header, metadata)?;

    let mut ledger = Ledger::default();
    let mut last_report = None;
    let done = AtomicUsize::new(0);
    let fraction = || {
        (done.load(Relaxed) as f64 + if has_matrix { 0.0 } else { console.progress.fraction() })
            / source.frames() as f64
    };
    console.watch_fraction("warping", fraction, || -> Outcome {
        for _ in 0..source.frames() {
            last_report = Some(reader.with_next_frame(|input| {
                let input = if has_opacity { input.alpha() } else { input };
                let input = if arguments.values.linear { input.linear() } else { input };
                warper.warp(input.white(white), writer.output().ledger(&mut ledger))
            })??);
            writer.write_frame()?;
            done.fetch_add(1, Relaxed);
        }
        console.check()
    })?;

    let written = writer.finish(weighting.conserves_flux())?;
    summary.warn_of_all(written.warnings);
    summary.field("flux_lost_in_file", written.flux_lost);
    summary.output(&outputs.image, size, weighting, T::PRECISION);
    summary.field("profile", warper.profile().name());
    summary.offset(warper.plan.as_ref().and_then(|plan| plan.offset));
    if let Some(report) = last_report {
        summary.report(&report);
        let measured = if arguments.weights.is_some() {
            "stored weights".into()
        } else {
            format!("weights on {}", report.backend())
        };
        summary.field("applied_on", warper.applied_on.name());
        summary.line("ran", format_args!("{measured}, applied on {}", warper.applied_on));
    }
    summary.ledger(ledger, weighting);
    Ok(())
}

/// The result's metadata. Warns of whatever the input says of its pixels that is not kept or acted on.
fn result_metadata(image: &ImageReader, warper: &Warper<'_>, summary: &mut Summary) -> Metadata {
    let metadata = match warper.plan.as_ref() {
        Some(plan) => plan.target_metadata(image.metadata(), warper.weighting()),
        None => image.metadata().after_warp(None, warper.weighting()),
    };
    summary.warn_of_all(metadata.warnings());
    if warper.arguments.values.linear && !metadata.may_be_srgb() {
        summary.warn("--linear takes the values as sRGB, but the file's profile or gamma says otherwise");
    }
    metadata
}

/// The result's FITS header. Warns of doubts about the input's header and about the geometry.
fn result_header(
    image: &ImageReader,
    input: &Path,
    outputs: &OutputFiles,
    warper: &Warper<'_>,
    summary: &mut Summary,
) -> Header {
    let header = image.header();
    let wcs = warper.plan.as_ref().and_then(|plan| plan.target_wcs(image));
    summary.warn_of_all(header.iter().flat_map(|header| header.warnings()));
    summary.warn_of_all(header.and_then(|header| header.unit_warning(warper.weighting())));
    summary.warn_of_all(warper.plan.iter().flat_map(|plan| &plan.warnings));
    if wcs.is_none() && header.is_some_and(Header::has_wcs) && Format::of(&outputs.image).ok() == Some(Format::Fits) {
        summary.warn("the input's world coordinates do not hold after this warp, and were left out; --to keeps them");
    }
    let mut header = header.unwrap_or(&Header::default()).warped(wcs.as_ref());
    header.add_provenance(&format!("{} warp of {}", warper.weighting(), files::name(input)), warper.profile());
    header
}
