//! From a transform and two grids to mapped pixels, ready to be measured against a lattice.
//!
//! The pixels of one grid are mapped; the other grid is the lattice. A forward transform maps the
//! source, a backward one the target. Nothing here holds more than a block of the mesh at a time.

mod block;
mod coarse;
mod definition;
mod direction;
mod doubts;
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
mod refine;
mod shapes;
mod sky;
mod survey;
pub(crate) mod tiles;
pub(crate) mod transform;
mod uniform;
mod wrap;

pub(crate) use block::{BLOCK_HEIGHT, BLOCK_WIDTH, Block};
pub use definition::Geometry;
pub(crate) use doubts::{Visits, misplaced_fraction};
pub use grid::Grid;
pub(crate) use lanes::{Lanes, Portion, lane_numbers, redrawn_mask, set_bits};
pub(crate) use lattice::Lattice;
#[cfg(feature = "gpu")]
pub(crate) use local_map::{LocalMap, Remainder};
pub(crate) use losses::losses_when_asked;
pub use map_grid::{MapGrid, Regridding};
pub use options::{GeometryOptions, PixelShape};
pub(crate) use pixel::{Noise, POINT_AREA, Part, Pixel, Sharing, negligible_area};
use quads::Corners;
pub(crate) use shapes::Outlines;
pub use shapes::Shapes;
pub use sky::SkyTolerances;
pub(crate) use survey::{Survey, SurveyRequest};
pub(crate) use uniform::Uniform;
pub use wrap::Wrap;
