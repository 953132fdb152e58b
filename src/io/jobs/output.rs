//! Where results go, and writing a warp's results there frame by frame.

use std::ffi::OsStr;
use std::path::{Path, PathBuf};

use super::buffers::{Buffers, ExtraResults, as_floats};
use super::marking::{IntegerMarks, mark_missing, note_white, opaque};
use super::names::unpacked_name;
use super::writers::{Keeps, WriteReport, Writers, show_coverage};
use crate::io::{Format, Header, ImageReader, ImageWriter, Layout, Metadata, SampleType, preview};
use crate::{Output, Precision, Progress, Real, Result, Size};

/// The files that a job writes, and how values are stored in them. The ending of each name gives its [`Format`].
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct OutputFiles {
    /// The warped or co-added image.
    pub image: PathBuf,
    /// The fraction of each pixel that valid source pixels cover.
    pub coverage: Option<PathBuf>,
    /// The coverage with each source pixel counted by its weight.
    pub weight_map: Option<PathBuf>,
    /// The propagated variance.
    pub variance_out: Option<PathBuf>,
    /// The OR of the contributing pixels' quality bits.
    pub flags_out: Option<PathBuf>,
    /// A stretched picture of the image's first frame.
    pub preview: Option<PathBuf>,
    /// The value of pixels that nothing reaches, as for [`Output::fill`].
    pub fill: Option<f64>,
    /// Pixels with less coverage than this get the fill value too.
    pub min_coverage: f64,
    /// The type of the image's samples. The default is floats, or 8 or 16 bits in a format that has no floats.
    pub depth: Option<SampleType>,
    /// The quality of a JPEG, from 1 to 100.
    pub quality: Option<u8>,
    /// Compresses TIFF files, and a mosaic's FITS file, without loss.
    pub compress: bool,
    /// Stores TIFF files in tiles.
    pub tiled: bool,
}

impl OutputFiles {
    /// An image and no other file.
    pub fn new(image: impl Into<PathBuf>) -> Self {
        Self { image: image.into(), ..Self::default() }
    }

    /// The files for one input of a batch, with [`image`](Self::image) taken as their folder. For `a.tif`, the image is
    /// `a.tif` unless `ending` gives another format, and a coverage named `cov.tif` becomes `a.cov.tif`.
    #[doc(hidden)]
    #[must_use]
    pub fn for_input(&self, input: &Path, ending: Option<&str>) -> Self {
        let name = unpacked_name(input);
        let with_ending = |ending: &OsStr| {
            let mut named = name.file_stem().unwrap_or_default().to_owned();
            named.extend([".".as_ref(), ending]);
            self.image.join(named)
        };
        let image = match ending {
            Some(ending) => with_ending(ending.trim_start_matches('.').as_ref()),
            // Saving a JPEG again would lose more of it.
            None if Format::of(name).is_ok_and(|format| format != Format::Jpeg) => self.image.join(name),
            None => with_ending("tif".as_ref()),
        };
        let [coverage, weight_map, variance_out, flags_out, preview] =
            self.companions().map(|path| path.map(|path| with_ending(path.file_name().unwrap_or_default())));
        Self { image, coverage, weight_map, variance_out, flags_out, preview, ..*self }
    }

    /// Every file that would be written.
    pub fn paths(&self) -> impl Iterator<Item = &Path> {
        self.companions().into_iter().flatten().chain([&*self.image])
    }

    fn companions(&self) -> [Option<&Path>; 5] {
        [&self.coverage, &self.weight_map, &self.variance_out, &self.flags_out, &self.preview].map(Option::as_deref)
    }

    pub(super) fn has_tiff(&self) -> bool {
        self.paths().any(|path| Format::of(path).is_ok_and(|format| format == Format::Tiff))
    }

    pub(super) fn wanted(&self) -> ExtraResults {
        let [coverage, weight_map, variance, flags, _] = self.companions().map(|path| path.is_some());
        ExtraResults { coverage, weight_map, variance, flags }
    }

    /// The layout in this format of an image of `size`, worked out in `precision` from `source`.
    pub(super) fn layout(
        &self,
        format: Format,
        (source, metadata): (&Layout, &Metadata),
        size: Size,
        precision: Precision,
    ) -> Layout {
        let was_8_bit = metadata.is_white_noted && metadata.white == Some(255.0) && !metadata.is_summed;
        let sample = self.depth.unwrap_or(match format {
            Format::Jpeg => SampleType::U8,
            Format::Png if source.sample == SampleType::U8 || was_8_bit => SampleType::U8,
            Format::Png => SampleType::U16,
            _ => precision.into(),
        });
        Layout { size, sample, ..source.clone() }
    }
}

/// Takes the frames of a warp, with their coverage and the like, to their [`OutputFiles`]. The files appear at
/// [`finish`](Self::finish); dropping the writer before then leaves nothing behind.
///
/// ```no_run
/// use fluxwarp::io::{Header, ImageReader, InputReader, OutputFiles, OutputWriter, ReadOptions};
/// use fluxwarp::{Geometry, Options, Progress, Size, Transform, Warp};
///
/// let mut input = InputReader::new(ImageReader::open("stack.tif")?, &ReadOptions::default()).mask("bad.png")?;
/// let (source, target) = (input.image().layout().size, Size::new(256, 256));
/// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
/// let metadata = input.image().metadata().after_warp(None, warp.weighting());
/// let files = OutputFiles::new("small.tif");
/// let mut writer = OutputWriter::<f32>::create(&files, input.image(), target, &Header::default(), metadata)?;
/// for _ in 0..input.image().layout().frames() {
///     input.with_next_frame(|frame| warp.apply_into(frame, writer.output()))??;
///     writer.write_frame()?;
/// }
/// writer.finish(warp.weighting().conserves_flux(), &Progress::new())?;
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[doc(hidden)]
pub struct OutputWriter<T> {
    /// The caller's files, with the fill value settled.
    files: OutputFiles,
    layout: Layout,
    /// The value of full opacity in the image's file.
    opaque: f64,
    /// The number of values in a frame that are not opacity.
    data_len: usize,
    integer_marks: Option<IntegerMarks>,
    /// Whether the source's values were whole numbers.
    was_whole: bool,
    /// Whether the preview has row 0 at the bottom, as viewers of FITS files do.
    is_bottom_up: bool,
    buffers: Buffers<T>,
    writers: Writers,
}

