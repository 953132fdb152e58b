//! The command line.

use std::path::PathBuf;
use std::str::FromStr;

use clap::builder::{PossibleValuesParser, TypedValueParser};
use clap::{Args, Parser, Subcommand, ValueEnum};
use fluxwarp::io::{Hdu, Nodata};
use fluxwarp::{Backend, Options, Precision, Profile, Size, Weighting, Wrap};

use crate::coadd::CoaddArguments;
use crate::numbers::{self, Sides};
use crate::shader::ShaderArguments;

/// Exact, flux-conserving image warping.
///
/// Pixel (x, y) is column x and row y, and covers [x, x+1) x [y, y+1).
#[derive(Parser)]
#[command(name = "fluxwarp", version)]
pub struct Cli {
    #[command(subcommand)]
    pub command: Command,
}

#[derive(Subcommand)]
pub enum Command {
    /// Warp an image or a stack, or many into a folder
    #[command(after_help = "Examples:
  fluxwarp warp in.tif out.tif --rotate 20
  fluxwarp warp in.png small.png --resize --size 320x240 --weighting mean
  fluxwarp warp photos/ small/ --fit 1600x1600 --weighting mean --format jpg
  fluxwarp warp in.npy out.npy --expr 'x + 3*sin(y/10); y' --json
  fluxwarp warp in.fits out.fits --to target.hdr --weighting mean --preview out.png
  fluxwarp warp people.tif coarse.tif --to grid.tif
  fluxwarp warp frames/*.tif flat/ --mesh corners.npy --size 2048x2048")]
    Warp(Box<WarpArguments>),
    /// Build the matrix of a warp and save it as .npz, which SciPy opens too
    Weights(Box<WeightsArguments>),
    /// Recover the source from a warped image and the matrix that warped it
    Unwarp(UnwarpArguments),
    /// Stack or mosaic frames onto one grid
    #[command(after_help = "Examples:
  fluxwarp coadd stack.fits frames/*.fits --sky-weights --background match --combine clip
  fluxwarp coadd m.fits *_flt.fits --hdu 'SCI,*' --error-hdu ERR --mask-hdu DQ --exposure-keyword EXPTIME \\
      --flat-fielded --sky-weights --background subtract --combine clip --extensions")]
    Coadd(Box<CoaddArguments>),
    /// Print the exact gather as a function for your own shader
    #[command(after_help = "Examples:
  fluxwarp shader > gather.wgsl
  fluxwarp shader --language glsl --input buffer --binding 2")]
    Shader(ShaderArguments),
    /// List the processor's SIMD levels and the GPU adapters
    Devices {
        /// Check each adapter's accuracy and speed against the reference backend
        #[arg(long)]
        check: bool,
    },
    /// Warp a made-up star field, and compare the flux kept with bilinear resampling
    Demo {
        /// Where to write the pictures
        #[arg(value_name = "DIR", default_value = "fluxwarp-demo")]
        folder: PathBuf,
    },
}

#[derive(Args)]
pub struct WarpArguments {
    /// The images to read (FITS, TIFF, PNG, JPEG, .npy), or folders of them. Any FITS path may name an HDU, as in a.fits[SCI,2]
    #[arg(value_name = "IN", required = true)]
    pub inputs: Vec<PathBuf>,
    /// The file to write (.fits, .tif, .npy, .png, .jpg), or a folder
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The HDU of FITS inputs, by number or name [default: the first image]
    #[arg(long, value_name = "N|NAME")]
    pub hdu: Option<Hdu>,
    #[command(flatten)]
    pub reading: ReadArguments,
    /// The ending of the files written into a folder [default: that of each input, but .tif for a JPEG]
    #[arg(long, value_name = "EXT")]
    pub format: Option<String>,
    #[command(flatten)]
    pub geometry: GeometryArguments,
    /// A matrix saved by `fluxwarp weights`
    #[arg(long, value_name = "W.npz", group = "transform", conflicts_with = "modifiers", help_heading = TRANSFORM)]
    pub weights: Option<PathBuf>,
    #[command(flatten)]
    pub engine: EngineArguments,
    #[command(flatten)]
    pub values: ValueArguments,
    #[command(flatten)]
    pub results: ResultArguments,
}

#[derive(Args, Default)]
pub struct ReadArguments {
    /// The axis of an array that holds its channels, such as -1; the result keeps that layout
    #[arg(long, value_name = "N", allow_hyphen_values = true)]
    pub channel_axis: Option<isize>,
    /// Take rows and columns as stored, and pass any orientation tag on to the result
    #[arg(long)]
    pub stored_order: bool,
    /// Warp a TIFF's palette colours as RGB, in place of their indices
    #[arg(long)]
    pub expand_palette: bool,
    /// Keep a photograph's GPS tags, as its date, camera and copyright are kept
    #[arg(long)]
    pub keep_location: bool,
}

#[derive(Args)]
pub struct WeightsArguments {
    /// The file to write
    #[arg(value_name = "OUT.npz")]
    pub output: PathBuf,
    /// The size of the source, unless the transform names it
    #[arg(long, value_name = "WxH")]
    pub source_size: Option<Size>,
    /// An image with the size, and for --to the world coordinates, of the source
    #[arg(long, value_name = "FILE", conflicts_with = "source_size")]
    pub source: Option<PathBuf>,
    /// The axis of that image that holds its channels, such as -1
    #[arg(long, value_name = "N", allow_hyphen_values = true, requires = "source")]
    pub channel_axis: Option<isize>,
    /// Take that image's rows and columns as stored, whatever its orientation tag says
    #[arg(long, requires = "source")]
    pub stored_order: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    pub json: bool,
    #[command(flatten)]
    pub geometry: GeometryArguments,
    #[command(flatten)]
    pub engine: EngineArguments,
}

#[derive(Args)]
pub struct UnwarpArguments {
    /// The warped image
    #[arg(value_name = "IN")]
    pub input: PathBuf,
    /// The file to write
    #[arg(value_name = "OUT")]
    pub output: PathBuf,
    /// The matrix, as saved by `fluxwarp weights`
    #[arg(long, value_name = "W.npz")]
    pub weights: PathBuf,
    /// An image that is non-zero where a warped pixel is to be left out of the fit
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,
    #[command(flatten)]
    pub reading: ReadArguments,
    /// Add D squared times the source's sum of squares to what is minimised
    #[arg(long, value_name = "D", default_value = "0", value_parser = numbers::one, allow_hyphen_values = true)]
    pub damping: f64,
    /// Stop when the gradient has fallen to this fraction
    #[arg(long, value_name = "T", default_value = "1e-10", value_parser = numbers::one, allow_hyphen_values = true)]
    pub tolerance: f64,
    /// Stop after this many iterations
    #[arg(long, value_name = "N", default_value_t = 1000)]
    pub max_iterations: usize,
    /// The type of the result [default: as for `warp`]
    #[arg(long, value_parser = named(Precision::ALL, Precision::name), ignore_case = true)]
    pub precision: Option<Precision>,
    /// Threads to use [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// Print the report as one JSON object
    #[arg(long)]
    pub json: bool,
}

const TRANSFORM: &str = "Transform (give one)";

#[derive(Args)]
#[command(next_help_heading = "Geometry")]
#[command(group = clap::ArgGroup::new("modifiers").multiple(true))]
pub struct GeometryArguments {
    /// X = ax + by + c, Y = dx + ey + f
    #[arg(long, value_name = "a,b,c,d,e,f", value_parser = numbers::list::<6>, allow_hyphen_values = true)]
    #[arg(group = "transform", help_heading = TRANSFORM)]
    pub affine: Option<[f64; 6]>,
    /// A 3x3 projective matrix, row by row
    #[arg(long, value_name = "h11,...,h33", value_parser = numbers::list::<9>, allow_hyphen_values = true)]
    #[arg(group = "transform", help_heading = TRANSFORM)]
    pub homography: Option<[f64; 9]>,
    /// Turn about the centre, anticlockwise with row 0 at the top
    #[arg(long, value_name = "DEG", value_parser = numbers::one, allow_hyphen_values = true)]
    #[arg(group = "transform", help_heading = TRANSFORM)]
    pub rotate: Option<f64>,
    /// Stretch the source's extent onto --size
    #[arg(long, group = "transform", help_heading = TRANSFORM)]
    pub resize: bool,
    /// Resize to the largest size within this one that keeps the aspect ratio
    #[arg(long, value_name = "WxH", group = "transform", conflicts_with = "size", help_heading = TRANSFORM)]
    pub fit: Option<Size>,
    /// Two formulas in x, y, w, h (the source's size) and pi
    #[arg(long, value_name = "X; Y", allow_hyphen_values = true, group = "transform", help_heading = TRANSFORM)]
    pub expr: Option<String>,
    /// Mapped corners, shape (H+1, W+1, 2), last axis (X, Y)
    #[arg(long, value_name = "F.npy", group = "transform", help_heading = TRANSFORM)]
    pub mesh: Option<PathBuf>,
    /// Mapped centres, shape (H, W, 2), with centres on integers as in drizzle
    #[arg(long, value_name = "F.npy", group = "transform", help_heading = TRANSFORM)]
    pub pixmap: Option<PathBuf>,
    /// Undistort with a calibration from OpenCV, ROS, Kalibr, EuRoC, ORB-SLAM or COLMAP
    #[arg(long, value_name = "F.yml", group = "transform", help_heading = TRANSFORM)]
    pub camera: Option<PathBuf>,
    /// Reproject from the source's world coordinates onto those of a FITS image or HEALPix table, a text header or a GeoTIFF
    #[arg(long, value_name = "TARGET", group = "transform", help_heading = TRANSFORM)]
    pub to: Option<PathBuf>,
    /// Reproject a FITS image or HEALPix table onto the HEALPix grid of this NSIDE
    #[arg(long, value_name = "NSIDE", group = "transform", help_heading = TRANSFORM)]
    pub healpix: Option<usize>,

    /// The size of the target; with --resize, 800x or x600 keeps the aspect ratio [default: what the transform names, or else the warped image's bounding box]
    #[arg(long, value_name = "WxH")]
    pub size: Option<Sides>,
    /// The matrix, formula, mesh or pixmap goes from target to source; with --to, map the target's pixels
    #[arg(long, group = "modifiers")]
    pub backward: bool,
    /// With --to, map the source's pixels even where mapping the target's would be quicker
    #[arg(long, conflicts_with = "backward", group = "modifiers")]
    pub forward: bool,
    /// Where the matrix or formula has integer coordinates [default: corner]
    #[arg(long, value_enum, group = "modifiers")]
    pub origin: Option<PixelOrigin>,
    /// The coordinates that the source spans [default: its size in pixels]
    #[arg(long, value_name = "x0,x1,y0,y1", value_parser = numbers::list::<4>, allow_hyphen_values = true, group = "modifiers")]
    pub source_extent: Option<[f64; 4]>,
    /// The coordinates that the target spans [default: its size in pixels]
    #[arg(long, value_name = "x0,x1,y0,y1", value_parser = numbers::list::<4>, allow_hyphen_values = true, group = "modifiers")]
    pub extent: Option<[f64; 4]>,
    /// Unevenly spaced source edges, as two one-dimensional arrays
    #[arg(long, num_args = 2, value_names = ["X.npy", "Y.npy"], conflicts_with = "source_extent", group = "modifiers")]
    pub source_edges: Option<Vec<PathBuf>>,
    /// Unevenly spaced target edges, as two one-dimensional arrays
    #[arg(long, num_args = 2, value_names = ["X.npy", "Y.npy"], conflicts_with = "extent", group = "modifiers")]
    pub edges: Option<Vec<PathBuf>>,
    /// Only this centred fraction of each source pixel's width and height is sensitive
    #[arg(long, value_name = "F[,G]", value_parser = numbers::one_or_two, groups = ["shapes", "modifiers"])]
    pub pixfrac: Option<[f64; 2]>,
    /// Source pixels are regular hexagons, with odd rows shifted right
    #[arg(long, groups = ["shapes", "modifiers"])]
    pub hexagons: bool,
    /// The outline of each source pixel, shape (H, W, vertices, 2)
    #[arg(long, value_name = "F.npy", groups = ["shapes", "modifiers"])]
    pub polygons: Option<PathBuf>,
    /// How light lies within a source pixel: smooth is sharper; positive is too, and never dips below 0 [default: flat]
    #[arg(long, value_parser = named(Profile::ALL, Profile::name), ignore_case = true, group = "modifiers")]
    pub profile: Option<Profile>,
    /// Follow curved pixel sides with N segments each
    #[arg(long, value_name = "N", group = "modifiers")]
    pub subdivide: Option<usize>,
    /// Split pixels whose sides bow by more than this, and cut those on a seam or limb [default: 0.003 with --to, or 1e-4 on the sphere]
    #[arg(long, value_name = "PIXELS", value_parser = numbers::one, group = "modifiers")]
    pub refine: Option<f64>,
    /// These axes of the target, or with --backward of the source, are periodic over their extent
    #[arg(long, value_parser = named(Wrap::ALL, Wrap::name), ignore_case = true, group = "modifiers")]
    pub wrap: Option<Wrap>,
    /// The period of those axes, such as 360, if the extent is only a part of it
    #[arg(long, value_name = "P", value_parser = numbers::one, allow_hyphen_values = true)]
    #[arg(requires = "wrap", group = "modifiers")]
    pub period: Option<f64>,
    /// Fit a costly transform with polynomials wherever they are this close, in pixels [default: 1e-8 with --to, else 0]
    #[arg(long, value_name = "PIXELS", value_parser = numbers::one, group = "modifiers")]
    pub tolerance: Option<f64>,
    /// With --healpix, number the cells in nested order, and not in rings
    #[arg(long, requires = "healpix")]
    pub nested: bool,
    /// With --healpix, the frame: icrs, galactic or ecliptic [default: the source's]
    #[arg(long, requires = "healpix")]
    pub frame: Option<String>,
    /// The calibration's four coefficients are those of OpenCV's fisheye model
    #[arg(long, requires = "camera", group = "modifiers")]
    pub fisheye: bool,
    /// Which camera of the calibration, such as cam0, left or 1
    #[arg(long, value_name = "NAME", requires = "camera", group = "modifiers")]
    pub camera_name: Option<String>,
    /// A second calibration file with stereoRectify's R1, P1, R2 and P2
    #[arg(long, value_name = "F.yml", requires = "camera", group = "modifiers")]
    pub rectification: Option<PathBuf>,
    /// Scale the calibration to frames that are binned or resized
    #[arg(long, requires = "camera", group = "modifiers")]
    pub scale_camera: bool,
}

#[derive(Clone, Copy, PartialEq, ValueEnum)]
pub enum PixelOrigin {
    /// On pixel corners
    Corner,
    /// On pixel centres, as in OpenCV and scikit-image
    #[value(alias = "centre")]
    Center,
}

#[derive(Args)]
#[command(next_help_heading = "Computation")]
pub struct EngineArguments {
    /// flux and hemipixel keep the sum; value and mean keep the level [default: flux]
    #[arg(long, value_parser = named(Weighting::ALL, Weighting::name), ignore_case = true)]
    pub weighting: Option<Weighting>,
    /// The backend that measures the overlaps
    #[arg(long, value_parser = named(Backend::ALL, Backend::name), ignore_case = true, default_value = "auto")]
    pub backend: Backend,
    /// The type of the weights and the result [default: f64 for saved weights and for f64 or 32- and 64-bit integer images, else f32]
    #[arg(long, value_parser = named(Precision::ALL, Precision::name), ignore_case = true)]
    pub precision: Option<Precision>,
    /// Threads to use [default: one per core]
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..=1024))]
    pub threads: Option<u16>,
    /// The GPU to use: a number from `fluxwarp devices`, an API (vulkan, metal, dx12, gl) or part of a name
    #[cfg(feature = "gpu")]
    #[arg(long, value_name = "WHICH")]
    pub adapter: Option<fluxwarp::gpu::AdapterChoice>,
    /// The shader of the gpu backend
    #[cfg(feature = "gpu")]
    #[arg(long, value_parser = named(fluxwarp::gpu::Kernel::ALL, fluxwarp::gpu::Kernel::name), default_value = "whole-pixel")]
    pub kernel: fluxwarp::gpu::Kernel,
    /// Where the gpu backend's triplets are sorted
    #[cfg(feature = "gpu")]
    #[arg(long, value_parser = named(fluxwarp::gpu::Sorter::ALL, fluxwarp::gpu::Sorter::name), default_value = "device")]
    pub sorter: fluxwarp::gpu::Sorter,
}

#[derive(Args)]
#[command(next_help_heading = "Input pixels")]
pub struct ValueArguments {
    /// An image that is non-zero where a pixel is bad
    #[arg(long, value_name = "FILE")]
    pub mask: Option<PathBuf>,
    /// Pixels of this value are missing; it may be given again, and nan sets a file's own tag aside [default: that tag]
    #[arg(long, value_name = "V", value_parser = numbers::nodata, allow_hyphen_values = true)]
    pub nodata: Vec<Nodata>,
    /// A TIFF's alpha is one more band of data, and not opacity [default: so under flux and hemipixel]
    #[arg(long)]
    pub alpha_as_band: bool,
    /// An image of each pixel's weight
    #[arg(long, value_name = "FILE")]
    pub pixel_weights: Option<PathBuf>,
    /// An image of each pixel's variance
    #[arg(long, value_name = "FILE", requires = "variance_out")]
    pub variance: Option<PathBuf>,
    /// An image of quality bits
    #[arg(long, value_name = "FILE", requires = "flags_out")]
    pub flags: Option<PathBuf>,
    /// Decode sRGB before warping and encode it after; otherwise values are warped as stored
    #[arg(long, conflicts_with = "variance")]
    pub linear: bool,
}

#[derive(Args)]
#[command(next_help_heading = "Results")]
pub struct ResultArguments {
    /// Write the fraction of each pixel that valid source pixels cover
    #[arg(long, value_name = "FILE")]
    pub coverage: Option<PathBuf>,
    /// Write the coverage with each source pixel counted by its weight
    #[arg(long, value_name = "FILE")]
    pub weight_map: Option<PathBuf>,
    /// Write the propagated variance
    #[arg(long, value_name = "FILE", requires = "variance")]
    pub variance_out: Option<PathBuf>,
    /// Write the OR of the contributing pixels' quality bits
    #[arg(long, value_name = "FILE", requires = "flags")]
    pub flags_out: Option<PathBuf>,
    /// Write a stretched picture of the result's first frame
    #[arg(long, value_name = "F.png")]
    pub preview: Option<PathBuf>,
    /// The value of pixels that nothing reaches [default: NaN for mean or a TIFF with a no-data tag, else 0]
    #[arg(long, value_name = "V", value_parser = numbers::one, allow_hyphen_values = true)]
    pub fill: Option<f64>,
    /// Pixels with less coverage than this, from 0 to 1, get the fill value too
    #[arg(long, value_name = "F", value_parser = numbers::fraction, allow_hyphen_values = true)]
    pub min_coverage: Option<f64>,
    /// Store integers of this many bits, signed after an i [default: floats; for PNG, 8 from 8-bit input, else 16]
    #[arg(long, value_parser = PossibleValuesParser::new(["8", "16", "32", "i8", "i16", "i32"]))]
    pub depth: Option<String>,
    /// The quality of a JPEG, from 1 to 100 [default: 95]
    #[arg(long, value_name = "Q", value_parser = clap::value_parser!(u8).range(1..=100))]
    pub quality: Option<u8>,
    /// Compress TIFF files, or a mosaic's FITS file, without loss
    #[arg(long)]
    pub compress: bool,
    /// Store TIFF files in tiles of 256x256 pixels
    #[arg(long)]
    pub tiled: bool,
    /// Print the report as one JSON object
    #[arg(long)]
    pub json: bool,
}

/// Parses one of the library's named enums, and lists its names in the help.
pub fn named<T>(all: &'static [T], name: fn(T) -> &'static str) -> impl TypedValueParser<Value = T>
where
    T: FromStr<Err = fluxwarp::Error> + Copy + Send + Sync + 'static,
{
    PossibleValuesParser::new(all.iter().map(|value| name(*value))).try_map(|text| text.parse())
}

impl Command {
    pub fn threads(&self) -> Option<u16> {
        match self {
            Self::Warp(arguments) => arguments.engine.threads,
            Self::Weights(arguments) => arguments.engine.threads,
            Self::Coadd(arguments) => arguments.engine.threads,
            Self::Unwarp(arguments) => arguments.threads,
            Self::Shader(_) | Self::Devices { .. } | Self::Demo { .. } => None,
        }
    }
}

impl EngineArguments {
    /// The library's options, without the precision, which may depend on the image.
    pub fn options(&self, progress: &fluxwarp::Progress) -> crate::Outcome<Options> {
        let options = Options::new().weighting(self.weighting.unwrap_or_default()).backend(self.backend);
        #[cfg(feature = "gpu")]
        let options = self.gpu()?.into_iter().fold(options.kernel(self.kernel).sorter(self.sorter), Options::gpu);
        Ok(options.progress(progress.clone()))
    }

    /// The device that the user asked for, if any. It is opened once.
    #[cfg(feature = "gpu")]
    pub fn gpu(&self) -> crate::Outcome<Option<fluxwarp::gpu::Gpu>> {
        static CHOSEN: std::sync::OnceLock<fluxwarp::gpu::Gpu> = std::sync::OnceLock::new();
        Ok(match (&self.adapter, self.backend) {
            (Some(_), Backend::Cpu | Backend::Reference) => {
                return Err(crate::Failure::Usage(format!("--adapter has no use with --backend {}", self.backend)));
            }
            (Some(_), _) if CHOSEN.get().is_some() => CHOSEN.get().cloned(),
            (Some(choice), _) => {
                let gpu = fluxwarp::gpu::Gpu::open(choice)?;
                Some(CHOSEN.get_or_init(|| gpu).clone())
            }
            (None, Backend::Gpu) => Some(fluxwarp::gpu::Gpu::shared()?),
            (None, _) => None,
        })
    }
}
