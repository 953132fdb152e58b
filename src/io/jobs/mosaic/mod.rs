//! The mosaic of FITS files: its options and its report. `stacking` does the work.

mod cards;
mod checks;
mod chips;
mod reading;
mod spool;
mod stacking;
mod writing;

use std::path::PathBuf;

use super::OutputFiles;
use crate::io::{Hdu, Header};
use crate::{
    Backend, Background, Combine, FrameReport, GeometryOptions, Ledger, Mosaic, Options, PixelShape, Precision,
    Profile, Result, Size, Wrap,
};

/// Stacks FITS frames onto one sky grid, from files to files, in the bounded memory of a [`Mosaic`].
///
/// The options are those of `fluxwarp coadd`, under the same names. Any input's path may name an HDU, as in
/// `a.fits[SCI,2]`. [`Options::progress`] watches the job and cancels it.
///
/// ```no_run
/// use fluxwarp::io::{FitsMosaic, OutputFiles};
/// use fluxwarp::{Background, Combine};
///
/// let report = FitsMosaic::new(["a.fits", "b.fits", "c.fits"])
///     .exposure_keyword("EXPTIME")
///     .mask_hdu("DQ".parse()?)
///     .background(Background::Match)
///     .combine(Combine::Clip)
///     .write(&OutputFiles::new("mosaic.fits"))?;
/// report.warnings.iter().for_each(|warning| eprintln!("{warning}"));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[must_use]
pub struct FitsMosaic {
    inputs: Vec<PathBuf>,
    options: Options,
    precision: Option<Precision>,

    to: Option<PathBuf>,
    size: Option<Size>,
    wrap: Wrap,
    refine: Option<f64>,
    tolerance: Option<f64>,

    hdu: Hdu,
    frame_weights: Option<Vec<f64>>,
    weight_keyword: Option<String>,
    exposure_keyword: Option<String>,

    mask: Option<Located>,
    pixel_weights: Option<Located>,
    variance: Option<Located>,
    flags: Option<Located>,
    /// Whether `variance` holds standard deviations.
    has_errors: bool,
    bad_bits: Option<u32>,
    inverse_variance: bool,
    nodata: Option<f64>,
    pixfrac: Option<[f64; 2]>,
    profile: Profile,

    background: Background,
    sky_box: Option<usize>,
    combine: Combine,
    memory: Option<usize>,

    extensions: bool,
    compress: bool,
}

/// Where each frame has one of its companions.
#[derive(Clone, Debug)]
enum Located {
    InHdu(Hdu),
    /// In a file beside the frame, whose name has this suffix in place of the frame's ending.
    Beside(String),
}

/// What a [`FitsMosaic`] wrote, and what it found on the way.
#[derive(Clone, Debug)]
#[non_exhaustive]
pub struct FitsMosaicReport {
    /// The cards of the result.
    pub header: Header,
    /// The size of the grid.
    pub size: Size,
    /// The type that the result was rounded to.
    pub precision: Precision,
    /// The name of each chip that was taken as a frame, and what became of it.
    pub frames: Vec<(String, FrameReport)>,
    /// Where the flux went, as in [`MosaicReport`](crate::MosaicReport).
    pub ledger: Ledger,
    /// The flux that the image lost by being stored as integers.
    pub flux_lost_in_file: f64,
    /// The backend that measured the overlaps; never `Auto`.
    pub backend: Backend,
    /// Sentences for the user on all that may make the result other than what was meant.
    pub warnings: Vec<String>,
}

impl FitsMosaic {
    /// A weighted mean of each file's first image, on a north-up grid that holds them all.
    pub fn new(inputs: impl IntoIterator<Item: Into<PathBuf>>) -> Self {
        Self { inputs: inputs.into_iter().map(Into::into).collect(), ..Self::default() }
    }

    /// Sets the weighting, the backend and the progress handle. The options' precision is not used.
    pub fn options(self, options: Options) -> Self {
        Self { options, ..self }
    }

    /// Sets the type of the result. The default is the narrowest that holds the samples of every frame.
    pub fn precision(self, precision: Precision) -> Self {
        Self { precision: Some(precision), ..self }
    }

