//! From a mosaic's tiles to its files.

use super::FitsMosaic;
use super::spool::Spool;
use crate::io::jobs::buffers::{Buffers, ExtraResults, as_floats};
use crate::io::jobs::writers::{Keeps, Writers, show_coverage};
use crate::io::{ExtensionWriter, Header, Layout, Metadata, OutputFiles, SampleType, WriteReport, preview};
use crate::{Error, MosaicTile, Real, Result};

/// The cards that are repeated in the primary HDU, where people look for them.
const OF_WHOLE_FILE: [&str; 3] = ["EXPTIME", "TEXPTIME", "NCOMBINE"];

/// Holds all results of a mosaic until its last tile is done.
pub struct Spools<'a, T> {
    job: &'a FitsMosaic,
    files: &'a OutputFiles,
    layout: &'a Layout,
    pub wanted: ExtraResults,
    image: Spool<T>,
    coverage: Spool<T>,
    weight_map: Spool<T>,
    variance: Spool<T>,
    flags: Spool<u32>,
}

impl<'a, T: Real> Spools<'a, T> {
    pub fn new(job: &'a FitsMosaic, files: &'a OutputFiles, layout: &'a Layout) -> Self {
        let mut wanted = files.wanted();
        if job.extensions {
            (wanted.weight_map, wanted.variance, wanted.flags) = (true, job.has_variance(), job.flags_hdu.is_some());
        }
        let [image, coverage, weight_map, variance] = [(); 4].map(|()| Spool::new(&files.image, layout));
        let flags = Spool::new(&files.image, layout);
        Self { job, files, layout, wanted, image, coverage, weight_map, variance, flags }
    }

    pub fn put(&mut self, tile: &mut MosaicTile) -> Result<()> {
        let (planes, part) = (tile.planes(), tile.part());
        let mut buffers = Buffers::<T>::new(self.wanted, planes.len() * part.size().pixels())?;
        tile.write_into(buffers.output(self.files.min_coverage, self.files.fill))?;
        self.image.put(planes.start, part, &buffers.image)?;
        self.coverage.put(planes.start, part, &buffers.coverage)?;
        self.weight_map.put(planes.start, part, &buffers.weight_map)?;
        self.variance.put(planes.start, part, &buffers.variance)?;
        self.flags.put(planes.start, part, &buffers.flags)
    }

    pub fn write(mut self, header: &Header) -> Result<WriteReport> {
        let Self { job, files, layout, .. } = self;
        let plain_image = (!job.writes_extensions(files)).then_some(&*files.image);
        let mut writers = Writers::create(files, plain_image, layout, T::PRECISION, header, &Metadata::default())?;
        let mut in_extensions = job.writes_extensions(files).then(|| self.write_extensions(header)).transpose()?;
        if let Some(writer) = &mut writers.coverage {
            self.coverage.for_each_strip(None, |rows| {
                show_coverage(writer, rows);
                writer.write_rows(rows)
            })?;
        }
        for (writer, spool) in [
            (&mut writers.image, &mut self.image),
            (&mut writers.weight_map, &mut self.weight_map),
            (&mut writers.variance, &mut self.variance),
        ] {
            if let Some(writer) = writer {
                spool
                    .for_each_strip(None, |rows| job.options.check_progress().and_then(|()| writer.write_rows(rows)))?;
            }
        }
        if let Some(writer) = &mut writers.flags {
            self.flags.for_each_strip(None, |rows| writer.write_rows(&as_floats(rows)))?;
        }
        if let Some(path) = &files.preview {
            let mut plane = Vec::new();
            self.image.for_each_strip(Some(1), |rows| {
                plane.try_reserve(rows.len()).map_err(|_| Error::OutOfMemory("the preview".into()))?;
                plane.extend_from_slice(rows);
                Ok(())
            })?;
            writers.preview = Some(preview(path, &plane, layout.size, true, files.fill.unwrap_or(0.0))?);
        }
        in_extensions.as_mut().map(ExtensionWriter::sync).transpose()?;
        let keeps = if job.options.weighting.conserves_flux() { Keeps::Sum } else { Keeps::Level };
        let mut report = writers.finish(keeps, || job.options.check_progress())?;
        if let Some(writer) = in_extensions {
            let advice = "Leave out `depth` to keep the values";
            report.flux_lost = report.note_rounding(&files.image, layout.sample, writer.finish()?, advice);
        }
        Ok(report)
    }

    fn write_extensions(&mut self, header: &Header) -> Result<ExtensionWriter> {
        let job = self.job;
        let mut primary = Header::default();
        for keyword in OF_WHOLE_FILE {
            header.number(keyword).map(|number| primary.set_number(keyword, number)).transpose()?;
        }
        let writer = ExtensionWriter::create(&self.files.image, &primary)?;
        let mut writer = if self.files.compress { writer.compressed() } else { writer };
        let write = |writer: &mut ExtensionWriter, rows: &[T]| {
            job.options.check_progress().and_then(|()| writer.write_rows(rows))
        };
        writer.begin("SCI", self.layout, header)?;
        self.image.for_each_strip(None, |rows| write(&mut writer, rows))?;
        if !job.extensions {
            return Ok(writer);
        }
        let mut layout = Layout { sample: T::PRECISION.into(), ..self.layout.clone() };
        if self.wanted.variance {
            writer.begin("ERR", &layout, header)?;
            self.variance.for_each_strip(None, |rows| {
                rows.iter_mut().for_each(|value| *value = T::from_f64((*value).into().sqrt()));
                write(&mut writer, rows)
            })?;
        }
        let mut without_unit = header.clone();
        without_unit.remove("BUNIT");
        writer.begin("WHT", &layout, &without_unit)?;
        self.weight_map.for_each_strip(None, |rows| write(&mut writer, rows))?;
        if self.wanted.flags {
            layout.sample = SampleType::U32;
            writer.begin("DQ", &layout, &without_unit)?;
            self.flags.for_each_strip(None, |rows| writer.write_rows(&as_floats(rows)))?;
        }
        Ok(writer)
    }
}
