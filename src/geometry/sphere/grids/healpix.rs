//! HEALPix (Górski et al. 2005): twelve faces, each a square lattice of cells of one area.

use std::f64::consts::{FRAC_PI_4, PI};

use super::Blocks;
use crate::error::ensure;
use crate::geometry::plane::Point;
use crate::geometry::sphere::arcs::Ball;
use crate::geometry::sphere::batch::{Batch, Outlined};
use crate::geometry::sphere::grids::sheet::{Sheet, WIDEST};
use crate::geometry::sphere::vector::{NOWHERE, Vector};
#[cfg(feature = "formats")]
use crate::geometry::transform::sky::frames::ReferenceFrame;
use crate::limits::MAX_NSIDE;
use crate::{Rect, Result, Size};

/// The cells of HEALPix, as one row of 12 × nside² values.
///
/// ```
/// use fluxwarp::{Healpix, Options, Warp};
///
/// let (fine, coarse) = (Healpix::new(4)?.nested()?, Healpix::new(1)?);
/// assert_eq!(Warp::between(fine, coarse, &Options::new())?.apply(&[1.0; 192])?, [16.0; 12]);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct Healpix {
    nside: usize,
    is_nested: bool,
    #[cfg(feature = "formats")]
    pub(crate) frame: Option<ReferenceFrame>,
}

impl Healpix {
    /// The grid with `nside` cells along each side of a face, in ring order and in ICRS.
    pub fn new(nside: usize) -> Result<Self> {
        ensure!(nside > 0, BadGrid, "nside is 0; it must be at least 1");
        ensure!(nside <= MAX_NSIDE, LimitExceeded, "nside is {nside}, past the limit of {MAX_NSIDE}");
        Ok(Self {
            nside,
            is_nested: false,
            #[cfg(feature = "formats")]
            frame: Some(ReferenceFrame::Icrs),
        })
    }

    /// The same cells in nested order, which needs an `nside` that is a power of two.
    pub fn nested(self) -> Result<Self> {
        let nside = self.nside;
        ensure!(nside.is_power_of_two(), BadGrid, "nside is {nside}, but nested order needs a power of two");
        Ok(Self { is_nested: true, ..self })
    }

    /// Names the frame: `icrs`, `galactic` or `ecliptic`, or their letters `C`, `G` and `E`. It matters only beside
    /// another HEALPix grid or the raster of a [`Wcs`](crate::io::Wcs).
    #[cfg(feature = "formats")]
    pub fn frame(self, name: &str) -> Result<Self> {
        let frame = match &*name.trim().to_lowercase() {
            "icrs" | "c" | "q" | "celestial" | "equatorial" => ReferenceFrame::Icrs,
            "galactic" | "g" => ReferenceFrame::Galactic,
            "ecliptic" | "e" => ReferenceFrame::Ecliptic(2000.0),
            _ => {
                return Err(
                    crate::Cause::BadGrid.error(format!("unknown frame '{name}'; use icrs, galactic or ecliptic"))
                );
            }
        };
        Ok(Self { frame: Some(frame), ..self })
    }

    /// The number of cells along each side of a face.
    pub fn nside(&self) -> usize {
        self.nside
    }

    /// Whether the cells are in nested order, and not in rings.
    pub fn is_nested(&self) -> bool {
        self.is_nested
    }

    /// Whether each cell's number means the same place on both grids. A frame that a file leaves unnamed fits any.
    #[doc(hidden)]
    #[cfg(feature = "formats")]
    pub fn has_cells_of(&self, other: &Self) -> bool {
        (self.nside, self.is_nested) == (other.nside, other.is_nested)
            && self.frame.as_ref().zip(other.frame.as_ref()).is_none_or(|(own, theirs)| own == theirs)
    }

    /// One row of all the cells.
    pub fn size(&self) -> Size {
        Size::new(12 * self.nside * self.nside, 1)
    }

    pub(in crate::geometry::sphere) fn cell_area(&self) -> f64 {
        4.0 * PI / self.size().width as f64
    }

