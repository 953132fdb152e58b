//! From a mosaic's tiles to its files.

use std::path::Path;

use fluxwarp::io::{ExtensionWriter, Header, Layout, Metadata, SampleType, preview};
use fluxwarp::{MosaicTile, Real};

use super::CoaddArguments;
use super::spool::Spool;
use crate::Outcome;
use crate::console::Console;
use crate::results::{Paths, Results, Wanted, Writer, Writers, as_floats};
use crate::summary::Summary;

/// The cards that are repeated in the primary HDU, where people look for them.
const OF_WHOLE_FILE: [&str; 3] = ["EXPTIME", "TEXPTIME", "NCOMBINE"];

/// All results of a mosaic, until its last tile is done.
pub struct Spools<'a, T> {
    arguments: &'a CoaddArguments,
    layout: &'a Layout,
    pub wanted: Wanted,
    image: Spool<T>,
    coverage: Spool<T>,
    weight_map: Spool<T>,
    variance: Spool<T>,
    flags: Spool<u32>,
}

impl<'a, T: Real> Spools<'a, T> {
    pub fn new(arguments: &'a CoaddArguments, paths: &Paths, layout: &'a Layout, folder: &Path) -> Self {
        let mut wanted = paths.wanted();
        if arguments.extensions {
            wanted.weight_map = true;
            wanted.variance = arguments.has_variance();
            wanted.flags = arguments.flags.is_some();
        }
        let [image, coverage, weight_map, variance] =
            [(); 4].map(|()| Spool::new(folder, layout.size, layout.frames()));
        let flags = Spool::new(folder, layout.size, layout.frames());
        Self { arguments, layout, wanted, image, coverage, weight_map, variance, flags }
    }

    pub fn put(&mut self, tile: &mut MosaicTile) -> Outcome {
        let (planes, part) = (tile.planes(), tile.part());
        let mut results = Results::<T>::new(self.wanted, planes.len() * part.size().pixels())?;
        tile.write_into(results.output(&self.arguments.results, self.arguments.results.fill))?;
        self.image.put(planes.start, part, &results.image)?;
        self.coverage.put(planes.start, part, &results.coverage)?;
        self.weight_map.put(planes.start, part, &results.weight_map)?;
        self.variance.put(planes.start, part, &results.variance)?;
        self.flags.put(planes.start, part, &results.flags)
    }

    pub fn write(mut self, paths: &Paths, header: &Header, console: &Console, summary: &mut Summary) -> Outcome {
        let CoaddArguments { results, extensions, compress, engine, .. } = self.arguments;
        let mut writers =
            Writers::of_companions::<T>(paths, self.layout, header, &Metadata::default(), results.quality)?;
        let in_extensions =
            (*extensions || *compress).then(|| self.write_extensions(&paths.image, header, console)).transpose()?;
        if in_extensions.is_none() {
            writers.image =
                Some(Writer::create(&paths.image, self.layout, header, &Metadata::default(), results.quality)?);
        }
        if let Some(writer) = &mut writers.coverage {
            self.coverage.for_each_strip(None, |rows| {
                writer.show_coverage(rows);
                writer.write_rows(rows)
            })?;
        }
        for (writer, spool) in [
            (&mut writers.image, &mut self.image),
            (&mut writers.weight_map, &mut self.weight_map),
            (&mut writers.variance, &mut self.variance),
        ] {
            if let Some(writer) = writer {
                spool.for_each_strip(None, |rows| console.check().and_then(|()| writer.write_rows(rows)))?;
            }
        }
        if let Some(writer) = &mut writers.flags {
            self.flags.for_each_strip(None, |rows| writer.write_rows(&as_floats(rows)))?;
        }
        if let Some(path) = &paths.preview {
            let mut plane = Vec::new();
            self.image.for_each_strip(Some(1), |rows| -> Outcome {
                plane.try_reserve(rows.len()).map_err(|_| fluxwarp::Error::OutOfMemory("the preview".into()))?;
                plane.extend_from_slice(rows);
                Ok(())
            })?;
            writers.preview = Some(preview(path, &plane, self.layout.size, true, results.fill.unwrap_or(0.0))?);
        }
        console.check()?;
        writers.finish(engine.weighting.unwrap_or_default().conserves_flux(), summary)?;
        if let Some(writer) = in_extensions {
            let lost = summary.rounding(
                &paths.image,
                self.layout.sample,
                writer.finish()?,
                "Leave out --depth to keep the values",
            );
            summary.field("flux_lost_in_file", lost);
        }
        Ok(())
    }

    fn write_extensions(&mut self, path: &Path, header: &Header, console: &Console) -> Outcome<ExtensionWriter> {
        let mut primary = Header::default();
        for keyword in OF_WHOLE_FILE {
            header.number(keyword).map(|number| primary.set_number(keyword, number)).transpose()?;
        }
        let writer = ExtensionWriter::create(path, &primary)?;
        let mut writer = if self.arguments.compress { writer.compressed() } else { writer };
        let write =
            |writer: &mut ExtensionWriter, rows: &[T]| console.check().and_then(|()| Ok(writer.write_rows(rows)?));
        writer.begin("SCI", self.layout, header)?;
        self.image.for_each_strip(None, |rows| write(&mut writer, rows))?;
        if !self.arguments.extensions {
            return Ok(writer);
        }
        let mut layout = self.layout.clone();
        layout.sample = T::PRECISION.into();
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
            self.flags.for_each_strip(None, |rows| Ok(writer.write_rows(&as_floats(rows))?))?;
        }
        Ok(writer)
    }
}
