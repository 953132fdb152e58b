//! The open files of one set of results. None takes its name until all are complete.

use std::path::{Path, PathBuf};

use super::OutputFiles;
use crate::io::{Color, Format, Header, ImageWriter, Layout, Metadata, Rounding, SampleType};
use crate::{Precision, Real, Result};

/// What the formats of the files did to a result.
#[doc(hidden)]
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct WriteReport {
    /// The flux that the image lost by being stored as integers.
    pub flux_lost: f64,
    /// Sentences for the user on values that were clipped or rounded, and on metadata that was left out.
    pub warnings: Vec<String>,
}

impl WriteReport {
    /// Warns if an integer file changed any values. Returns the flux lost.
    pub(super) fn note_rounding(&mut self, path: &Path, sample: SampleType, rounding: Rounding, advice: &str) -> f64 {
        let Rounding { clipped, rounded, missing, flux_lost } = rounding;
        if let Some((least, most)) = sample.range().filter(|_| clipped + rounded + missing > 0) {
            self.warnings.push(format!(
                "{} holds only whole numbers from {least} to {most}: {clipped} values were CLIPPED, {rounded} rounded and \
                 {missing} missing ones set to 0. Flux lost: {flux_lost:.6e}. {advice}",
                path.display()
            ));
        }
        flux_lost
    }
}

/// What a result has kept of its source, and so must not lose in its file without a warning.
#[derive(Clone, Copy, PartialEq)]
pub enum Keeps {
    Sum,
    Level,
    /// The level of whole numbers, which are no coarser for being rounded again.
    WholeLevel,
}

/// An integer file cannot hold fractions, so it shows full coverage as white.
pub fn show_coverage<T: Real>(writer: &ImageWriter, coverage: &mut [T]) {
    if let Some((_, white)) = writer.given_layout().sample.range() {
        coverage.iter_mut().for_each(|coverage| *coverage = T::from_f64(((*coverage).into() * white).round()));
    }
}

#[derive(Debug)]
pub struct Writers {
    pub image: Option<ImageWriter>,
    pub coverage: Option<ImageWriter>,
    pub weight_map: Option<ImageWriter>,
    pub variance: Option<ImageWriter>,
    pub flags: Option<ImageWriter>,
    pub preview: Option<ImageWriter>,
}

impl Writers {
    /// `layout` is the image's. The companions have its shape without opacity, and are floats where they can be.
    /// Without `image`, the caller writes the image itself.
    pub fn create(
        files: &OutputFiles,
        image: Option<&Path>,
        layout: &Layout,
        precision: Precision,
        header: &Header,
        metadata: &Metadata,
    ) -> Result<Self> {
        let start = |path: &Path, layout: &Layout, header: &Header, metadata: &Metadata| -> Result<ImageWriter> {
            let writer = ImageWriter::create_with_metadata(path, layout, header, metadata)?;
            let writer = if files.compress { writer.compressed() } else { writer };
            let writer = if files.tiled { writer.tiled() } else { writer };
            Ok(files.quality.into_iter().fold(writer, ImageWriter::with_quality))
        };
        let mut without_unit = header.clone();
        without_unit.remove("BUNIT");
        (1..=layout.frames().min(999)).for_each(|plane| without_unit.remove(&format!("PUNIT{plane}")));
        let companion = |path: &Option<PathBuf>, sample: SampleType| {
            let create = |path: &PathBuf| {
                let mut layout = layout.clone();
                layout.sample = if Format::of(path)? == Format::Png { SampleType::U16 } else { sample };
                if !metadata.alpha_is_band() {
                    layout.color = if layout.color.channels() >= 3 { Color::Rgb } else { Color::Gray };
                }
                start(path, &layout, &without_unit, &metadata.of_pixels_alone())
            };
            path.as_ref().map(create).transpose()
        };
        Ok(Self {
            image: image.map(|path| start(path, layout, header, metadata)).transpose()?,
            coverage: companion(&files.coverage, precision.into())?,
            weight_map: companion(&files.weight_map, precision.into())?,
            variance: companion(&files.variance_out, precision.into())?,
            flags: companion(&files.flags_out, SampleType::U32)?,
            preview: None,
        })
    }

    /// Gives the files their names, unless `go_on` fails, and warns of any that clipped or rounded.
    pub fn finish(self, keeps: Keeps, go_on: impl FnOnce() -> Result<()>) -> Result<WriteReport> {
        const ADVICE: &str = "Write a float .tif or .npy to keep the values";
        let all = [&self.image, &self.coverage, &self.weight_map, &self.variance, &self.flags, &self.preview];
        all.into_iter().flatten().try_for_each(ImageWriter::sync)?;
        go_on()?;
        let mut report = WriteReport::default();
        for file in [self.coverage, self.weight_map, self.variance, self.flags].into_iter().flatten() {
            let (path, sample) = (file.path.clone(), file.given_layout().sample);
            report.note_rounding(&path, sample, file.finish()?, ADVICE);
        }
        self.preview.map(ImageWriter::finish).transpose()?;
        let Some(file) = self.image else { return Ok(report) };
        let (path, sample) = (file.path.clone(), file.given_layout().sample);
        report.warnings.extend_from_slice(file.warnings());
        report.warnings.extend(file.imagej_warning());
        if keeps == Keeps::Sum && Format::of(&path)? == Format::Jpeg {
            let name = path.display();
            report.warnings.push(format!("{name} is a JPEG, whose compression changes values and their sum. {ADVICE}"));
        }
        let rounding = file.finish()?;
        report.flux_lost = rounding.flux_lost;
        match keeps {
            Keeps::Sum if rounding.clipped + rounding.rounded > 0 => {
                report.note_rounding(
                    &path,
                    sample,
                    rounding,
                    &format!("{ADVICE}, or use `weighting=mean` for a picture"),
                );
            }
            Keeps::Sum | Keeps::WholeLevel if rounding.clipped + rounding.missing == 0 => {}
            Keeps::Sum | Keeps::WholeLevel if rounding.clipped == 0 => report.warnings.push(format!(
                "{} cannot mark missing values, so {} were set to 0; `fill` chooses what they become",
                path.display(),
                rounding.missing
            )),
            _ => drop(report.note_rounding(&path, sample, rounding, ADVICE)),
        }
        Ok(report)
    }
}
