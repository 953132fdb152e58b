//! The sums over one group's windows. Each row of the matrix has a lane, so nothing is added across lanes.

use bytemuck::cast_slice;
use fearless_simd::{f32x4, f32x8, f64x4, f64x8, mask32x8, prelude::*, u8x16, u8x32, u8x64};

use crate::matrix::windows::{GROUP, HALF, QUAD, Strips};
use crate::memory::prefetch;
use crate::{Precision, Real};

/// How many places ahead weights are fetched: about the time that memory takes to answer.
const PLACES_AHEAD: usize = 48;

/// A sum for each row of a group.
pub type Sums<S> = [f64x8<S>; 2];

pub struct Dense<'a, S, W, T> {
    pub simd: S,
    /// From the group's first place on.
    pub weights: &'a [[W; GROUP]],
    pub source: &'a [T],
    pub stride: usize,
}

/// Both ways of loading values add the same terms in the same order. Each line is summed apart, which keeps
/// every running sum short.
impl<S: Simd, W: Real, T: Real> Dense<'_, S, W, T> {
    #[inline(always)]
    pub fn in_strips(&self, strips: &Strips, height: usize, width: usize) -> Sums<S> {
        let offsets = u8x16::from_slice(self.simd, &strips.offsets);
        let picks = [byte_picks::<S, T>(offsets, 0), byte_picks::<S, T>(offsets, HALF)];
        let mut totals = [f64x8::splat(self.simd, 0.0); 2];
        for (line, places) in self.weights[..height * width].chunks_exact(width).enumerate() {
            let mut sums = [f64x8::splat(self.simd, -0.0); 2];
            for (across, place) in places.iter().enumerate() {
                for half in 0..2 {
                    let first = strips.origins[half] as usize + line * self.stride + across;
                    self.add(&mut sums[half], place, half, picked(&self.source[first..][..HALF], picks[half]));
                }
            }
            totals = [totals[0] + sums[0], totals[1] + sums[1]];
        }
        totals
    }

    /// # Safety
    /// Each window, its width rounded up to whole [`QUAD`]s, must lie within the source.
    #[inline(always)]
    pub unsafe fn at_corners(&self, corners: &[u32; GROUP], height: usize, width: usize) -> Sums<S> {
        let places = &self.weights[..height * width];
        let mut totals = [f64x8::splat(self.simd, 0.0); 2];
        for (half, total) in totals.iter_mut().enumerate() {
            let corners: [usize; HALF] = std::array::from_fn(|row| corners[half * HALF + row] as usize);
            for line in 0..height {
                let mut sum = f64x8::splat(self.simd, -0.0);
                for left in (0..width.div_ceil(QUAD)).map(|quad| quad * QUAD) {
                    // SAFETY: the caller has promised it.
                    let quad = unsafe { transposed(self.simd, self.source, &corners, line * self.stride + left) };
                    for (across, values) in (left..).zip(quad) {
                        if across < width {
                            self.add(&mut sum, &places[line * width + across], half, values);
                        }
                    }
                }
                *total += sum;
            }
        }
        totals
    }

    #[inline(always)]
    fn add(&self, sum: &mut f64x8<S>, place: &[W; GROUP], half: usize, values: f64x8<S>) {
        let weights = &place[half * HALF..][..HALF];
        if half == 0 || W::PRECISION == Precision::F64 {
            prefetch(weights, PLACES_AHEAD * GROUP);
        }
        // Products of two f32 are exact in f64, so there fusing changes nothing.
        let is_exact = W::PRECISION == Precision::F32 && T::PRECISION == Precision::F32;
        let weights = widened(self.simd, weights);
        *sum = if is_exact { weights.mul_add(values, *sum) } else { weights * values + *sum };
    }
}

#[inline(always)]
fn wide<S: Simd>(narrow: f32x8<S>) -> f64x8<S> {
    narrow.combine(narrow).widen().0
}

