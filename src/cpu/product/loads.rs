//! Loading the source values under eight windows, so that each window has a SIMD lane.

use bytemuck::cast_slice;
use fearless_simd::{f32x4, f32x8, f64x4, f64x8, mask32x8, prelude::*, u8x16, u8x32, u8x64};

use crate::matrix::windows::{HALF, QUAD};
use crate::simd::{wide, widened};
use crate::{Precision, Real};

/// Where the windows of half a group begin.
pub trait Starts<S: Simd>: Copy {
    /// The value `step` past the start of each window, then the one after that, and so on.
    ///
    /// # Safety
    /// The [`HALF`] + [`QUAD`] − 1 values from `step` past a strip's origin, or the [`QUAD`] from `step` past any corner,
    /// must lie within `layer`.
    unsafe fn quad<V: Real>(&self, layer: &[V], step: usize) -> [f64x8<S>; QUAD];
}

/// Windows that begin anywhere. A few values are loaded from each, and transposed.
#[derive(Clone, Copy)]
pub struct Scattered<'a, S> {
    pub simd: S,
    pub corners: &'a [u32; HALF],
}

impl<S: Simd> Starts<S> for Scattered<'_, S> {
    #[inline(always)]
    unsafe fn quad<V: Real>(&self, layer: &[V], step: usize) -> [f64x8<S>; QUAD] {
        // SAFETY: the caller has promised that the loads lie within the source.
        unsafe { quads(self.simd, layer, self.corners, step) }
    }
}

/// Windows that each begin `STEP` pixels after the one before, which is 1 or 2.
#[derive(Clone, Copy)]
pub struct Stepped<S, const STEP: usize> {
    pub simd: S,
    pub first: usize,
}

impl<S: Simd, const STEP: usize> Starts<S> for Stepped<S, STEP> {
    #[inline(always)]
    unsafe fn quad<V: Real>(&self, layer: &[V], step: usize) -> [f64x8<S>; QUAD] {
        let simd = self.simd;
        let all = self.first + step..self.first + step + STEP * (HALF - 1) + QUAD;
        debug_assert!(all.end <= layer.len());
        // SAFETY: the caller has promised that the loads lie within the source.
        let all = unsafe { layer.get_unchecked(all) };
        if STEP == 1 {
            return [
                widened(simd, &all[..HALF]),
                widened(simd, &all[1..][..HALF]),
                widened(simd, &all[2..][..HALF]),
                widened(simd, &all[3..][..HALF]),
            ];
        }
        let (first, second) = widened(simd, &all[..HALF]).deinterleave(widened(simd, &all[HALF..][..HALF]));
        let (third, fourth) = widened(simd, &all[2..][..HALF]).deinterleave(widened(simd, &all[2 + HALF..][..HALF]));
        [first, second, third, fourth]
    }
}

/// Windows that all begin in one strip. One load and a shuffle serve them all.
#[derive(Clone, Copy)]
pub struct InStrip<S: Simd> {
    pub origin: usize,
    /// How far along the strip each window of the whole group begins. `first` is the first of them that belongs to this
    /// half.
    pub offsets: u8x16<S>,
    pub first: usize,
}

impl<S: Simd> Starts<S> for InStrip<S> {
    #[inline(always)]
    unsafe fn quad<V: Real>(&self, layer: &[V], step: usize) -> [f64x8<S>; QUAD] {
        let first = self.origin + step;
        debug_assert!(first + HALF + QUAD - 1 <= layer.len());
        // SAFETY: the caller has promised that the loads lie within the source.
        let strip = unsafe { layer.get_unchecked(first..first + HALF + QUAD - 1) };
        let picks = byte_picks::<S, V>(self.offsets, self.first);
        [
            picked(&strip[..HALF], picks),
            picked(&strip[1..][..HALF], picks),
            picked(&strip[2..][..HALF], picks),
            picked(&strip[3..][..HALF], picks),
        ]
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
/// All of those values must lie within `values`.
#[inline(always)]
pub unsafe fn quads<S: Simd, V: Real>(simd: S, values: &[V], corners: &[u32; HALF], step: usize) -> [f64x8<S>; QUAD] {
    if V::PRECISION == Precision::F32 {
        // SAFETY: the caller has promised that the loads lie within the source.
        let [a, b, c, d] = unsafe { narrow_quads(simd, cast_slice(values), corners, step) };
        return [wide(a), wide(b), wide(c), wide(d)];
    }
    let mut rows = [f64x4::splat(simd, 0.0); HALF];
    for (row, corner) in rows.iter_mut().zip(corners) {
        // SAFETY: as above.
        *row = f64x4::from_slice(simd, cast_slice(unsafe { quad_at(values, *corner, step) }));
    }
    let [a, b, c, d] = transpose!([rows[0], rows[1], rows[2], rows[3]], f64x4::interleave);
    let [e, f, g, h] = transpose!([rows[4], rows[5], rows[6], rows[7]], f64x4::interleave);
    [a.combine(e), b.combine(f), c.combine(g), d.combine(h)]
}

/// [`quads`] that stay in f32.
///
/// # Safety
/// As for `quads`.
#[inline(always)]
pub unsafe fn narrow_quads<S: Simd>(simd: S, values: &[f32], corners: &[u32; HALF], step: usize) -> [f32x8<S>; QUAD] {
    let mut pairs = [f32x8::splat(simd, 0.0); QUAD];
    for (row, pair) in pairs.iter_mut().enumerate() {
        // SAFETY: the caller has promised that the loads lie within the source.
        let [low, high] = unsafe { [quad_at(values, corners[row], step), quad_at(values, corners[row + QUAD], step)] };
        *pair = f32x4::from_slice(simd, low).combine(f32x4::from_slice(simd, high));
    }
    transpose!(pairs, interleave_halves)
}

/// # Safety
/// The [`QUAD`] values from `step` past `corner` must lie within `values`.
#[inline(always)]
unsafe fn quad_at<V>(values: &[V], corner: u32, step: usize) -> &[V] {
    debug_assert!(corner as usize + step + QUAD <= values.len());
    // SAFETY: the caller has promised that.
    unsafe { values.get_unchecked(step..).get_unchecked(corner as usize..corner as usize + QUAD) }
}

/// Interleaves the low halves, and apart from them the high halves. Each result compiles to one instruction.
#[inline(always)]
fn interleave_halves<S: Simd>(a: f32x8<S>, b: f32x8<S>) -> (f32x8<S>, f32x8<S>) {
    let even = mask32x8::from_bitmask(a.simd, 0x55);
    let low = u8x32::from_fn(
        a.simd,
        #[inline(always)]
        |byte| (byte % 16 / 8 * 4 + byte % 4) as u8,
    );
    (
        even.select(a.swizzle_dyn_within_blocks(low), b.swizzle_dyn_within_blocks(low)),
        even.select(a.swizzle_dyn_within_blocks(low + 8), b.swizzle_dyn_within_blocks(low + 8)),
    )
}
