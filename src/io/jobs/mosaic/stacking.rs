//! Running a FITS mosaic: the headers first, then the tiles, then the files.

use super::cards::Gathered;
use super::chips::{self, Chip};
use super::reading::Readers;
use super::writing::Spools;
use super::{FitsMosaic, FitsMosaicReport, Warn};
use crate::error::ensure;
use crate::io::jobs::writers::Writers;
use crate::io::jobs::{OutputFiles, about, check_distinct};
use crate::io::{Format, Hdu, Header, ImageReader, Layout, Metadata, Wcs};
use crate::{Error, Frame, Mosaic, Precision, Real, Result, Size};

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

/// Runs the job. The report's warnings are left for the caller to fill in, from those given to `warn`.
pub fn run(job: &FitsMosaic, files: &OutputFiles, warn: &mut Warn<'_>) -> Result<FitsMosaicReport> {
    job.check(files)?;
    check_distinct(job.inputs.iter().chain(&job.to), files.paths())?;
    let named = job.to.as_ref().map(|path| Wcs::read_grid(path, job.size)).transpose()?;
    let inputs = Inputs::find(job, named.as_ref().map(|(wcs, _)| wcs), warn)?;
    let companions = inputs.chips.iter().flat_map(|chip| chip.companions.iter().flatten()).map(|place| &place.file);
    check_distinct(companions, files.paths())?;
    let grids = inputs.described.iter().map(|described| &described.grid);
    let target = match named {
        Some(grid) => grid,
        None => Wcs::enclosing(&grids.clone().cloned().collect::<Vec<_>>())?,
    };
    grids.chain([&target]).flat_map(|(wcs, _)| wcs.warnings()).cloned().for_each(&mut *warn);
    match job.precision.unwrap_or(inputs.precision) {
        Precision::F32 => inputs.stack::<f32>(job, files, (&target.0, target.1), warn),
        Precision::F64 => inputs.stack::<f64>(job, files, (&target.0, target.1), warn),
    }
}

impl Inputs {
    /// `target` is the grid's system, if the job names one.
    fn find(job: &FitsMosaic, target: Option<&Wcs>, warn: &mut Warn<'_>) -> Result<Self> {
        let chips = chips::find(job, warn)?;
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
            let image = open(&chip)?;
            inputs.describe(&chip, &image, job, warn).map_err(|error| about(chip.name.as_ref(), error))?;
            // A grid that is yet to be found has the first frame's north and observer.
            let target = target.unwrap_or(&inputs.described[0].grid.0);
            let doubts =
                image.header().map(|header| header.warnings_for_warp(Some(target), None, job.options.weighting));
            doubts.into_iter().flatten().for_each(&mut *warn);
            inputs.chips.push(chip);
        }
        inputs.gathered.warn_of_exposures(job, warn);
        Ok(inputs)
    }

    fn describe(&mut self, chip: &Chip, image: &ImageReader, job: &FitsMosaic, warn: &mut Warn<'_>) -> Result<()> {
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
        self.gathered.add(&header, &layout.stack, exposure, weight, warn)?;
        header.warnings().iter().for_each(|warning| warn(format!("{}: {warning}", chip.name)));
        if layout.sample.precision() == Precision::F64 {
            self.precision = Precision::F64;
        }
        let wcs = header.wcs()?;
        self.gathered.add_scale(&header, wcs.pixel_scale());
        self.described.push(Described { grid: (wcs, layout.size), weight, exposure });
        Ok(())
    }

    fn stack<T: Real>(
        &self,
        job: &FitsMosaic,
        files: &OutputFiles,
        target: (&Wcs, Size),
        warn: &mut Warn<'_>,
    ) -> Result<FitsMosaicReport> {
        let (_, size) = target;
        let named = if job.writes_extensions(files) { files.image.with_extension("fits") } else { files.image.clone() };
        let layout = files.layout(Format::of(&named)?, (&self.layout, &Metadata::default()), size, T::PRECISION);
        // The real files wait for the header, which waits for the work. This trial finds an unwritable one at once.
        drop(Writers::create(files, Some(&named), &layout, T::PRECISION, &Header::default(), &Metadata::default())?);

        let readers = &Readers::new(&self.chips, &files.image, &job.nodata)?;
        let mut frames = Vec::new();
        for (chip, Described { grid, weight, exposure }) in self.chips.iter().zip(&self.described) {
            job.options.check_progress()?;
            let geometry = job.geometry_options().sky_geometry((&grid.0, grid.1), target);
            let geometry = geometry.map_err(|error| about(chip.name.as_ref(), error))?;
            let frame = Frame::read_by(layout.frames(), geometry, move |request| readers.answer(chip, request));
            let frame = frame.name(&chip.name).weight(*weight).exposure(exposure.unwrap_or(1.0));
            let frame = job.bad_bits.into_iter().fold(frame, Frame::bad_bits);
            let frame = if job.error_hdu.is_some() || job.error_suffix.is_some() { frame.errors() } else { frame };
            frames.push(if job.inverse_variance { frame.inverse_variance() } else { frame });
        }
        let mut spools = Spools::<T>::new(job, files, &layout);
        let report = Mosaic::new(size, &job.options.clone().precision(T::PRECISION))
            .background(job.background)
            .sky_box(job.sky_box.unwrap_or(Mosaic::USUAL_SKY_BOX))
            .combine(job.combine)
            .memory(job.memory.unwrap_or(Mosaic::USUAL_MEMORY))
            .for_each_tile(&frames, spools.wanted.variance, |tile| spools.put(tile))?;
        report.warnings.into_iter().for_each(&mut *warn);

        let is_used: Vec<bool> = report.frames.iter().map(|frame| frame.reaches_target).collect();
        let header = self.gathered.result(&self.chips, &is_used, target, job)?;
        if Format::of(&named)? == Format::Fits {
            header.warnings().into_iter().for_each(&mut *warn);
        } else if job.to.is_none() {
            warn(format!("{} has no place for the mosaic's world coordinates", files.image.display()));
        }
        let written = spools.write(&header)?;
        written.warnings.into_iter().for_each(warn);
        Ok(FitsMosaicReport {
            header,
            size,
            precision: T::PRECISION,
            frames: self.chips.iter().map(|chip| chip.name.clone()).zip(report.frames).collect(),
            ledger: report.ledger,
            flux_lost_in_file: written.flux_lost,
            backend: report.backend,
            warnings: Vec::new(),
        })
    }
}
