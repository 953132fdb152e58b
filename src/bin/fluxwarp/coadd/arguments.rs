//! The command line of `fluxwarp coadd`.

use std::path::PathBuf;

use clap::Args;
use fluxwarp::io::{Hdu, Nodata};
use fluxwarp::{Background, Combine, Mosaic, Profile, Size, Wrap};

use crate::arguments::{EngineArguments, PixelOrigin, ResultArguments, named};
use crate::numbers;

const GRID: &str = "The automatic grid";
const UNPLACED: &str = "Frames without world coordinates";
const SCALE: &str = "Their flux scale";
const FRAMES: &str = "Frames";
const PIXELS: &str = "Their pixels";
const COMBINING: &str = "Combining";
const RESULTS: &str = "Results";

#[derive(Args)]
pub struct CoaddArguments {
    /// The file to write
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The frames
    #[arg(value_name = "IN", required = true)]
    pub inputs: Vec<PathBuf>,
    /// Write over OUT even if it may be a frame: a sky image that is not an earlier co-add, or in the frames' format
    #[arg(long)]
    pub overwrite: bool,
    /// A FITS file or text header that gives the grid [default: north up, holding every frame]
    #[arg(long, value_name = "TARGET")]
    pub to: Option<PathBuf>,
    /// The size of the grid [default: the NAXIS1 and NAXIS2 of --to, or what the frames need]
    #[arg(long, value_name = "WxH")]
    pub size: Option<Size>,
    /// Cut off the empty rows and columns at the result's rim
    #[arg(long)]
    pub crop: bool,
    /// Split pixels whose sides bow by more than this [default: 0.003]
    #[arg(long, value_name = "PIXELS", value_parser = numbers::one)]
    pub refine: Option<f64>,
    /// These axes of the grid are periodic over their extent
    #[arg(long, value_parser = named(Wrap::ALL, Wrap::name), ignore_case = true, requires = "to")]
    pub wrap: Option<Wrap>,
    /// The period of those axes, in pixels, if the grid is only a part of it
    #[arg(long, value_name = "P", value_parser = numbers::one, requires = "wrap")]
    pub period: Option<f64>,
    /// How closely sky positions are followed, in pixels [default: 1e-8]
    #[arg(long, value_name = "PIXELS", value_parser = numbers::one)]
    pub tolerance: Option<f64>,

    /// The side of its pixels [default: the finest of the frames']
    #[arg(long, value_name = "ARCSEC", value_parser = numbers::one, help_heading = GRID)]
    pub pixel_scale: Option<f64>,
    /// Its middle, in degrees and in its own frame [default: amid the frames]
    #[arg(long, value_name = "LON,LAT", value_parser = numbers::list::<2>, allow_hyphen_values = true, help_heading = GRID)]
    pub center: Option<[f64; 2]>,
    /// The position angle of its y axis, from north through east [default: 0]
    #[arg(long, value_name = "DEGREES", value_parser = numbers::one, allow_hyphen_values = true, help_heading = GRID)]
    pub angle: Option<f64>,
    /// icrs, fk5, fk4, galactic, ecliptic or supergalactic [default: the first frame's]
    #[arg(long, value_name = "NAME", help_heading = GRID)]
    pub frame: Option<String>,
    /// TAN, SIN, STG, ARC, ZEA, MER, CAR, CEA, SFL, PAR, MOL or AIT [default: TAN]
    #[arg(long, value_name = "CODE", help_heading = GRID)]
    pub projection: Option<String>,

    /// Stack the frames as they lie; they may be in any format
    #[arg(long, help_heading = UNPLACED)]
    pub aligned: bool,
    /// A text file with a line for each frame: its name if need be, then 6 or 9 numbers of a matrix onto the result
    #[arg(long, value_name = "FILE", help_heading = UNPLACED)]
    pub matrices: Option<PathBuf>,
    /// Those matrices go from the result to the frames
    #[arg(long, help_heading = UNPLACED)]
    pub backward: bool,
    /// Where those matrices have integer coordinates [default: corner]
    #[arg(long, value_enum, help_heading = UNPLACED)]
    pub origin: Option<PixelOrigin>,
    /// Enlarge the result by this factor
    #[arg(long, value_name = "F", value_parser = numbers::one, help_heading = UNPLACED)]
    pub zoom: Option<f64>,

