//! The limits that `docs/limits.md` lists.

/// Pixels in one grid: matrix indices are 32 bits wide.
pub const MAX_PIXELS: u64 = u32::MAX as u64;
/// Pixels along one side, which leaves room for signed 32-bit cell arithmetic on the GPU.
pub const MAX_SIDE: usize = 1 << 30;
/// Non-zeros in a stored matrix: row offsets are 32 bits wide.
pub const MAX_NON_ZEROS: u64 = u32::MAX as u64;
/// A one-to-one warp has a few overlaps for each source and target pixel. Far more means a scrambled mesh.
pub const MAX_OVERLAPS_PER_PIXEL: u64 = 64;
/// Overlaps allowed on top of [`MAX_OVERLAPS_PER_PIXEL`], so that no small job is ever refused.
pub const OVERLAP_ALLOWANCE: u64 = 1 << 27;
/// Magnitude of a mapped corner whose pixel reaches the target; products of two must stay finite.
pub const MAX_COORDINATE: f64 = 1e100;
/// Pieces along one side of a subdivided pixel.
pub const MAX_SUBDIVISION: usize = 64;
/// Triangles in a run of refined pixels, at most 192×8, which one thread holds at once at 56 bytes each.
pub const MAX_REFINED_TRIANGLES: usize = 1 << 23;
/// Periods that one pixel may span along a periodic axis; it is cut once for each.
pub const MAX_TURNS: usize = 64;
/// Vertices of one polygonal pixel; every pixel near it gets room for as many pieces.
pub const MAX_POLYGON_VERTICES: usize = 1 << 14;
/// Corners of a cell on the sphere, and of a polygon that loses its ears; checking those for crossings is quadratic.
pub const MAX_CORNERS: usize = 1024;
/// Cells of a lattice that the outline of one zone passes through, counting each visit. A visit takes 24 bytes.
pub const MAX_CELLS_CROSSED: usize = 1 << 26;
/// Cells along the side of a HEALPix face; all twelve faces must fit in one row of pixels.
pub const MAX_NSIDE: usize = 1 << 13;
/// Nesting of a formula, which its parser follows on the stack.
pub const MAX_FORMULA_DEPTH: usize = 100;
/// Characters in a pair of formulas.
pub const MAX_FORMULA_LENGTH: usize = 1 << 16;
/// Bytes that one frame of a file may decode to, and that a gzipped file may inflate to.
#[cfg(feature = "formats")]
pub const MAX_DECOMPRESSED_BYTES: u64 = 1 << 36;
/// Bytes in a text header or a calibration file.
#[cfg(feature = "formats")]
pub const MAX_TEXT_BYTES: u64 = 1 << 26;
/// Bytes in a `.head` file: enough for a thousand chips.
#[cfg(feature = "formats")]
pub const MAX_HEAD_BYTES: usize = 4 << 20;
/// Values and tags in a calibration, each of which takes its parser about 200 bytes.
#[cfg(feature = "formats")]
pub const MAX_CALIBRATION_ITEMS: usize = 1 << 22;
/// Bytes that a PNG's colour profile may inflate to.
#[cfg(feature = "formats")]
pub const MAX_PNG_PROFILE_BYTES: usize = 64 << 20;
/// Nesting of a calibration, or of the XML in a TIFF, which their parsers follow on the stack.
#[cfg(feature = "formats")]
pub const MAX_NESTING: usize = 64;
/// The tables that a FITS image's cards name are held in memory, up to this many bytes in all.
#[cfg(feature = "formats")]
pub const MAX_TABLE_BYTES: u64 = 256 << 20;
