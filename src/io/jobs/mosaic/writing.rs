//! From a mosaic's tiles to its files.

use super::spool::Spool;
use super::{FitsMosaic, empty, frames};
use crate::io::jobs::buffers::{Buffers, ExtraResults, as_floats};
use crate::io::jobs::writers::{Keeps, Writers, show_coverage};
use crate::io::{
    Color, ExtensionWriter, Format, Header, ImageWriter, Layout, Metadata, OutputFiles, SampleType, WriteReport,
    preview,
};
use crate::{MosaicTile, Real, Rect, Result};

/// The cards that are repeated in the primary HDU, where people look for them.
const OF_WHOLE_FILE: [&str; 3] = ["EXPTIME", "TEXPTIME", "NCOMBINE"];

/// Holds all results of a mosaic until its last tile is done.
pub struct Spools<'a, T> {
    job: &'a FitsMosaic,
    files: &'a OutputFiles,
    layout: Layout,
    pub wanted: ExtraResults,
    image: Spool<T>,
    coverage: Spool<T>,
    weight_map: Spool<T>,
    variance: Spool<T>,
    summable_variance: Spool<T>,
    flags: Spool<u32>,
    /// The box around the pixels that are not empty, and their number in each plane.
    footprint: Rect,
    counts: Vec<usize>,
    /// Whether a pixel that is not empty has the fill value.
    has_fill_as_data: bool,
}

impl<'a, T: Real> Spools<'a, T> {
    pub fn new(job: &'a FitsMosaic, files: &'a OutputFiles, layout: Layout) -> Self {
        let mut wanted = files.wanted();
        if job.extensions {
            (wanted.weight_map, wanted.variance, wanted.flags) = (true, job.has_variance(), job.flags_hdu.is_some());
        }
        let [image, coverage, weight_map, variance, summable_variance] =
            [(); 5].map(|()| Spool::new(&files.image, &layout));
        let (flags, counts) = (Spool::new(&files.image, &layout), vec![0; frames::planes(&layout)]);
        let (footprint, has_fill_as_data) = Default::default();
        Self {
            job,
            files,
            layout,
            wanted,
            image,
            coverage,
            weight_map,
            variance,
            summable_variance,
            flags,
            footprint,
            counts,
            has_fill_as_data,
        }
    }

    fn fill(&self) -> T {
        T::from_f64(self.files.fill.unwrap_or(self.job.options.weighting.empty_value()))
    }

    pub fn put(&mut self, tile: &mut MosaicTile) -> Result<()> {
        let (planes, part, fill) = (tile.planes(), tile.part(), self.fill());
        let mut buffers = Buffers::<T>::new(self.wanted, planes.len() * part.size().pixels())?;
        tile.write_into(buffers.output(self.files.min_coverage, Some(f64::NAN)))?;
        let is_empty = |value: &T| (*value).into().is_nan();
        let of_no_pixel = self.job.options.weighting.empty_value();
        let summable = tile.summable_variance().iter().zip(&buffers.image);
        let summable: Vec<T> =
            summable.map(|(own, value)| T::from_f64(if is_empty(value) { of_no_pixel } else { *own })).collect();
        self.summable_variance.put(planes.start, part, &summable)?;
        for (index, row) in buffers.image.chunks_mut(part.width()).enumerate() {
            let (plane, y) = (planes.start + index / part.height(), part.top + index % part.height());
            if let Some((first, last)) =
                row.iter().position(|own| !is_empty(own)).zip(row.iter().rposition(|own| !is_empty(own)))
            {
                self.footprint = self.footprint.union(Rect::new(part.left + first..part.left + last + 1, y..y + 1));
            }
            self.counts[plane] += row.iter().filter(|own| !is_empty(own)).count();
            self.has_fill_as_data |= row.contains(&fill);
            row.iter_mut().for_each(|value| *value = if is_empty(value) { fill } else { *value });
        }
        self.image.put(planes.start, part, &buffers.image)?;
        self.coverage.put(planes.start, part, &buffers.coverage)?;
        self.weight_map.put(planes.start, part, &buffers.weight_map)?;
        self.variance.put(planes.start, part, &buffers.variance)?;
        self.flags.put(planes.start, part, &buffers.flags)
    }

    /// The part of the grid that is written.
    pub fn kept(&self) -> Rect {
        if self.job.crop && !self.footprint.is_empty() { self.footprint } else { Rect::whole(self.layout.size) }
    }

    /// Names the value of empty pixels in the header, if there are any and that value tells them from the others.
    pub fn mark_empty_pixels(&self, header: &mut Header) -> Result<()> {
        let (fill, has_empty) = (self.fill().into(), self.counts.iter().any(|count| *count < self.kept().pixels()));
        let is_told = fill.is_finite() && !self.has_fill_as_data && self.layout.sample.range().is_none();
        if has_empty && is_told { header.set_number(empty::CARD, fill) } else { Ok(()) }
    }