    /// The HDU of each file, by number or name; 'SCI,*' or '*' takes every chip [default: the first image]
    #[arg(long, value_name = "N|NAME", help_heading = FRAMES)]
    pub hdu: Option<Hdu>,
    /// Weigh each frame by the noise of its sky, taken from its errors or else measured: the weights for photometry
    #[arg(long, help_heading = FRAMES)]
    pub sky_weights: bool,
    /// A weight for each file [default: all 1]
    #[arg(long, value_name = "W1,W2,...", value_parser = numbers::many, help_heading = FRAMES)]
    pub frame_weights: Option<numbers::Many>,
    /// Take each frame's weight from this header keyword, such as EXPTIME
    #[arg(long, value_name = "KEY", conflicts_with = "frame_weights", help_heading = FRAMES)]
    pub weight_keyword: Option<String>,
    /// Do not read the .head file that SCAMP leaves beside a frame
    #[arg(long, help_heading = FRAMES)]
    pub ignore_head_files: bool,
    /// Drizzle raw frames into three colours; --bayer=RGGB names the pattern [default: each frame's BAYERPAT]
    #[arg(long, value_name = "PATTERN", num_args = 0..=1, require_equals = true, default_missing_value = "auto")]
    #[arg(help_heading = FRAMES)]
    pub bayer: Option<String>,
    /// Rebin cubes onto the spectral axis of --to, or else of the first
    #[arg(long, help_heading = FRAMES)]
    pub rebin_spectra: bool,

    /// Divide each frame and its errors by this header keyword, such as EXPTIME, so that the result is a rate
    #[arg(long, value_name = "KEY", help_heading = SCALE)]
    pub exposure_keyword: Option<String>,
    /// Put the frames onto one magnitude zero point, by this header keyword
    #[arg(long, value_name = "KEY", help_heading = SCALE)]
    pub zero_point_keyword: Option<String>,
    /// That zero point [default: the first frame's]
    #[arg(long, value_name = "MAG", value_parser = numbers::one, allow_hyphen_values = true, help_heading = SCALE)]
    pub zero_point: Option<f64>,
    /// Put the frames onto one scale by this keyword for the flux of a count, such as FLXSCALE or PHOTFLAM
    #[arg(long, value_name = "KEY", help_heading = SCALE)]
    pub scale_keyword: Option<String>,
    /// Put the frames onto the first's scale by the sources that they share
    #[arg(long, help_heading = SCALE)]
    pub match_scales: bool,
    /// Pixels hold brightness times a nominal area, as Hubble's do; the result holds counts
    #[arg(long, help_heading = SCALE)]
    pub flat_fielded: bool,

