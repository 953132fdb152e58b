//! The files that one warp writes. None takes its name until all are complete.

use std::path::{Path, PathBuf};

use fluxwarp::io::{Color, Format, Header, ImageWriter, Layout, Metadata, SampleType};
use fluxwarp::{Output, Real};

use crate::arguments::ResultArguments;
use crate::summary::Summary;
use crate::{Outcome, files};

pub struct Paths {
    pub image: PathBuf,
    pub coverage: Option<PathBuf>,
    pub weight_map: Option<PathBuf>,
    pub variance: Option<PathBuf>,
    pub flags: Option<PathBuf>,
    pub preview: Option<PathBuf>,
}

impl Paths {
    pub fn new(image: &Path, results: &ResultArguments) -> Self {
        Self::with(image.into(), results, PathBuf::clone)
    }

    /// For `a.tif`, the image is `a.tif` and `--coverage cov.tif` is `a.cov.tif`, both in `folder`.
    pub fn in_folder(input: &Path, folder: &Path, format: Option<&str>, results: &ResultArguments) -> Self {
        let name = files::unpacked_name(input);
        let ending = |ending: &std::ffi::OsStr| {
            let mut named = name.file_stem().unwrap_or_default().to_owned();
            named.extend([".".as_ref(), ending]);
            folder.join(named)
        };
        let image = match format {
            Some(format) => ending(format.trim_start_matches('.').as_ref()),
            // Saving a JPEG again would lose more of it.
            None if Format::of(name).is_ok_and(|format| format != Format::Jpeg) => folder.join(name),
            None => ending("tif".as_ref()),
        };
        Self::with(image, results, |path| ending(path.file_name().unwrap_or_default()))
    }

    fn with(image: PathBuf, results: &ResultArguments, place: impl Fn(&PathBuf) -> PathBuf) -> Self {
        let named =
            [&results.coverage, &results.weight_map, &results.variance_out, &results.flags_out, &results.preview];
        let [coverage, weight_map, variance, flags, preview] = named.map(|path| path.as_ref().map(&place));
        Self { image, coverage, weight_map, variance, flags, preview }
    }

    pub fn all(&self) -> impl Iterator<Item = &PathBuf> {
        [&self.coverage, &self.weight_map, &self.variance, &self.flags, &self.preview]
            .into_iter()
            .flatten()
            .chain([&self.image])
    }

    pub fn wanted(&self) -> Wanted {
        let [coverage, weight_map, variance, flags] =
            [&self.coverage, &self.weight_map, &self.variance, &self.flags].map(Option::is_some);
        Wanted { coverage, weight_map, variance, flags }
    }

    /// Fails before any work is done if a name calls for a format that cannot be written.
    pub fn check_formats(&self) -> Outcome {
        self.all().try_for_each(|path| Ok(Format::of(path).map(drop)?))
    }
}

/// The results that go with an image.
#[derive(Clone, Copy)]
pub struct Wanted {
    pub coverage: bool,
    pub weight_map: bool,
    pub variance: bool,
    pub flags: bool,
}

/// A frame or a tile of each result. Those not wanted are empty.
#[derive(Default)]
pub struct Results<T> {
    pub image: Vec<T>,
    pub coverage: Vec<T>,
    pub weight_map: Vec<T>,
    pub variance: Vec<T>,
    pub flags: Vec<u32>,
}

fn zeros<V: bytemuck::Zeroable>(len: usize) -> fluxwarp::Result<Vec<V>> {
    bytemuck::try_zeroed_vec(len).map_err(|()| {
        let mebibytes = len.saturating_mul(size_of::<V>()) >> 20;
        fluxwarp::Error::OutOfMemory(format!("{mebibytes} MiB for a result; use a smaller size or f32"))
    })
}

impl<T: Real> Results<T> {
    pub fn new(wanted: Wanted, len: usize) -> fluxwarp::Result<Self> {
        let length = |is_wanted: bool| if is_wanted { len } else { 0 };
        Ok(Self {
            image: zeros(len)?,
            coverage: zeros(length(wanted.coverage))?,
            weight_map: zeros(length(wanted.weight_map))?,
            variance: zeros(length(wanted.variance))?,
            flags: zeros(length(wanted.flags))?,
        })
    }

    pub fn output(&mut self, arguments: &ResultArguments, fill: Option<f64>) -> Output<'_, T> {
        let mut output = Output::new(&mut self.image).min_coverage(arguments.min_coverage.unwrap_or(0.0));
        if let Some(fill) = fill {
            output = output.fill(T::from_f64(fill));
        }
        if !self.coverage.is_empty() {
            output = output.coverage(&mut self.coverage);
        }
        if !self.weight_map.is_empty() {
            output = output.weights(&mut self.weight_map);
        }
        if !self.variance.is_empty() {
            output = output.variance(&mut self.variance);
        }
        if !self.flags.is_empty() {
            output = output.flags(&mut self.flags);
        }
        output
    }
}

pub struct Writer {
    path: PathBuf,
    layout: Layout,
    inner: ImageWriter,
}

