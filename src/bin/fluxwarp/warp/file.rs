//! Warping one file, a frame at a time.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fluxwarp::io::{Format, Hdu, Header, ImageReader, InputReader, Metadata, OutputFiles, OutputWriter};
use fluxwarp::{Ledger, Precision, Weighting};

use crate::summary::Summary;
use crate::warper::{Float, Warper};
use crate::{Outcome, files};

pub fn warp_file(input: &Path, outputs: &OutputFiles, warper: &mut Warper<'_>) -> Outcome<Summary> {
    let arguments = warper.arguments;
    outputs.paths().try_for_each(|path| Format::of(path).map(drop))?;
    let mut summary = Summary::default();
    let (values, mut options) = (&arguments.values, arguments.reading.options());
    (options.hdu, options.nodata) = (arguments.hdu.clone().unwrap_or_default(), values.nodata.clone());
    options.stored_order |= warper.needs_stored_order();
    // Under a weighting that keeps sums, a TIFF's alpha is data like any band, unless --linear shows it to be a picture.
    options.alpha_as_band = values.alpha_as_band || (warper.weighting().conserves_flux() && !values.linear);
    let image = arguments.reading.open(input, &options, &mut summary)?;
    warn_of_unused_hdus(&image, input, warper, &mut summary)?;
    let is_wide =
        [Some(image.layout().sample), outputs.depth].iter().flatten().any(|own| own.precision() == Precision::F64);
    let precision = arguments.engine.precision.unwrap_or(if is_wide { Precision::F64 } else { Precision::F32 });
    let reader = values.with_companions(image, &options)?;
    summary.field("input", input.to_string_lossy());
    match precision {
        Precision::F32 => warp_frames::<f32>(reader, input, outputs, warper, &mut summary)?,
        _ => warp_frames::<f64>(reader, input, outputs, warper, &mut summary)?,
    }
    Ok(summary)
}

fn warn_of_unused_hdus(image: &ImageReader, input: &Path, warper: &Warper<'_>, summary: &mut Summary) -> Outcome {
    let (values, (file, chosen)) = (&warper.arguments.values, Hdu::split_path(input)?);
    let has_chosen = chosen.is_some() || warper.arguments.hdu.is_some();
    // A user who has chosen a chip and given it a mask has seen to all that would change its values.
    if image.header().is_none() || (has_chosen && values.mask.is_some()) {
        return Ok(());
    }
    let mut used = Vec::new();
    for path in [&values.mask, &values.pixel_weights, &values.variance, &values.flags].into_iter().flatten() {
        if Hdu::split_path(path)?.0.canonicalize().ok() == file.canonicalize().ok() {
            used.extend(files::open_image(path, Default::default())?.hdu());
        }
    }
    summary.warn_of_all(image.unused_hdus_warning(has_chosen, &used));
    Ok(())
}

fn warp_frames<T: Float>(
    mut reader: InputReader,
    input: &Path,
    outputs: &OutputFiles,
    warper: &mut Warper<'_>,
    summary: &mut Summary,
) -> Outcome {
    let Warper { arguments, console, .. } = *warper;
    let image = reader.image();
    warper.prepare(image, T::PRECISION)?;
    let (weighting, has_matrix, size) = (warper.weighting(), warper.matrix.is_some(), warper.target_size());
    let header = result_header(image, input, outputs, warper, summary)?;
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
        Ok(())
    })?;

    let written = writer.finish(weighting.conserves_flux(), &console.progress)?;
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
) -> Outcome<Header> {
    let (source, plan) = (image.header().cloned().unwrap_or_default(), warper.plan.as_ref());
    let (wcs, affine) = plan.map_or((None, None), |plan| (plan.target_wcs(), plan.affine));
    summary.warn_of_all(source.warnings());
    let is_harmless = |empty: f64| {
        (empty == 0.0 && warper.weighting() != Weighting::Mean) || !warper.arguments.values.nodata.is_empty()
    };
    if let Some(empty) = source.number("EMPTYVAL").filter(|empty| !is_harmless(*empty)) {
        summary.warn(format!("the input's pixels of {empty} are empty, but are taken for data; add `nodata={empty}`"));
    }
    summary.warn_of_all(source.warnings_for_warp(wcs, affine, warper.weighting()));
    summary.warn_of_all(plan.iter().flat_map(|plan| &plan.warnings));
    let healpix = warper.target_healpix();
    summary.warn_of_all(healpix.filter(|_| plan.is_some()).and_then(|grid| source.warning_for_healpix(grid)));
    if healpix.is_some() && outputs.preview.is_some() {
        summary
            .warn("the preview of a HEALPix map is just its row of cells; to see the sky, warp the map onto an image");
    }
    let mut header = match healpix {
        Some(grid) => source.on_healpix(grid, warper.weighting())?,
        None => source.after_warp(wcs, affine, warper.target_size(), warper.weighting()),
    };
    if Format::of(&outputs.image).ok() == Some(Format::Fits) {
        summary.warn_of_all(header.warnings());
    } else if source.has_wcs() && !warper.arguments.geometry.reprojects() {
        summary.warn(format!("{} has no place for the input's world coordinates", outputs.image.display()));
    }
    header.add_provenance(&format!("{} warp of {}", warper.weighting(), files::name(input)), warper.profile());
    Ok(header)
}
