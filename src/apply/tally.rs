//! The sums kept for one target pixel, and the results that follow from them.
//!
//! Three kinds give the same answers; the smaller ones serve the jobs that need less.

use bytemuck::Zeroable;

use crate::{Input, Output, Real, Weighting};

pub trait Tally: Zeroable + Copy + Send {
    /// Adds a source pixel that has this matrix weight and covers this much of the target pixel.
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64);

    /// Writes pixel `index`. Coverages are multiplied by `cover_factor`.
    fn write<T: Real>(&self, weighting: Weighting, cover_factor: f64, output: &mut Output<'_, T>, index: usize);
}

/// Which tally a job needs.
pub enum Needs {
    Sum,
    Covered,
    Full,
}

impl Needs {
    pub fn of<T: Real>(input: &Input<'_, T>, output: &Output<'_, T>, weighting: Weighting) -> Self {
        if input.has_statistics() {
            Self::Full
        } else if output.needs_coverage() || weighting == Weighting::Mean {
            Self::Covered
        } else {
            Self::Sum
        }
    }
}

#[derive(Clone, Copy, Zeroable)]
pub struct Sum(f64);

impl Tally for Sum {
    #[inline(always)]
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, _: f64) {
        if let Some(value) = plane.unmasked_value(column) {
            self.0 += weight * value;
        }
    }

    #[inline(always)]
    fn write<T: Real>(&self, _: Weighting, _: f64, output: &mut Output<'_, T>, index: usize) {
        output.values[index] = T::from_f64(self.0);
    }
}

#[derive(Clone, Copy, Zeroable)]
pub struct Covered {
    sum: f64,
    cover: f64,
}

impl Tally for Covered {
    #[inline(always)]
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64) {
        if let Some(value) = plane.unmasked_value(column) {
            self.sum += weight * value;
            self.cover += cover;
        }
    }

    #[inline(always)]
    fn write<T: Real>(&self, weighting: Weighting, cover_factor: f64, output: &mut Output<'_, T>, index: usize) {
        // Under `mean`, an entry's cover is its weight.
        let value = if weighting == Weighting::Mean { self.sum / self.cover } else { self.sum };
        write_covered(value, [self.cover * cover_factor; 2], output, index);
    }
}

/// With w the matrix weight, c the cover, and x, u and σ² the source pixel's value, weight and variance.
#[derive(Clone, Copy, Zeroable)]
pub struct Full {
    /// Σ w u x
    pub sum: f64,
    /// Σ (w u)² σ²
    pub variance: f64,
    /// Σ c
    pub cover: f64,
    /// Σ c u
    pub trusted_cover: f64,
    /// Σ w
    weight: f64,
    /// Σ w u
    trusted_weight: f64,
    pub flags: u32,
}

impl Tally for Full {
    #[inline(always)]
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64) {
        if let Some([value, trust, variance]) = plane.sample(column) {
            let trusted = weight * trust;
            self.sum += trusted * value;
            self.variance += trusted * trusted * variance;
            self.cover += cover;
            self.trusted_cover += cover * trust;
            self.weight += weight;
            self.trusted_weight += trusted;
            self.flags |= plane.flags.map_or(0, |flags| flags[column]);
        }
    }

    #[inline(always)]
    fn write<T: Real>(&self, weighting: Weighting, cover_factor: f64, output: &mut Output<'_, T>, index: usize) {
        let divisor = match weighting {
            Weighting::Mean => self.trusted_weight,
            _ if self.weight > 0.0 => self.trusted_weight / self.weight,
            _ => 1.0,
        };
        write_covered(self.sum / divisor, [self.cover, self.trusted_cover].map(|cover| cover * cover_factor), output, index);
        if let Some(variance) = &mut output.variance {
            variance[index] = T::from_f64(self.variance / divisor / divisor);
        }
        if let Some(flags) = &mut output.flags {
            flags[index] = self.flags;
        }
    }
}

#[inline(always)]
fn write_covered<T: Real>(value: f64, [cover, trusted_cover]: [f64; 2], output: &mut Output<'_, T>, index: usize) {
    output.values[index] = match output.fill {
        Some(fill) if cover == 0.0 => fill,
        _ => T::from_f64(value),
    };
    if let Some(coverage) = &mut output.coverage {
        coverage[index] = as_coverage(cover);
    }
    if let Some(weights) = &mut output.weights {
        weights[index] = T::from_f64(trusted_cover);
    }
}

/// Pixels that overlap each other can sum to more than 1, and rounding to a little more or less; callers
/// want to ask whether the coverage is 1.
#[inline(always)]
pub fn as_coverage<T: Real>(cover: f64) -> T {
    let rounding = if size_of::<T>() == 4 { 2.0 * f64::from(f32::EPSILON) } else { 64.0 * f64::EPSILON };
    T::from_f64(if cover >= 1.0 - rounding { 1.0 } else { cover })
}