impl Writer {
    pub fn create(
        path: &Path,
        layout: &Layout,
        header: &Header,
        metadata: &Metadata,
        quality: Option<u8>,
    ) -> Outcome<Self> {
        let inner = ImageWriter::create_with_metadata(path, layout, header, metadata)?;
        let inner = if let Some(quality) = quality { inner.with_quality(quality) } else { inner };
        Ok(Self { inner, path: path.into(), layout: layout.clone() })
    }

    pub fn write_rows<T: Real>(&mut self, rows: &[T]) -> Outcome {
        Ok(self.inner.write_rows(rows)?)
    }

    /// An integer file cannot hold fractions, so it shows full coverage as white.
    pub fn show_coverage<T: Real>(&self, coverage: &mut [T]) {
        if let Some((_, white)) = self.layout.sample.range() {
            coverage.iter_mut().for_each(|coverage| *coverage = T::from_f64(((*coverage).into() * white).round()));
        }
    }

    /// Writes the planes of a frame that this file has: all, or all but alpha.
    fn write<T: Real>(&mut self, frame: &[T]) -> Outcome {
        Ok(self.inner.write_frame(&frame[..self.layout.frame_len()])?)
    }
}

/// Writers take floats, and f64 holds any 32 flags exactly.
pub fn as_floats(flags: &[u32]) -> Vec<f64> {
    flags.iter().copied().map(f64::from).collect()
}

pub struct Writers {
    pub image: Option<Writer>,
    pub coverage: Option<Writer>,
    pub weight_map: Option<Writer>,
    pub variance: Option<Writer>,
    pub flags: Option<Writer>,
    pub preview: Option<ImageWriter>,
}

impl Writers {
    /// `layout` is that of the image. The others have its shape without opacity, and are floats where they can be.
    pub fn create<T: Real>(
        paths: &Paths,
        layout: &Layout,
        header: &Header,
        metadata: &Metadata,
        quality: Option<u8>,
    ) -> Outcome<Self> {
        let image = Some(Writer::create(&paths.image, layout, header, metadata, quality)?);
        Ok(Self { image, ..Self::of_companions::<T>(paths, layout, header, metadata, quality)? })
    }

    /// All but the image's.
    pub fn of_companions<T: Real>(
        paths: &Paths,
        layout: &Layout,
        header: &Header,
        metadata: &Metadata,
        quality: Option<u8>,
    ) -> Outcome<Self> {
        let mut without_unit = header.clone();
        without_unit.remove("BUNIT");
        let companion = |path: &Option<PathBuf>, sample: SampleType| {
            let create = |path: &PathBuf| {
                let mut layout = layout.clone();
                layout.sample = if Format::of(path)? == Format::Png { SampleType::U16 } else { sample };
                if !metadata.alpha_is_band() {
                    layout.color = if layout.color.channels() >= 3 { Color::Rgb } else { Color::Gray };
                }
                Writer::create(path, &layout, &without_unit, &metadata.of_pixels_alone(), quality)
            };
            path.as_ref().map(create).transpose()
        };
        Ok(Self {
            image: None,
            coverage: companion(&paths.coverage, T::PRECISION.into())?,
            weight_map: companion(&paths.weight_map, T::PRECISION.into())?,
            variance: companion(&paths.variance, T::PRECISION.into())?,
            flags: companion(&paths.flags, SampleType::U32)?,
            preview: None,
        })
    }

    pub fn write<T: Real>(&mut self, frame: &mut Results<T>) -> Outcome {
        if let Some(writer) = &self.coverage {
            writer.show_coverage(&mut frame.coverage);
        }
        for (writer, values) in [
            (&mut self.image, &frame.image),
            (&mut self.coverage, &frame.coverage),
            (&mut self.weight_map, &frame.weight_map),
            (&mut self.variance, &frame.variance),
        ] {
            if let Some(writer) = writer {
                writer.write(values)?;
            }
        }
        if let Some(writer) = &mut self.flags {
            writer.write(&as_floats(&frame.flags))?;
        }
        Ok(())
    }

    /// Gives the files their names, and warns of any that clipped or rounded.
    pub fn finish(self, conserves_flux: bool, summary: &mut Summary) -> Outcome {
        const ADVICE: &str = "Write a float .tif or .npy to keep the values";
        for Writer { path, layout, inner } in
            [self.coverage, self.weight_map, self.variance, self.flags].into_iter().flatten()
        {
            summary.rounding(&path, layout.sample, inner.finish()?, ADVICE);
        }
        self.preview.map(ImageWriter::finish).transpose()?;
        let Some(Writer { path, layout, inner }) = self.image else { return Ok(()) };
        inner.warnings().iter().for_each(|warning| summary.warn(warning));
        if conserves_flux && Format::of(&path)? == Format::Jpeg {
            summary.warn(format!(
                "{} is a JPEG, whose compression changes values and their sum. {ADVICE}",
                path.display()
            ));
        }
        let advice = if conserves_flux { &format!("{ADVICE}, or use --weighting mean for a picture") } else { ADVICE };
        let lost = summary.rounding(&path, layout.sample, inner.finish()?, advice);
        summary.field("flux_lost_in_file", lost);
        Ok(())
    }
}
