//! Adding source pixels to the cells of their windows, under a forward transform.

use fearless_simd::{Level, f32x8, f64x8, prelude::*};

use super::addends::{Addends, Layer};
use super::patch::Patch;
use super::tile_sums::{SumImage, TileSums};
use crate::cpu::overlaps::{Batch, OCTET, Octet, RowWindows, Table};
use crate::cpu::profile::{TERMS, held_positive};
use crate::memory::prefetch_address;
use crate::simd::{dispatch_without_sse4, wide, widened};
use crate::view::Plane;
use crate::{Precision, Profile, Real};

impl TileSums {
    /// Adds one row of `patch`, in a plane that is counted within its pass. The windows' extent must be the tile.
    pub fn scatter<P: Real>(
        &mut self,
        level: Level,
        windows: &RowWindows,
        addends: &Addends,
        (index, plane, patch): (usize, &Plane<'_>, &Patch<P>),
    ) {
        assert!(windows.extent() == self.rect().into());
        let width = self.rect().width();
        let left = patch.extent().origin[0];
        let row = SourceRow { start: patch.index(left, windows.y as isize), left: left as usize, width };
        // Under a profile, the overlaps of octets without its terms have gone to `listed`.
        let wide_octets =
            windows.wide.octets().iter().filter(|octet| octet.has_terms || addends.profile == Profile::Flat);
        for (place, sum) in addends.of_windows() {
            let (image, measure) = (&mut self.image(index, place), addends.measure(sum, plane));
            let (layer, is_squared) = (Numbers::of(patch.layer(sum.layer())), sum.layer() == Layer::Variance);
            if addends.is_profiled(sum, plane) {
                let layers = std::array::from_fn(|number| {
                    number.checked_sub(1).map_or(layer, |term| Numbers::of(patch.term(term)))
                });
                row.add_profiles(level, &windows.narrow, addends, &layers, image);
                row.add_profiles(level, &windows.wide, addends, &layers, image);
                continue;
            }
            let table = windows.narrow.table_of(addends.recipe, measure);
            row.add(level, (&windows.narrow, false), (table, is_squared), layer, image);
            let table = windows.wide.table_of(addends.recipe, measure);
            row.add(level, (&windows.wide, addends.profile != Profile::Flat), (table, is_squared), layer, image);
        }
        if addends.has_flags {
            let (flags, into) = (patch.flags(), self.flags(index));
            let mut add = |x: usize, cell: isize| into[cell as usize] |= flags[row.start + x - row.left] as u32;
            windows.narrow.for_each_overlap(windows.narrow.octets().iter(), width, &mut add);
            windows.wide.for_each_overlap(wide_octets, width, &mut add);
        }
    }
}

/// A layer of either type, so that the loops are compiled for only one.
#[derive(Clone, Copy)]
enum Numbers<'a> {
    F32(&'a [f32]),
    F64(&'a [f64]),
}

impl<'a> Numbers<'a> {
    fn of<P: Real>(layer: &'a [P]) -> Self {
        match P::PRECISION {
            Precision::F32 => Self::F32(bytemuck::cast_slice(layer)),
            Precision::F64 => Self::F64(bytemuck::cast_slice(layer)),
        }
    }
}

/// A row of the source in its patch, and the width of the tile that it is added to.
#[derive(Clone, Copy)]
struct SourceRow {
    /// The index in a layer of the pixel in column `left`.
    start: usize,
    left: usize,
    width: usize,
}

impl SourceRow {
    #[inline(always)]
    fn load<S: Simd>(self, simd: S, layer: Numbers<'_>, x: usize) -> f64x8<S> {
        let first = self.start + x - self.left;
        match layer {
            Numbers::F32(all) => widened(simd, &all[first..][..OCTET]),
            Numbers::F64(all) => widened(simd, &all[first..][..OCTET]),
        }
    }

    /// Adds a layer by one table. With `needs_terms`, octets that lack a profile's terms are left out.
    fn add<W: Real>(
        self,
        level: Level,
        (batch, needs_terms): (&Batch<W>, bool),
        (table, is_squared): (Table, bool),
        layer: Numbers<'_>,
        image: &mut SumImage<'_>,
    ) {
        if batch.octets().is_empty() {
            return;
        }
        let is_short = image.lost.is_empty();
        dispatch_without_sse4!(level, simd => for octet in batch.octets() {
            if needs_terms && !octet.has_terms {
                continue;
            }
            let mut numbers = self.load(simd, layer, octet.x);
            if table.is_per_area {
                let areas = widened(simd, &octet.areas);
                numbers /= if is_squared { areas * areas } else { areas };
            }
            let weights = batch.tables(octet, table.index);
            macro_rules! add {
                ($size:expr, $is_plain:expr) => {{
                    let weights = &weights[..$size[0] * $size[1]];
                    self.add_places(simd, octet, ($size, $is_plain), image, #[inline(always)] |place| {
                        let weights = widened(simd, &weights[place].0);
                        if is_squared { weights * weights * numbers } else { weights * numbers }
                    })
                }};
            }
            // Constant sizes let the compiler unroll the common windows.
            match octet.size() {
                [2, 2] if octet.cut == 0 && is_short => add!([2, 2], true),
                [3, 3] if octet.cut == 0 && is_short => add!([3, 3], true),
                size => add!(size, octet.cut == 0 && is_short),
            }
        });
    }

    /// Adds the light of the octets that have a profile's terms.
    fn add_profiles<W: Real>(
        self,
        level: Level,
        batch: &Batch<W>,
        addends: &Addends,
        layers: &[Numbers<'_>; 1 + TERMS],
        image: &mut SumImage<'_>,
    ) {
        let (first_term, is_positive) = (batch.table_of_term(addends.recipe, 0), addends.profile == Profile::Positive);
        dispatch_without_sse4!(level, simd => for octet in batch.octets().iter().filter(|octet| octet.has_terms) {
            let one = f64x8::splat(simd, 1.0);
            let scale = if first_term.is_per_area { one / widened(simd, &octet.areas) } else { one };
            let light = self.load(simd, layers[0], octet.x) * scale;
            let (size, weights, terms) = (octet.size(), batch.tables(octet, 0), batch.tables(octet, first_term.index));
            let (len, is_plain) = (size[0] * size[1], octet.cut == 0 && image.lost.is_empty());
            // The terms are small beside the flat light, so f32 does for them where both their factors are f32.
            let is_narrow = W::PRECISION == Precision::F32 && matches!(layers[0], Numbers::F32(_));
            let (mut coefficients, mut narrow) = ([one; TERMS], [f32x8::splat(simd, 0.0); TERMS]);
            for term in 0..TERMS {
                match layers[1 + term] {
                    Numbers::F32(all) if is_narrow => narrow[term] = f32x8::from_slice(simd, &all[self.start + octet.x - self.left..][..OCTET]),
                    layer => coefficients[term] = self.load(simd, layer, octet.x) * scale,
                }
            }
            self.add_places(simd, octet, (size, is_plain), image, #[inline(always)] |place| {
                let flat = widened(simd, &weights[place].0) * light;
                if is_narrow {
                    let mut sum = f32x8::splat(simd, -0.0);
                    for term in 0..TERMS {
                        sum = f32x8::from_slice(simd, bytemuck::cast_slice(&terms[term * len + place].0)).mul_add(narrow[term], sum);
                    }
                    return wide(sum).mul_add(scale, flat);
                }
                let mut sum = flat;
                for term in 0..TERMS {
                    sum = widened(simd, &terms[term * len + place].0).mul_add(coefficients[term], sum);
                }
                if is_positive { held_positive(sum, flat) } else { sum }
            });
        });
    }

    /// Adds the `terms` of each place of an octet's windows to their cells. They are plain if they are not cut, and their
    /// sums are not long.
    #[inline(always)]
    fn add_places<S: Simd, W>(
        self,
        simd: S,
        octet: &Octet<W>,
        ([across, down], is_plain): ([usize; 2], bool),
        image: &mut SumImage<'_>,
        terms: impl Fn(usize) -> f64x8<S>,
    ) {
        let corners = octet.corners(simd, self.width, 0);
        let (width, sums) = (self.width, image.sums.as_mut_ptr());
        if is_plain {
            // The next row of the source is likely to reach a little further down.
            for corner in [corners[0], corners[OCTET - 1]] {
                prefetch_address(sums.wrapping_add(corner as usize + (down + 1) * width).cast());
            }
        }
        for j in 0..down {
            for i in 0..across {
                let (terms, step) = (terms(j * across + i).to_array(), j * width + i);
                if !is_plain {
                    add_with_care(image, corners, step, terms);
                    continue;
                }
                for (corner, term) in corners.into_iter().zip(terms) {
                    debug_assert!(corner as usize + step < image.sums.len());
                    // SAFETY: windows that are not cut lie within their extent, which `scatter` has checked is the tile.
                    unsafe { *sums.add(step).add(corner as usize) += term };
                }
            }
        }
    }
}

/// Adds to sums that are long, or from windows that reach past the tile. What lies there has no weight.
#[inline(never)]
fn add_with_care(image: &mut SumImage<'_>, corners: [u32; OCTET], step: usize, terms: [f64; OCTET]) {
    for (corner, term) in corners.into_iter().zip(terms) {
        let cell = corner.wrapping_add(step as u32) as usize;
        if cell < image.sums.len() {
            image.add(cell, term);
        }
    }
}
