//! Which sums a call needs, and what each is a sum of.

use crate::cpu::kernels::{Goal, Request};
use crate::matrix::{Measure, Recipe, TERMS};
use crate::view::Plane;
use crate::{Profile, Weighting};

/// A number for each source pixel, which is 0 if the pixel is missing. Its value is x, its pixel weight u, and its
/// variance σ².
#[derive(Clone, Copy, PartialEq)]
pub enum Layer {
    /// u x
    Light,
    /// 1
    Valid,
    /// u
    PixelWeight,
    /// u² σ², which is summed with the squares of the weights.
    Variance,
}

impl Layer {
    pub const COUNT: usize = 4;
}

/// The arrays of [`Sums`](crate::cpu::Sums). With `true`, a sum counts each overlap times its pixel weight.
#[derive(Clone, Copy, PartialEq)]
pub enum Sum {
    Total,
    Variance,
    Cover(bool),
    Weight(bool),
    Collapsed(bool),
}

impl Sum {
    pub fn layer(self) -> Layer {
        match self {
            Self::Total => Layer::Light,
            Self::Variance => Layer::Variance,
            Self::Cover(true) | Self::Weight(true) | Self::Collapsed(true) => Layer::PixelWeight,
            _ => Layer::Valid,
        }
    }
}

/// The sums of a call. One that would equal another, or that nobody would read, is left out.
pub struct Addends {
    pub sums: Vec<Sum>,
    pub recipe: Recipe,
    pub profile: Profile,
    pub has_flags: bool,
    /// Whether the totals will be divided by another of the sums.
    pub is_mean: bool,
    /// Whether nothing but values is wanted. Those are the totals, which a mean divides by the cover.
    pub writes_values: bool,
    /// The measure that gives an overlap's cover. Where no coverage is needed, the weight stands in.
    cover: Measure,
    conserves_flux: bool,
    is_coadd: bool,
}

impl Addends {
    pub fn new(request: &Request<'_>, recipe: Recipe, profile: Profile) -> Self {
        let plane = &request.planes[0];
        let (is_coadd, has_weights) = (request.goal == Goal::Coadd, plane.has_weights());
        let (writes_values, is_mean) = (request.is_values_only, is_coadd || request.weighting == Weighting::Mean);
        let has_row_sums = has_weights && !is_coadd && recipe.cover.is_some();
        let sums = [
            (Sum::Total, true),
            (Sum::Variance, plane.has_variance()),
            (Sum::Cover(false), !writes_values || is_mean),
            (Sum::Cover(true), has_weights && (!has_row_sums || request.wanted().weight_map)),
            (Sum::Weight(false), has_row_sums),
            (Sum::Weight(true), has_row_sums),
            (Sum::Collapsed(false), is_coadd),
            (Sum::Collapsed(true), is_coadd && has_weights),
        ];
        Self {
            sums: sums.into_iter().filter_map(|(sum, is_needed)| is_needed.then_some(sum)).collect(),
            recipe,
            profile,
            has_flags: plane.has_flags(),
            is_mean,
            writes_values,
            cover: recipe.cover.unwrap_or(recipe.weight),
            is_coadd,
            conserves_flux: request.weighting.conserves_flux(),
        }
    }

    /// The place in `sums` of a sum, or of the one that equals it.
    pub fn place_of(&self, sum: Sum) -> Option<usize> {
        self.sums.iter().position(|own| *own == sum).or_else(|| match sum {
            Sum::Weight(_) if self.is_coadd => None,
            Sum::Weight(is_weighted) => self.place_of(Sum::Cover(is_weighted)),
            Sum::Cover(true) => self.place_of(Sum::Cover(false)),
            Sum::Collapsed(true) => self.place_of(Sum::Collapsed(false)),
            _ => None,
        })
    }

    /// The sums that windows add to, with their places. No window holds a collapsed pixel.
    pub fn of_windows(&self) -> impl Iterator<Item = (usize, Sum)> {
        self.sums.iter().copied().enumerate().filter(|(_, sum)| !matches!(sum, Sum::Collapsed(_)))
    }

    pub fn uses(&self, layer: Layer) -> bool {
        self.sums.iter().any(|sum| sum.layer() == layer)
    }

    /// The most layers that a patch can have.
    pub fn layers(&self) -> usize {
        self.sums.len().min(Layer::COUNT)
            + usize::from(self.has_flags)
            + if self.profile == Profile::Flat { 0 } else { TERMS }
    }

    /// The measure by which a sum counts the overlaps of a plane; see [`Request::weighs_by_cover`].
    pub fn measure(&self, sum: Sum, plane: &Plane<'_>) -> Measure {
        let is_cover = matches!(sum, Sum::Cover(_)) || (plane.is_alpha && self.conserves_flux);
        if is_cover { self.cover } else { self.recipe.weight }
    }

    /// Whether a sum takes in the terms of a profile. An alpha channel is always flat.
    pub fn is_profiled(&self, sum: Sum, plane: &Plane<'_>) -> bool {
        sum == Sum::Total && self.profile != Profile::Flat && !plane.is_alpha
    }
}
