//! Transforms, grids and pixel shapes, and the mapped pixels that they give.
//!
//! A [`Geometry`] joins two grids by a map from `transform/`: a matrix, function, formula, table, lens or pair of sky
//! systems. The pixels of one grid are mapped, and the other grid is the lattice on which their overlaps are measured.
//! A forward transform maps the source, and a backward one the target.
//!
//! - Describing: `definition` is `Geometry` itself. `options` builds one from a user's settings, `sky` and `map_grid`
//!   add what world coordinates need, and `direction` chooses which grid to map.
//! - Mapping: `block/` maps a rectangle of pixels at a time, through an `approximation` if the transform is costly.
//!   `refine/` splits pixels that bow or tear, and `wrap` cuts those on a seam.
//! - Looking ahead: `survey` finds where each block lands and grades its pixels by their `steps`, and
//!   `spot_checks` finds grounds for warnings.
//! - `sphere/` has grids that are not mapped at all, but measured against each other on the sphere.

mod approximation;
mod block;
mod definition;
mod direction;
mod edges;
mod grid;
mod lanes;
mod lattice;
#[cfg(feature = "gpu")]
mod local_map;
mod losses;
mod map_grid;
mod options;
mod parts;
mod pixel;
pub(crate) mod plane;
mod polygon;
mod quads;
mod reach;
mod refine;
mod shapes;
mod sky;
pub(crate) mod sphere;
mod spot_checks;
mod steps;
mod survey;
mod surveyor;
pub(crate) mod tiles;
pub(crate) mod transform;
mod trapezoids;
mod uniform;
mod wrap;

pub(crate) use block::{BLOCK_HEIGHT, BLOCK_WIDTH, Block};
pub use definition::Geometry;
pub use grid::Grid;
pub(crate) use lanes::{Lanes, Portion, lane_numbers, redrawn_mask, set_bits};
pub(crate) use lattice::Lattice;
#[cfg(feature = "gpu")]
pub(crate) use local_map::{LocalMap, Remainder};
pub(crate) use losses::losses_when_asked;
pub use map_grid::{MapGrid, Regridding};
pub use options::{GeometryOptions, PixelShape};
pub(crate) use parts::CellRanges;
pub(crate) use pixel::{Noise, POINT_AREA, Part, Pixel, Sharing, THIN, negligible_area};
use quads::QuadCorners;
pub(crate) use reach::Reach;
pub(crate) use shapes::Outlines;
pub use shapes::Shapes;
pub use sky::SkyTolerances;
pub use sphere::{AnyGrid, Cells, Healpix, LonLat, Raster, Zones};
pub(crate) use spot_checks::{Visits, misplaced_fraction};
pub(crate) use steps::{Grade, Grading, Steps};
pub(crate) use survey::{Survey, SurveyRequest};
pub(crate) use uniform::Uniform;
pub use wrap::Wrap;
pub(crate) use wrap::cut_at_seams;
