//! The sums kept for one target pixel, and what they come to.
//!
//! Three kinds give the same answers; the smaller ones serve the jobs that need less.

use bytemuck::Zeroable;

use super::Summed;
use crate::Weighting;
use crate::summation::Accumulator;
use crate::view::{Plane, Samples, Sinks};

/// A careful tally takes a new unit of trust when it meets a pixel that is trusted this many times more.
const RESCALE: f64 = 1e20;

/// One source pixel that is not missing, as one target pixel sees it.
#[derive(Clone, Copy)]
pub struct Term {
    pub value: f64,
    pub trust: f64,
    pub variance: f64,
    pub flags: u32,
    /// The matrix's entry.
    pub weight: f64,
    /// How much of the target pixel it covers.
    pub cover: f64,
}

pub trait Tally: Zeroable + Copy + Send {
    fn add(&mut self, term: Term);

    /// Adds one of `samples`, unless it is missing.
    #[inline(always)]
    fn add_sample<const N: usize>(&mut self, samples: &Samples<N>, index: usize, weight: f64, cover: f64) {
        let value = samples.values[index];
        if value.is_finite() {
            let flags = samples.flags[index] as u32;
            self.add(Term {
                value,
                trust: samples.trusts[index],
                variance: samples.variances[index],
                flags,
                weight,
                cover,
            });
        }
    }
}

/// A tally that is a whole result, and not one frame's part of a co-add.
pub trait WarpTally: Tally {
    fn summed(&self, weighting: Weighting) -> Summed;
}

/// Which tally a job needs.
#[derive(Clone, Copy)]
pub enum Needs {
    Sum,
    Covered,
    Full,
}

impl Needs {
    pub fn of(plane: &Plane<'_>, sinks: &Sinks<'_>, weighting: Weighting) -> Self {
        if plane.has_statistics() {
            Self::Full
        } else if sinks.needs_coverage() || weighting == Weighting::Mean {
            Self::Covered
        } else {
            Self::Sum
        }
    }
}

/// Evaluates `$body` with `$tally` as the type that `$needs` calls for. A `$careful` one suits long sums and
/// extreme weights.
macro_rules! with_tally {
    ($needs:expr, $careful:expr, $tally:ident => $body:expr) => {{
        use $crate::summation::Compensated;
        use $crate::warp::tally::{Covered, Full, Needs, Sum};
        match ($needs, $careful) {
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
    fn add(&mut self, term: Term) {
        self.0 += term.weight * term.value;
    }
}

impl WarpTally for Sum {
    /// Nobody asked for the coverage, so the pixel passes as covered.
    #[inline(always)]
    fn summed(&self, _: Weighting) -> Summed {
        Summed { value: self.0, variance: 0.0, cover: 1.0, weight: 1.0, flags: 0 }
    }
}

#[derive(Clone, Copy, Zeroable)]
pub struct Covered<A> {
    sum: A,
    cover: A,
}

impl<A: Accumulator> Tally for Covered<A> {
    #[inline(always)]
    fn add(&mut self, term: Term) {
        self.sum.add(term.weight * term.value);
        self.cover.add(term.cover);
    }
}

impl<A: Accumulator> WarpTally for Covered<A> {
    #[inline(always)]
    fn summed(&self, weighting: Weighting) -> Summed {
        let (sum, cover) = (self.sum.total(), self.cover.total());
        // Under `mean`, an entry's cover is in proportion to its weight.
        let value = if weighting == Weighting::Mean { sum / cover } else { sum };
        Summed { value, variance: 0.0, cover, weight: cover, flags: 0 }
    }
}

/// With w the matrix weight, c the cover, and x, u and σ² the source pixel's value, trust and variance.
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
    pub fn add_counting(&mut self, Term { value, trust, variance, flags, weight, cover }: Term, counted: f64) {
        let trust = if A::IS_CAREFUL { self.in_units(trust) } else { trust };
        let trusted = weight * trust;
        self.sum.add(trusted * value);
        self.variance += trusted * trusted * variance;
        self.cover.add(cover);
        self.trusted_cover.add(cover * trust);
        self.weight.add(counted);
        self.trusted_weight.add(counted * trust);
        self.flags |= flags;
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
    fn add(&mut self, term: Term) {
        self.add_counting(term, term.weight);
    }
}

impl<A: Accumulator> WarpTally for Full<A> {
    #[inline(always)]
    fn summed(&self, weighting: Weighting) -> Summed {
        let divisor = match weighting {
            Weighting::Mean => self.trusted_weight.total(),
            _ if self.weight.total() > 0.0 => self.trusted_weight.total() / self.weight.total(),
            _ => 1.0,
        };
        Summed {
            value: self.sum.total() / divisor,
            variance: self.variance / divisor / divisor,
            cover: self.cover.total(),
            weight: self.trusted_cover.total() * self.unit(),
            flags: self.flags,
        }
    }
}