    /// A warning if raw colour frames leave some colour missing in many pixels.
    pub fn warning(&self) -> Option<String> {
        let (least, most) = (*self.counts.iter().min()? as f64, *self.counts.iter().max()? as f64);
        // The colours' rims differ by up to a pixel of the frames, which is no fault.
        let rim =
            2.0 * (self.footprint.width() + self.footprint.height()) as f64 * self.job.zoom.unwrap_or(1.0).max(1.0);
        (self.job.bayer.is_some() && least < 0.99 * most - rim).then(|| {
            format!("{:.0}% of the pixels lack a colour, and are empty in its plane; that needs more dithered frames, or larger pixels", 100.0 * (1.0 - least / most))
        })
    }

    pub fn write(mut self, header: &Header) -> Result<WriteReport> {
        let kept = self.kept();
        self.layout.size = kept.size();
        let spools = [
            &mut self.image,
            &mut self.coverage,
            &mut self.weight_map,
            &mut self.variance,
            &mut self.summable_variance,
        ];
        spools.into_iter().for_each(|spool| spool.kept = kept);
        self.flags.kept = kept;

        let (job, files, layout) = (self.job, self.files, &self.layout.clone());
        let plain_image = (!job.writes_extensions(files)).then_some(&*files.image);
        let mut writers = Writers::create(files, plain_image, layout, T::PRECISION, header, &Metadata::default())?;
        let mut in_extensions = job.writes_extensions(files).then(|| self.write_extensions(header)).transpose()?;
        if let Some(writer) = &mut writers.coverage {
            empty_into(writer, &mut self.coverage, |writer, rows| {
                show_coverage(writer, rows);
                write_to(writer, rows)
            })?;
        }
        for (writer, spool) in [
            (&mut writers.image, &mut self.image),
            (&mut writers.weight_map, &mut self.weight_map),
            (&mut writers.variance, &mut self.variance),
        ] {
            if let Some(writer) = writer {
                empty_into(writer, spool, |writer, rows| {
                    job.options.check_progress().and_then(|()| write_to(writer, rows))
                })?;
            }
        }
        if let Some(writer) = &mut writers.flags {
            empty_into(writer, &mut self.flags, |writer, rows| write_to(writer, &as_floats(rows)))?;
        }
        if let Some(path) = &files.preview {
            let channels = if job.bayer.is_some() { 3 } else { layout.color.channels() };
            let is_bottom_up = job.uses_wcs()
                || (header.text("ROWORDER") != Some("TOP-DOWN") && job.format_of_frames() == Some(Format::Fits));
            self.image.for_each_frame(Some(channels), channels, |frame| {
                writers.preview = Some(preview(path, frame, layout.size, is_bottom_up, files.fill.unwrap_or(0.0))?);
                Ok(())
            })?;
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
        writer.begin("SCI", &self.layout, header)?;
        self.image.for_each_strip(|rows| write(&mut writer, rows))?;
        if !job.extensions {
            return Ok(writer);
        }
        let mut layout = Layout { sample: T::PRECISION.into(), ..self.layout.clone() };
        if self.wanted.variance {
            writer.begin("ERR", &layout, header)?;
            self.variance.for_each_strip(|rows| {
                rows.iter_mut().for_each(|value| *value = T::from_f64((*value).into().sqrt()));
                write(&mut writer, rows)
            })?;
        }
        let mut without_unit = header.clone();
        without_unit.remove("BUNIT");
        writer.begin("WHT", &layout, &without_unit)?;
        self.weight_map.for_each_strip(|rows| write(&mut writer, rows))?;
        if self.wanted.flags {
            layout.sample = SampleType::U32;
            writer.begin("DQ", &layout, &without_unit)?;
            self.flags.for_each_strip(|rows| writer.write_rows(&as_floats(rows)))?;
        }
        if job.summable_variance {
            layout.sample = T::PRECISION.into();
            writer.begin("SUMVAR", &layout, &without_unit)?;
            self.summable_variance.for_each_strip(|rows| write(&mut writer, rows))?;
        }
        Ok(writer)
    }
}

/// Hands all of a spool to `write`, in the pieces that [`write_to`] takes.
fn empty_into<V: bytemuck::Pod>(
    writer: &mut ImageWriter,
    spool: &mut Spool<V>,
    write: impl Fn(&mut ImageWriter, &mut [V]) -> Result<()>,
) -> Result<()> {
    match writer.given_layout().color {
        Color::Gray => spool.for_each_strip(|rows| write(writer, rows)),
        color => spool.for_each_frame(None, color.channels(), |frame| write(writer, frame)),
    }
}

/// Writes some rows of a grey image, or a whole frame of colours.
fn write_to<T: Real>(writer: &mut ImageWriter, values: &[T]) -> Result<()> {
    if writer.given_layout().color == Color::Gray { writer.write_rows(values) } else { writer.write_frame(values) }
}
