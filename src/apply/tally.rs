//! The sums kept for one target pixel, and the results that follow from them.
//!
//! Three kinds give the same answers; the smaller ones serve the jobs that need less.

use bytemuck::Zeroable;

use super::finish::{Finish, Outcome};
use super::summation::Accumulator;
use crate::{Input, Output, Real, Weighting};

/// A careful tally takes a new unit of trust when it meets a pixel that is trusted this many times more.
const RESCALE: f64 = 1e20;

pub trait Tally: Zeroable + Copy + Send {
    /// Adds a source pixel that has this matrix weight and covers this much of the target pixel.
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64);
}

pub trait Writes: Tally {
    /// Writes pixel `index`. Coverages are multiplied by `cover_factor`.
    fn write<T: Real>(&self, finish: Finish, cover_factor: f64, output: &mut Output<'_, T>, index: usize);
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

/// Evaluates `$body` with `$tally` as the type that `$needs` calls for, a careful one if sums are `$long` or weights extreme.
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
}

impl Writes for Sum {
    #[inline(always)]
    fn write<T: Real>(&self, _: Finish, _: f64, output: &mut Output<'_, T>, index: usize) {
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
}

impl<A: Accumulator> Writes for Covered<A> {
    #[inline(always)]
    fn write<T: Real>(&self, finish: Finish, cover_factor: f64, output: &mut Output<'_, T>, index: usize) {
        let (sum, cover) = (self.sum.total(), self.cover.total());
        // Under `mean`, an entry's cover is its weight.
        let value = if finish.weighting == Weighting::Mean { sum / cover } else { sum };
        let cover = cover * cover_factor;
        finish.write(Outcome { value, variance: 0.0, cover, weight: cover, flags: 0 }, output, index);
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
    pub weight: A,
    /// Σ w u
    pub trusted_weight: A,
    /// What u is counted in, if the tally is careful.
    unit: f64,
    pub flags: u32,
}

impl<A: Accumulator> Full<A> {
    /// [`Tally::add`], but with `counted` in place of w in Σ w and Σ w u.
    #[inline(always)]
    pub fn add_counting<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, [weight, cover, counted]: [f64; 3]) {
        if let Some([value, trust, variance]) = plane.sample(column) {
            let trust = if A::IS_CAREFUL { self.in_units(trust) } else { trust };
            let trusted = weight * trust;
            self.sum.add(trusted * value);
            self.variance += trusted * trusted * variance;
            self.cover.add(cover);
            self.trusted_cover.add(cover * trust);
            self.weight.add(counted);
            self.trusted_weight.add(counted * trust);
            self.flags |= plane.flags.map_or(0, |flags| flags[column]);
        }
    }

    /// Keeps the trusts near 1, so that their squares neither overflow nor vanish.
    #[inline(always)]
    fn in_units(&mut self, trust: f64) -> f64 {
        if trust / RESCALE >= self.unit {
            let factor = self.unit / trust;
            for sum in [&mut self.sum, &mut self.trusted_cover, &mut self.trusted_weight] {
                sum.scale(factor);
            }
            self.variance *= factor * factor;
            self.unit = trust;
        }
        trust / self.unit
    }

    #[inline(always)]
    pub fn unit(&self) -> f64 {
        if A::IS_CAREFUL { self.unit } else { 1.0 }
    }
}

impl<A: Accumulator> Tally for Full<A> {
    #[inline(always)]
    fn add<T: Real>(&mut self, plane: &Input<'_, T>, column: usize, weight: f64, cover: f64) {
        self.add_counting(plane, column, [weight, cover, weight]);
    }
}

impl<A: Accumulator> Writes for Full<A> {
    #[inline(always)]
    fn write<T: Real>(&self, finish: Finish, cover_factor: f64, output: &mut Output<'_, T>, index: usize) {
        let divisor = match finish.weighting {
            Weighting::Mean => self.trusted_weight.total(),
            _ if self.weight.total() > 0.0 => self.trusted_weight.total() / self.weight.total(),
            _ => 1.0,
        };
        let outcome = Outcome {
            value: self.sum.total() / divisor,
            variance: self.variance / divisor / divisor,
            cover: self.cover.total() * cover_factor,
            weight: self.trusted_cover.total() * cover_factor * self.unit(),
            flags: self.flags,
        };
        finish.write(outcome, output, index);
    }
}
