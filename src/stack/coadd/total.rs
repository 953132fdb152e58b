//! The running sums of one pixel of a co-add, and what one frame adds to them.

use bytemuck::Zeroable;

use crate::geometry::POINT_AREA;
use crate::summation::Accumulator;
use crate::warp::{Full, Summed, Tally, Term};

#[derive(Clone, Copy, Zeroable)]
pub struct Total {
    pub sum: f64,
    pub weight: f64,
    /// Of `sum / weight`. That of the sum holds squared weights, which could leave f64.
    pub variance: f64,
    pub cover: f64,
    pub flags: u32,
}

impl Total {
    /// From one frame's undivided sums. `spread` is the area of a source pixel over that of its drop.
    #[inline(always)]
    pub fn of(sums: Summed, frame_weight: f64, spread: f64) -> Self {
        let weight = sums.weight * spread;
        let variance = if sums.variance > 0.0 { sums.variance / weight / weight } else { 0.0 };
        Self {
            sum: frame_weight * sums.value,
            weight: frame_weight * weight,
            variance,
            cover: sums.cover,
            flags: sums.flags,
        }
    }

    #[inline(always)]
    pub fn add(&mut self, other: Self) {
        let weight = self.weight + other.weight;
        if (self.variance != 0.0 || other.variance != 0.0) && weight > 0.0 {
            let own_part = self.weight / weight;
            let other_part = other.weight / weight;
            self.variance = self.variance * own_part * own_part + other.variance * other_part * other_part;
        }
        self.sum += other.sum;
        self.weight = weight;
        self.cover += other.cover;
        self.flags |= other.flags;
    }
}

/// One frame's sums in one pixel.
pub trait FrameTally: Tally {
    /// `spread` is the area of a source pixel over that of its drop.
    fn total(&self, frame_weight: f64, spread: f64) -> Total;
}

/// The margin allows for a pixel made of many points, and for the small cells of an uneven grid.
#[inline(always)]
fn is_collapsed(term: &Term) -> bool {
    term.cover < 1e6 * POINT_AREA
}

/// Σ c u × spread, and something for the collapsed source pixels, given their Σ w and Σ w u.
#[inline(always)]
fn weight_of(cover: f64, trusted_cover: f64, [collapsed, trusted_collapsed]: [f64; 2], spread: f64) -> f64 {
    // Flux with no area has no density to scale up by. It is taken to cover what the rest of the frame leaves.
    let rest =
        if collapsed > 0.0 { trusted_collapsed * ((1.0 - cover * spread) / collapsed).clamp(0.0, 1.0) } else { 0.0 };
    trusted_cover * spread + rest
}

/// Its Σ w and Σ w u count only collapsed source pixels.
#[derive(Clone, Copy, Zeroable)]
pub struct Stacked<A>(Full<A>);

impl<A: Accumulator> Tally for Stacked<A> {
    #[inline(always)]
    fn add(&mut self, term: Term) {
        self.0.add_counting(term, if is_collapsed(&term) { term.weight } else { 0.0 });
    }
}

impl<A: Accumulator> FrameTally for Stacked<A> {
    #[inline(always)]
    fn total(&self, frame_weight: f64, spread: f64) -> Total {
        let Self(sums) = self;
        let cover = sums.cover.total();
        let weight =
            weight_of(cover, sums.trusted_cover.total(), [sums.weight.total(), sums.trusted_weight.total()], spread);
        let in_units = Summed { value: sums.sum.total(), variance: sums.variance, cover, weight, flags: sums.flags };
        Total::of(in_units, frame_weight * sums.unit(), 1.0)
    }
}

/// A smaller and quicker [`Stacked`], for a frame with no variance or flags and no need of care.
#[derive(Clone, Copy, Zeroable)]
pub struct Lean {
    sum: f64,
    trusted_cover: f64,
    cover: f64,
    collapsed: [f64; 2],
}

impl Tally for Lean {
    #[inline(always)]
    fn add(&mut self, term: Term) {
        self.sum += term.weight * term.trust * term.value;
        self.trusted_cover += term.cover * term.trust;
        self.cover += term.cover;
        if is_collapsed(&term) {
            self.collapsed = [self.collapsed[0] + term.weight, self.collapsed[1] + term.weight * term.trust];
        }
    }
}

impl FrameTally for Lean {
    #[inline(always)]
    fn total(&self, frame_weight: f64, spread: f64) -> Total {
        let weight = weight_of(self.cover, self.trusted_cover, self.collapsed, spread);
        Total::of(Summed { value: self.sum, cover: self.cover, weight, ..Default::default() }, frame_weight, 1.0)
    }
}
