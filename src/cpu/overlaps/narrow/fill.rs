//! Filling the tables of small windows in f32.

use fearless_simd::{f32x8, f32x16, prelude::*};

use super::batch::{Batch, Octets};
use super::fixed::{ROW, UNIT};
use crate::cpu::overlaps::quadrants::{Crossing, constant, kept};
use crate::cpu::overlaps::small::{Located, SMALL_SPAN, TRACE, doubled_areas, for_size, is_overlap};
use crate::cpu::overlaps::terms::Profiled;
use crate::cpu::overlaps::windows::{OCTET, Octet, OctetSizes, Place};
use crate::geometry::set_bits;
use crate::matrix::TERMS;
use crate::simd::{apart, narrowed, widened};

/// Fills the tables of a row that has been located.
pub struct Filler<'a, S> {
    pub simd: S,
    pub located: &'a [Located<f32>; ROW],
    pub octets: &'a mut [Octet<f32>; ROW],
    pub places: &'a mut [Place<f32>],
    /// The factor that turns a doubled, signed area into a fill.
    pub to_fill: f32,
    pub is_diamond: bool,
    pub is_forward: bool,
}

impl<S: Simd> Filler<'_, S> {
    /// Fills the tables of all the octets that have been found.
    #[inline(always)]
    pub fn fill_all(&mut self, sizes: OctetSizes, has_terms: bool) {
        if const { S::f32s::LEN > OCTET } {
            self.fill_by::<f32x16<S>>(sizes, has_terms)
        } else {
            self.fill_by::<f32x8<S>>(sizes, has_terms)
        }
    }

    #[inline(always)]
    fn fill_by<V: Octets<S>>(&mut self, sizes: OctetSizes, has_terms: bool) {
        let simd = self.simd;
        for &size in &[[2, 2], [3, 2], [2, 3], [3, 3]] {
            match sizes.of_size(size) {
                0 => {}
                // A constant size lets the compiler unroll the commonest windows.
                own if has_terms && size == [2, 2] => apart(
                    simd,
                    #[inline(always)]
                    || self.fill_with_terms::<V>(own, [2, 2]),
                ),
                own if has_terms => apart(
                    simd,
                    #[inline(always)]
                    || self.fill_with_terms::<V>(own, size),
                ),
                own => {
                    for_size!(simd, (size, self.is_diamond) => <ACROSS, DOWN, IS_DIAMOND> self.fill::<V, ACROSS, DOWN, IS_DIAMOND>(own))
                }
            }
        }
    }

    /// Fills the tables of the octets that have a bit in `numbers`.
    #[inline(always)]
    fn fill<V: Octets<S>, const ACROSS: usize, const DOWN: usize, const IS_DIAMOND: bool>(&mut self, numbers: u64) {
        let (mut own, mut waiting) = (self.reborrow(), set_bits(numbers));
        let zero = V::splat(own.simd, 0.0);
        while let Some(batch) = Batch::take::<S, V>(&mut waiting, own.octets) {
            let batch = batch.within(own.places, ACROSS * DOWN);
            let lines = |axis: usize| [zero, own.load(batch, |located| &located.lines[axis][1])];
            let mut fills = doubled_areas::<S, V, ACROSS, DOWN, IS_DIAMOND>(
                #[inline(always)]
                |corner| own.corner(batch, corner),
                [lines(0), lines(1)],
            );
            let (noise, mut is_doubtful) = (own.load(batch, |located| &located.noise), zero.simd_gt(zero));
            for (place, fill) in fills[..ACROSS * DOWN].iter_mut().enumerate() {
                *fill *= constant(zero, own.to_fill.into());
                *fill = kept(is_overlap(*fill, noise, (place, [ACROSS, DOWN]), &mut is_doubtful), *fill);
            }
            own.finish(batch, [ACROSS, DOWN], &mut fills, is_doubtful);
        }
    }

    /// The same, with the tables of a profile's terms.
    #[inline(always)]
    fn fill_with_terms<V: Octets<S>>(&mut self, numbers: u64, size @ [across, down]: [usize; 2]) {
        let (mut own, mut waiting) = (self.reborrow(), set_bits(numbers));
        let (zero, len) = (V::splat(own.simd, 0.0), across * down);
        let (mut integrals, mut crossings) =
            ([[zero; 6]; SMALL_SPAN * SMALL_SPAN], Crossing::room::<4, { SMALL_SPAN - 1 }>(zero));
        let (to_cells, mut fills) = (constant(zero, 1.0 / f64::from(UNIT)), [zero; SMALL_SPAN * SMALL_SPAN]);
        while let Some(batch) = Batch::take::<S, V>(&mut waiting, own.octets) {
            let batch = batch.within(own.places, (1 + TERMS) * len);
            let (mut corners, mut lines, mut first) = ([[zero; 2]; 4], [[zero; SMALL_SPAN - 1]; 2], [zero; 2]);
            for axis in 0..2 {
                for (number, corner) in corners.iter_mut().enumerate() {
                    corner[axis] = own.corner::<V>(batch, number)[axis] * to_cells;
                }
                lines[axis][1] = own.load::<V>(batch, |located| &located.lines[axis][1]) * to_cells;
                first[axis] = own.load::<V>(batch, |located| &located.starts[axis]) * to_cells;
            }
            let profiled = Profiled {
                corners,
                lines: [&lines[0][..across - 1], &lines[1][..down - 1]],
                cells: (!own.is_forward).then_some(first),
                factors: &[V::splat(own.simd, own.to_fill * (UNIT * UNIT))],
                noise: own.load(batch, |located| &located.noise),
            };
            let is_doubtful = profiled.fill(
                (&mut integrals, &mut crossings),
                #[inline(always)]
                |table, place, numbers| match table {
                    0 => fills[place] = numbers,
                    _ => batch.store(own.places, table * len + place, numbers),
                },
            );
            own.finish(batch, size, &mut fills, is_doubtful);
        }
    }

    /// A copy whose members can stay in registers.
    #[inline(always)]
    fn reborrow(&mut self) -> Filler<'_, S> {
        Filler { octets: self.octets, places: self.places, ..*self }
    }

    #[inline(always)]
    fn load<V: Octets<S>>(&self, Batch { numbers, .. }: Batch, pick: impl Fn(&Located<f32>) -> &Place<f32>) -> V {
        V::of(self.simd, [&pick(&self.located[numbers[0]]).0, &pick(&self.located[numbers[1]]).0])
    }

    #[inline(always)]
    fn corner<V: Octets<S>>(&self, batch: Batch, corner: usize) -> [V; 2] {
        [self.load(batch, |own| &own.corners[corner][0]), self.load(batch, |own| &own.corners[corner][1])]
    }

    /// Stores the `fills`, after measuring again any octet that is doubtful.
    ///
    /// For pixels that scatter, they are rounded to multiples of one power of two, so that they add up with no further
    /// rounding. Their sums replace the pixels' areas, and so the shares add up to 1.
    #[inline(always)]
    fn finish<V: Octets<S>>(&mut self, batch: Batch, size: [usize; 2], fills: &mut [V], is_doubtful: V::Mask) {
        let (fills, [low, high]) = (&mut fills[..size[0] * size[1]], batch.numbers);
        if size != [2, 2] && is_doubtful.any_true() {
            let mut mended = [[[0.0; OCTET]; SMALL_SPAN * SMALL_SPAN]; 2];
            for (which, mended) in mended[..V::LEN / OCTET].iter_mut().enumerate() {
                mended.iter_mut().zip(&*fills).for_each(|(mended, fill)| *mended = fill.octet(which));
                if (is_doubtful.to_bitmask() >> (which * OCTET)) as u8 != 0 {
                    let located = &self.located[batch.numbers[which]];
                    fill_in_f64(self.simd, (located, self.to_fill), (size, self.is_diamond), mended);
                }
            }
            for (place, fill) in fills.iter_mut().enumerate() {
                *fill = V::of(self.simd, [&mended[0][place], &mended[1][place]]);
            }
        }
        if self.is_forward {
            let rough = V::of(self.simd, [&self.octets[low].areas, &self.octets[high].areas]);
            let mut sums = V::splat(self.simd, -0.0);
            for fill in &mut *fills {
                *fill = (*fill + rough) - rough;
                sums += *fill;
            }
            for which in 0..V::LEN / OCTET {
                self.octets[batch.numbers[which]].areas = sums.octet(which);
            }
        }
        for (place, fill) in fills.iter().enumerate() {
            batch.store(self.places, place, *fill);
        }
    }
}

/// Settles whether a cell is touched, where f32 cannot tell.
#[cold]
#[inline(never)]
fn fill_in_f64<S: Simd>(
    simd: S,
    (located, to_fill): (&Located<f32>, f32),
    (size, is_diamond): ([usize; 2], bool),
    fills: &mut [[f32; OCTET]],
) {
    apart(
        simd,
        #[inline(always)]
        || {
            let mut wide: Located<f64> = bytemuck::Zeroable::zeroed();
            let corners = wide.corners.as_flattened_mut().iter_mut().zip(located.corners.as_flattened());
            for (wide, own) in corners.chain(wide.lines.as_flattened_mut().iter_mut().zip(located.lines.as_flattened()))
            {
                widened(simd, &own.0).store_slice(&mut wide.0);
            }
            (wide.factors[0].0, wide.noise.0) = ([to_fill.into(); OCTET], [TRACE; OCTET]);
            let tables = &mut [Place([0.0; OCTET]); SMALL_SPAN * SMALL_SPAN][..size[0] * size[1]];
            wide.fill(simd, size, is_diamond, tables);
            for (fills, table) in fills.iter_mut().zip(tables) {
                narrowed(widened(simd, &table.0)).store_slice(fills);
            }
        },
    );
}
