//! Going back: the adjoint product, and recovering a source by least squares.

use super::delivery::allocated;
use super::driver::drive;
use super::output::OutputDestination;
use super::{Finish, Warp};
use crate::cpu::kernels::stored::{self, Stored};
use crate::cpu::kernels::{Request, stored_profiles};
use crate::error::ensure;
use crate::summation::{SERIAL, sum};
use crate::view::{Outputs, Plane, Source, Stretch};
use crate::{Input, Output, Profile, Progress, Real, Result, ViewShape, Weighting, memory, parallel};

/// The test of what a warp lost gets at least this many iterations, however few the caller allows.
const PROBE_ITERATIONS: usize = 200;
/// A lost degree of freedom shows as about 1; this is far above what rounding leaves.
const LOST_THRESHOLD: f64 = 1e-4;

/// Settings for [`Warp::inverse`].
///
/// ```
/// use fluxwarp::{Geometry, InverseOptions, Options, Size, Transform, Warp};
///
/// let (source, target) = (Size::new(2, 1), Size::new(5, 1));
/// let warp = Warp::new(&Geometry::new(Transform::resize(source, target)?, source, target)?, &Options::new())?;
/// let back = warp.inverse(&warp.apply(&[3.0f64, 7.0])?, &InverseOptions::new().tolerance(1e-12))?;
/// assert!(back.converged && !back.lost_information && (back.image[1] - 7.0).abs() < 1e-10);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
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
    /// The recovered source. Where several sources fit equally well, this is the one with the least sum of squares.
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
    /// Whether the warp loses anything beyond rounding. If so, other sources fit as well as `image`, however small the
    /// residual.
    pub lost_information: bool,
}

pub fn adjoint<T: Real>(warp: &Warp, input: &Source<'_>) -> Result<Vec<T>> {
    let planes = target_planes(warp, input)?;
    let mut valid: Vec<T> = memory::zeroed(warp.target_size().pixels(), "a plane")?;
    let mut source: Vec<T> = memory::zeroed(warp.source_size().pixels(), "a plane")?;
    allocated(input, [warp.target_size(), warp.source_size()], |sources| {
        let mut sources = Stretch::from(sources);
        for (index, plane) in planes.iter().enumerate() {
            plane.convert(&mut valid);
            valid.iter_mut().filter(|value| !(**value).into().is_finite()).for_each(|value| *value = T::zeroed());
            adjoint_product(warp, &valid, &mut source)?;
            sources.write_as(index, |pixel| source[pixel]);
        }
        Ok(())
    })
}

pub fn inverse<T: Real>(warp: &Warp, input: &Source<'_>, options: &InverseOptions) -> Result<Inverse<T>> {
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
    let planes = target_planes(warp, input)?;
    let mut found = Inverse {
        image: Vec::new(),
        residual: 0.0,
        iterations: 0,
        converged: true,
        lost_fraction: 0.0,
        lost_information: false,
    };
    let mut lost = 0f64;
    let mut probed = None;
    let mut observed: Vec<f64> = memory::zeroed(warp.target_size().pixels(), "a plane")?;
    let share = 0.5 / planes.len() as f64;
    found.image = allocated(input, [warp.target_size(), warp.source_size()], |sources| {
        let mut sources = Stretch::from(sources);
        for (index, plane) in planes.iter().enumerate() {
            plane.convert(&mut observed);
            let missing: Vec<usize> = (0..observed.len()).filter(|index| !observed[*index].is_finite()).collect();
            missing.iter().for_each(|index| observed[*index] = 0.0);
            let solver = |done: usize| Solver { warp, missing: &missing, progress, span: [done as f64 * share, share] };
            let solution = solver(2 * index).solve(&observed, *damping, *tolerance, *max_iterations)?;
            sources.write(index, |pixel| solution.source[pixel]);
            found.residual = found.residual.max(solution.residual);
            found.iterations = found.iterations.max(solution.iterations);
            found.converged &= solution.converged;
            if probed.as_ref() != Some(&missing) {
                lost = lost.max(solver(2 * index + 1).lost_power(PROBE_ITERATIONS.max(*max_iterations))?);
                probed = Some(missing);
            }
        }
        Ok(())
    })?;
    progress.set(1.0);
    Ok(Inverse {
        lost_fraction: lost / warp.source_size().pixels() as f64,
        lost_information: lost > LOST_THRESHOLD,
        ..found
    })
}