    /// Takes the grid from a FITS file or a text header.
    pub fn to(self, target: impl Into<PathBuf>) -> Self {
        Self { to: Some(target.into()), ..self }
    }

    /// Overrides the size of the grid that [`to`](Self::to) names.
    pub fn size(self, size: Size) -> Self {
        Self { size: Some(size), ..self }
    }

    /// Makes these axes of the grid that [`to`](Self::to) names periodic over their extent.
    pub fn wrap(self, wrap: Wrap) -> Self {
        Self { wrap, ..self }
    }

    /// Splits pixels whose sides bow by more than this many pixels; see [`Geometry::refine`](crate::Geometry::refine).
    pub fn refine(self, pixels: f64) -> Self {
        Self { refine: Some(pixels), ..self }
    }

    /// Sets how closely sky positions are followed, in pixels. 0 evaluates every corner.
    pub fn tolerance(self, pixels: f64) -> Self {
        Self { tolerance: Some(pixels), ..self }
    }

    /// Chooses the image of each file. The name `SCI,*` takes every `SCI` extension, and `*` every chip.
    pub fn hdu(self, hdu: Hdu) -> Self {
        Self { hdu, ..self }
    }

    /// Gives each file a weight. Inputs that are another input's companion file are not counted.
    pub fn frame_weights(self, weights: impl Into<Vec<f64>>) -> Self {
        Self { frame_weights: Some(weights.into()), weight_keyword: None, ..self }
    }

    /// Takes each frame's weight from this card, in place of [`frame_weights`](Self::frame_weights).
    pub fn weight_keyword(self, keyword: impl Into<String>) -> Self {
        Self { weight_keyword: Some(keyword.into()), frame_weights: None, ..self }
    }

    /// Divides each frame and its errors by this card, so that the result is a rate.
    pub fn exposure_keyword(self, keyword: impl Into<String>) -> Self {
        Self { exposure_keyword: Some(keyword.into()), ..self }
    }

    /// Names the HDU of each frame that is non-zero where a pixel is bad. A chip gets the one with its own `EXTVER`.
    pub fn mask_hdu(self, hdu: Hdu) -> Self {
        Self { mask: Some(Located::InHdu(hdu)), ..self }
    }

    /// Reads masks from a file beside each frame: `.mask.fits` finds `a.mask.fits` for `a.fits` or `a.fits.fz`.
    pub fn mask_suffix(self, suffix: impl Into<String>) -> Self {
        Self { mask: Some(Located::Beside(suffix.into())), ..self }
    }

    /// Lets only these bits of the mask make a pixel bad.
    pub fn bad_bits(self, bits: u32) -> Self {
        Self { bad_bits: Some(bits), ..self }
    }

    /// Names the HDU of each frame that holds its pixels' weights.
    pub fn pixel_weights_hdu(self, hdu: Hdu) -> Self {
        Self { pixel_weights: Some(Located::InHdu(hdu)), ..self }
    }

    /// Reads the pixels' weights from a file beside each frame, such as `.weight.fits`.
    pub fn weight_suffix(self, suffix: impl Into<String>) -> Self {
        Self { pixel_weights: Some(Located::Beside(suffix.into())), ..self }
    }

    /// Names the HDU of each frame that holds its variance.
    pub fn variance_hdu(self, hdu: Hdu) -> Self {
        Self { variance: Some(Located::InHdu(hdu)), has_errors: false, ..self }
    }

    /// Names the HDU of each frame that holds its standard deviations.
    pub fn error_hdu(self, hdu: Hdu) -> Self {
        Self { variance: Some(Located::InHdu(hdu)), has_errors: true, ..self }
    }

    /// Reads standard deviations from a file beside each frame, such as `.rms.fits`.
    pub fn error_suffix(self, suffix: impl Into<String>) -> Self {
        Self { variance: Some(Located::Beside(suffix.into())), has_errors: true, ..self }
    }

    /// Divides each pixel's weight by its variance.
    pub fn inverse_variance(self, inverse_variance: bool) -> Self {
        Self { inverse_variance, ..self }
    }

