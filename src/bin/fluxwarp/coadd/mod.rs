//! `fluxwarp coadd`.

mod arguments;

use fluxwarp::io::{FitsMosaic, FitsMosaicReport, check_distinct};
use fluxwarp::{Combine, SkyLevels};
use serde_json::json;

pub use self::arguments::CoaddArguments;
use crate::arguments::PixelOrigin;
use crate::console::Console;
use crate::summary::Summary;
use crate::{Failure, Outcome};

pub fn run(arguments: &CoaddArguments, console: &Console) -> Outcome {
    let CoaddArguments { output, engine, results, .. } = arguments;
    let (mut job, files) = (job(arguments), results.files(output));
    job.options = job.options.weighting(engine.weighting.unwrap_or_default());
    job.check(&files).map_err(Failure::of_argument)?;
    // An output that is among the inputs is refused first, since --overwrite would not help.
    check_distinct(arguments.inputs.iter().chain(&arguments.to), files.paths())?;
    // `coadd *.fits`, with OUT forgotten, names a frame as the output.
    if !arguments.overwrite && job.may_be_frame(output) {
        return Err(Failure::Usage(format!(
            "{} is {}, and would be written over: the first name is OUT. Put a new name before the frames, or add \
             --overwrite",
            output.display(),
            if job.aligned || job.matrices.is_some() { "in the frames' format" } else { "a sky image" }
        )));
    }

    job.options = engine.options(&console.progress)?;
    let mut summary = Summary::default();
    let report = console.watch("co-adding", || job.write_with_warnings(&files, |warning| summary.warn(warning)))?;
    let weighting = engine.weighting.unwrap_or_default();
    summary.field("flux_lost_in_file", report.flux_lost_in_file);
    summary.output(output, report.size, weighting, report.precision);
    summarise_frames(&report, arguments.combine, &mut summary);
    summary.fluxes(report.ledger, weighting);
    summary.print(results.json);
    Ok(())
}

fn job(arguments: &CoaddArguments) -> FitsMosaic {
    let mut job = FitsMosaic::default();
    // Each of these arguments goes to the field of the same name.
    macro_rules! pass_on {
        ($($option:ident),+) => { $(job.$option.clone_from(&arguments.$option);)+ };
    }
    pass_on!(inputs, to, size, refine, tolerance, weight_keyword, exposure_keyword, nodata, bad_bits, pixfrac, profile);
    pass_on!(mask_hdu, mask_suffix, pixel_weights_hdu, weight_suffix, variance_hdu, error_hdu, error_suffix);
    pass_on!(inverse_variance, background, combine, extensions, period, crop, pixel_scale, center, angle, frame);
    pass_on!(projection, aligned, matrices, backward, zoom, sky_weights, ignore_head_files, bayer, rebin_spectra);
    pass_on!(zero_point_keyword, zero_point, scale_keyword, match_scales, flat_fielded, sky_order, summable_variance);
    job.origin_center = matches!(arguments.origin, Some(PixelOrigin::Center));
    (job.hdu, job.flags_hdu) = (arguments.hdu.clone().unwrap_or_default(), arguments.flags.clone());
    (job.wrap, job.precision) = (arguments.wrap.unwrap_or_default(), arguments.engine.precision);
    (job.sky_box, job.memory) = (Some(arguments.sky_box), Some((arguments.memory as usize).saturating_mul(1 << 20)));
    job.frame_weights = arguments.frame_weights.clone().map(|weights| weights.0);
    job
}

fn summarise_frames(report: &FitsMosaicReport, combine: Combine, summary: &mut Summary) {
    summary.field("backend", report.backend.name());
    summary.field("frames", report.frames.len());
    summary.line("frames", report.frames.len());
    if report.head_files > 0 {
        summary.line(".head files", format_args!("read for {}", report.head_files));
    }
    let skies = || report.frames.iter().map(|(_, frame)| frame.sky.as_ref().map(SkyLevels::mean));
    let range = |numbers: Vec<f64>| [f64::min, f64::max].map(|pick| numbers.iter().copied().fold(f64::NAN, pick));
    let scales = range(report.frames.iter().map(|(_, frame)| frame.scale).collect());
    for (label, [lowest, highest]) in [("scaled by", scales), ("sky taken off", range(skies().flatten().collect()))] {
        if !lowest.is_nan() && (label != "scaled by" || scales != [1.0; 2]) {
            summary.line(label, format_args!("{lowest:.4e} to {highest:.4e}"));
        }
    }
    let rejected: u64 = report.frames.iter().map(|(_, frame)| frame.rejected).sum();
    summary.field("rejected_pixels", rejected);
    if combine == Combine::Clip {
        summary.line("rejected", format_args!("{rejected} pixels"));
    }
    let each = report.frames.iter().zip(skies()).map(|((name, frame), sky)| {
        json!({
            "input": name,
            "reaches_target": frame.reaches_target,
            "scale": frame.scale,
            "weight": frame.weight,
            "sky": sky,
            "rejected_pixels": frame.rejected,
        })
    });
    summary.field("inputs", each.collect::<Vec<_>>());
}
