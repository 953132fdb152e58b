//! `fluxwarp coadd`.

use std::path::{Path, PathBuf};
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use fluxwarp::io::{Header, ImageReader, Metadata, ReadOptions, Wcs, preview};
use fluxwarp::{Coadd, Ledger, Options, Precision, Real, Report, Shapes, Size, SkyTolerances};

use crate::arguments::{CoaddArguments, ValueArguments};
use crate::companions::{Companions, Planes};
use crate::console::Console;
use crate::results::{Paths, Results, Writers};
use crate::summary::Summary;
use crate::{Failure, Outcome, files, geometry, sky};

/// In the history of every result.
const MARK: &str = "co-add of";

pub fn run(arguments: &CoaddArguments, console: &Console) -> Outcome {
    let CoaddArguments { inputs, frame_weights, .. } = arguments;
    if let Some(weights) = frame_weights.as_ref().filter(|weights| weights.0.len() != inputs.len()) {
        return Err(Failure::Usage(format!("there are {} frame weights for {} frames", weights.0.len(), inputs.len())));
    }
    if let Some(weight) =
        frame_weights.iter().flat_map(|weights| &weights.0).find(|weight| !(0.0..f64::INFINITY).contains(*weight))
    {
        return Err(Failure::Usage(format!("a frame's weight is {weight}; it must be finite and not negative")));
    }
    geometry::check_settings(arguments.size, arguments.pixfrac, arguments.refine, arguments.tolerance)
        .map_err(Failure::of_argument)?;
    let options = arguments.engine.options(&console.progress)?;
    let paths = Paths::new(&arguments.output, &arguments.results);
    paths.check_formats()?;
    files::check_distinct(inputs.iter().chain(&arguments.to), paths.all())?;
    if !arguments.overwrite && could_be_a_frame(&paths.image) {
        return Err(Failure::Usage(format!(
            "{} is a sky image, and would be written over: the first name is OUT. Put a new name before the frames, \
             or add --overwrite",
            paths.image.display()
        )));
    }

    // Every header is checked before the long work starts.
    let mut summary = Summary::default();
    let mut grids = Vec::new();
    let mut precision = Precision::F32;
    for path in inputs {
        let image = files::open_image(path, arguments.hdu.as_ref())?;
        grids.push((sky::source(Some(&image)).map_err(|failure| failure.about(path))?, image.layout().size));
        precision = if image.layout().sample.precision() == Precision::F64 { Precision::F64 } else { precision };
    }
    let target = match &arguments.to {
        Some(path) => sky::target(path, arguments.size)?,
        None => Wcs::enclosing(&grids)?,
    };
    grids.iter().chain([&target]).flat_map(|(wcs, _)| wcs.warnings()).for_each(|warning| summary.warn(warning));
    let job = Stacking { arguments, console, options, paths, target };
    match arguments.engine.precision.unwrap_or(precision) {
        Precision::F32 => job.run::<f32>(&mut summary)?,
        _ => job.run::<f64>(&mut summary)?,
    }
    summary.print(arguments.results.json);
    Ok(())
}

/// `coadd *.fits`, with OUT forgotten, names a frame as the output.
fn could_be_a_frame(path: &Path) -> bool {
    let is_co_add = |header: &Header| header.history().any(|line| line.starts_with("fluxwarp") && line.contains(MARK));
    ImageReader::open(path)
        .is_ok_and(|image| image.header().is_some_and(|header| header.has_wcs() && !is_co_add(header)))
}

struct Stacking<'a> {
    arguments: &'a CoaddArguments,
    console: &'a Console,
    options: Options,
    paths: Paths,
    target: (Wcs, Size),
}

