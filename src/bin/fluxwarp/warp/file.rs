//! Warping one file, a frame at a time.

use std::path::Path;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fluxwarp::io::{Format, Header, ImageReader, Metadata, SampleType, preview};
use fluxwarp::{Ledger, Precision};

use crate::arguments::WarpArguments;
use crate::companions::{Companions, Planes};
use crate::console::Console;
use crate::results::{Paths, Results, Writers};
use crate::summary::Summary;
use crate::warper::{Float, Warper};
use crate::{Outcome, files, sky};

pub fn warp_file(
    input: &Path,
    paths: &Paths,
    arguments: &WarpArguments,
    warper: &mut Warper<'_>,
    console: &Console,
) -> Outcome<Summary> {
    let mut summary = Summary::default();
    // Where sums are kept, every band keeps its own. Only for light in a picture is alpha surely opacity.
    let alpha_as_band = warper.weighting().conserves_flux() && !arguments.values.linear;
    let reader = arguments.reading.open(input, arguments.hdu.as_ref(), alpha_as_band, &mut summary)?;
    summary.field("input", input.to_string_lossy());
    match arguments.engine.precision.unwrap_or(reader.layout().sample.precision()) {
        Precision::F32 => warp_frames::<f32>(reader, input, paths, arguments, warper, console, &mut summary)?,
        _ => warp_frames::<f64>(reader, input, paths, arguments, warper, console, &mut summary)?,
    }
    Ok(summary)
}

fn warp_frames<T: Float>(
    mut reader: ImageReader,
    input: &Path,
    paths: &Paths,
    arguments: &WarpArguments,
    warper: &mut Warper<'_>,
    console: &Console,
    summary: &mut Summary,
) -> Outcome {
    let source = reader.layout().clone();
    let mut companions = Companions::open(&arguments.values, &reader, &arguments.reading.for_companions())?;
    warper.prepare(&reader, T::PRECISION, arguments.inputs.len() > 1)?;
    let weighting = warper.weighting();
    let has_matrix = warper.has_matrix();
    let mut target = source.clone();
    target.size = warper.target_size();
    target.sample = files::stored_type::<T>(&paths.image, arguments.results.depth, source.sample)?;
    let header = result_header(&reader, input, paths, warper, summary);
    let (metadata, fill) = marking_missing(
        result_metadata(&reader, arguments, warper, summary),
        paths,
        target.sample,
        arguments.results.fill,
    );
    let mut writers = Writers::create::<T>(paths, &target, &header, &metadata, arguments.results.quality)?;
    let white = reader.metadata().white(source.sample);
    // The writer itself stretches a picture of few bits.
    let is_packed = white < source.sample.range().map_or(white, |(_, most)| most);
    let is_stretched = is_packed && target.sample == SampleType::U8 && Format::of(&paths.image)? == Format::Png;
    let opaque = target.sample.range().filter(|_| !is_stretched).map_or(white, |(_, most)| most);
    let colour_len = target.frame_len() - if target.color.has_alpha() { target.size.pixels() } else { 0 };

    let mut ledger = Ledger::default();
    let mut last_report = None;
    let done = AtomicUsize::new(0);
    let fraction = || {
        (done.load(Relaxed) as f64 + if has_matrix { 0.0 } else { console.progress.fraction() })
            / source.frames() as f64
    };
    console.watch_fraction("warping", fraction, || -> Outcome {
        let mut frame = Results::<T>::new(paths.wanted(), target.frame_len())?;
        for index in 0..source.frames() {
            let planes = Planes::read(&mut reader, 1)?;
            let mut input = companions.next_input::<T>(&planes, 1)?.white(white);
            if source.color.has_alpha() && !metadata.alpha_is_band() {
                input = input.alpha();
            }
            if arguments.values.linear {
                input = input.linear();
            }
            let report =
                warper.warp(input, frame.output(&arguments.results, fill).opaque(opaque).ledger(&mut ledger))?;
            drop(planes);
            if let Some(path) = paths.preview.as_ref().filter(|_| index == 0) {
                let fill = fill.unwrap_or(0.0);
                writers.preview =
                    Some(preview(path, &frame.image[..colour_len], target.size, reader.header().is_some(), fill)?);
            }
            writers.write(&mut frame)?;
            last_report = Some(report);
            done.fetch_add(1, Relaxed);
        }
        console.check()
    })?;

    writers.finish(weighting.conserves_flux(), summary)?;
    summary.output(&paths.image, target.size, weighting, T::PRECISION);
    summary.field("profile", warper.profile().name());
    summary.offset(warper.plan().and_then(|plan| plan.offset));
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

/// Also gives the warnings about what the input says of its pixels.
fn result_metadata(
    image: &ImageReader,
    arguments: &WarpArguments,
    warper: &Warper<'_>,
    summary: &mut Summary,
) -> Metadata {
    let metadata = match warper.plan() {
        Some(plan) => plan.target_metadata(image.metadata(), warper.weighting()),
        None => image.metadata().after_warp(None, warper.weighting()),
    };
    metadata.warnings().iter().for_each(|warning| summary.warn(warning));
    if arguments.values.linear && !metadata.may_be_srgb() {
        summary.warn("--linear takes the values as sRGB, but the file's profile or gamma says otherwise");
    }
    metadata
}

/// A TIFF that marks missing pixels gives one that does too. Returns its metadata and its fill value.
///
/// Floats are marked with NaN, since a sum or a mean could come to the source's own mark.
fn marking_missing(
    metadata: Metadata,
    paths: &Paths,
    sample: SampleType,
    fill: Option<f64>,
) -> (Metadata, Option<f64>) {
    let Some(own) = metadata.nodata().filter(|_| Format::of(&paths.image).ok() == Some(Format::Tiff)) else {
        return (metadata, fill);
    };
    let mark = fill.unwrap_or(if sample.range().is_some() { own } else { f64::NAN });
    let is_held = sample.range().is_none_or(|(least, most)| (least..=most).contains(&mark) && mark.fract() == 0.0);
    // Whoever asks for zeros wants them counted.
    let mark = Some(mark).filter(|mark| is_held && (*mark != 0.0 || own == 0.0));
    (metadata.with_nodata(mark), fill.or(mark))
}

/// Also gives the warnings that concern the header and the geometry.
fn result_header(
    image: &ImageReader,
    input: &Path,
    paths: &Paths,
    warper: &Warper<'_>,
    summary: &mut Summary,
) -> Header {
    let header = image.header();
    let wcs = warper.plan().and_then(|plan| plan.target_wcs(image));
    header.iter().flat_map(|header| header.warnings()).for_each(|warning| summary.warn(warning));
    sky::check_unit(header, warper.weighting(), summary);
    if let Some(plan) = warper.plan() {
        plan.warnings.iter().for_each(|warning| summary.warn(warning));
    }
    if wcs.is_none() && header.is_some_and(Header::has_wcs) && Format::of(&paths.image).ok() == Some(Format::Fits) {
        summary.warn("the input's world coordinates do not hold after this warp, and were left out; --to keeps them");
    }
    let mut header =
        sky::result_header(header, wcs.as_ref(), &format!("{} warp of {}", warper.weighting(), sky::file_name(input)));
    sky::note_profile(&mut header, warper.profile());
    header
}
