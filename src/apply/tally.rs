//! The sums kept for one target pixel, and the results that follow from them.
//!
//! Three kinds give the same answers; the smaller ones serve the jobs that need less.

use bytemuck::Zeroable;

use super::summation::Accumulator;
use crate::{Input, Output, Real, Weighting};

pub trait Tally: Zeroable + Copy + Send {
    /// Adds a source pixel that has this matrix weight and covers this much of the target pixel.
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64);

    /// Writes pixel `index`. Coverages are multiplied by `cover_factor`.
    fn write<T: Real>(&self, weighting: Weighting, cover_factor: f64, output: &mut Output<'_, T>, index: usize);
}

/// Which tally a job needs.
#[derive(Clone, Copy)]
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

/// Evaluates `$body` with `$tally` as the type that `$needs` calls for, compensated if sums are `$long`.
macro_rules! with_tally {
    ($needs:expr, $long:expr, $tally:ident => $body:expr) => {{
        use $crate::apply::summation::Compensated;
        use $crate::apply::tally::{Covered, Full, Needs, Sum};
        match ($needs, $long) {
            (Needs::Sum, false) => with_tally!(@as Sum, $tally => $body),
            (Needs::Covered, false) => with_tally!(@as Covered<f64>, $tally => $body),
            (Needs::Full, false) => with_tally!(@as Full<f64>, $tally => $body),
            (Needs::Sum | Needs::Covered, true) => with_tally!(@as Covered<Compensated>, $tally => $body),
            (Needs::Full, true) => with_tally!(@as Full<Compensated>, $tally => $body),
        }
    }};
    (@as $type:ty, $tally:ident => $body:expr) => {{
        type $tally = $type;
        $body
    }};
}
pub(super) use with_tally;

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
pub struct Covered<A> {
    sum: A,
    cover: A,
}

impl<A: Accumulator> Tally for Covered<A> {
    #[inline(always)]
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64) {
        if let Some(value) = plane.unmasked_value(column) {
            self.sum.add(weight * value);
            self.cover.add(cover);
        }
    }

    #[inline(always)]
    fn write<T: Real>(&self, weighting: Weighting, cover_factor: f64, output: &mut Output<'_, T>, index: usize) {
        let (sum, cover) = (self.sum.total(), self.cover.total());
        // Under `mean`, an entry's cover is its weight.
        let value = if weighting == Weighting::Mean { sum / cover } else { sum };
        write_covered(value, [cover * cover_factor; 2], output, index);
    }
}

/// With w the matrix weight, c the cover, and x, u and σ² the source pixel's value, weight and variance.
#[derive(Clone, Copy, Zeroable)]
pub struct Full<A> {
    /// Σ w u x
    pub sum: A,
    /// Σ (w u)² σ²
    pub variance: f64,
    /// Σ c
    pub cover: A,
    /// Σ c u
    pub trusted_cover: A,
    /// Σ w
    weight: A,
    /// Σ w u
    trusted_weight: A,
    pub flags: u32,
}

impl<A: Accumulator> Tally for Full<A> {
    #[inline(always)]
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64) {
        if let Some([value, trust, variance]) = plane.sample(column) {
            let trusted = weight * trust;
            self.sum.add(trusted * value);
            self.variance += trusted * trusted * variance;
            self.cover.add(cover);
            self.trusted_cover.add(cover * trust);
            self.weight.add(weight);
            self.trusted_weight.add(trusted);
            self.flags |= plane.flags.map_or(0, |flags| flags[column]);
        }
    }

    #[inline(always)]
    fn write<T: Real>(&self, weighting: Weighting, cover_factor: f64, output: &mut Output<'_, T>, index: usize) {
        let divisor = match weighting {
            Weighting::Mean => self.trusted_weight.total(),
            _ if self.weight.total() > 0.0 => self.trusted_weight.total() / self.weight.total(),
            _ => 1.0,
        };
        let covers = [self.cover, self.trusted_cover].map(|cover| cover.total() * cover_factor);
        write_covered(self.sum.total() / divisor, covers, output, index);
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