fn target_planes<'a>(warp: &Warp, input: &Source<'a>) -> Result<Vec<Plane<'a>>> {
    input.refuse_encoding("going back")?;
    ensure!(
        warp.profile() != Profile::Positive,
        Unsupported,
        "the profile `positive` is not linear in the image, so it has no adjoint or inverse; use `smooth`"
    );
    let planes = input.planes(warp.target_size())?;
    ensure!(
        !planes[0].has_statistics(),
        Unsupported,
        "going back takes a mask, but no pixel weights, variance or flags"
    );
    Ok(planes)
}

fn forward_product(warp: &Warp, source: &[f64], target: &mut [f64]) -> Result<()> {
    if warp.filters.is_some() {
        return warp.apply_into(source, Output::new(target).fill(0.0));
    }
    multiply(warp.stored(), Input::new(source).source, Output::new(target).outputs)
}

fn adjoint_product<T: Real>(warp: &Warp, target: &[T], source: &mut [T]) -> Result<()> {
    if let Some(filters) = &warp.filters {
        return stored_profiles::adjoint(warp.stored(), filters, target, source);
    }
    let weights = memory::get_or_try_init(&warp.transposed, || warp.weights.transposed(warp.source_size().pixels()))?;
    let transpose = Stored { weights, sizes: [warp.target_size(), warp.source_size()], ..warp.stored() };
    multiply(transpose, Input::new(target).source, Output::new(source).outputs)
}

/// The bare product of a matrix with one plane, in which a row with no entries gives 0 under any weighting.
fn multiply(matrix: Stored<'_>, image: Source<'_>, mut result: Outputs<'_>) -> Result<()> {
    let planes = image.planes(matrix.sizes[0])?;
    result.expect(ViewShape::new(matrix.sizes[1], 1))?;
    let kernel = stored::kernel(matrix, Request::image(&planes, Weighting::Flux, &result))?;
    let finish = Finish::new(Weighting::Flux, false, false);
    drive(kernel, 1, &mut OutputDestination::new(result, &planes), finish, &Progress::new())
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
    parallel::for_each_part(values, SERIAL, |first, part| {
        part.iter_mut().zip(&others[first..]).for_each(|(value, other)| *value = combine(*value, *other));
    });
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
        let mut source = vector(unknowns)?;
        let mut gradient = vector(unknowns)?;
        let mut direction = vector(unknowns)?;
        let mut residual = vector(observed.len())?;
        let mut change = vector(observed.len())?;
        // Scaling keeps the squares below from overflowing or vanishing.
        let scale = observed.iter().fold(f64::MIN_POSITIVE, |largest, value| largest.max(value.abs()));
        update(&mut residual, observed, |_, value| value / scale);
        self.leave_out(&mut residual);
        let observed_power = power(&residual);

        let mut first = 0.0;
        let mut previous = f64::INFINITY;
        let mut iterations = 0;
        let converged = loop {
            adjoint_product(warp, &residual, &mut gradient)?;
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
            forward_product(warp, &direction, &mut change)?;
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
        // No value is near 0, so that losing one pixel always shows. All values differ, so that merging two pixels
        // shows too.
        let mut state = 0x2545_f491_4f6c_dd1d_u64;
        for value in &mut noise {
            state = state.wrapping_mul(6_364_136_223_846_793_005).wrapping_add(1_442_695_040_888_963_407);
            let uniform = (state >> 11) as f64 / (1u64 << 52) as f64 - 1.0;
            *value = (uniform + 0.5f64.copysign(uniform)) * (12.0f64 / 13.0).sqrt();
        }
        let mut warped = memory::zeroed(self.warp.target_size().pixels(), "the solver")?;
        forward_product(self.warp, &noise, &mut warped)?;
        let recovered = self.solve(&warped, 0.0, InverseOptions::new().tolerance, max_iterations)?.source;
        Ok(sum(0..noise.len(), &|index| (noise[index] - recovered[index]).powi(2)))
    }
}
