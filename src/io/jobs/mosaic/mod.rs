//! The mosaic of FITS files: its options and its report. `stacking` does the work.

mod bayer;
mod cards;
mod checks;
mod chips;
mod empty;
mod flat_fields;
mod flux_scale;
mod frames;
mod grid;
mod matrices;
mod reading;
mod spool;
mod stacking;
mod unpacking;
mod writing;

use std::path::{Path, PathBuf};

use super::OutputFiles;
use crate::io::{Format, Hdu, Header, ImageReader, Nodata};
use crate::{
    Aperture, Backend, Background, Combine, FrameReport, GeometryOptions, Ledger, Options, PixelShape, Precision,
    Profile, Result, Size, Wrap,
};

/// Stacks FITS frames onto one sky grid, from files to files, in the bounded memory of a [`Mosaic`](crate::Mosaic).
///
/// The options are those of `fluxwarp coadd`, under the same names. Any input's path may name an HDU, as in
/// `a.fits[SCI,2]`. [`Options::progress`] watches the job and cancels it.
///
/// ```no_run
/// use fluxwarp::io::{FitsMosaic, OutputFiles};
/// use fluxwarp::{Background, Combine};
///
/// let mut job = FitsMosaic::new(["a.fits", "b.fits", "c.fits"]);
/// job.mask_hdu = Some("DQ".parse()?);
/// (job.background, job.combine) = (Background::Match, Combine::Clip);
/// let report = job.write(&OutputFiles::new("mosaic.fits"))?;
/// report.warnings.iter().for_each(|warning| eprintln!("{warning}"));
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, Default)]
#[non_exhaustive]
pub struct FitsMosaic {
    /// The frames' files.
    pub inputs: Vec<PathBuf>,
    /// The weighting, the backend and the progress handle. A precision of `F32` there counts if `precision` is `None`.
    pub options: Options,
    /// The type of the result. The default is the narrowest that holds the samples of every frame.
    pub precision: Option<Precision>,

    /// A FITS file or a text header that gives the grid.
    pub to: Option<PathBuf>,
    /// The size of the grid, in place of its own.
    pub size: Option<Size>,
    /// Without `to`, the side of the grid's pixels in arcseconds. The default is the finest of the frames'.
    pub pixel_scale: Option<f64>,
    /// Without `to`, the longitude and latitude of the grid's middle, in degrees and in the grid's own frame.
    pub center: Option<[f64; 2]>,
    /// Without `to`, the position angle of the grid's y axis, in degrees from north through east.
    pub angle: Option<f64>,
    /// Without `to`, the grid's reference frame: `icrs`, `fk5`, `fk4`, `galactic`, `ecliptic` or `supergalactic`.
    pub frame: Option<String>,
    /// Without `to`, the code of the grid's projection, such as `CAR` or `AIT`. The default is `TAN`.
    pub projection: Option<String>,
    /// Cuts off the rows and columns at the result's rim that are empty.
    pub crop: bool,
    /// Makes these axes of the grid that `to` names periodic over their extent.
    pub wrap: Wrap,
    /// The period of those axes, in pixels, if the grid spans less.
    pub period: Option<f64>,
    /// Splits pixels whose sides bow by more than this many pixels; see [`Geometry::refine`](crate::Geometry::refine).
    pub refine: Option<f64>,
    /// How closely sky positions are followed, in pixels. 0 evaluates every corner.
    pub tolerance: Option<f64>,

    /// Stacks the frames as they lie, without world coordinates. They may then be in any format.
    pub aligned: bool,
    /// Places the frames by this text file instead. It has a line for each: 6 or 9 numbers of a matrix from its pixels to
    /// the result's, after the frame's name or else in the frames' order.
    pub matrices: Option<PathBuf>,
    /// Says that those matrices go from the result to the frames.
    pub backward: bool,
    /// Says that they have pixel centres on integers, as OpenCV's do.
    pub origin_center: bool,
    /// Enlarges a result of `aligned` or `matrices` by this factor.
    pub zoom: Option<f64>,
    /// Does not read the `.head` file that SCAMP leaves beside a frame.
    pub ignore_head_files: bool,

    /// The image of each file. The name `SCI,*` takes every `SCI` extension, and `*` every chip.
    pub hdu: Hdu,
    /// A weight for each file. Inputs that are another input's companion file are not counted.
    pub frame_weights: Option<Vec<f64>>,
    /// The card that gives each frame's weight, in place of `frame_weights`.
    pub weight_keyword: Option<String>,
    /// The card by which each frame and its errors are divided, so that the result is a rate.
    pub exposure_keyword: Option<String>,
    /// Weighs each frame by the noise of its sky; see [`Mosaic::sky_weights`](crate::Mosaic::sky_weights).
    pub sky_weights: bool,
    /// The card with each frame's magnitude zero point, by which the frames are put onto one scale.
    pub zero_point_keyword: Option<String>,
    /// The zero point of that scale. The default is the first frame's.
    pub zero_point: Option<f64>,
    /// The card with the flux of each frame's counts, such as `PHOTFLAM`, by which the frames are put onto the first's
    /// scale. By SCAMP's `FLXSCALE` they are multiplied.
    pub scale_keyword: Option<String>,
    /// Puts the frames onto the first's scale by the sources that they share.
    pub match_scales: bool,
    /// Says that pixels hold brightness times a nominal area, as Hubble's do. The result holds counts.
    pub flat_fielded: bool,
    /// Drizzles raw frames of this Bayer pattern, such as `RGGB`, into three colours. `auto` takes it from `BAYERPAT`.
    pub bayer: Option<String>,
    /// Rebins cubes onto the spectral axis of `to`, or else of the first.
    pub rebin_spectra: bool,

