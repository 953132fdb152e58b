//! What the frames' headers say, before any pixel is read.

use std::path::Path;

use super::bayer::Bayer;
use super::cards::Gathered;
use super::chips::{self, Chip};
use super::{FitsMosaic, Warn, empty, flat_fields};
use crate::error::ensure;
use crate::io::fits::Channels;
use crate::io::jobs::about;
use crate::io::{Color, Hdu, Header, ImageReader, Layout, Wcs};
use crate::stack::Rebinning;
use crate::{Error, Precision, Result, Size};

/// The facts that the mosaic takes from a chip's header.
pub struct Described {
    pub size: Size,
    /// `None` if the frames are placed by matrices, or as they lie.
    pub wcs: Option<Wcs>,
    pub weight: f64,
    pub exposure: Option<f64>,
    /// The side in degrees of the pixel that a flat-fielded frame's values are for.
    pub nominal_scale: Option<f64>,
    pub bayer: Option<Bayer>,
    pub rebinning: Option<Rebinning>,
    pub empties: empty::Marking,
}

/// The frames, as far as they are known without reading a pixel.
pub struct Inputs {
    pub chips: Vec<Chip>,
    pub described: Vec<Described>,
    pub gathered: Gathered,
    /// The layout of the first frame, as it is combined.
    pub layout: Layout,
    /// The narrowest precision that holds every frame's samples.
    pub precision: Precision,
    /// The spectral axis that cubes are rebinned onto.
    channels: Option<Channels>,
    /// The value of white in the first frame that is a picture of integers.
    white: Option<f64>,
}

impl Inputs {
    /// `target` is the grid's system, if the job names one.
    pub fn find(job: &FitsMosaic, target: Option<&Wcs>, warn: &mut Warn<'_>) -> Result<Self> {
        let chips = chips::find(job, warn)?;
        let mut inputs = Self {
            chips: Vec::new(),
            described: Vec::new(),
            gathered: Gathered::default(),
            layout: chips[0].image.open()?.layout().clone(),
            precision: Precision::F32,
            white: None,
            channels: job.to.as_deref().filter(|_| job.rebin_spectra).map(channels_in).transpose()?,
        };
        for chip in chips {
            job.options.check_progress()?;
            let image = chip.image.open()?;
            let header = inputs.describe(&chip, &image, job, warn).map_err(|error| about(chip.name.as_ref(), error))?;
            // A grid that is yet to be found has the first frame's north and observer.
            if let Some(target) = target.or(inputs.described[0].wcs.as_ref()) {
                header.warnings_for_warp(Some(target), None, job.options.weighting).into_iter().for_each(&mut *warn);
            }
            inputs.chips.push(chip);
        }
        Ok(inputs)
    }