#[inline(always)]
fn widened<S: Simd, V: Real>(simd: S, values: &[V]) -> f64x8<S> {
    match V::PRECISION {
        Precision::F64 => f64x8::from_slice(simd, cast_slice(values)),
        Precision::F32 => wide(f32x8::from_slice(simd, cast_slice(values))),
    }
}

/// The indices of the bytes of the values at [`HALF`] offsets, from number `first` on.
#[inline(always)]
fn byte_picks<S: Simd, V>(offsets: u8x16<S>, first: usize) -> u8x64<S> {
    let (simd, size) = (offsets.simd, size_of::<V>());
    let offsets = (offsets << size.ilog2()).combine(offsets << size.ilog2());
    let spread = u8x64::from_fn(simd, |byte| (first + byte / size % HALF) as u8);
    offsets.combine(offsets).swizzle_dyn_within_blocks(spread) + u8x64::from_fn(simd, |byte| (byte % size) as u8)
}

#[inline(always)]
fn picked<S: Simd, V: Real>(strip: &[V], picks: u8x64<S>) -> f64x8<S> {
    let (simd, strip) = (picks.simd, cast_slice(strip));
    match V::PRECISION {
        Precision::F64 => u8x64::from_slice(simd, strip).swizzle_dyn(picks).bitcast(),
        Precision::F32 => wide(u8x32::from_slice(simd, strip).swizzle_dyn(picks.split().0).bitcast()),
    }
}

/// Transposes a 4×4 matrix. As a function, it would call `interleave` through a shim that is not inlined.
macro_rules! transpose {
    ($rows:expr, $interleave:path) => {{
        let [a, b, c, d] = $rows;
        let (even, odd) = ($interleave(a, c), $interleave(b, d));
        let left = $interleave(even.0, odd.0);
        let right = $interleave(even.1, odd.1);
        [left.0, left.1, right.0, right.1]
    }};
}

/// The value `step` past each corner, then the one after that, and so on.
///
/// # Safety
/// They must lie within `values`.
#[inline(always)]
unsafe fn transposed<S: Simd, V: Real>(
    simd: S,
    values: &[V],
    corners: &[usize; HALF],
    step: usize,
) -> [f64x8<S>; QUAD] {
    debug_assert!(corners.iter().all(|corner| corner + step + QUAD <= values.len()));
    // SAFETY: the caller has promised it.
    let quad = |row: usize| unsafe { values.get_unchecked(step..).get_unchecked(corners[row]..corners[row] + QUAD) };
    match V::PRECISION {
        Precision::F64 => {
            let load = |row: usize| f64x4::from_slice(simd, cast_slice(quad(row)));
            let [a, b, c, d] = transpose!([load(0), load(1), load(2), load(3)], f64x4::interleave);
            let [e, f, g, h] = transpose!([load(4), load(5), load(6), load(7)], f64x4::interleave);
            [a.combine(e), b.combine(f), c.combine(g), d.combine(h)]
        }
        Precision::F32 => {
            let load = |row: usize| f32x4::from_slice(simd, cast_slice(quad(row)));
            let pair = |row: usize| load(row).combine(load(row + QUAD));
            let [a, b, c, d] = transpose!([pair(0), pair(1), pair(2), pair(3)], interleave_halves);
            [wide(a), wide(b), wide(c), wide(d)]
        }
    }
}

/// Interleaves the low halves, and apart from them the high halves. Each result compiles to one instruction.
#[inline(always)]
fn interleave_halves<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> (f32x8<S>, f32x8<S>) {
    let even = mask32x8::from_bitmask(a.simd, 0x55);
    let low = u8x32::from_fn(a.simd, |byte| (byte % 16 / 8 * 4 + byte % 4) as u8);
    (
        even.select(a.swizzle_dyn_within_blocks(low), b.swizzle_dyn_within_blocks(low)),
        even.select(a.swizzle_dyn_within_blocks(low + 8), b.swizzle_dyn_within_blocks(low + 8)),
    )
}