    /// The HDU of each frame that is non-zero where a pixel is bad. A chip gets the one with its own `EXTVER`.
    pub mask_hdu: Option<Hdu>,
    /// Reads masks from a file beside each frame: `.mask.fits` finds `a.mask.fits` for `a.fits` or `a.fits.fz`.
    pub mask_suffix: Option<String>,
    /// Lets only these bits of the mask make a pixel bad.
    pub bad_bits: Option<u32>,
    /// The HDU of each frame that holds its pixels' weights.
    pub pixel_weights_hdu: Option<Hdu>,
    /// Reads the pixels' weights from a file beside each frame, such as `.weight.fits`.
    pub weight_suffix: Option<String>,
    /// The HDU of each frame that holds its variance.
    pub variance_hdu: Option<Hdu>,
    /// The HDU of each frame that holds its standard deviations.
    pub error_hdu: Option<Hdu>,
    /// Reads standard deviations from a file beside each frame, such as `.rms.fits`.
    pub error_suffix: Option<String>,
    /// Divides each pixel's weight by its variance.
    pub inverse_variance: bool,
    /// The HDU of each frame that holds its quality bits, which are ORed into the result.
    pub flags_hdu: Option<Hdu>,
    /// Pixels of these values are missing.
    pub nodata: Vec<Nodata>,
    /// Shrinks each source pixel to these fractions of its width and height, as drizzle does.
    pub pixfrac: Option<[f64; 2]>,
    /// How light lies within a source pixel.
    pub profile: Profile,

    /// What is done about the frames' skies.
    pub background: Background,
    /// The side of the boxes in which a smooth sky is measured; see [`Mosaic::sky_box`](crate::Mosaic::sky_box).
    pub sky_box: Option<usize>,
    /// What `match` takes off each frame: a level (0) or a plane (1).
    pub sky_order: usize,
    /// How the frames' values become one.
    pub combine: Combine,
    /// The bytes that a tile may take; see [`Mosaic::memory`](crate::Mosaic::memory).
    pub memory: Option<usize>,

    /// Puts the image, its errors, weights and flags into one FITS file, as `SCI`, `ERR`, `WHT` and `DQ`.
    pub extensions: bool,
    /// Adds the extension `SUMVAR`; see [`Mosaic::summable_variance`](crate::Mosaic::summable_variance).
    pub summable_variance: bool,
    /// Sums of the result's pixels whose variances the report is to give.
    pub apertures: Vec<Aperture>,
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
    /// The number of those chips whose cards a `.head` file overrode.
    #[doc(hidden)]
    pub head_files: usize,
    /// The variance of each of the job's apertures in the first plane, and then in the next.
    pub aperture_variance: Vec<f64>,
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

    /// Makes the mosaic, and writes it over any files of these names. An output that is also an input is refused.
    ///
    /// Every header is checked before the long work starts. Temporary files go into the image's folder, and a job
    /// that fails or is cancelled leaves none behind.
    pub fn write(&self, files: &OutputFiles) -> Result<FitsMosaicReport> {
        self.write_with_warnings(files, |_| {})
    }

    /// Like [`write`](Self::write), but also hands each warning to `warn` as soon as it arises.
    pub fn write_with_warnings(&self, files: &OutputFiles, mut warn: impl FnMut(&str)) -> Result<FitsMosaicReport> {
        let mut warnings = Vec::new();
        let report = stacking::run(self, files, &mut |warning| {
            if !warnings.contains(&warning) {
                warn(&warning);
                warnings.push(warning);
            }
        })?;
        Ok(FitsMosaicReport { warnings, ..report })
    }

    /// Whether an output is likely a frame that was named by mistake, as the first of `*.fits` is if the output is
    /// forgotten. It is then a sky image, or for frames without a WCS an image in their format, and not an earlier mosaic.
    #[doc(hidden)]
    pub fn may_be_frame(&self, output: impl AsRef<Path>) -> bool {
        let Ok(image) = ImageReader::open(&output) else { return false };
        let is_like_frames = match self.uses_wcs() {
            true => image.header().is_some_and(Header::has_wcs),
            false => Format::of_file(&output).ok().flatten() == self.format_of_frames(),
        };
        is_like_frames && !image.header().is_some_and(Self::is_result)
    }

    /// Whether the frames are placed by their world coordinates.
    fn uses_wcs(&self) -> bool {
        !self.aligned && self.matrices.is_none()
    }

    /// Whether the variances of sums of pixels are asked for.
    fn sums_variances(&self) -> bool {
        self.summable_variance || !self.apertures.is_empty()
    }

    fn format_of_frames(&self) -> Option<Format> {
        Format::of_file(Hdu::split_path(self.inputs.first()?).ok()?.0).ok()?
    }

    /// Whether the frames come with variances or with standard deviations.
    fn has_variance(&self) -> bool {
        self.variance_hdu.is_some() || self.error_hdu.is_some() || self.error_suffix.is_some()
    }

    /// Whether the image goes into an extension of its file, and not into the primary HDU.
    fn writes_extensions(&self, files: &OutputFiles) -> bool {
        self.extensions || (files.compress && Format::of(&files.image).ok() != Some(Format::Tiff))
    }

    fn geometry_options(&self) -> GeometryOptions<'static> {
        GeometryOptions {
            // Only frames that are mapped forward let the ledger tell flux that was rejected, unmapped or outside apart.
            backward: Some(false),
            pixels: self.pixfrac.map_or(PixelShape::Whole, PixelShape::Drops),
            profile: self.profile,
            wrap: self.wrap,
            period: self.period,
            refine: self.refine,
            tolerance: self.tolerance,
            ..GeometryOptions::default()
        }
    }
}

/// Takes a job's warnings as they arise, and drops repeats.
type Warn<'a> = dyn FnMut(String) + 'a;
