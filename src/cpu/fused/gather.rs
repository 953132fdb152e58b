//! Summing the source over each target pixel's window, under a backward transform or an affine map.

use bytemuck::cast_slice;
use fearless_simd::{Level, f32x8, f64x8, i32x8, prelude::*};

use super::addends::{Addends, Layer};
use super::patch::Patch;
use super::tile_sums::TileSums;
use crate::cpu::overlaps::{Extent, OCTET, Octet, Place, Table, Windows, flat_tables};
use crate::cpu::product::loads::{narrow_quads, quads};
use crate::cpu::profile::{TERMS, held_positive};
use crate::geometry::set_bits;
use crate::matrix::windows::QUAD;
use crate::simd::{dispatch_without_sse4, wide, widened};
use crate::view::Plane;
use crate::{Precision, Profile, Real};

impl TileSums {
    /// Sums one row of the target, in a plane that is counted within its pass. The windows' extent must be the patch's.
    pub fn gather<W: Real, P: Real>(
        &mut self,
        level: Level,
        windows: &Windows<W>,
        addends: &Addends,
        (index, plane, patch): (usize, &Plane<'_>, &Patch<P>),
    ) {
        let (rect, extent) = (self.rect(), patch.extent());
        assert!(windows.extent() == extent);
        let first = rect.index(rect.left, windows.y);
        let (recipe, needs_terms) = (addends.recipe, addends.profile != Profile::Flat);
        for (place, sum) in addends.of_windows() {
            let row =
                &mut TargetRow { sums: &mut self.image(index, place).sums[first..][..rect.width()], left: rect.left };
            let is_profiled = addends.is_profiled(sum, plane);
            // Only f64 serves a positive profile.
            let is_wide = const { size_of::<W>() == 8 && size_of::<P>() == 8 };
            if is_wide && is_profiled && addends.profile == Profile::Positive {
                dispatch_without_sse4!(level, simd => for octet in windows.to_add(true) {
                    row.add(octet.x, sum_positive(simd, (windows, octet), patch, flat_tables(recipe)));
                });
                continue;
            }
            let table = windows.table_of(recipe, addends.measure(sum, plane));
            if sum.layer() == Layer::Valid && patch.is_whole {
                dispatch_without_sse4!(level, simd => for octet in windows.to_add(needs_terms) {
                    row.add(octet.x, sum_weights(simd, (windows, octet), table));
                });
                continue;
            }
            // Where pixels are missing, a mean is a ratio of two sums. In f32 they would round apart, and that would show
            // on a level image.
            let may_be_narrow = sum.layer() != Layer::Variance && (patch.is_whole || !addends.is_mean);
            let mut add = |layer, kind, table| {
                Source { extent, layer, kind, may_be_narrow }.sum(level, (windows, needs_terms), table, row)
            };
            let kind = if sum.layer() == Layer::Variance { Kind::Squared } else { Kind::Plain };
            add(patch.layer(sum.layer()), kind, table);
            for term in (0..TERMS).filter(|_| is_profiled) {
                add(patch.term(term), Kind::Term, windows.table_of_term(recipe, term));
            }
        }
        if addends.has_flags {
            let (flags, into) = (&patch.flags()[extent.padding()..], &mut self.flags(index)[first..][..rect.width()]);
            windows.for_each_overlap(needs_terms, |x, cell| {
                if let Some(own) = into.get_mut(x - rect.left) {
                    *own |= flags[cell] as u32;
                }
            });
        }
    }
}

/// One sum of a row of the tile, which begins at column `left`.
struct TargetRow<'a> {
    sums: &'a mut [f64],
    left: usize,
}

impl TargetRow<'_> {
    #[inline(always)]
    fn add<S: Simd>(&mut self, x: usize, terms: f64x8<S>) {
        let sums = &mut self.sums[x - self.left..];
        match sums.first_chunk_mut::<OCTET>() {
            Some(sums) => (f64x8::from_slice(terms.simd, sums) + terms).store_slice(sums),
            None => sums.iter_mut().zip(terms.to_array()).for_each(|(sum, term)| *sum += term),
        }
    }
}

