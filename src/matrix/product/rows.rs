//! Some rows of a matrix as windows, and the loop over one group of them.

use fearless_simd::{prelude::*, u8x16, u32x16};

use super::loads::{InStrip, Scattered, Starts};
use super::running::{Places, Running};
use crate::Real;
use crate::matrix::windows::{GROUP, Group, HALF, QUAD, Strips};
use crate::memory::prefetch;
use crate::view::Layers;

/// Consecutive groups of rows, from a stored matrix or a stencil.
#[derive(Clone, Copy)]
pub struct Rows<'a, W> {
    pub groups: &'a [Group],
    pub corners: &'a [[u32; GROUP]],
    /// Only a group that is in strips needs an entry here.
    pub strips: &'a [Strips],
    pub weights: &'a [[W; GROUP]],
    /// If this is not empty, each window has as many lines. They share one line of weights, times these factors.
    pub line_factors: &'a [f64],
    /// The source pixels of the group this far ahead are fetched early, unless it is 0.
    pub ahead: usize,
}

impl<W: Real> Rows<'_, W> {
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

    /// The sums of the two halves of a group that has windows.
    #[inline(always)]
    pub(super) fn sum<S: Simd, A: Running<S>, T: Real>(
        &self,
        simd: S,
        number: usize,
        layers: &Layers<'_, T>,
    ) -> [A; 2] {
        let group = &self.groups[number];
        let width = usize::from(group.width);
        let (height, _) = self.lines_of(group);
        let reach = (height - 1) * layers.stride + width.next_multiple_of(QUAD);
        let latest_start = layers.len().checked_sub(reach).expect("a window is larger than the source");
        let own = Rows { weights: &self.weights[group.start as usize..], ..*self };

        if group.in_strips != 0 && crate::simd::shuffles_bytes(simd.level()) {
            let Strips { origins, offsets } = &self.strips[number];
            assert!(origins[0].max(origins[1]) as usize + HALF - 1 <= latest_start, "a strip leaves the source");
            let offsets = u8x16::from_slice(simd, offsets);
            let starts = [0, 1].map(|half| InStrip { origin: origins[half] as usize, offsets, first: half * HALF });
            // SAFETY: the strips were checked just above.
            return unsafe {
                match width {
                    1 if A::IS_UNROLLED => own.sum_windows(simd, starts, height, 1, layers),
                    2 if A::IS_UNROLLED => own.sum_windows(simd, starts, height, 2, layers),
                    _ => own.sum_windows(simd, starts, height, width, layers),
                }
            };
        }
        let corners = &self.corners[number];
        let latest_start = latest_start.min(u32::MAX as usize) as u32;
        assert!(u32x16::from_slice(simd, corners).simd_le(latest_start).all_true(), "a window leaves the source");
        // A row of the target may cross the source at a slant, which the processor does not prefetch by itself.
        if let Some(later) = self.corners.get(number + self.ahead).filter(|_| self.ahead > 0) {
            for corner in later.iter().step_by(2).map(|corner| *corner as usize + layers.stride + 1) {
                prefetch(layers.values, corner);
                if !layers.variances.is_empty() {
                    prefetch(layers.variances, corner);
                }
                if !layers.areas.is_empty() {
                    prefetch(layers.areas, corner);
                }
            }
        }
        let starts = [0, HALF]
            .map(|first| Scattered { simd, corners: std::array::from_fn(|row| corners[first + row] as usize) });
        // SAFETY: the corners were checked just above.
        unsafe {
            match (height, width) {
                (2, 2) if A::IS_UNROLLED => own.sum_windows(simd, starts, 2, 2, layers),
                (3, 3) if A::IS_UNROLLED => own.sum_windows(simd, starts, 3, 3, layers),
                _ => own.sum_windows(simd, starts, height, width, layers),
            }
        }
    }

    /// Both kinds of start add the same terms in the same order. Each line is summed apart, which keeps every running
    /// sum short.
    ///
    /// # Safety
    /// Each window, its width rounded up to whole [`QUAD`]s, must lie within the layers.
    #[inline(always)]
    unsafe fn sum_windows<S: Simd, A: Running<S>, T: Real>(
        &self,
        simd: S,
        starts: [impl Starts<S>; 2],
        height: usize,
        width: usize,
        layers: &Layers<'_, T>,
    ) -> [A; 2] {
        let line_step = if self.line_factors.is_empty() { width } else { 0 };
        let mut totals = [A::zero(simd); 2];
        for (half, total) in totals.iter_mut().enumerate() {
            for line in 0..height {
                let weights = &self.weights[line * line_step..][..width];
                let mut sum = A::zero(simd);
                for left in (0..width.div_ceil(QUAD)).map(|quad| quad * QUAD) {
                    let step = line * layers.stride + left;
                    // SAFETY: the caller has promised it.
                    sum.add(unsafe { Places::new(simd, starts[half], step, &weights[left..], half) }, layers);
                }
                total.add_line(sum, self.line_factors.get(line).copied().unwrap_or(1.0));
            }
        }
        totals
    }
}
