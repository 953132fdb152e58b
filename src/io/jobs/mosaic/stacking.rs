//! Running a FITS mosaic: the headers first, then the tiles, then the files.

use super::cards::Gathered;
use super::chips::{self, Chip};
use super::reading::Readers;
use super::writing::Spools;
use super::{FitsMosaic, FitsMosaicReport, Warnings};
use crate::error::ensure;
use crate::io::jobs::writers::Writers;
use crate::io::jobs::{OutputFiles, about, check_distinct};
use crate::io::{Format, Hdu, Header, ImageReader, Layout, Metadata, Wcs};
use crate::{Error, Frame, Precision, Real, Result, Size};

/// The facts that the mosaic takes from a chip's header.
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
    /// The layout of the first frame.
    layout: Layout,
    /// The narrowest precision that holds every frame's samples.
    precision: Precision,
}

pub fn run(job: &FitsMosaic, files: &OutputFiles, warnings: &mut Warnings<'_>) -> Result<FitsMosaicReport> {
    job.check(files)?;
    check_distinct(job.inputs.iter().chain(&job.to), files.paths())?;
    let inputs = Inputs::find(job, warnings)?;
    let companions = inputs.chips.iter().flat_map(|chip| chip.companions.iter().flatten()).map(|place| &place.file);
    check_distinct(companions, files.paths())?;
    let grids = inputs.described.iter().map(|described| &described.grid);
    let target = match &job.to {
        Some(path) => Wcs::read_grid(path, job.size)?,
        None => Wcs::enclosing(&grids.clone().cloned().collect::<Vec<_>>())?,
    };
    grids.chain([&target]).flat_map(|(wcs, _)| wcs.warnings()).for_each(|warning| warnings.add(warning));

    let precision = job.precision.unwrap_or(inputs.precision);
    let stacking = Stacking { job, files, inputs, target };
    match precision {
        Precision::F32 => stacking.run::<f32>(warnings),
        Precision::F64 => stacking.run::<f64>(warnings),
    }
}

impl Inputs {
    fn find(job: &FitsMosaic, warnings: &mut Warnings<'_>) -> Result<Self> {
        let chips = chips::find(job, warnings)?;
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
            job.options.check_progress()?;
            inputs.describe(&chip, &open(&chip)?, job, warnings).map_err(|error| about(chip.name.as_ref(), error))?;
            inputs.chips.push(chip);
        }
        inputs.gathered.warn_of_exposures(job, warnings);
        Ok(inputs)
    }

    fn describe(
        &mut self,
        chip: &Chip,
        image: &ImageReader,
        job: &FitsMosaic,
        warnings: &mut Warnings<'_>,
    ) -> Result<()> {
        let (layout, header) = (image.layout(), image.header().cloned().unwrap_or_default());
        let (planes, first) = (layout.frames(), self.layout.frames());
        ensure!(planes == first, ShapeMismatch, "the frame has {planes} plane(s), but the co-add {first}");
        let number = |keyword: &Option<String>| {
            let missing = |keyword| Error::InvalidInput(format!("it has no number under {keyword}"));
            keyword.as_ref().map(|keyword| header.number(keyword).ok_or_else(|| missing(keyword))).transpose()
        };
        let listed = job.frame_weights.as_ref().map_or(1.0, |weights| weights[chip.input]);
        let weight = number(&job.weight_keyword)?.unwrap_or(listed);
        let exposure = number(&job.exposure_keyword)?;
        self.gathered.add(&header, &layout.stack, exposure, weight, warnings)?;
        header.warnings().iter().for_each(|warning| warnings.add(format!("{}: {warning}", chip.name)));
        header.unit_warning(job.options.weighting).into_iter().for_each(|warning| warnings.add(warning));
        if layout.sample.precision() == Precision::F64 {
            self.precision = Precision::F64;
        }
        self.described.push(Described { grid: (header.wcs()?, layout.size), weight, exposure });
        Ok(())
    }
}

struct Stacking<'a> {
    job: &'a FitsMosaic,
    files: &'a OutputFiles,
    inputs: Inputs,
    target: (Wcs, Size),
}

impl Stacking<'_> {
    fn run<T: Real>(&self, warnings: &mut Warnings<'_>) -> Result<FitsMosaicReport> {
        let Self { job, files, inputs, target: (wcs, size) } = self;
        let named = if job.writes_extensions() { files.image.with_extension("fits") } else { files.image.clone() };
        let layout = files.layout(Format::of(&named)?, &inputs.layout, *size, T::PRECISION);
        // The real files wait for the header, which waits for the work. This trial finds an unwritable one at once.
        drop(Writers::create(files, Some(&named), &layout, T::PRECISION, &Header::default(), &Metadata::default())?);

        let readers = Readers::new(&inputs.chips, &files.image, job.nodata)?;
        let frames = inputs.chips.iter().zip(&inputs.described).map(|(chip, described)| {
            job.options.check_progress()?;
            self.frame(chip, described, &readers).map_err(|error| about(chip.name.as_ref(), error))
        });
        let frames = frames.collect::<Result<Vec<_>>>()?;
        let mut spools = Spools::<T>::new(job, files, &layout);
        let mosaic = job.tiled_mosaic(*size, T::PRECISION);
        let report = mosaic.for_each_tile(&frames, spools.wanted.variance, |tile| spools.put(tile))?;
        report.warnings.iter().for_each(|warning| warnings.add(warning));

        let is_used: Vec<bool> = report.frames.iter().map(|frame| frame.reaches_target).collect();
        let header = inputs.gathered.result(&inputs.chips, &is_used, wcs, job)?;
        let written = spools.write(&header)?;
        written.warnings.iter().for_each(|warning| warnings.add(warning));
        Ok(FitsMosaicReport {
            header,
            size: *size,
            precision: T::PRECISION,
            frames: inputs.chips.iter().map(|chip| chip.name.clone()).zip(report.frames).collect(),
            ledger: report.ledger,
            flux_lost_in_file: written.flux_lost,
            backend: report.backend,
            warnings: std::mem::take(&mut warnings.given),
        })
    }

    fn frame<'a>(&self, chip: &'a Chip, described: &Described, readers: &'a Readers) -> Result<Frame<'a>> {
        let job = self.job;
        let (wcs, size) = &described.grid;
        let geometry = job.geometry_options().sky_geometry((wcs, *size), (&self.target.0, self.target.1))?;
        let mut frame = Frame::read_by(self.inputs.layout.frames(), geometry, |request| readers.answer(chip, request))
            .name(&chip.name)
            .weight(described.weight)
            .exposure(described.exposure.unwrap_or(1.0));
        if let Some(bits) = job.bad_bits {
            frame = frame.bad_bits(bits);
        }
        if job.has_errors {
            frame = frame.errors();
        }
        Ok(if job.inverse_variance { frame.inverse_variance() } else { frame })
    }
}