impl Stacking<'_> {
    fn run<T: Real>(&self, summary: &mut Summary) -> Outcome {
        let Self { arguments, console, options, paths, target: (wcs, size) } = self;
        let inputs = &arguments.inputs;
        let weighting = arguments.engine.weighting.unwrap_or_default();
        let mut stack = Coadd::new(*size, options)?;
        let first = files::open_image(&inputs[0], arguments.hdu.as_ref())?;
        let mut layout = first.layout().clone();
        (layout.size, layout.sample) =
            (*size, files::stored_type::<T>(&paths.image, arguments.results.depth, layout.sample)?);
        let mut header =
            sky::result_header(first.header(), Some(wcs), &format!("{weighting} {MARK} {} frames", inputs.len()));
        inputs.iter().for_each(|path| header.add_history(&format!("frame {}", sky::file_name(path))));
        let mut writers =
            Writers::create::<T>(paths, &layout, &header, &Metadata::default(), arguments.results.quality)?;

        let done = AtomicUsize::new(0);
        let fraction = || (done.load(Relaxed) as f64 + console.progress.fraction()) / inputs.len() as f64;
        console.watch_fraction("co-adding", fraction, || {
            inputs.iter().enumerate().try_for_each(|(index, path)| -> Outcome {
                done.store(index, Relaxed);
                let report = self.add(&mut stack, index, &first, summary).map_err(|failure| failure.about(path))?;
                report
                    .warnings()
                    .into_iter()
                    .for_each(|warning| summary.warn(format!("{}: {warning}", path.display())));
                summary.field("backend", report.backend().name());
                Ok(())
            })
        })?;

        let mut result = Results::<T>::new(paths, layout.frames() * layout.frame_len())?;
        let mut ledger = Ledger::default();
        stack.write_into(result.output(&arguments.results, arguments.results.fill).ledger(&mut ledger))?;
        drop(stack);
        if let Some(path) = &paths.preview {
            writers.preview = Some(preview(
                path,
                &result.image[..size.pixels()],
                *size,
                true,
                arguments.results.fill.unwrap_or(0.0),
            )?);
        }
        writers.write(&mut result)?;
        console.check()?;
        writers.finish(weighting.conserves_flux(), summary)?;
        summary.output(&paths.image, *size, weighting, T::PRECISION);
        summary.field("frames", inputs.len());
        summary.line("frames", inputs.len());
        summary.ledger(ledger, weighting);
        Ok(())
    }

    fn add(&self, stack: &mut Coadd, index: usize, first: &ImageReader, summary: &mut Summary) -> Outcome<Report> {
        let arguments = self.arguments;
        let path = &self.arguments.inputs[index];
        let mut image = files::open_image(path, arguments.hdu.as_ref())?;
        let layout = image.layout().clone();
        let [unit, first_unit] =
            [&image, first].map(|image| image.header().and_then(|header| header.text("BUNIT")).map(String::from));
        if let (Some(unit), Some(first_unit)) = (unit, first_unit)
            && !unit.eq_ignore_ascii_case(&first_unit)
        {
            summary.warn(format!("frames in '{unit}' are averaged with the first, which is in '{first_unit}'"));
        }
        sky::check_unit(image.header(), arguments.engine.weighting.unwrap_or_default(), summary);
        let weight = match (&arguments.weight_keyword, &arguments.frame_weights) {
            (Some(keyword), _) => image
                .header()
                .and_then(|header| header.number(keyword))
                .ok_or_else(|| Failure::Work(format!("it has no number under {keyword}")))?,
            (_, weights) => weights.as_ref().map_or(1.0, |weights| weights.0[index]),
        };
        let tolerance = arguments.tolerance.unwrap_or(SkyTolerances::USUAL_POSITION);
        let mut geometry =
            sky::source(Some(&image))?.geometry_to(&self.target.0, layout.size, self.target.1, tolerance)?;
        geometry = geometry.wrap(arguments.wrap.unwrap_or_default());
        if let Some(tolerance) = arguments.refine {
            geometry = geometry.refine(tolerance)?;
        }
        if let Some([width, height]) = arguments.pixfrac {
            geometry = geometry.shapes(Shapes::pixfrac(width, height)?)?;
        }
        let mut companions = Companions::open(&self.companions_in(path)?, &image, &ReadOptions::default())?;
        let planes = Planes::read(&mut image, layout.frames())?;
        Ok(stack.add(companions.next_input::<f64>(&planes, layout.frames())?, &geometry, weight)?)
    }

    /// The frame's own extensions that hold its mask and so on.
    fn companions_in(&self, frame: &Path) -> Outcome<ValueArguments> {
        let file = files::split_hdu(frame)?.0;
        let arguments = self.arguments;
        let extension = |hdu: &Option<String>| {
            hdu.as_ref().map(|hdu| {
                let mut path = file.as_os_str().to_owned();
                path.push(format!("[{hdu}]"));
                PathBuf::from(path)
            })
        };
        let [mask, pixel_weights, variance, flags] =
            [&arguments.mask, &arguments.pixel_weights, &arguments.variance, &arguments.flags].map(extension);
        Ok(ValueArguments { mask, pixel_weights, variance, flags, nodata: arguments.nodata, linear: false })
    }
}
