//! The tags of TIFF 6.0 and its registered extensions, of EXIF 2.3, and the keys of GeoTIFF 1.1, each by its number.

use super::Bearing::{Depends, Harmless, Incidental, Unread, Used};
use super::Rule::{Span, Untouched};
use super::Vocabulary;

/// The tags of a page. One that is not here may point into its file, so it cannot be carried, and draws a warning.
pub const TAGS: Vocabulary = Vocabulary {
    is_loose: false,
    rows: &[
        // How the samples are stored, and what they stand for.
        (Used, "254..259 262 266 273 277..279 284 292 293 317 320 322..325 330 338 339 347 529 530 532 32997 32998"),
        // The description, orientation, pixel size, colour profile, map, and GDAL's, ImageJ's and EXIF's own tags.
        (Used, "270 274 282 283 296 33550 33922 34264 34665 34675 34735..34737 34853 42112 42113 50838 50839"),
        // The names of the document, camera and page; the date, artist, white point, primaries, inks and copyright.
        (Harmless, "269 271 272 285 297 306 315 318 319 332..334 33432"),
        // Ratings, and the titles and keywords of Windows.
        (Harmless, "18246 18249 40091..40095"),
        // Statistics, and hints for printers, fax machines and codecs.
        (Incidental, "263..265 280 281 288 289 321 326..328 336 337 340 341 400..405 512..521 531 32995 32996 50341"),
        // The program that wrote the file. Some readers would take a result for that program's, with its layout.
        (Incidental, "11 305 316"),
        // XMP, IPTC and Photoshop's blocks, which may hold a location; and padding.
        (Incidental, "700 33723 34377 59932 59933"),
        // The position on a sheet, and a clipping path.
        (Depends(Untouched), "286 287"),
        (Unread("clipping path"), "343..345"),
        (Unread("response curve"), "290 291 301 342"),
        (Unread("Andor metadata"), "4864..4966"),
        (Unread("Bayer pattern"), "33421 33422"),
        (Unread("Molecular Dynamics scaling"), "33445..33452"),
        (Unread("Olympus metadata"), "33471 33560"),
        (Unread("MetaMorph metadata"), "33628..33631"),
        (Unread("Intergraph georeferencing"), "33918..33920"),
        (Unread("Zeiss SEM metadata"), "34118 34119"),
        (Unread("FluoView metadata"), "34361..34363 34386"),
        (Unread("Zeiss LSM metadata"), "34412"),
        (Unread("FEI metadata"), "34680..34683"),
        (Unread("MarCCD header"), "34710"),
        // DECTRIS's detectors repeat their description in these, and TIFF/EP has EXIF's exposure tags here.
        (Incidental, "33434 33437 34850..34869 36864..37399"),
        (Unread("TVIPS metadata"), "37706..37708"),
        (Unread("Photoshop layer data"), "37724"),
        (Unread("sensor model (RPC)"), "50844"),
        (Unread("ISO 19115 metadata"), "50908 50909"),
        (Unread("Micro-Manager metadata"), "51123"),
        (Unread("DNG metadata, such as its black level,"), "50706..51022 51041..51125 52525..52555"),
    ],
};

/// The tags of a photograph's EXIF directory. None says what the stored values mean, so any other goes without a
/// warning. That includes the maker's note, which may hold a location.
pub const EXIF: Vocabulary = Vocabulary {
    is_loose: false,
    rows: &[
        // The exposure; the version and dates; the light, lens and comment; the colour space.
        (Harmless, "33434 33437 34850 34852 34855 34864..34869 36864 36867 36868 36880..36882 37377..37386 37510"),
        (Harmless, "37520..37522 40960 40961 41488 41493 41495 41728 41729 41985..41994 41996 42032..42037 42240"),
        // The pixels in a length of the sensor.
        (Depends(Span), "41486|41487"),
    ],
};

/// The keys of a GeoTIFF. All are carried as they are, and one that is not here draws a warning.
pub const GEO_KEYS: Vocabulary = Vocabulary {
    is_loose: false,
    rows: &[
        // The model and raster types, and the horizontal and vertical systems.
        (Used, "1024 1025 2048 2050..2062 3059 3072 3074..3096 4096 4098 4099"),
        // Names, and the epoch of the coordinates.
        (Harmless, "1026 2049 3073 4097 5120"),
    ],
};