/// One layer of a patch. It holds every window in its extent, even one that is cut, and [`QUAD`] pixels beyond.
#[derive(Clone, Copy)]
struct Source<'a, P> {
    extent: Extent,
    layer: &'a [P],
    kind: Kind,
    /// Whether it may be summed in f32.
    may_be_narrow: bool,
}

/// How a table weighs a layer.
#[derive(Clone, Copy, PartialEq)]
enum Kind {
    Plain,
    /// By the squares of its numbers.
    Squared,
    /// It is a term's, and so does not add up to the pixels' areas.
    Term,
}

impl<P: Real> Source<'_, P> {
    /// Sums the layer by one table.
    fn sum<W: Real>(
        self,
        level: Level,
        (windows, needs_terms): (&Windows<W>, bool),
        table: Table,
        row: &mut TargetRow<'_>,
    ) {
        let is_narrow = const { size_of::<W>() == 4 && size_of::<P>() == 4 } && self.may_be_narrow;
        if is_narrow {
            dispatch_without_sse4!(level, simd => {
                self.narrow_sums::<_, W, 2, 2>(simd, windows, table, row);
                self.narrow_sums::<_, W, 3, 2>(simd, windows, table, row);
                self.narrow_sums::<_, W, 2, 3>(simd, windows, table, row);
                self.narrow_sums::<_, W, 3, 3>(simd, windows, table, row);
            });
            if windows.sizes().is_cut == 0 {
                return;
            }
        }
        dispatch_without_sse4!(level, simd => for octet in windows.to_add(needs_terms).filter(|octet| !is_narrow || octet.cut != 0) {
            let weights = windows.tables(octet, table.index);
            // Constant sizes let the compiler unroll the common windows.
            let sum = match octet.size() {
                [2, 2] => self.wide_sum(simd, octet, [2, 2], weights, table),
                [3, 3] => self.wide_sum(simd, octet, [3, 3], weights, table),
                size => self.wide_sum(simd, octet, size, weights, table),
            };
            row.add(octet.x, sum);
        });
    }

    /// Sums in f32 the octets whose windows are of this size, and are not cut.
    #[inline(always)]
    fn narrow_sums<S: Simd, W: Real, const ACROSS: usize, const DOWN: usize>(
        self,
        simd: S,
        windows: &Windows<W>,
        table: Table,
        TargetRow { sums, left }: &mut TargetRow<'_>,
    ) {
        let (mut row, stride, zero) =
            (TargetRow { sums, left: *left }, self.extent.size.width, f32x8::splat(simd, -0.0));
        let (octets, places) = (windows.octets(), windows.places());
        let numbers = windows.sizes().of_size([ACROSS, DOWN]) & !windows.sizes().is_cut;
        for octet in set_bits(numbers).map(|number| &octets[number]) {
            let fills = &places[octet.start() + table.index * ACROSS * DOWN..][..ACROSS * DOWN];
            let (mut sum, mut first, mut differences) = (zero, zero, i32x8::splat(simd, 0));
            for j in 0..DOWN {
                // SAFETY: the layer holds every window, and a quad beyond.
                let values = unsafe { narrow_quads(simd, cast_slice(self.layer), &octet.corners, j * stride) };
                first = if j == 0 { values[0] } else { first };
                let mut line = zero;
                for i in 0..ACROSS {
                    line = f32x8::from_slice(simd, cast_slice(&fills[j * ACROSS + i].0)).mul_add(values[i], line);
                    differences |= values[i].bitcast::<i32x8<S>>() ^ first.bitcast::<i32x8<S>>();
                }
                sum += line;
            }
            let areas = f32x8::from_slice(simd, cast_slice(&octet.areas));
            // Where the source is level, no rounding of the fills may show: it would be the same all over an even map.
            let sum = match (self.kind, table.is_per_area) {
                (Kind::Plain, true) => differences.simd_eq(0).select(first, sum / areas),
                (Kind::Plain, false) => differences.simd_eq(0).select(first * areas, sum),
                (_, true) => sum / areas,
                (_, false) => sum,
            };
            row.add(octet.x, wide(sum));
        }
    }

    #[inline(always)]
    fn wide_sum<S: Simd, W: Real>(
        self,
        simd: S,
        octet: &Octet<W>,
        [across, down]: [usize; 2],
        weights: &[Place<W>],
        table: Table,
    ) -> f64x8<S> {
        let (weights, stride) = (&weights[..across * down], self.extent.size.width);
        let mut sum = f64x8::splat(simd, -0.0);
        // Each line is summed apart, which keeps every running sum short.
        for j in 0..down {
            let mut line = f64x8::splat(simd, -0.0);
            for left in (0..across.div_ceil(QUAD)).map(|quad| quad * QUAD) {
                // SAFETY: the layer holds every window, and a quad beyond.
                let values = unsafe { quads(simd, self.layer, &octet.corners, j * stride + left) };
                for (i, value) in (left..).zip(values) {
                    if i < across {
                        let weight = widened(simd, &weights[j * across + i].0);
                        line = if self.kind == Kind::Squared { weight * weight } else { weight }.mul_add(value, line);
                    }
                }
            }
            sum += line;
        }
        if !table.is_per_area {
            return sum;
        }
        let areas = widened(simd, &octet.areas);
        sum / if self.kind == Kind::Squared { areas * areas } else { areas }
    }
}

