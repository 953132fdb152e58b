//! What a call asks of a kernel.

use crate::view::{Outputs, Plane};
use crate::{Precision, Weighting};

#[derive(Clone, Copy)]
pub struct Request<'a> {
    /// The planes to warp. A request for a matrix has none.
    pub planes: &'a [Plane<'a>],
    pub weighting: Weighting,
    pub goal: Goal,
    /// Whether nothing but values comes in or goes out, so that a kernel may write them straight to the output.
    pub is_values_only: bool,
    /// Whether the results need more accurate overlaps than f32 gives, even if the planes fit f32.
    pub needs_wide_overlaps: bool,
}

#[derive(Clone, Copy, PartialEq)]
pub enum Goal {
    Image(Wanted),
    /// One frame's part of a co-add.
    Coadd,
    Matrix,
    /// A matrix that stays on the GPU.
    #[cfg(feature = "gpu")]
    DeviceMatrix,
}

/// What an output wants beside the values.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Wanted {
    pub precision: Precision,
    /// Whether any result depends on how much of its pixel is covered, whatever the weighting.
    pub coverage: bool,
    pub weight_map: bool,
    pub variance: bool,
}

impl<'a> Request<'a> {
    pub fn image(planes: &'a [Plane<'a>], weighting: Weighting, outputs: &Outputs<'_>) -> Self {
        let wanted = Wanted {
            precision: outputs.precision(),
            coverage: outputs.needs_coverage(),
            weight_map: outputs.weights.is_some(),
            variance: outputs.variance.is_some(),
        };
        let is_values_only = !wanted.coverage && !planes.iter().any(Plane::has_statistics);
        Self { planes, weighting, goal: Goal::Image(wanted), is_values_only, needs_wide_overlaps: false }
    }

    pub fn coadd(planes: &'a [Plane<'a>], weighting: Weighting, precision: Precision) -> Self {
        Self {
            planes,
            needs_wide_overlaps: precision == Precision::F64,
            ..Self::without_planes(weighting.undivided(), Goal::Coadd)
        }
    }

    pub fn without_planes(weighting: Weighting, goal: Goal) -> Self {
        Self { planes: &[], weighting, goal, is_values_only: false, needs_wide_overlaps: true }
    }

    /// The alpha rule. Opacity is a level, not a count, so where other planes keep their flux, an alpha plane is summed
    /// with each overlap's cover in place of its weight.
    pub fn weighs_by_cover(&self, plane: &Plane<'_>) -> bool {
        plane.is_alpha && self.weighting.conserves_flux()
    }

    /// What the output wants. Any goal but an image needs coverage, and puts no floor under the precision.
    pub fn wanted(&self) -> Wanted {
        match self.goal {
            Goal::Image(wanted) => wanted,
            _ => Wanted { precision: Precision::F32, coverage: true, weight_map: false, variance: false },
        }
    }

    /// Whether a kernel can read the planes as f32 with no loss to the result.
    pub fn fits_f32(&self) -> bool {
        self.wanted().precision == Precision::F32 && self.planes.iter().all(|plane| plane.precision() == Precision::F32)
    }
}
