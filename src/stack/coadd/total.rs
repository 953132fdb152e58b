//! The running sums of one pixel of a co-add.

use bytemuck::Zeroable;

use super::sink::{AddFrame, FrameScale};
use crate::cpu::Sums;

#[derive(Clone, Copy, Zeroable)]
pub struct Total {
    pub sum: f64,
    pub weight: f64,
    /// The variance of `sum / weight`. The variance of the sum would hold squared weights, which could leave f64.
    pub variance: f64,
    pub cover: f64,
    pub flags: u32,
}

impl Total {
    /// What one frame brings to the pixel at `place` in `sums`.
    #[inline(always)]
    pub fn of(sums: &Sums, place: usize, frame: FrameScale) -> Self {
        let plain = Self::of_plain(sums, place, frame);
        let mut weight = sums.covers[1][place] * frame.spread;
        let collapsed = sums.collapsed[0][place];
        if collapsed > 0.0 {
            // Flux with no area has no density to scale up by. It is taken to cover what the rest of the frame leaves.
            weight += sums.collapsed[1][place] * ((1.0 - plain.cover * frame.spread) / collapsed).clamp(0.0, 1.0);
        }
        let variance = sums.variances[place];
        Self {
            weight: frame.weight * sums.units[place] * weight,
            variance: if variance > 0.0 { variance / weight / weight } else { 0.0 },
            ..plain
        }
    }

    /// The same where the frame has no variance and no collapsed pixel.
    #[inline(always)]
    pub fn of_plain(sums: &Sums, place: usize, frame: FrameScale) -> Self {
        let scale = frame.weight * sums.units[place];
        Self {
            sum: scale * sums.totals[place],
            weight: scale * (sums.covers[1][place] * frame.spread),
            variance: 0.0,
            cover: sums.covers[0][place],
            flags: sums.flags[place],
        }
    }
}

impl AddFrame for Total {
    #[inline(always)]
    fn add(&mut self, other: Self) {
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
