//! Going back: the adjoint product, and recovering a source by least squares.

use rayon::prelude::*;

use super::product::{self, Product};
use super::summation::sum;
use crate::error::ensure;
use crate::matrix::{Weights, get_or_try_init, with_csr};
use crate::{Input, Output, Progress, Real, Result, Size, Warp, memory};

/// The test of what a warp lost gets at least this many iterations, however few the caller allows.
const PROBE_ITERATIONS: usize = 200;
/// A lost degree of freedom shows as about 1; this is far above what rounding leaves.
const LOST_THRESHOLD: f64 = 1e-4;

/// Settings for [`Warp::inverse`].
#[derive(Clone, Debug)]
#[must_use]
pub struct InverseOptions {
    damping: f64,
    tolerance: f64,
    max_iterations: usize,
    progress: Progress,
}

impl Default for InverseOptions {
    fn default() -> Self {
        Self { damping: 0.0, tolerance: 1e-10, max_iterations: 1000, progress: Progress::new() }
    }
}

impl InverseOptions {
    /// No damping, a tolerance of 1e-10 and at most 1000 iterations.
    pub fn new() -> Self {
        Self::default()
    }

    /// Minimises ‖Bx − y‖² + damping² ‖x‖², which keeps noise from growing where the warp blurs.
    pub fn damping(self, damping: f64) -> Self {
        Self { damping, ..self }
    }

    /// Stops when the gradient has fallen to this fraction of its first size.
    pub fn tolerance(self, tolerance: f64) -> Self {
        Self { tolerance, ..self }
    }

    /// Stops after this many iterations, converged or not.
    pub fn max_iterations(self, max_iterations: usize) -> Self {
        Self { max_iterations, ..self }
    }

    /// Reports to `progress`, and stops when it is cancelled.
    pub fn progress(self, progress: Progress) -> Self {
        Self { progress, ..self }
    }
}

/// A recovered source, and how far to trust it. With several planes, each figure is the worst.
#[derive(Clone, Debug, PartialEq)]
#[non_exhaustive]
pub struct Inverse<T> {
    /// Of all sources that fit equally well, the one with the least sum of squares.
    pub image: Vec<T>,
    /// ‖Bx − y‖ / ‖y‖ over the valid target pixels.
    pub residual: f64,
    /// Iterations taken.
    pub iterations: usize,
    /// Whether the tolerance was reached.
    pub converged: bool,
    /// The fraction of a random source's power that does not come back through this warp and mask.
    /// Shrinking 2×2 gives about 0.75.
    pub lost_fraction: f64,
    /// Whether that amounts to anything. If so, other sources fit as well as `image`, however small the residual.
    pub lost_information: bool,
}

impl Warp {
    /// The product with the transposed matrix, from target planes to source planes. Missing pixels count as 0.
    ///
    /// The first call builds the transpose and keeps it, which doubles the matrix's memory.
    pub fn adjoint<'a, T: Real>(&self, input: impl Into<Input<'a, T>>) -> Result<Vec<T>> {
        let input = input.into();
        let planes = self.target_planes(&input)?;
        let mut sources = Output::allocate(input.values.len(), self.target_size(), self.source_size())?;
        let mut valid: Vec<T> = memory::zeroed(self.target_size().pixels(), "a plane")?;
        for (plane, source) in planes.iter().zip(sources.chunks_mut(self.source_size().pixels())) {
            valid
                .iter_mut()
                .enumerate()
                .for_each(|(index, value)| *value = T::from_f64(plane.unmasked_value(index).unwrap_or(0.0)));
            self.adjoint_product(&valid, source)?;
        }
        Ok(sources)
    }

    /// Recovers source planes from warped ones by conjugate gradients on the least-squares problem.
    /// Missing target pixels are left out of the fit.
    pub fn inverse<'a, T: Real>(&self, input: impl Into<Input<'a, T>>, options: &InverseOptions) -> Result<Inverse<T>> {
        let InverseOptions { damping, tolerance, max_iterations, progress } = options;
        ensure!(
            (0.0..1e150).contains(damping),
            InvalidInput,
            "the damping is {damping}; it must be finite and not negative"
        );
        ensure!(
            (1e-15..1.0).contains(tolerance),
            InvalidInput,
            "the tolerance is {tolerance}; it must be from 1e-15 to below 1"
        );
        let input = input.into();
        let planes = self.target_planes(&input)?;
        let mut image = Output::allocate(input.values.len(), self.target_size(), self.source_size())?;
        let (mut residual, mut iterations, mut converged, mut lost) = (0f64, 0, true, 0f64);
        let (mut probed, mut observed) = (Vec::new(), memory::zeroed(self.target_size().pixels(), "a plane")?);
        let share = 0.5 / planes.len() as f64;
        for (index, (plane, source)) in planes.iter().zip(image.chunks_mut(self.source_size().pixels())).enumerate() {
            observed
                .iter_mut()
                .enumerate()
                .for_each(|(index, value)| *value = plane.unmasked_value(index).unwrap_or(f64::NAN));
            let missing: Vec<usize> = (0..observed.len()).filter(|index| observed[*index].is_nan()).collect();
            let solver =
                |done: usize| Solver { warp: self, missing: &missing, progress, span: [done as f64 * share, share] };
            let solution = solver(2 * index).solve(&observed, *damping, *tolerance, *max_iterations)?;
            source.iter_mut().zip(&solution.source).for_each(|(to, from)| *to = T::from_f64(*from));
            (residual, iterations) = (residual.max(solution.residual), iterations.max(solution.iterations));
            converged &= solution.converged;
            if index == 0 || missing != probed {
                lost = lost.max(solver(2 * index + 1).lost_power(PROBE_ITERATIONS.max(*max_iterations))?);
                probed = missing;
            }
        }
        progress.set(1.0);
        let lost_fraction = lost / self.source_size().pixels() as f64;
        Ok(Inverse { image, residual, iterations, converged, lost_fraction, lost_information: lost > LOST_THRESHOLD })
    }

    fn target_planes<'a, T: Real>(&self, input: &Input<'a, T>) -> Result<Vec<Input<'a, T>>> {
        ensure!(
            !input.has_statistics(),
            Unsupported,
            "going back takes a mask, but no pixel weights, variance or flags"
        );
        input.planes(self.target_size())
    }

    fn transpose(&self) -> Result<&Weights> {
        get_or_try_init(&self.transposed, || self.weights.transposed(self.source_size().pixels()))
    }

    fn forward_product<T: Real>(&self, source: &[T], target: &mut [T]) -> Result<()> {
        self.times(&self.weights, [self.source_size(), self.target_size()], source, target)
    }

    fn adjoint_product<T: Real>(&self, target: &[T], source: &mut [T]) -> Result<()> {
        self.times(self.transpose()?, [self.target_size(), self.source_size()], target, source)
    }

    fn times<T: Real>(
        &self,
        weights: &Weights,
        [from, to]: [Size; 2],
        image: &[T],
        mut result: &mut [T],
    ) -> Result<()> {
        with_csr!(weights, csr => {
            let product = Product { level: self.level, csr, windows: csr.windows(from, to)? };
            let tasks: Vec<_> = product::tasks(csr).map(|rows| (rows.start, memory::front(&mut result, rows.len()))).collect();
            tasks.into_par_iter().for_each(|(first, result)| _ = product.multiply(first, image, result, T::zeroed()));
        });
        Ok(())
    }
}

