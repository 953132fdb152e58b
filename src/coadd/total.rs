//! The running sums of one pixel of a co-add, and what one frame adds to them.

use bytemuck::Zeroable;

use crate::mesh::POINT_AREA;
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

/// One frame's sums in one pixel. Its Σ w and Σ w u count only collapsed source pixels.
#[derive(Clone, Copy, Zeroable)]
pub struct Stacked<A>(Full<A>);

impl<A: Accumulator> Tally for Stacked<A> {
    #[inline(always)]
    fn add(&mut self, term: Term) {
        // The margin allows for a pixel made of many points, and for the small cells of an uneven grid.
        let collapsed = if term.cover < 1e6 * POINT_AREA { term.weight } else { 0.0 };
        self.0.add_counting(term, collapsed);
    }
}

impl<A: Accumulator> Stacked<A> {
    /// `spread` is the area of a source pixel over that of its drop.
    #[inline(always)]
    pub fn total(&self, frame_weight: f64, spread: f64) -> Total {
        let Self(sums) = self;
        let cover = sums.cover.total();
        let mut weight = sums.trusted_cover.total() * spread;
        // Flux with no area has no density to scale up by. It is taken to cover what the rest of the frame leaves.
        if sums.weight.total() > 0.0 {
            weight += sums.trusted_weight.total() * ((1.0 - cover * spread) / sums.weight.total()).clamp(0.0, 1.0);
        }
        let sums_in_units =
            Summed { value: sums.sum.total(), variance: sums.variance, cover, weight, flags: sums.flags };
        Total::of(sums_in_units, frame_weight * sums.unit(), 1.0)
    }
}
