//! Filling the tables of small windows in f32.

use fearless_simd::{f32x8, prelude::*};

use super::fixed::{ROW, UNIT};
use crate::cpu::overlaps::quadrants::{Crossing, kept};
use crate::cpu::overlaps::small::{Located, SMALL_SPAN, TRACE, doubled_areas, is_overlap};
use crate::cpu::overlaps::terms::Profiled;
use crate::cpu::overlaps::windows::{OCTET, Octet, Place};
use crate::geometry::set_bits;
use crate::matrix::TERMS;
use crate::simd::{apart, narrowed, widened};

/// Fills the tables of a row that has been located.
#[derive(Clone, Copy)]
pub struct Filler<'a, S> {
    pub simd: S,
    pub located: &'a [Located<f32>; ROW],
    /// The factor that turns a doubled, signed area into a fill.
    pub to_fill: f32,
    pub is_diamond: bool,
    pub is_forward: bool,
}

impl<S: Simd> Filler<'_, S> {
    /// Fills the tables of the octets that have a bit in `numbers`.
    #[inline(always)]
    pub fn fill<const ACROSS: usize, const DOWN: usize, const IS_DIAMOND: bool>(
        self,
        numbers: u64,
        octets: &mut [Octet<f32>; ROW],
        places: &mut [Place<f32>],
    ) {
        let zero = f32x8::splat(self.simd, 0.0);
        for number in set_bits(numbers) {
            let (located, octet) = (&self.located[number % ROW], &mut octets[number % ROW]);
            let tables = &mut places[octet.start()..][..ACROSS * DOWN];
            let areas = doubled_areas::<S, _, ACROSS, DOWN, IS_DIAMOND>(
                #[inline(always)]
                |corner| [self.load(&located.corners[corner][0]), self.load(&located.corners[corner][1])],
                [[zero, self.load(&located.lines[0][1])], [zero, self.load(&located.lines[1][1])]],
            );
            let (noise, mut is_doubtful) = (self.load(&located.noise), zero.simd_gt(zero));
            for (place, (area, table)) in areas.iter().zip(&mut *tables).enumerate() {
                let fill = *area * self.to_fill;
                kept(is_overlap(fill, noise, (place, [ACROSS, DOWN]), &mut is_doubtful), fill)
                    .store_slice(&mut table.0);
            }
            if ACROSS * DOWN > 4 && is_doubtful.any_true() {
                self.fill_in_f64(located, [ACROSS, DOWN], tables);
            }
            self.make_sums_exact(&mut octet.areas, tables);
        }
    }

    #[inline(always)]
    pub fn fill_with_terms(
        self,
        (numbers, size @ [across, down]): (u64, [usize; 2]),
        octets: &mut [Octet<f32>; ROW],
        places: &mut [Place<f32>],
    ) {
        let zero = f32x8::splat(self.simd, 0.0);
        let (mut integrals, mut crossings) =
            ([[zero; 6]; SMALL_SPAN * SMALL_SPAN], Crossing::room::<4, { SMALL_SPAN - 1 }>(zero));
        for number in set_bits(numbers) {
            let (located, octet) = (&self.located[number % ROW], &mut octets[number % ROW]);
            let (mut corners, mut lines, mut first) = ([[zero; 2]; 4], [[zero; SMALL_SPAN - 1]; 2], [zero; 2]);
            for axis in 0..2 {
                for (corner, places) in corners.iter_mut().zip(&located.corners) {
                    corner[axis] = self.load(&places[axis]) * (1.0 / UNIT);
                }
                lines[axis][1] = self.load(&located.lines[axis][1]) * (1.0 / UNIT);
                first[axis] = self.load(&located.starts[axis]) * (1.0 / UNIT);
            }
            let profiled = Profiled {
                corners,
                lines: [&lines[0][..across - 1], &lines[1][..down - 1]],
                cells: (!self.is_forward).then_some(first),
                factors: &[zero + self.to_fill * (UNIT * UNIT)],
                noise: self.load(&located.noise),
            };
            let tables = &mut places[octet.start()..][..(1 + TERMS) * across * down];
            let is_sure = profiled.fill((tables, 0), (&mut integrals, &mut crossings));
            let fills = &mut tables[..across * down];
            if !is_sure {
                self.fill_in_f64(located, size, fills);
            }
            self.make_sums_exact(&mut octet.areas, fills);
        }
    }

    /// Settles whether a cell is touched, where f32 cannot tell.
    #[cold]
    #[inline(never)]
    fn fill_in_f64(self, located: &Located<f32>, size: [usize; 2], fills: &mut [Place<f32>]) {
        apart(
            self.simd,
            #[inline(always)]
            || {
                let mut wide: Located<f64> = bytemuck::Zeroable::zeroed();
                let corners = wide.corners.as_flattened_mut().iter_mut().zip(located.corners.as_flattened());
                for (wide, own) in
                    corners.chain(wide.lines.as_flattened_mut().iter_mut().zip(located.lines.as_flattened()))
                {
                    widened(self.simd, &own.0).store_slice(&mut wide.0);
                }
                (wide.factors[0].0, wide.noise.0) = ([self.to_fill.into(); OCTET], [TRACE; OCTET]);
                let tables = &mut [Place([0.0; OCTET]); SMALL_SPAN * SMALL_SPAN][..fills.len()];
                wide.fill(self.simd, size, self.is_diamond, tables);
                for (fills, table) in fills.iter_mut().zip(tables) {
                    narrowed(widened(self.simd, &table.0)).store_slice(&mut fills.0);
                }
            },
        );
    }

    #[inline(always)]
    fn load(self, place: &Place<f32>) -> f32x8<S> {
        f32x8::from_slice(self.simd, &place.0)
    }

    /// For pixels that scatter, rounds the `fills` to multiples of one power of two, so that they add up with no further
    /// rounding. Their sums replace the `areas`, and so the shares add up to 1.
    #[inline(always)]
    fn make_sums_exact(self, areas: &mut [f32; OCTET], fills: &mut [Place<f32>]) {
        if self.is_forward {
            let (rough, mut sums) = (f32x8::from_slice(self.simd, areas), f32x8::splat(self.simd, -0.0));
            for place in fills {
                let fill = (self.load(place) + rough) - rough;
                fill.store_slice(&mut place.0);
                sums += fill;
            }
            sums.store_slice(areas);
        }
    }
}
