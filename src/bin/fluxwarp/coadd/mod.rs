//! `fluxwarp coadd`.

mod arguments;
mod cards;
mod chips;
mod reading;
mod spool;
mod writing;

use std::path::{Path, PathBuf};

use fluxwarp::io::{Format, Hdu, Header, ImageReader, Layout, Metadata, Wcs};
use fluxwarp::{Combine, Frame, GeometryOptions, Mosaic, MosaicReport, PixelShape, Precision, Real, Size};
use serde_json::json;

pub use self::arguments::CoaddArguments;
use self::cards::Gathered;
use self::chips::Chip;
use self::reading::Files;
use self::writing::Spools;
use crate::console::Console;
use crate::results::{Paths, Writers};
use crate::summary::Summary;
use crate::{Failure, Outcome, files, geometry, sky};

/// What a chip's header says of it.
struct Described {
    grid: (Wcs, Size),
    weight: f64,
    exposure: Option<f64>,
}

/// The frames, as far as they are known without reading a pixel.
struct Inputs {
    chips: Vec<Chip>,
    described: Vec<Described>,
    gathered: Gathered,
    /// The first frame's.
    layout: Layout,
    precision: Precision,
}

pub fn run(arguments: &CoaddArguments, console: &Console) -> Outcome {
    let inputs = chips::frame_files(arguments);
    let paths = Paths::new(&arguments.output, &arguments.results);
    check_usage(arguments, inputs.len(), &paths)?;
    let options = arguments.engine.options(&console.progress)?;

    // Every header is checked before the long work starts.
    let mut summary = Summary::default();
    let inputs = Inputs::find(&inputs, arguments, &mut summary)?;
    let companions = inputs.chips.iter().flat_map(|chip| chip.companions.iter().flatten()).map(|place| &place.file);
    files::check_distinct(companions, paths.all())?;
    let grids = inputs.described.iter().map(|described| &described.grid);
    let target = match &arguments.to {
        Some(path) => sky::target(path, arguments.size)?,
        None => Wcs::enclosing(&grids.clone().cloned().collect::<Vec<_>>())?,
    };
    grids.chain([&target]).flat_map(|(wcs, _)| wcs.warnings()).for_each(|warning| summary.warn(warning));

    let precision = arguments.engine.precision.unwrap_or(inputs.precision);
    let mosaic = Mosaic::new(target.1, &options.precision(precision))
        .background(arguments.background)
        .sky_box(arguments.sky_box)
        .combine(arguments.combine)
        .memory((arguments.memory as usize).saturating_mul(1 << 20));
    let job = Stacking { arguments, console, paths, inputs, target, mosaic };
    match precision {
        Precision::F32 => job.run::<f32>(&mut summary)?,
        _ => job.run::<f64>(&mut summary)?,
    }
    summary.print(arguments.results.json);
    Ok(())
}

fn geometry_options(arguments: &CoaddArguments) -> GeometryOptions<'static> {
    let mut options = GeometryOptions::default();
    // Only frames that are mapped forward let the ledger tell rejected flux from flux that fell outside.
    options.backward = (arguments.combine != Combine::Mean).then_some(false);
    options.pixels = arguments.pixfrac.map_or(PixelShape::Cells, PixelShape::Drops);
    (options.profile, options.wrap) = (arguments.profile, arguments.wrap.unwrap_or_default());
    (options.refine, options.tolerance) = (arguments.refine, arguments.tolerance);
    options
}