    /// The HDU of each frame that is non-zero where a pixel is bad
    #[arg(long, value_name = "N|NAME", group = "masks", help_heading = PIXELS)]
    pub mask_hdu: Option<Hdu>,
    /// Read that mask from a file beside each frame, with an ending such as .mask.fits
    #[arg(long, value_name = "ENDING", group = "masks", allow_hyphen_values = true, help_heading = PIXELS)]
    pub mask_suffix: Option<String>,
    /// Only these bits of the mask make a pixel bad: 20, 0x14 or 4,16; ~N means all but those
    #[arg(long, value_name = "N", value_parser = numbers::bits, requires = "masks", help_heading = PIXELS)]
    pub bad_bits: Option<u32>,
    /// The HDU of each frame that holds its pixels' weights
    #[arg(long, value_name = "N|NAME", group = "pixel_weights", help_heading = PIXELS)]
    pub pixel_weights_hdu: Option<Hdu>,
    /// Read those weights from a file beside each frame, with an ending such as .weight.fits
    #[arg(long, value_name = "ENDING", group = "pixel_weights", allow_hyphen_values = true, help_heading = PIXELS)]
    pub weight_suffix: Option<String>,
    /// The HDU of each frame that holds its variance
    #[arg(long, value_name = "N|NAME", group = "variance", help_heading = PIXELS)]
    pub variance_hdu: Option<Hdu>,
    /// The HDU of each frame that holds its standard deviations
    #[arg(long, value_name = "N|NAME", group = "variance", help_heading = PIXELS)]
    pub error_hdu: Option<Hdu>,
    /// Read standard deviations from a file beside each frame, with an ending such as .rms.fits
    #[arg(long, value_name = "ENDING", group = "variance", allow_hyphen_values = true, help_heading = PIXELS)]
    pub error_suffix: Option<String>,
    /// Divide each pixel's weight by its variance; this takes flux from stars if the variance holds their own noise
    #[arg(long, requires = "variance", help_heading = PIXELS)]
    pub inverse_variance: bool,
    /// The HDU of each frame that holds its quality bits
    #[arg(long = "flags-hdu", value_name = "N|NAME", help_heading = PIXELS)]
    pub flags: Option<Hdu>,
    /// Pixels of this value are missing; it may be given again
    #[arg(long, value_name = "V", value_parser = numbers::nodata, allow_hyphen_values = true, help_heading = PIXELS)]
    pub nodata: Vec<Nodata>,
    /// Shrink each source pixel to this fraction of its width and height, as drizzle does
    #[arg(long, value_name = "F[,G]", value_parser = numbers::one_or_two, help_heading = PIXELS)]
    pub pixfrac: Option<[f64; 2]>,
    /// How light lies within a source pixel: smooth is sharper; positive is too, and never dips below 0
    #[arg(long, value_parser = named(Profile::ALL, Profile::name), ignore_case = true)]
    #[arg(default_value = "flat", help_heading = PIXELS)]
    pub profile: Profile,

    /// Leave the sky; level the frames where they overlap; or take a smooth sky off each
    #[arg(long, value_parser = named(Background::ALL, Background::name), ignore_case = true)]
    #[arg(default_value = "none", help_heading = COMBINING)]
    pub background: Background,
    /// The side of the boxes in which that smooth sky is measured; well above the size of what is to be kept
    #[arg(long, value_name = "PIXELS", default_value_t = Mosaic::USUAL_SKY_BOX, help_heading = COMBINING)]
    pub sky_box: usize,
    /// What match takes off each frame: a level (0) or a plane (1)
    #[arg(long, value_name = "0|1", default_value_t = 0, help_heading = COMBINING)]
    pub sky_order: usize,
    /// clip is the weighted mean after outliers are rejected; median does not conserve flux
    #[arg(long, value_parser = named(Combine::ALL, Combine::name), ignore_case = true)]
    #[arg(default_value = "mean", help_heading = COMBINING)]
    pub combine: Combine,
    /// The memory that a tile of the mosaic may take
    #[arg(long, value_name = "MiB", default_value_t = (Mosaic::USUAL_MEMORY >> 20) as u32, help_heading = COMBINING)]
    #[arg(value_parser = clap::value_parser!(u32).range(1..))]
    pub memory: u32,

    #[command(flatten)]
    pub engine: EngineArguments,
    #[command(flatten)]
    pub results: ResultArguments,
    /// Put the image, its errors, weights and flags into OUT as the extensions SCI, ERR, WHT and DQ
    #[arg(long, help_heading = RESULTS)]
    pub extensions: bool,
    /// Add the extension SUMVAR, a variance whose plain sum over an aperture allows for the correlation of neighbours
    #[arg(long, help_heading = RESULTS)]
    pub summable_variance: bool,
}