    /// The number of the cell in column `x` and row `y` of a face, counted from its southern corner.
    pub(in crate::geometry::sphere) fn cell(&self, face: usize, x: usize, y: usize) -> u32 {
        let n = self.nside;
        if self.is_nested {
            let spread = |bits: usize| {
                let steps = [(8, 0x00ff_00ff), (4, 0x0f0f_0f0f), (2, 0x3333_3333), (1, 0x5555_5555)];
                steps.into_iter().fold(bits, |bits, (shift, mask)| (bits | bits << shift) & mask)
            };
            return (face * n * n + spread(x) + 2 * spread(y)) as u32;
        }
        // Rings are counted from 1 at the north pole, and have four times `quarter` cells.
        let ring = (face / 4 + 2) * n - x - y - 1;
        let quarter = ring.min(n).min(4 * n - ring);
        let (before, stagger) = match ring {
            _ if ring < n => (2 * ring * (ring - 1), 0),
            _ if ring > 3 * n => (12 * n * n - 2 * quarter * (quarter + 1), 0),
            _ => (2 * n * (n - 1) + 4 * n * (ring - n), (ring - n) % 2),
        };
        let along = ((eighths(face) + 8) * quarter + x + stagger - y - 1) / 2;
        (before + along % (4 * quarter)) as u32
    }

    /// The place of a point of a face, which spans 0 to 1 each way.
    pub(super) fn place(face: usize, [x, y]: Point) -> Vector {
        if !((0.0..=1.0).contains(&x) && (0.0..=1.0).contains(&y)) {
            return NOWHERE;
        }
        // The distance from each pole, in units for which the polar caps end at 1.
        let (north, south) = ((face / 4) as f64 + (1.0 - x) + (1.0 - y), (2 - face / 4) as f64 + x + y);
        let nearest = north.min(south);
        let depth = if nearest < 1.0 { nearest * nearest / 3.0 } else { (2.0 * nearest - 1.0) / 3.0 };
        let across = if nearest > 0.0 { (x - y) / nearest.min(1.0) } else { 0.0 };
        let (sin, cos) = (FRAC_PI_4 * (eighths(face) as f64 + across)).sin_cos();
        let radius = (depth * (2.0 - depth)).sqrt();
        [radius * cos, radius * sin, (1.0 - depth).copysign(south - north)]
    }

    /// The squares along each side of a cell.
    fn pieces(&self) -> usize {
        (1.5 * self.cell_side() / WIDEST).ceil() as usize
    }

    /// The batches of one face.
    fn blocks(&self) -> Blocks {
        let side = self.nside * self.pieces();
        Blocks(Rect::new(0..side, 0..side), Blocks::USUAL_SIDE)
    }

    /// Gives `work` the sheet of a batch's face, that face, and the batch's squares.
    fn with_sheet<T>(&self, number: usize, finest: f64, work: impl FnOnce(&Sheet<'_>, usize, Rect) -> T) -> T {
        let (pieces, side) = (self.pieces(), self.nside * self.pieces());
        let per_face = self.blocks().count();
        let face = number / per_face;
        let locate =
            |points: &[Point]| points.iter().map(|at| Self::place(face, at.map(|own| own / side as f64))).collect();
        let sheet =
            Sheet { locate: &locate, side: self.cell_side() / pieces as f64, tolerance: super::TOLERANCE, finest };
        work(&sheet, face, self.blocks().get(number % per_face))
    }
}

/// The longitude of a face's middle, in eighths of a turn.
fn eighths(face: usize) -> usize {
    2 * (face % 4) + usize::from(face / 4 != 1)
}

impl Outlined for Healpix {
    fn batches(&self) -> usize {
        12 * self.blocks().count()
    }

    fn bounds(&self, number: usize) -> Option<Ball> {
        self.with_sheet(number, 0.0, |sheet, _, squares| sheet.bounds(squares))
    }

    fn outline(&self, number: usize, finest: f64, batch: &mut Batch) -> Result<()> {
        let pieces = self.pieces();
        self.with_sheet(number, finest, |sheet, face, squares| {
            sheet.outline(squares, &|x, y| self.cell(face, x / pieces, y / pieces), 0.0, batch);
        });
        Ok(())
    }

    fn cell_side(&self) -> f64 {
        self.cell_area().sqrt()
    }
}