fn check_usage(arguments: &CoaddArguments, frames: usize, paths: &Paths) -> Outcome {
    let CoaddArguments { frame_weights, extensions, results, .. } = arguments;
    let refuse = |message: String| Err(Failure::Usage(message));
    if frames == 0 {
        return refuse("a suffix makes every frame its own companion".into());
    }
    if let Some(weights) = frame_weights.as_ref().filter(|weights| weights.0.len() != frames) {
        return refuse(format!("there are {} frame weights for {frames} frames", weights.0.len()));
    }
    if let Some(weight) =
        frame_weights.iter().flat_map(|weights| &weights.0).find(|weight| !(0.0..f64::INFINITY).contains(*weight))
    {
        return refuse(format!("a frame's weight is {weight}; it must be finite and not negative"));
    }
    let uses_variance =
        results.variance_out.is_some() || arguments.inverse_variance || arguments.combine == Combine::Clip;
    if arguments.has_variance() && !uses_variance && !extensions {
        return refuse(
            "the frames' errors have no use without --variance-out, --extensions, --inverse-variance or --combine clip"
                .into(),
        );
    }
    if arguments.flags.is_some() && results.flags_out.is_none() && !extensions {
        return refuse(
            "--flags-hdu has no use without --flags-out or --extensions; --mask-hdu leaves pixels out".into(),
        );
    }
    geometry::check_settings(arguments.size, &geometry_options(arguments)).map_err(Failure::of_argument)?;
    if *extensions || arguments.compress {
        let is_packed =
            arguments.compress && paths.image.extension().is_some_and(|ending| ending.eq_ignore_ascii_case("fz"));
        if !is_packed && Format::of(&paths.image)? != Format::Fits {
            return refuse("--extensions and --compress need OUT to be a .fits file".into());
        }
        paths.all().filter(|path| **path != paths.image).try_for_each(|path| Format::of(path).map(drop))?;
    } else {
        paths.check_formats()?;
    }
    files::check_distinct(arguments.inputs.iter().chain(&arguments.to), paths.all())?;
    // `coadd *.fits`, with OUT forgotten, names a frame as the output.
    let is_frame = |header: &Header| header.has_wcs() && !cards::is_co_add(header);
    if !arguments.overwrite && ImageReader::open(&paths.image).is_ok_and(|image| image.header().is_some_and(is_frame)) {
        return refuse(format!(
            "{} is a sky image, and would be written over: the first name is OUT. Put a new name before the frames, \
             or add --overwrite",
            paths.image.display()
        ));
    }
    Ok(())
}

impl Inputs {
    fn find(files: &[&PathBuf], arguments: &CoaddArguments, summary: &mut Summary) -> Outcome<Self> {
        let chips = chips::find(files, arguments, summary)?;
        let open = |chip: &Chip| ImageReader::open_hdu(&chip.image.file, &Hdu::Index(chip.image.hdu));
        let first = open(&chips[0])?;
        let mut inputs = Self {
            chips: Vec::new(),
            described: Vec::new(),
            gathered: Gathered::new(first.header().cloned().unwrap_or_default()),
            layout: first.layout().clone(),
            precision: Precision::F32,
        };
        for chip in chips {
            inputs
                .describe(&chip, &open(&chip)?, arguments, summary)
                .map_err(|failure| failure.about(chip.name.as_ref()))?;
            inputs.chips.push(chip);
        }
        inputs.gathered.warn_of_exposures(arguments, summary);
        Ok(inputs)
    }

    fn describe(
        &mut self,
        chip: &Chip,
        image: &ImageReader,
        arguments: &CoaddArguments,
        summary: &mut Summary,
    ) -> Outcome {
        let (layout, header) = (image.layout(), image.header().cloned().unwrap_or_default());
        let (planes, first) = (layout.frames(), self.layout.frames());
        if planes != first {
            return Err(Failure::mismatch(format!("the frame has {planes} plane(s), but the co-add {first}")));
        }
        let number = |keyword: &Option<String>| {
            let missing = |keyword| Failure::Work(format!("it has no number under {keyword}"));
            keyword.as_ref().map(|keyword| header.number(keyword).ok_or_else(|| missing(keyword))).transpose()
        };
        let listed = arguments.frame_weights.as_ref().map_or(1.0, |weights| weights.0[chip.input]);
        let weight = number(&arguments.weight_keyword)?.unwrap_or(listed);
        let exposure = number(&arguments.exposure_keyword)?;
        self.gathered.add(&header, &layout.stack, exposure, weight, summary)?;
        header.warnings().iter().for_each(|warning| summary.warn(format!("{}: {warning}", chip.name)));
        sky::check_unit(Some(&header), arguments.engine.weighting.unwrap_or_default(), summary);
        if layout.sample.precision() == Precision::F64 {
            self.precision = Precision::F64;
        }
        self.described.push(Described { grid: (header.wcs()?, layout.size), weight, exposure });
        Ok(())
    }
}

