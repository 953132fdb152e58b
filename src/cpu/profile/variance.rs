//! The variance of a target pixel whose source pixels have profiles.
//!
//! Neighbouring profiles are fitted to the same pixels, so their errors are not independent. Each source pixel's whole
//! weight in the target pixel is therefore added up before it is squared.

use std::collections::BTreeMap;

use super::filters::{REACH, for_each_weight};
use super::fit::SIDE;
use super::{Fit, Overlap};
use crate::Rect;

/// Weights are added up in a dense box around the source pixels, unless that box is this many times as large as all
/// their neighbourhoods together. Then a map is used.
const SPARSEST: usize = 4;

impl Fit<'_> {
    /// The variance that each source pixel of one target pixel would need to have for a sum of independent errors,
    /// Σ (weight × pixel weight)² × variance, to come out right.
    pub fn equivalent_variance(&mut self, overlaps: &[Overlap]) -> f64 {
        let around = |&Overlap { source: [x, y], .. }: &Overlap| {
            Rect::new(x as usize..x as usize + 2 * REACH + 1, y as usize..y as usize + 2 * REACH + 1)
        };
        let bounds = overlaps.iter().map(around).fold(Rect::default(), Rect::union);
        let total = |[weight, variance]: &[f64; 2]| weight * weight * variance;
        if bounds.pixels() > SPARSEST * overlaps.len() * (2 * REACH + 1).pow(2) {
            let mut weights = BTreeMap::<[usize; 2], [f64; 2]>::new();
            let squares = self.for_each_weight(overlaps, |x, y, weight, variance| {
                let own = weights.entry([y, x]).or_default();
                *own = [own[0] + weight, variance];
            });
            return if squares > 0.0 { weights.values().map(total).sum::<f64>() / squares } else { 0.0 };
        }
        let mut weights = std::mem::take(&mut self.weights);
        weights.clear();
        weights.resize(bounds.pixels(), [0.0; 2]);
        let squares = self.for_each_weight(overlaps, |x, y, weight, variance| {
            let own = &mut weights[bounds.index(x, y)];
            *own = [own[0] + weight, variance];
        });
        let sum: f64 = weights.iter().map(total).sum();
        self.weights = weights;
        if squares > 0.0 { sum / squares } else { 0.0 }
    }

    /// Gives `take` each contribution to a source pixel's whole weight: the pixel's column and row (each plus `REACH`),
    /// the contribution, and the pixel's variance. Returns the sum of the squares of the overlaps' own weights. All
    /// weights are relative to the heaviest overlap's.
    #[inline(always)]
    fn for_each_weight(&mut self, overlaps: &[Overlap], mut take: impl FnMut(usize, usize, f64, f64)) -> f64 {
        let mut weighted = |overlap: &Overlap| {
            let (pixel, _) = self.over(overlap);
            if pixel.value.is_finite() { overlap.weight * pixel.pixel_weight } else { 0.0 }
        };
        let heaviest = overlaps.iter().map(&mut weighted).fold(0.0, f64::max);
        let mut squares = 0.0;
        for overlap in overlaps {
            let [x, y] = overlap.source.map(|coordinate| coordinate as usize);
            let place = self.place_for(x, y);
            let (square, filters) = (self.square(place), self.filters);
            let (left, top) = (x % SIDE, y % SIDE);
            let pixel = square.pixels[top][left];
            let weight = overlap.weight * pixel.pixel_weight / heaviest;
            if !(pixel.value.is_finite() && weight > 0.0) {
                continue;
            }
            squares += weight * weight;
            take(x + REACH, y + REACH, weight, square.variances[top + REACH][left + REACH]);
            let taps = [left, SIDE + top].map(|index| self.taps[place].get(index).unwrap_or(&filters.even));
            let is_valid = |column: usize, row: usize| square.levels[top + row][left + column].is_finite();
            let scale = weight * filters.scale(0, x) * filters.scale(1, y);
            for_each_weight(taps, is_valid, overlap.means.map(|mean| mean * scale), |column, row, weight| {
                let theirs = || filters.scale(0, x + column - REACH) * filters.scale(1, y + row - REACH);
                let weight = if filters.is_even() { weight } else { weight / theirs() };
                take(x + column, y + row, weight, square.variances[top + row][left + column]);
            });
        }
        squares
    }
}