struct Solver<'a> {
    warp: &'a Warp,
    /// Target pixels that are left out.
    missing: &'a [usize],
    progress: &'a Progress,
    /// Where this solver's part of the progress starts, and its length.
    span: [f64; 2],
}

struct Solution {
    source: Vec<f64>,
    residual: f64,
    iterations: usize,
    converged: bool,
}

fn power(values: &[f64]) -> f64 {
    sum(0..values.len(), &|index| values[index] * values[index])
}

fn update(values: &mut [f64], others: &[f64], combine: impl Fn(f64, f64) -> f64 + Sync) {
    values.par_iter_mut().zip(others).with_min_len(1 << 15).for_each(|(value, other)| *value = combine(*value, *other));
}

impl Solver<'_> {
    fn leave_out(&self, target: &mut [f64]) {
        self.missing.iter().for_each(|index| target[*index] = 0.0);
    }

    /// CGLS, after Hestenes and Stiefel.
    fn solve(&self, observed: &[f64], damping: f64, tolerance: f64, max_iterations: usize) -> Result<Solution> {
        let (warp, penalty) = (self.warp, damping * damping);
        let vector = |len| memory::zeroed::<f64>(len, "the solver");
        let unknowns = warp.source_size().pixels();
        let (mut source, mut gradient, mut direction) = (vector(unknowns)?, vector(unknowns)?, vector(unknowns)?);
        let (mut residual, mut change) = (vector(observed.len())?, vector(observed.len())?);
        // Scaling keeps the squares below from overflowing or vanishing.
        let scale = observed.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        update(&mut residual, observed, |_, value| value / scale);
        self.leave_out(&mut residual);
        let observed_power = power(&residual);

        let (mut first, mut previous, mut iterations) = (0.0, f64::INFINITY, 0);
        let converged = loop {
            warp.adjoint_product(&residual, &mut gradient)?;
            update(&mut gradient, &source, |gradient, source| gradient - penalty * source);
            let steepness = power(&gradient);
            first = if iterations == 0 { steepness } else { first };
            if steepness <= tolerance * tolerance * first || iterations == max_iterations {
                break steepness <= tolerance * tolerance * first;
            }
            let done = (iterations as f64 / max_iterations as f64).max(0.5 * (steepness / first).log(tolerance));
            self.progress.set(self.span[0] + self.span[1] * done);
            self.progress.check()?;

            update(&mut direction, &gradient, |direction, gradient| gradient + steepness / previous * direction);
            warp.forward_product(&direction, &mut change)?;
            self.leave_out(&mut change);
            let step = steepness / (power(&change) + penalty * power(&direction));
            update(&mut source, &direction, |source, direction| source + step * direction);
            update(&mut residual, &change, |residual, change| residual - step * change);
            (previous, iterations) = (steepness, iterations + 1);
        };
        source.iter_mut().for_each(|value| *value *= scale);
        let residual = if observed_power > 0.0 { (power(&residual) / observed_power).sqrt() } else { 0.0 };
        Ok(Solution { source, residual, iterations, converged })
    }

    /// Warps a source of unit-variance noise, recovers it, and returns the power of the difference. On
    /// average that is the number of degrees of freedom lost.
    fn lost_power(&self, max_iterations: usize) -> Result<f64> {
        let mut noise: Vec<f64> = memory::zeroed(self.warp.source_size().pixels(), "the solver")?;
        // Sizes keep clear of 0, so that one lost pixel always shows, and vary, so that two merged pixels do.
        let mut state = 0x2545_f491_4f6c_dd1d_u64;
        for value in &mut noise {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let uniform = (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0;
            *value = (uniform + 0.5f64.copysign(uniform)) * (12.0f64 / 13.0).sqrt();
        }
        let mut warped = memory::zeroed(self.warp.target_size().pixels(), "the solver")?;
        self.warp.forward_product(&noise, &mut warped)?;
        let recovered = self.solve(&warped, 0.0, InverseOptions::new().tolerance, max_iterations)?.source;
        Ok(sum(0..noise.len(), &|index| (noise[index] - recovered[index]).powi(2)))
    }
}