/// Sums a layer of ones, which need not be loaded.
#[inline(always)]
fn sum_weights<S: Simd, W: Real>(simd: S, (windows, octet): (&Windows<W>, &Octet<W>), table: Table) -> f64x8<S> {
    let (areas, [across, down]) = (widened(simd, &octet.areas), octet.size());
    if W::PRECISION == Precision::F32 && octet.cut == 0 {
        return if table.is_per_area { f64x8::splat(simd, 1.0) } else { areas };
    }
    let mut sum = f64x8::splat(simd, 0.0);
    // The order is that of `wide_sum`, so that the mean of ones is exactly 1.
    for weights in windows.tables(octet, table.index).chunks(across).take(down) {
        let mut line = f64x8::splat(simd, 0.0);
        for weight in weights {
            line += widened(simd, &weight.0);
        }
        sum += line;
    }
    if table.is_per_area { sum / areas } else { sum }
}

/// Sums positive profiles, whose light is held to its sign in each overlap.
#[inline(always)]
fn sum_positive<S: Simd, W: Real, P: Real>(
    simd: S,
    (windows, octet): (&Windows<W>, &Octet<W>),
    patch: &Patch<P>,
    first_term: usize,
) -> f64x8<S> {
    let (extent, [across, down], tables) = (patch.extent(), octet.size(), windows.tables(octet, 0));
    let zero = f64x8::splat(simd, 0.0);
    let mut sum = zero;
    for j in 0..down {
        for left in (0..across.div_ceil(QUAD)).map(|quad| quad * QUAD) {
            let (mut flats, mut lights) = ([zero; QUAD], [zero; QUAD]);
            for term in 0..=TERMS {
                let (layer, table) = if term == 0 {
                    (patch.layer(Layer::Light), 0)
                } else {
                    (patch.term(term - 1), first_term + term - 1)
                };
                // SAFETY: the layer holds every window, and a quad beyond.
                let values = unsafe { quads(simd, layer, &octet.corners, j * extent.size.width + left) };
                let weights = &tables[(table * down + j) * across..][left..across];
                for i in 0..QUAD {
                    if let Some(weights) = weights.get(i) {
                        lights[i] = widened(simd, &weights.0).mul_add(values[i], lights[i]);
                    }
                }
                flats = if term == 0 { lights } else { flats };
            }
            for (light, flat) in lights.into_iter().zip(flats) {
                sum += held_positive(light, flat);
            }
        }
    }
    sum
}