impl<T: Real> OutputWriter<T> {
    /// Starts files for `source`'s frames and channels, warped onto `size`. `header` and `metadata` are the result's.
    pub fn create(
        files: &OutputFiles,
        source: &ImageReader,
        size: Size,
        header: &Header,
        mut metadata: Metadata,
    ) -> Result<Self> {
        let (format, read) = (Format::of(&files.image)?, source.layout().sample);
        let layout = files.layout(format, (source.layout(), &metadata), size, T::PRECISION);
        let has_opacity = metadata.has_opacity(&layout);
        let (mut fill, mut integer_marks) = (files.fill, None);
        if format == Format::Tiff {
            (fill, integer_marks) = mark_missing(&mut metadata, &layout, fill);
            integer_marks.iter().try_for_each(IntegerMarks::check::<T>)?;
            note_white(&mut metadata, source, &layout);
        }
        Ok(Self {
            writers: Writers::create(files, Some(&files.image), &layout, T::PRECISION, header, &metadata)?,
            buffers: Buffers::new(files.wanted(), layout.frame_len())?,
            files: OutputFiles { fill, ..files.clone() },
            opaque: opaque(source, format, layout.sample),
            data_len: layout.frame_len() - if has_opacity { size.pixels() } else { 0 },
            integer_marks,
            was_whole: read.range().is_some()
                || (source.metadata().is_white_noted && source.metadata().white(read) >= 255.0),
            is_bottom_up: source.header().is_some() && header.text("ROWORDER") != Some("TOP-DOWN"),
            layout,
        })
    }

    /// The buffers for a warp to put the next frame in.
    pub fn output(&mut self) -> Output<'_, T> {
        self.buffers.output(self.files.min_coverage, self.files.fill).opaque(self.opaque)
    }

    /// The image's buffer alone, one plane per channel, for a frame that is made in another way.
    pub fn image_mut(&mut self) -> &mut [T] {
        &mut self.buffers.image
    }

    /// Appends the frame that the buffers hold to each file.
    pub fn write_frame(&mut self) -> Result<()> {
        let Self { files, layout, buffers, writers, integer_marks, .. } = self;
        if let (Some(path), None) = (&files.preview, &writers.preview) {
            let colours = layout.frame_len() - if layout.color.has_alpha() { layout.size.pixels() } else { 0 };
            let fill = files.fill.unwrap_or(0.0);
            writers.preview = Some(preview(path, &buffers.image[..colours], layout.size, self.is_bottom_up, fill)?);
        }
        if let Some(writer) = &writers.coverage {
            show_coverage(writer, &mut buffers.coverage);
        }
        if let Some(marks) = integer_marks {
            let (data, opacity) = buffers.image.split_at_mut(self.data_len);
            data.chunks_mut(layout.size.pixels()).for_each(|plane| marks.put(plane, opacity));
        }
        write_planes(&mut writers.image, &buffers.image)?;
        write_planes(&mut writers.coverage, &buffers.coverage)?;
        write_planes(&mut writers.weight_map, &buffers.weight_map)?;
        write_planes(&mut writers.variance, &buffers.variance)?;
        write_planes(&mut writers.flags, &as_floats(&buffers.flags))
    }

    /// Gives the files their names, unless `progress` has been cancelled. With `conserves_flux`, a format that changes
    /// the image's sum draws a warning.
    pub fn finish(self, conserves_flux: bool, progress: &Progress) -> Result<WriteReport> {
        let level = if self.was_whole { Keeps::WholeLevel } else { Keeps::Level };
        let mut report = self.writers.finish(if conserves_flux { Keeps::Sum } else { level }, || progress.check())?;
        // A batch may hold pictures beside its TIFF files, and those are compressed anyway.
        let is_picture = matches!(Format::of(&self.files.image)?, Format::Png | Format::Jpeg);
        if (self.files.compress || self.files.tiled) && !self.files.has_tiff() && !is_picture {
            report.warnings.push("`compress` and `tiled` are for TIFF files, and were not used".into());
        }
        if let Some(IntegerMarks { marks, moved: moved @ 1.., .. }) = self.integer_marks {
            let mark = marks[marks.len() - 1];
            report.warnings.push(format!(
                "{moved} valid values came to the no-data value {mark}, and were moved by 1; `fill` chooses another mark"
            ));
        }
        Ok(report)
    }
}

impl<T> std::fmt::Debug for OutputWriter<T> {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        f.debug_struct("OutputWriter").field("files", &self.files).field("layout", &self.layout).finish_non_exhaustive()
    }
}

/// Writes those planes of a frame that the writer's file has: all, or all but alpha.
fn write_planes<T: Real>(writer: &mut Option<ImageWriter>, frame: &[T]) -> Result<()> {
    writer.as_mut().map_or(Ok(()), |writer| writer.write_frame(&frame[..writer.given_layout().frame_len()]))
}
