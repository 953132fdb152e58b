//! The variance of a target pixel whose source pixels have profiles.
//!
//! Neighbouring profiles are fitted to the same pixels, so their errors are not independent. Each source pixel's whole
//! weight in the target pixel is therefore added up before it is squared.

use std::collections::BTreeMap;

use super::filters::REACH;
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
        let heaviest =
            overlaps.iter().map(|overlap| overlap.weight.abs() * self.over(overlap).0.pixel_weight).fold(0.0, f64::max);
        let mut sum = 0.0;
        // The second visit takes each whole weight out, so a pixel that several profiles draw on counts once.
        let squares = if bounds.pixels() > SPARSEST * overlaps.len() * (2 * REACH + 1).pow(2) {
            let mut weights = BTreeMap::<[usize; 2], f64>::new();
            self.for_each_weight(overlaps, heaviest, |x, y, weight, _| *weights.entry([y, x]).or_default() += weight);
            self.for_each_weight(overlaps, heaviest, |x, y, _, variance| {
                sum += weights.remove(&[y, x]).map_or(0.0, |weight| weight * weight * variance);
            })
        } else {
            let mut weights = std::mem::take(&mut self.weights);
            weights.resize(weights.len().max(bounds.pixels()), 0.0);
            self.for_each_weight(overlaps, heaviest, |x, y, weight, _| weights[bounds.index(x, y)] += weight);
            // Four running sums take turns, so that no addition waits for the one before.
            let mut sums = [0.0; 4];
            let squares = self.for_each_weight(overlaps, heaviest, |x, y, _, variance| {
                let weight = std::mem::take(&mut weights[bounds.index(x, y)]);
                sums = [sums[1], sums[2], sums[3], sums[0] + weight * weight * variance];
            });
            (self.weights, sum) = (weights, sums.iter().sum());
            squares
        };
        if squares > 0.0 { sum / squares } else { 0.0 }
    }

    /// Gives `take` each contribution to a source pixel's whole weight: the pixel's column and row (each plus `REACH`),
    /// the contribution, and the pixel's variance. Returns the sum of the squares of the overlaps' own weights. All
    /// weights are relative to the `heaviest` overlap's.
    #[inline(always)]
    fn for_each_weight(
        &mut self,
        overlaps: &[Overlap],
        heaviest: f64,
        mut take: impl FnMut(usize, usize, f64, f64),
    ) -> f64 {
        let (filters, mut squares) = (self.filters, 0.0);
        for overlap in overlaps {
            let [x, y] = overlap.source.map(|coordinate| coordinate as usize);
            let square = self.square_at(x, y);
            let (left, top) = (x % SIDE, y % SIDE);
            let weight = overlap.weight * square.pixels[top][left].pixel_weight / heaviest;
            let Some(errors) = square.errors.as_deref().filter(|_| weight.abs() > 0.0) else { continue };
            squares += weight * weight;
            take(x + REACH, y + REACH, weight, errors.variances[top + REACH][left + REACH]);
            let taps = [left, SIDE + top].map(|index| square.taps.get(index).unwrap_or(&filters.even));
            let scale = weight * filters.scale(0, x) * filters.scale(1, y);
            let (reaches, factors) = (errors.reaches[top][left], overlap.means.map(|mean| mean * scale));
            if filters.is_even() {
                reaches.for_each_weight(
                    taps,
                    factors,
                    #[inline(always)]
                    |column, row, weight| {
                        take(x + column, y + row, weight, errors.variances[top + row][left + column]);
                    },
                );
                continue;
            }
            reaches.for_each_weight(taps, factors, |column, row, weight| {
                let theirs = filters.scale(0, x + column - REACH) * filters.scale(1, y + row - REACH);
                take(x + column, y + row, weight / theirs, errors.variances[top + row][left + column]);
            });
        }
        squares
    }
}
