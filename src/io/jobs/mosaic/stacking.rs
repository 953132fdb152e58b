//! Running a FITS mosaic: the headers first, then the tiles, then the files.

use super::chips::Chip;
use super::frames::{self, Described, Inputs};
use super::grid::Grid;
use super::reading::Readers;
use super::writing::Spools;
use super::{FitsMosaic, FitsMosaicReport, Warn, flat_fields};
use crate::io::jobs::writers::Writers;
use crate::io::jobs::{OutputFiles, check_distinct};
use crate::io::{Color, Format, Header, Layout, Metadata, Wcs};
use crate::{Frame, Geometry, Mosaic, Precision, Real, Result};

/// Runs the job. The report's warnings are left for the caller to fill in, from those given to `warn`.
pub fn run(job: &FitsMosaic, files: &OutputFiles, warn: &mut Warn<'_>) -> Result<FitsMosaicReport> {
    job.check(files)?;
    check_distinct(job.inputs.iter().chain(&job.to).chain(&job.matrices), files.paths())?;
    let named = job.to.as_ref().map(|path| Wcs::read_grid(path, job.size)).transpose()?;
    let inputs = Inputs::find(job, named.as_ref().map(|(wcs, _)| wcs), warn)?;
    inputs.gathered.warn_of_differences(&inputs.described, job, warn);
    let companions = inputs.chips.iter().flat_map(|chip| chip.companions.iter().flatten()).map(|place| &place.file);
    check_distinct(companions, files.paths())?;
    let mut grid = Grid::new(job, &inputs, named, warn)?;
    inputs.gathered.warn_of_grid(&grid, job, warn);
    // A periodic axis has its period from the whole grid.
    if job.crop && job.wrap == crate::Wrap::None {
        let reach = grid.reach(job, &inputs)?;
        grid = grid.cropped(reach)?;
    }
    match job.precision.unwrap_or(if job.options.precision == Precision::F32 {
        Precision::F32
    } else {
        inputs.precision
    }) {
        Precision::F32 => stack::<f32>(job, files, &inputs, grid, warn),
        Precision::F64 => stack::<f64>(job, files, &inputs, grid, warn),
    }
}

fn stack<T: Real>(
    job: &FitsMosaic,
    files: &OutputFiles,
    inputs: &Inputs,
    grid: Grid,
    warn: &mut Warn<'_>,
) -> Result<FitsMosaicReport> {
    let named = if job.writes_extensions(files) { files.image.with_extension("fits") } else { files.image.clone() };
    let format = Format::of(&named)?;
    let mut layout = files.layout(format, (&inputs.layout, &Metadata::default()), grid.size, T::PRECISION);
    if layout.stack == [3] && layout.color == Color::Gray && [Format::Png, Format::Jpeg].contains(&format) {
        layout = Layout { stack: Vec::new(), color: Color::Rgb, ..layout };
    }
    // Colours are the last axis of a cube's stack, where they can be written a few rows at a time.
    if layout.color == Color::Rgb && [Format::Fits, Format::Npy].contains(&format) {
        layout = Layout { stack: [&layout.stack[..], &[3]].concat(), color: Color::Gray, ..layout };
    }
    // The real files wait for the header, which waits for the work. This trial finds an unwritable one at once.
    drop(Writers::create(files, Some(&named), &layout, T::PRECISION, &Header::default(), &Metadata::default())?);

    let readers = &Readers::new(inputs, &files.image, &job.nodata)?;
    readers.warn_of_pixels(inputs, job, warn)?;
    let scales = inputs.gathered.factors(job);
    let each = inputs.chips.iter().zip(&inputs.described).zip(grid.geometries(job, inputs)?).zip(scales);
    let frames: Vec<_> = each
        .map(|((own, (geometry, tolerance)), scale)| {
            frame(job, readers, own, frames::planes(&layout), geometry).tolerance(tolerance).scale(scale)
        })
        .collect();
    let mut spools = Spools::<T>::new(job, files, layout);
    let report =
        job.mosaic(&grid, T::PRECISION).for_each_tile(&frames, spools.wanted.variance, |tile| spools.put(tile))?;
    report.warnings.into_iter().for_each(&mut *warn);
    if report.frames.iter().all(|frame| frame.weight == 0.0) {
        warn("every frame has a weight of 0, so the mosaic is empty".into());
    }
    spools.warning().into_iter().for_each(&mut *warn);

    let grid = grid.cropped(spools.kept())?;
    let mut header = inputs.gathered.result(&inputs.chips, &report.frames, &grid, job, warn)?;
    spools.mark_empty_pixels(&mut header)?;
    if format == Format::Fits {
        header.warnings().into_iter().for_each(&mut *warn);
    } else if job.uses_wcs() && (job.to.is_none() || job.crop) {
        warn(format!("{} has no place for the mosaic's world coordinates", files.image.display()));
    }
    let written = spools.write(&header)?;
    written.warnings.into_iter().for_each(warn);
    Ok(FitsMosaicReport {
        header,
        size: grid.size,
        precision: T::PRECISION,
        frames: inputs.chips.iter().map(|chip| chip.name.clone()).zip(report.frames).collect(),
        head_files: inputs.chips.iter().filter(|chip| chip.head.is_some()).count(),
        ledger: report.ledger,
        aperture_variance: report.aperture_variance,
        flux_lost_in_file: written.flux_lost,
        backend: report.backend,
        warnings: Vec::new(),
    })
}

fn frame<'a>(
    job: &FitsMosaic,
    readers: &'a Readers,
    (chip, described): (&'a Chip, &'a Described),
    planes: usize,
    geometry: Geometry<'a>,
) -> Frame<'a> {
    let mut frame = Frame::read_by(planes, geometry, move |request| readers.answer(chip, described.bayer, request))
        .name(&chip.name)
        .weight(described.weight)
        .exposure(described.exposure.unwrap_or(1.0));
    if let Some((wcs, side)) = described.wcs.as_ref().zip(described.nominal_scale) {
        frame = frame.flat_fielded(move |x, y| flat_fields::pixel_area(wcs, x, y) / (side * side));
    }
    let frame = described.rebinning.iter().cloned().fold(frame, Frame::rebinned);
    let frame = job.bad_bits.into_iter().fold(frame, Frame::bad_bits);
    let frame = if job.error_hdu.is_some() || job.error_suffix.is_some() { frame.errors() } else { frame };
    if job.inverse_variance { frame.inverse_variance() } else { frame }
}

impl FitsMosaic {
    fn mosaic(&self, grid: &Grid, precision: Precision) -> Mosaic {
        Mosaic::new(grid.size, &self.options.clone().precision(precision))
            .background(self.background)
            .sky_box(self.sky_box.unwrap_or(Mosaic::USUAL_SKY_BOX))
            .sky_order(self.sky_order)
            .sky_weights(self.sky_weights)
            .match_scales(self.match_scales)
            .combine(self.combine)
            .apertures(self.apertures.clone())
            .summable_variance(self.summable_variance)
            .memory(self.memory.unwrap_or(Mosaic::USUAL_MEMORY))
    }
}
