//! Warping pixels that have a profile: under a stencil, as their overlaps are found, or through a stored matrix.

mod gather;
mod stored;
mod sweep;

pub(super) use self::gather::{Gathering, can_gather};
pub(super) use self::stored::{adjoint, average, multiply};
pub(super) use self::sweep::Profiling;
use super::{Tally, Term};
use crate::cpu::profile::{Fit, Overlap};

/// Adds one overlap, whose source pixel is taken to have this variance.
#[inline(always)]
fn add<A: Tally>(fit: &mut Fit<'_>, overlap: &Overlap, variance: f64, tally: &mut A) {
    let (pixel, value) = fit.over(overlap);
    if pixel.value.is_finite() {
        let Overlap { weight, cover, .. } = *overlap;
        let weight = if fit.plane().is_alpha { cover } else { weight };
        tally.add(Term { value, trust: pixel.trust, variance, flags: pixel.flags as u32, weight, cover });
    }
}

/// Adds all the overlaps of one target pixel.
#[inline(always)]
fn add_all<A: Tally>(fit: &mut Fit<'_>, overlaps: &[Overlap], tally: &mut A) {
    let variance = if fit.plane().has_variance() { fit.equivalent_variance(overlaps) } else { 0.0 };
    overlaps.iter().for_each(|overlap| add(fit, overlap, variance, tally));
}
