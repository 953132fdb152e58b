//! Some rows of a matrix as windows, and the loops over them.

use fearless_simd::{prelude::*, u8x16, u32x16};

use super::loads::{InStrip, Scattered, Starts, Stepped};
use super::running::{Places, Running};
use crate::Real;
use crate::matrix::windows::{ALTERNATE, CONSECUTIVE, GROUP, Group, HALF, IN_STRIPS, QUAD, SCATTERED, Strips, Windows};
use crate::memory::{CACHE_LINE, prefetch};
use crate::simd::is_sse2;
use crate::summation::LONG_SUM;
use crate::view::Layers;

/// How many places ahead a stored matrix's weights are fetched: about the time that memory takes to answer.
const PLACES_AHEAD: usize = 48;
/// How many lines of the target ahead a stored matrix's source pixels are fetched.
const LINES_AHEAD: usize = 3;
static ONES: [f64; LONG_SUM] = [1.0; LONG_SUM];

/// Takes the sums of each half of each group, in order.
pub(super) trait GroupSink<S: Simd, A> {
    /// Takes the sums of the eight rows from number `first` on. Returns false to stop the product.
    fn take(&mut self, first: usize, sums: A, empty_rows: u8) -> bool;
    /// Takes note of a group that has no windows.
    fn take_windowless(&mut self, simd: S, first: usize, group: &Group);
}

/// Consecutive groups of rows, from a stored matrix or a stencil.
#[derive(Clone, Copy)]
pub struct Rows<'a, W> {
    pub groups: &'a [Group],
    pub corners: &'a [[u32; GROUP]],
    /// Each group's strips. Only a group that is arranged in strips needs an entry here.
    pub strips: &'a [Strips],
    pub weights: &'a [[W; GROUP]],
    /// For a separable stencil, a factor for each line of the windows, which then all share one line of weights.
    /// Otherwise empty.
    pub line_factors: &'a [f64],
    /// How many groups ahead source pixels are prefetched, or 0 for no prefetching.
    pub ahead: usize,
}

impl<'a, W: Real> Rows<'a, W> {
    /// All the rows of a stored matrix.
    pub fn of(Windows { groups, corners, strips, weights, target_width }: &'a Windows<W>) -> Self {
        let ahead = (LINES_AHEAD * target_width).div_ceil(GROUP);
        Self { groups, corners, strips, weights, line_factors: &[], ahead }
    }

    /// Leaves out the first groups.
    pub fn skip(self, groups: usize) -> Self {
        let strips = self.strips.get(groups..).unwrap_or_default();
        Self { groups: &self.groups[groups..], corners: &self.corners[groups..], strips, ..self }
    }

    /// The lines of a group's windows, and how many places apart their weights lie.
    #[inline(always)]
    pub fn lines_of(&self, group: &Group) -> (usize, usize) {
        match self.line_factors.len() {
            0 => (group.height.into(), group.width.into()),
            lines => (lines, 0),
        }
    }

    /// Sums the first `count` groups. Returns the number of the one at which `sink` stopped, or else `count`.
    #[inline(always)]
    pub(super) fn sum<S: Simd, A: Running<S>, T: Real>(
        self,
        simd: S,
        count: usize,
        layers: Layers<'_, T>,
        sink: &mut impl GroupSink<S, A>,
    ) -> usize {
        let rows = Rows { groups: &self.groups[..count], ..self };
        let mut number = 0;
        while let Some(group) = rows.groups.get(number) {
            if group.height == 0 {
                sink.take_windowless(simd, number * GROUP, group);
                number += 1;
                continue;
            }
            let (height, _) = rows.lines_of(group);
            let width = usize::from(group.width);
            let mut matching = MatchingGroups { rows, simd, layers, number: &mut number, sink: &mut *sink };
            // Constant sizes let the compiler unroll the common windows. Strips need a shuffle that SSE2 lacks.
            let goes_on = match (group.arrangement, height, width) {
                (CONSECUTIVE, 2, 2) if const { unrolls::<S, A>() } => matching.sum::<A, CONSECUTIVE>(2, 2),
                (ALTERNATE, 2, 2) if const { unrolls::<S, A>() } => matching.sum::<A, ALTERNATE>(2, 2),
                (IN_STRIPS, _, 1) if const { unrolls::<S, A>() } => matching.sum::<A, IN_STRIPS>(height, 1),
                (IN_STRIPS, _, 2) if const { unrolls::<S, A>() } => matching.sum::<A, IN_STRIPS>(height, 2),
                (IN_STRIPS, ..) if const { !is_sse2::<S>() } => matching.sum::<A, IN_STRIPS>(height, width),
                (_, 2, 2) if const { unrolls::<S, A>() } => matching.sum::<A, SCATTERED>(2, 2),
                (_, 3, 3) if const { unrolls::<S, A>() } => matching.sum::<A, SCATTERED>(3, 3),
                _ => matching.sum::<A, SCATTERED>(height, width),
            };
            if !goes_on {
                break;
            }
        }
        number
    }

    /// Prefetches the source pixels of a later group. A row of the target may cross the source at a slant, which the
    /// processor does not foresee by itself.
    #[inline(always)]
    fn prefetch_source<T>(&self, number: usize, layers: &Layers<'_, T>) {
        let Some(later) = self.corners.get(number + self.ahead) else { return };
        for row in (0..GROUP / 2).map(|pair| 2 * pair) {
            let pixel = later[row] as usize + layers.stride + 1;
            prefetch(layers.values, pixel);
            if !layers.variances.is_empty() {
                prefetch(layers.variances, pixel);
            }
            if !layers.areas.is_empty() {
                prefetch(layers.areas, pixel);
            }
        }
    }
}

