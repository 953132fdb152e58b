//! The running sums of eight rows, a lane for each. The kinds that do less are faster.

use fearless_simd::{f64x8, mask64x8, prelude::*, u64x8};

use super::loads::Starts;
use crate::matrix::windows::{GROUP, HALF, QUAD};
use crate::simd::widened;
use crate::view::Layers;
use crate::{Precision, Real};

/// Adding this leaves a whole number in the low bits of an f64.
const TO_INTEGER: f64 = (1u64 << 52) as f64;

/// Up to [`QUAD`] neighbouring places in one line of eight windows.
pub struct Places<'a, S, L, W> {
    simd: S,
    starts: L,
    step: usize,
    weights: &'a [[W; GROUP]],
    half: usize,
}

impl<'a, S: Simd, L: Starts<S>, W: Real> Places<'a, S, L, W> {
    /// # Safety
    /// Loading a quad at `step` must be safe in every layer that these places are later added from.
    #[inline(always)]
    pub unsafe fn new(simd: S, starts: L, step: usize, weights: &'a [[W; GROUP]], half: usize) -> Self {
        Self { simd, starts, step, weights, half }
    }

    #[inline(always)]
    fn load<V: Real>(&self, layer: &[V]) -> [f64x8<S>; QUAD] {
        // SAFETY: the caller of `new` has promised that the load is within the layer.
        unsafe { self.starts.quad(layer, self.step) }
    }

    #[inline(always)]
    fn weight(&self, place: usize) -> f64x8<S> {
        widened(self.simd, &self.weights[place][self.half * HALF..][..HALF])
    }
}

pub trait Running<S: Simd>: Copy {
    /// Whether the common shapes of window are worth loops of their own.
    const IS_UNROLLED: bool;

    fn zero(simd: S) -> Self;
    fn add<W: Real, T: Real>(&mut self, places: Places<'_, S, impl Starts<S>, W>, layers: &Layers<'_, T>);
    /// Adds the sums of one line of the windows, whose weights all lacked `factor`.
    fn add_line(&mut self, line: Self, factor: f64);
}

/// Running sums that give a value and nothing else.
pub trait RunningValue<S: Simd>: Running<S> {
    const SKIPS_MISSING: bool;

    fn value(self) -> f64x8<S>;
}

/// `sum + weight × value`, with the same bits at every SIMD level.
#[inline(always)]
fn plus_product<S: Simd, W: Real, T: Real>(sum: f64x8<S>, weight: f64x8<S>, value: f64x8<S>) -> f64x8<S> {
    // Products of two f32 are exact in f64, so there fusing changes nothing.
    let is_exact = W::PRECISION == Precision::F32 && T::PRECISION == Precision::F32;
    if is_exact { weight.mul_add(value, sum) } else { weight * value + sum }
}

/// Σ w x. Unless `SKIPS_MISSING`, a missing pixel anywhere in a window makes the sum not finite.
#[derive(Clone, Copy)]
pub struct Sum<S: Simd, const SKIPS_MISSING: bool>(f64x8<S>);

impl<S: Simd, const SKIPS_MISSING: bool> Running<S> for Sum<S, SKIPS_MISSING> {
    const IS_UNROLLED: bool = true;

    #[inline(always)]
    fn zero(simd: S) -> Self {
        // Adding to a negative zero is no operation at all.
        Self(f64x8::splat(simd, -0.0))
    }

    #[inline(always)]
    fn add<W: Real, T: Real>(&mut self, places: Places<'_, S, impl Starts<S>, W>, layers: &Layers<'_, T>) {
        let zero = f64x8::splat(places.simd, 0.0);
        for (place, value) in places.load(layers.values).into_iter().enumerate() {
            if place < places.weights.len() {
                let value = if SKIPS_MISSING { value.is_finite().select(value, zero) } else { value };
                self.0 = plus_product::<S, W, T>(self.0, places.weight(place), value);
            }
        }
    }

    #[inline(always)]
    fn add_line(&mut self, line: Self, factor: f64) {
        self.0 = line.0.mul_add(factor, self.0);
    }
}

impl<S: Simd, const SKIPS_MISSING: bool> RunningValue<S> for Sum<S, SKIPS_MISSING> {
    const SKIPS_MISSING: bool = SKIPS_MISSING;

    #[inline(always)]
    fn value(self) -> f64x8<S> {
        // A sum of nothing but negative zeros becomes 0.
        self.0 + 0.0
    }
}

/// The mean of the pixels that are not missing, for weights that sum to 1.
#[derive(Clone, Copy)]
pub struct Mean<S: Simd> {
    sum: f64x8<S>,
    kept: f64x8<S>,
    all: f64x8<S>,
}

impl<S: Simd> Running<S> for Mean<S> {
    const IS_UNROLLED: bool = true;

    #[inline(always)]
    fn zero(simd: S) -> Self {
        let zero = f64x8::splat(simd, -0.0);
        Self { sum: zero, kept: zero, all: zero }
    }

    #[inline(always)]
    fn add<W: Real, T: Real>(&mut self, places: Places<'_, S, impl Starts<S>, W>, layers: &Layers<'_, T>) {
        for (place, value) in places.load(layers.values).into_iter().enumerate() {
            if place < places.weights.len() {
                let weight = places.weight(place);
                let is_valid = value.is_finite();
                self.sum = is_valid.select(plus_product::<S, W, T>(self.sum, weight, value), self.sum);
                self.kept = is_valid.select(self.kept + weight, self.kept);
                self.all += weight;
            }
        }
    }