    /// Takes in a chip, and returns its header.
    fn describe(&mut self, chip: &Chip, image: &ImageReader, job: &FitsMosaic, warn: &mut Warn<'_>) -> Result<Header> {
        let (mut layout, mut header) = (image.layout().clone(), image.header().cloned().unwrap_or_default());
        chip.head.iter().for_each(|head| header.override_with(head));
        layout.color = if layout.color.channels() >= 3 { Color::Rgb } else { Color::Gray };
        let bayer =
            job.bayer.as_deref().map(|pattern| Bayer::take_from(&mut header, &mut layout, pattern)).transpose()?;
        if job.rebin_spectra && self.channels.is_none() {
            self.channels = Some(Channels::of(&header)?);
        }
        self.channels.iter().filter_map(|channels| channels.rest_frame_warning(&header)).for_each(&mut *warn);
        let rebinning =
            self.channels.as_ref().map(|own| own.rebinning(&mut header, &mut layout.stack, job.options.weighting));
        if self.described.is_empty() {
            self.layout = layout.clone();
        }
        let rebinning = rebinning.transpose()?;
        let (planes, first) = (planes(&layout), planes(&self.layout));
        ensure!(planes == first, ShapeMismatch, "the frame has {planes} plane(s), but the co-add {first}");
        if layout.sample.precision() == Precision::F64 {
            self.precision = Precision::F64;
        }

        self.warn_of_depth(image, job, warn);

        let number =
            |keyword: &Option<String>| keyword.as_deref().map(|keyword| number_under(&header, keyword)).transpose();
        let listed = job.frame_weights.as_ref().map_or(1.0, |weights| weights[chip.input]);
        let (weight, exposure) = (number(&job.weight_keyword)?.unwrap_or(listed), number(&job.exposure_keyword)?);
        let wcs = job.uses_wcs().then(|| header.wcs()).transpose()?;
        let empties = empty::Marking::take_from(&mut header);
        self.gathered.add(&header, &layout.stack, wcs.as_ref(), exposure, job, warn)?;
        let doubts = header.warnings().into_iter().chain(picture_warnings(image)).chain(noise_warning(&header, job));
        let advice = |doubt: String| doubt.replace("debayer it first", "add `bayer`, or debayer it first");
        doubts.for_each(|doubt| warn(format!("{}: {}", chip.name, advice(doubt))));

        let of_same_file =
            self.chips.iter().zip(&self.described).find(|(other, _)| other.image.file == chip.image.file);
        let shared_scale = of_same_file.and_then(|(_, described)| described.nominal_scale);
        let nominal_scale = wcs
            .as_ref()
            .and_then(|wcs| flat_fields::nominal_scale(&header, (wcs, layout.size), shared_scale, job, warn));
        self.described.push(Described {
            size: layout.size,
            wcs,
            weight,
            exposure,
            nominal_scale,
            bayer,
            rebinning,
            empties,
        });
        Ok(header)
    }

    /// Warns of a picture of integers whose white is not that of the first.
    fn warn_of_depth(&mut self, image: &ImageReader, job: &FitsMosaic, warn: &mut Warn<'_>) {
        let sample = image.layout().sample;
        if image.header().is_some() || sample.range().is_none() || job.match_scales {
            return;
        }
        let own = image.metadata().white(sample);
        let first = *self.white.get_or_insert(own);
        if own != first {
            warn(format!(
                "pictures whose white is {first} and {own} are averaged as they are; give them one depth, or add `match_scales`"
            ));
        }
    }
}

/// The planes of all frames and colours.
pub fn planes(layout: &Layout) -> usize {
    layout.frames().saturating_mul(layout.color.channels())
}

pub fn number_under(header: &Header, keyword: &str) -> Result<f64> {
    header.number(keyword).ok_or_else(|| Error::InvalidInput(format!("it has no number under {keyword}")))
}

fn channels_in(path: &Path) -> Result<Channels> {
    let (file, hdu) = Hdu::split_path(path)?;
    Channels::of(&Header::read(file, &hdu.unwrap_or_default())?)
}

/// A warning if the job takes the noise of a resampled frame's pixels as independent.
fn noise_warning(header: &Header, job: &FitsMosaic) -> Option<String> {
    let needs_noise = job.sky_weights || job.sums_variances();
    let is_summable = matches!(&job.variance_hdu, Some(Hdu::Name(name, _)) if name.eq_ignore_ascii_case("SUMVAR"));
    (needs_noise && !is_summable && empty::is_resampled(header)).then(|| {
        "it was resampled, so its pixels share their noise, and it gets too much weight and too small an error; make it \
         with `summable_variance`, and give `variance_hdu=SUMVAR`"
            .into()
    })
}

/// What a frame that is not a FITS file says of its pixels, and a mosaic does not keep.
fn picture_warnings(image: &ImageReader) -> Vec<String> {
    let metadata = image.metadata();
    let Layout { size, stack, .. } = image.layout();
    let lost = [
        (
            image.header().is_none() && !stack.is_empty() && [3, 4].contains(&size.width),
            "its last axis is taken for its columns; if that holds colours, save it as a TIFF or move that axis first",
        ),
        (metadata.georeference().is_some(), "its georeferencing is not used or kept"),
        (!metadata.packing().is_empty(), "its values are taken as stored, without their scale and offset"),
    ];
    let lost = lost.into_iter().filter(|(is_so, _)| *is_so).map(|(_, warning)| warning.to_owned());
    metadata.warnings().iter().cloned().chain(lost).collect()
}
