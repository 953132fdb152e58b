//! The mosaic of files, for `_mosaic_files`.

use std::path::PathBuf;

use fluxwarp::io::{FitsMosaic, Hdu, Header, OutputFiles, check_distinct};
use fluxwarp::{SampleType, Size};
use pyo3::prelude::*;

use crate::apertures;
use crate::errors::exception;
use crate::mosaic::{FrameFindings, findings};
use crate::runner::Call;
use crate::warp::Ledger;

/// What `_mosaic_files.FileMosaic` takes from a job's report.
#[derive(IntoPyObject)]
pub struct Findings {
    names: Vec<String>,
    frames: Vec<FrameFindings>,
    ledger: Ledger,
    header: String,
    aperture_variance: Vec<f64>,
}

/// Reads the options that are given as text, under the command's names.
fn parsed<T: std::str::FromStr<Err = fluxwarp::Error>>(options: &Bound<'_, PyAny>, name: &str) -> PyResult<Option<T>> {
    options.get_item(name)?.extract::<Option<String>>()?.map(|text| text.parse().map_err(exception)).transpose()
}

/// Sets fields from the options of the same names. An option of the wrong type is named in the error.
macro_rules! take {
    ($into:ident from $options:ident: $($name:ident),+) => {
        $($into.$name = $options.get_item(stringify!($name))?.extract().map_err(|error: PyErr| {
            pyo3::exceptions::PyTypeError::new_err(format!("{}: {}", stringify!($name), error.value($options.py())))
        })?;)+
    };
}

fn job(inputs: Vec<PathBuf>, options: &Bound<'_, PyAny>, call: &Call) -> PyResult<FitsMosaic> {
    let mut job = FitsMosaic::new(inputs);
    take!(job from options: to, period, refine, tolerance, pixel_scale, center, angle, frame, projection, crop);
    take!(job from options: aligned, matrices, backward, origin_center, zoom, ignore_head_files, bayer, rebin_spectra);
    take!(job from options: frame_weights, weight_keyword, exposure_keyword, sky_weights, flat_fielded);
    take!(job from options: zero_point_keyword, zero_point, scale_keyword, match_scales);
    take!(job from options: mask_suffix, bad_bits, weight_suffix, error_suffix, inverse_variance, pixfrac);
    take!(job from options: sky_box, sky_order, memory, extensions, summable_variance);
    [job.mask_hdu, job.pixel_weights_hdu] = [parsed(options, "mask_hdu")?, parsed(options, "pixel_weights_hdu")?];
    [job.variance_hdu, job.error_hdu] = [parsed(options, "variance_hdu")?, parsed(options, "error_hdu")?];
    (job.hdu, job.flags_hdu) = (parsed(options, "hdu")?.unwrap_or_default(), parsed(options, "flags_hdu")?);
    (job.precision, job.wrap) = (parsed(options, "precision")?, parsed(options, "wrap")?.unwrap_or_default());
    job.profile = parsed(options, "profile")?.unwrap_or_default();
    job.background = parsed(options, "background")?.unwrap_or_default();
    job.combine = parsed(options, "combine")?.unwrap_or_default();
    job.size =
        options.get_item("size")?.extract::<Option<(usize, usize)>>()?.map(|(height, width)| Size::new(width, height));
    let marks: Vec<String> = options.get_item("nodata")?.extract()?;
    job.nodata = marks.iter().map(|mark| mark.parse()).collect::<Result<_, _>>().map_err(exception)?;
    job.apertures = apertures::read(&options.get_item("apertures")?)?;
    let [weighting, backend] = ["weighting", "backend"].map(|name| options.get_item(name)?.extract::<String>());
    job.options = call.options(&weighting?, &backend?)?;
    Ok(job)
}

fn files(output: PathBuf, options: &Bound<'_, PyAny>) -> PyResult<OutputFiles> {
    let mut files = OutputFiles::new(output);
    take!(files from options: coverage, weight_map, variance_out, flags_out, preview, fill, min_coverage, quality, compress, tiled);
    let depths = [("8", SampleType::U8), ("16", SampleType::U16), ("32", SampleType::U32)];
    let depths = depths.into_iter().chain([("i8", SampleType::I8), ("i16", SampleType::I16), ("i32", SampleType::I32)]);
    if let Some(depth) = options.get_item("depth")?.extract::<Option<String>>()? {
        let unknown = || {
            exception(fluxwarp::Error::InvalidInput(format!("unknown depth '{depth}'; use 8, 16, 32, i8, i16 or i32")))
        };
        files.depth = Some(depths.into_iter().find(|(name, _)| *name == depth).ok_or_else(unknown)?.1);
    }
    Ok(files)
}

/// Makes a mosaic of files. `warn` is called with each warning as it arises.
#[pyfunction]
pub fn mosaic_files(
    inputs: Vec<PathBuf>,
    output: PathBuf,
    options: &Bound<'_, PyAny>,
    warn: Py<PyAny>,
) -> PyResult<Findings> {
    let call = Call::default();
    let (job, files) = (job(inputs, options, &call)?, files(output, options)?);
    let (may_overwrite, warn) = (options.get_item("overwrite")?.is_truthy()?, call.notifier(warn));
    call.run(options.py(), || {
        job.check(&files)?;
        check_distinct(job.inputs.iter().chain(&job.to), files.paths())?;
        if !may_overwrite && job.may_be_frame(&files.image) {
            let name = files.image.display();
            return Err(fluxwarp::Error::InvalidInput(format!(
                "{name} may be a frame, and would be written over; give `overwrite=True`"
            )));
        }
        let report = job.write_with_warnings(&files, warn)?;
        Ok(Findings {
            frames: report.frames.iter().map(|(_, frame)| findings(frame)).collect(),
            names: report.frames.into_iter().map(|(name, _)| name).collect(),
            ledger: Ledger(report.ledger),
            header: report.header.to_text()?,
            aperture_variance: report.aperture_variance,
        })
    })
}

/// The path of a file without any HDU that it names, and that HDU as text.
#[pyfunction]
pub fn split_hdu(path: PathBuf) -> PyResult<(PathBuf, Option<String>)> {
    let (file, hdu) = Hdu::split_path(&path).map_err(exception)?;
    let text = hdu.map(|hdu| match hdu {
        Hdu::Index(index) => index.to_string(),
        Hdu::Name(name, Some(version)) => format!("{name},{version}"),
        Hdu::Name(name, None) => name,
        _ => String::new(),
    });
    Ok((file.into(), text))
}

/// A header that was typed or saved as text, in the standard's form. It is in the file `path`, or else is `text`.
#[pyfunction]
pub fn standard_header(path: Option<PathBuf>, text: &str) -> PyResult<String> {
    let header = path.map_or_else(|| Header::parse(text), |path| Header::read(path, &Hdu::FirstImage));
    header.and_then(|header| header.to_text()).map_err(exception)
}