/// Whether common shapes of window get loops of their own. SSE2's registers are too few to gain much from that.
const fn unrolls<S: Simd, A: Running<S>>() -> bool {
    A::IS_UNROLLED && !is_sse2::<S>()
}

/// A run of consecutive groups, from `number` on, whose windows have one shape and arrangement.
struct MatchingGroups<'a, 'b, S, W, T, K> {
    rows: Rows<'a, W>,
    simd: S,
    layers: Layers<'a, T>,
    number: &'b mut usize,
    sink: &'b mut K,
}

impl<S: Simd, W: Real, T: Real, K> MatchingGroups<'_, '_, S, W, T, K> {
    /// Sums the run, and moves `number` past it or to where the sink stopped. Returns false if the sink did stop.
    #[inline(always)]
    fn sum<A: Running<S>, const ARRANGEMENT: u16>(&mut self, height: usize, width: usize) -> bool
    where
        K: GroupSink<S, A>,
    {
        let Self { rows, simd, layers, .. } = *self;
        let kind = |group: &Group| (group.width, group.height, group.arrangement);
        let first = &rows.groups[*self.number];
        let (_, line_step) = rows.lines_of(first);
        let factors = &if line_step == 0 { rows.line_factors } else { &ONES }[..height];
        let reach = (height - 1) * layers.stride + width.next_multiple_of(QUAD);
        let latest = layers.len().checked_sub(reach).expect("a window is larger than the source");
        let latest_corner = u32x16::splat(simd, latest.min(u32::MAX as usize) as u32);

        while let Some(group) = rows.groups.get(*self.number).filter(|group| kind(group) == kind(first)) {
            let number = *self.number;
            let weights = &rows.weights[group.start as usize..][..(height - 1) * line_step + width];
            let corners = &rows.corners[number];
            if rows.ahead > 0 {
                for line in 0..(height * width * size_of::<[W; GROUP]>()).div_ceil(CACHE_LINE) {
                    prefetch(weights.as_flattened(), PLACES_AHEAD * GROUP + line * CACHE_LINE / size_of::<W>());
                }
                if ARRANGEMENT == SCATTERED {
                    rows.prefetch_source(number, &layers);
                }
            }
            assert!(
                ARRANGEMENT != SCATTERED || u32x16::from_slice(simd, corners).simd_le(latest_corner).all_true(),
                "a window leaves the source"
            );
            for (half, corners) in corners.as_chunks::<HALF>().0.iter().enumerate() {
                let window = WindowWeights { weights, line_step, width, factors, half };
                let start =
                    if ARRANGEMENT == IN_STRIPS { rows.strips[number].origins[half] } else { corners[0] } as usize;
                let step = if ARRANGEMENT == ALTERNATE { 2 } else { 1 };
                assert!(ARRANGEMENT == SCATTERED || start + step * (HALF - 1) <= latest, "a window leaves the source");
                if ARRANGEMENT != SCATTERED {
                    // The next row of the target is likely to begin where this one ends.
                    (height..2 * height).for_each(|line| prefetch(layers.values, start + line * layers.stride));
                }
                // SAFETY: one of the two assertions has checked that every window ends within the layers.
                let sums = unsafe {
                    match ARRANGEMENT {
                        CONSECUTIVE => window.sum(simd, Stepped::<S, 1> { simd, first: start }, &layers),
                        ALTERNATE => window.sum(simd, Stepped::<S, 2> { simd, first: start }, &layers),
                        IN_STRIPS => {
                            let offsets = u8x16::from_slice(simd, &rows.strips[number].offsets);
                            window.sum(simd, InStrip { origin: start, offsets, first: half * HALF }, &layers)
                        }
                        _ => window.sum(simd, Scattered { simd, corners }, &layers),
                    }
                };
                if !self.sink.take(number * GROUP + half * HALF, sums, (group.empty_rows >> (half * HALF)) as u8) {
                    return false;
                }
            }
            *self.number += 1;
        }
        true
    }
}

/// The weights of half a group.
struct WindowWeights<'a, W> {
    weights: &'a [[W; GROUP]],
    line_step: usize,
    width: usize,
    /// The factor of each line's weights.
    factors: &'a [f64],
    half: usize,
}

impl<W: Real> WindowWeights<'_, W> {
    /// Sums the eight windows. Every kind of start adds the same terms in the same order. Each line is summed apart,
    /// which keeps every running sum short.
    ///
    /// # Safety
    /// Each window, its width rounded up to whole [`QUAD`]s, must lie within the layers.
    #[inline(always)]
    unsafe fn sum<S: Simd, A: Running<S>, T: Real>(
        &self,
        simd: S,
        starts: impl Starts<S>,
        layers: &Layers<'_, T>,
    ) -> A {
        let mut total = A::zero(simd);
        for (line, factor) in self.factors.iter().enumerate() {
            let weights = &self.weights[line * self.line_step..][..self.width];
            let mut sum = A::zero(simd);
            for left in (0..self.width.div_ceil(QUAD)).map(|quad| quad * QUAD) {
                // SAFETY: the caller has promised that each window lies within the layers.
                sum.add(
                    unsafe { Places::new(simd, starts, line * layers.stride + left, &weights[left..], self.half) },
                    layers,
                );
            }
            total.add_line(sum, *factor);
        }
        total
    }
}