struct Stacking<'a> {
    arguments: &'a CoaddArguments,
    console: &'a Console,
    paths: Paths,
    inputs: Inputs,
    target: (Wcs, Size),
    mosaic: Mosaic,
}

impl Stacking<'_> {
    fn run<T: Real>(&self, summary: &mut Summary) -> Outcome {
        let Self { arguments, console, paths, inputs, target: (wcs, size), mosaic } = self;
        let has_extensions = arguments.extensions || arguments.compress;
        let named = if has_extensions { paths.image.with_extension("fits") } else { paths.image.clone() };
        let mut layout = inputs.layout.clone();
        layout.size = *size;
        layout.sample = files::stored_type::<T>(&named, arguments.results.depth, layout.sample)?;
        // The header must wait for the work, but a file that cannot be written should not.
        let trial = Paths { image: named, ..Paths::new(&paths.image, &arguments.results) };
        drop(Writers::create::<T>(&trial, &layout, &Header::default(), &Metadata::default(), None)?);

        let folder = paths.image.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        let files = Files::new(&inputs.chips, folder, arguments.nodata)?;
        let frames = inputs.chips.iter().zip(&inputs.described).map(|(chip, described)| {
            console.check()?;
            self.frame(chip, described, &files).map_err(|failure| failure.about(chip.name.as_ref()))
        });
        let frames = frames.collect::<Outcome<Vec<_>>>()?;
        let mut spools = Spools::<T>::new(arguments, paths, &layout, folder);
        let with_variance = spools.wanted.variance;
        let report =
            console.watch("co-adding", || mosaic.for_each_tile(&frames, with_variance, |tile| spools.put(tile)))?;
        report.warnings.iter().for_each(|warning| summary.warn(warning));

        let is_used: Vec<bool> = report.frames.iter().map(|frame| frame.reaches_target).collect();
        spools.write(paths, &inputs.gathered.result(&inputs.chips, &is_used, wcs, arguments)?, console, summary)?;
        let weighting = arguments.engine.weighting.unwrap_or_default();
        summary.output(&paths.image, *size, weighting, T::PRECISION);
        self.summarise(&report, summary);
        summary.ledger(report.ledger, weighting);
        Ok(())
    }

    fn frame<'a>(&self, chip: &'a Chip, described: &Described, files: &'a Files) -> Outcome<Frame<'a>> {
        let arguments = self.arguments;
        let (wcs, size) = &described.grid;
        let geometry = geometry_options(arguments).sky_geometry((wcs, *size), (&self.target.0, self.target.1))?;
        let mut frame = Frame::read_by(self.inputs.layout.frames(), geometry, |request| files.answer(chip, request))
            .name(&chip.name)
            .weight(described.weight)
            .exposure(described.exposure.unwrap_or(1.0));
        if let Some(bits) = arguments.bad_bits {
            frame = frame.bad_bits(bits);
        }
        if arguments.has_errors() {
            frame = frame.errors();
        }
        Ok(if arguments.inverse_variance { frame.inverse_variance() } else { frame })
    }

    fn summarise(&self, report: &MosaicReport, summary: &mut Summary) {
        summary.field("backend", report.backend.name());
        summary.field("frames", report.frames.len());
        summary.line("frames", report.frames.len());
        let skies = || report.frames.iter().map(|frame| frame.sky.as_ref().map(fluxwarp::SkyLevels::mean));
        if let Some((lowest, highest)) = skies().flatten().reduce(f64::min).zip(skies().flatten().reduce(f64::max)) {
            summary.line("sky taken off", format_args!("{lowest:.4e} to {highest:.4e}"));
        }
        let rejected: u64 = report.frames.iter().map(|frame| frame.rejected).sum();
        summary.field("rejected_pixels", rejected);
        if self.arguments.combine == Combine::Clip {
            summary.line("rejected", format_args!("{rejected} pixels"));
        }
        let each = self.inputs.chips.iter().zip(&report.frames).zip(skies()).map(|((chip, frame), sky)| {
            json!({"input": chip.name, "reaches_target": frame.reaches_target, "sky": sky, "rejected_pixels": frame.rejected})
        });
        summary.field("inputs", each.collect::<Vec<_>>());
    }
}