    #[inline(always)]
    fn add_line(&mut self, line: Self, factor: f64) {
        self.sum = line.sum.mul_add(factor, self.sum);
        self.kept = line.kept.mul_add(factor, self.kept);
        self.all = line.all.mul_add(factor, self.all);
    }
}

impl<S: Simd> RunningValue<S> for Mean<S> {
    const SKIPS_MISSING: bool = true;

    /// A row that misses nothing has the same bits as its [`Sum`].
    #[inline(always)]
    fn value(self) -> f64x8<S> {
        self.kept.simd_eq(self.all).select(self.sum, self.sum / self.kept) + 0.0
    }
}

/// Every sum that a result can need, over the pixels that are not missing. With w the weight, and x, u, σ² and a the
/// source pixel's value, pixel weight, variance and area:
#[derive(Clone, Copy)]
pub struct AllSums<S: Simd, const HAS_WEIGHTS_OR_FLAGS: bool> {
    /// Σ w u x
    pub sum: f64x8<S>,
    /// Σ (w u)² σ²
    pub variance: f64x8<S>,
    /// Σ w, and Σ w a if there are areas
    pub plain: [f64x8<S>; 2],
    /// Σ w u, and Σ w u a if there are areas. They are kept only if there are pixel weights or flags.
    pub weighted: [f64x8<S>; 2],
    /// The ORed flags, in the low 32 bits.
    pub flags: u64x8<S>,
}

impl<S: Simd, const HAS_WEIGHTS_OR_FLAGS: bool> Running<S> for AllSums<S, HAS_WEIGHTS_OR_FLAGS> {
    const IS_UNROLLED: bool = !HAS_WEIGHTS_OR_FLAGS;

    #[inline(always)]
    fn zero(simd: S) -> Self {
        let zero = f64x8::splat(simd, -0.0);
        Self { sum: zero, variance: zero, plain: [zero; 2], weighted: [zero; 2], flags: u64x8::splat(simd, 0) }
    }

    #[inline(always)]
    fn add<W: Real, T: Real>(&mut self, places: Places<'_, S, impl Starts<S>, W>, layers: &Layers<'_, T>) {
        let zero = f64x8::splat(places.simd, 0.0);
        let values = places.load(layers.values);
        let mut weights = [zero; QUAD];
        let mut counts = [zero.simd_gt(zero); QUAD];
        for place in 0..QUAD {
            if place < places.weights.len() {
                weights[place] = places.weight(place);
                // A place that holds no entry may lie on any pixel, with any pixel weight and variance.
                counts[place] = values[place].is_finite() & weights[place].simd_gt(zero);
            }
        }
        let terms = CountedPlaces { counts, len: places.weights.len() };
        let mut weighted = weights;
        if HAS_WEIGHTS_OR_FLAGS && !layers.pixel_weights.is_empty() {
            weighted = products(weights, places.load(layers.pixel_weights));
        }
        terms.add(&mut self.sum, products(weighted, values));
        terms.add(&mut self.plain[0], weights);
        if HAS_WEIGHTS_OR_FLAGS {
            terms.add(&mut self.weighted[0], weighted);
        }
        if !layers.variances.is_empty() {
            terms.add(&mut self.variance, products(products(weighted, weighted), places.load(layers.variances)));
        }
        if !layers.areas.is_empty() {
            let areas = places.load(layers.areas);
            terms.add(&mut self.plain[1], products(weights, areas));
            if HAS_WEIGHTS_OR_FLAGS {
                terms.add(&mut self.weighted[1], products(weighted, areas));
            }
        }
        if HAS_WEIGHTS_OR_FLAGS && !layers.flags.is_empty() {
            for (flags, counts) in places.load(layers.flags).into_iter().zip(counts) {
                self.flags |= counts.select(flags + TO_INTEGER, zero).to_bits();
            }
        }
    }

    #[inline(always)]
    fn add_line(&mut self, line: Self, factor: f64) {
        self.sum = line.sum.mul_add(factor, self.sum);
        self.variance = line.variance.mul_add(factor * factor, self.variance);
        for which in 0..2 {
            self.plain[which] = line.plain[which].mul_add(factor, self.plain[which]);
            self.weighted[which] = line.weighted[which].mul_add(factor, self.weighted[which]);
        }
        self.flags |= line.flags;
    }
}

/// For each of a quad's first `len` places, the lanes in which that place holds a term.
struct CountedPlaces<S: Simd> {
    counts: [mask64x8<S>; QUAD],
    len: usize,
}

impl<S: Simd> CountedPlaces<S> {
    #[inline(always)]
    fn add(&self, sum: &mut f64x8<S>, terms: [f64x8<S>; QUAD]) {
        for (place, term) in terms.into_iter().enumerate() {
            if place < self.len {
                *sum = self.counts[place].select(*sum + term, *sum);
            }
        }
    }
}

#[inline(always)]
fn products<S: Simd>(a: [f64x8<S>; QUAD], b: [f64x8<S>; QUAD]) -> [f64x8<S>; QUAD] {
    [a[0] * b[0], a[1] * b[1], a[2] * b[2], a[3] * b[3]]
}
