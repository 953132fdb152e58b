//! Which areas a weighting divides an overlap by.

use crate::geometry::Sharing;
use crate::{Geometry, Weighting};

/// Every weight is an overlap divided by one of two areas.
#[derive(Clone, Copy, Debug, PartialEq, Eq)]
pub enum Measure {
    /// The fraction of the mapped pixel that lies in the cell.
    Share,
    /// The fraction of the cell that the mapped pixel covers.
    Fill,
}

impl Measure {
    #[inline(always)]
    pub fn pick<T>(self, share: T, fill: T) -> T {
        match self {
            Self::Share => share,
            Self::Fill => fill,
        }
    }
}

/// Which measures a job needs.
#[derive(Clone, Copy, Debug)]
pub struct Recipe {
    pub weight: Measure,
    /// The contribution to coverage, where that is wanted and is not the weight itself.
    pub cover: Option<Measure>,
    pub sharing: Sharing,
}

impl Recipe {
    pub fn new(geometry: &Geometry<'_>, weighting: Weighting, with_coverage: bool) -> Self {
        let recipe = Self::for_cells(geometry.is_backward(), weighting, with_coverage);
        // An affine map keeps the pieces of a subdivided pixel in proportion, so only other maps need them told apart.
        let has_unequal_pieces = geometry.subdivision > 1 && !geometry.transform.is_affine();
        if has_unequal_pieces && recipe.sharing == Sharing::ByArea {
            Self { sharing: Sharing::ByPiece, ..recipe }
        } else {
            recipe
        }
    }

    /// The recipe for pixels that are not subdivided.
    pub fn for_cells(is_backward: bool, weighting: Weighting, with_coverage: bool) -> Self {
        let (of_source, of_target) =
            if is_backward { (Measure::Fill, Measure::Share) } else { (Measure::Share, Measure::Fill) };
        Self {
            weight: if weighting.conserves_flux() { of_source } else { of_target },
            cover: (with_coverage && weighting.conserves_flux()).then_some(of_target),
            // A backward map leaves the source's triangles equal, so there `hemipixel` is `flux`.
            sharing: if weighting == Weighting::Hemipixel && !is_backward {
                Sharing::ByTriangle
            } else {
                Sharing::ByArea
            },
        }
    }

    #[cfg(feature = "gpu")]
    pub fn needs(&self, measure: Measure) -> bool {
        self.weight == measure || self.cover == Some(measure)
    }
}
