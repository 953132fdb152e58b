//! The numbers of the tags that we use, and of some of their values.

pub const SUBFILE_TYPE: u16 = 254;
pub const WIDTH: u16 = 256;
pub const HEIGHT: u16 = 257;
pub const BITS: u16 = 258;
pub const COMPRESSION: u16 = 259;
pub const PHOTOMETRIC: u16 = 262;
pub const FILL_ORDER: u16 = 266;
pub const DESCRIPTION: u16 = 270;
pub const MAKE: u16 = 271;
pub const MODEL: u16 = 272;
pub const STRIP_OFFSETS: u16 = 273;
pub const ORIENTATION: u16 = 274;
pub const SAMPLES: u16 = 277;
pub const ROWS_PER_STRIP: u16 = 278;
pub const STRIP_LENGTHS: u16 = 279;
pub const X_RESOLUTION: u16 = 282;
pub const Y_RESOLUTION: u16 = 283;
pub const PLANAR_CONFIGURATION: u16 = 284;
pub const FAX_OPTIONS: u16 = 292;
pub const RESOLUTION_UNIT: u16 = 296;
pub const ARTIST: u16 = 315;
pub const PREDICTOR: u16 = 317;
pub const PALETTE: u16 = 320;
pub const TILE_WIDTH: u16 = 322;
pub const TILE_HEIGHT: u16 = 323;
pub const TILE_OFFSETS: u16 = 324;
pub const TILE_LENGTHS: u16 = 325;
pub const SUBDIRECTORIES: u16 = 330;
pub const EXTRA_SAMPLES: u16 = 338;
pub const SAMPLE_FORMAT: u16 = 339;
pub const JPEG_TABLES: u16 = 347;
pub const LUMA_COEFFICIENTS: u16 = 529;
pub const CHROMA_SUBSAMPLING: u16 = 530;
pub const REFERENCE_LEVELS: u16 = 532;
pub const XMP: u16 = 700;
pub const DEPTH: u16 = 32997;
pub const TILE_DEPTH: u16 = 32998;
pub const COPYRIGHT: u16 = 33432;
pub const MAP_PIXEL_SCALE: u16 = 33550;
/// MetaMorph's table with one entry for each plane of its stack.
pub const METAMORPH_PLANES: u16 = 33629;
pub const MAP_TIE_POINTS: u16 = 33922;
pub const MAP_MATRIX: u16 = 34264;
pub const EXIF: u16 = 34665;
pub const ICC_PROFILE: u16 = 34675;
pub const GEO_KEYS: u16 = 34735;
pub const GEO_NUMBERS: u16 = 34736;
pub const GEO_TEXT: u16 = 34737;
pub const GPS: u16 = 34853;
pub const GDAL_METADATA: u16 = 42112;
pub const GDAL_NODATA: u16 = 42113;
pub const IMAGEJ_BLOCK_LENGTHS: u16 = 50838;
pub const IMAGEJ_BLOCKS: u16 = 50839;
/// The highest tag that EXIF defines within [`GPS`].
pub const LAST_OF_GPS: u16 = 31;

/// The values of [`SAMPLE_FORMAT`] from 1 on, as NumPy's letters.
pub const SAMPLE_KINDS: [char; 3] = ['u', 'i', 'f'];

/// Bits of [`SUBFILE_TYPE`].
pub mod subfile {
    pub const REDUCED: usize = 1;
    pub const MASK: usize = 4;
}

pub mod photometric {
    pub const MIN_IS_WHITE: u16 = 0;
    pub const MIN_IS_BLACK: u16 = 1;
    pub const RGB: u16 = 2;
    pub const PALETTE: u16 = 3;
    pub const MASK: u16 = 4;
    pub const INKS: u16 = 5;
    pub const YCBCR: u16 = 6;
    pub const COLOR_FILTER_ARRAY: u16 = 32803;
}

pub mod extra_sample {
    pub const UNSPECIFIED: u16 = 0;
    pub const PREMULTIPLIED_ALPHA: u16 = 1;
    pub const STRAIGHT_ALPHA: u16 = 2;
}