    /// Names the HDU of each frame that holds its quality bits, which are ORed into the result.
    pub fn flags_hdu(self, hdu: Hdu) -> Self {
        Self { flags: Some(Located::InHdu(hdu)), ..self }
    }

    /// Takes pixels of this value as missing.
    pub fn nodata(self, value: f64) -> Self {
        Self { nodata: Some(value), ..self }
    }

    /// Shrinks each source pixel to these fractions of its width and height, as drizzle does.
    pub fn pixfrac(self, width: f64, height: f64) -> Self {
        Self { pixfrac: Some([width, height]), ..self }
    }

    /// Sets how light lies within a source pixel.
    pub fn profile(self, profile: Profile) -> Self {
        Self { profile, ..self }
    }

    /// Sets what is done about the frames' skies.
    pub fn background(self, background: Background) -> Self {
        Self { background, ..self }
    }

    /// Sets the side of the boxes in which a smooth sky is measured; see [`Mosaic::sky_box`].
    pub fn sky_box(self, pixels: usize) -> Self {
        Self { sky_box: Some(pixels), ..self }
    }

    /// Sets how the frames' values become one.
    pub fn combine(self, combine: Combine) -> Self {
        Self { combine, ..self }
    }

    /// Sets the bytes that a tile may take; see [`Mosaic::memory`].
    pub fn memory(self, bytes: usize) -> Self {
        Self { memory: Some(bytes), ..self }
    }

    /// Puts the image, its errors, weights and flags into one FITS file, as `SCI`, `ERR`, `WHT` and `DQ`.
    pub fn extensions(self, extensions: bool) -> Self {
        Self { extensions, ..self }
    }

    /// Compresses the image's FITS file in tiles, without loss.
    pub fn compress(self, compress: bool) -> Self {
        Self { compress, ..self }
    }

    /// Makes the mosaic, and writes it over any files of these names. An output that is also an input is refused.
    ///
    /// Every header is checked before the long work starts. Temporary files go into the image's folder, and a job
    /// that fails or is cancelled leaves none behind.
    pub fn write(&self, files: &OutputFiles) -> Result<FitsMosaicReport> {
        self.write_with_warnings(files, |_| {})
    }

    /// Like [`write`](Self::write), but also hands each warning to `warn` as soon as it arises.
    pub fn write_with_warnings(&self, files: &OutputFiles, mut warn: impl FnMut(&str)) -> Result<FitsMosaicReport> {
        stacking::run(self, files, &mut Warnings { listener: &mut warn, given: Vec::new() })
    }

    fn companions(&self) -> [Option<&Located>; 4] {
        [&self.mask, &self.pixel_weights, &self.variance, &self.flags].map(Option::as_ref)
    }

    /// Whether the image goes into an extension of its file, and not into the primary HDU.
    fn writes_extensions(&self) -> bool {
        self.extensions || self.compress
    }

    fn geometry_options(&self) -> GeometryOptions<'static> {
        GeometryOptions {
            // Only frames that are mapped forward let the ledger tell rejected flux from flux that fell outside.
            backward: (self.combine != Combine::Mean).then_some(false),
            pixels: self.pixfrac.map_or(PixelShape::Cells, PixelShape::Drops),
            profile: self.profile,
            wrap: self.wrap,
            refine: self.refine,
            tolerance: self.tolerance,
            ..GeometryOptions::default()
        }
    }

    fn tiled_mosaic(&self, size: Size, precision: Precision) -> Mosaic {
        Mosaic::new(size, &self.options.clone().precision(precision))
            .background(self.background)
            .sky_box(self.sky_box.unwrap_or(Mosaic::USUAL_SKY_BOX))
            .combine(self.combine)
            .memory(self.memory.unwrap_or(Mosaic::USUAL_MEMORY))
    }
}

/// A job's warnings so far, without repeats.
struct Warnings<'a> {
    listener: &'a mut dyn FnMut(&str),
    given: Vec<String>,
}

impl Warnings<'_> {
    fn add(&mut self, warning: impl Into<String>) {
        let warning = warning.into();
        if !self.given.contains(&warning) {
            (self.listener)(&warning);
            self.given.push(warning);
        }
    }
}
