//! Adding source pixels to the cells of their windows, under a forward transform.

use fearless_simd::{Level, f64x8, prelude::*};

use super::addends::{Addends, Layer};
use super::patch::Patch;
use super::tile_sums::{SumImage, TileSums};
use crate::cpu::overlaps::{Batch, OCTET, Octet, RowWindows, Table, flat_tables};
use crate::cpu::profile::{TERMS, held_positive};
use crate::memory::prefetch_address;
use crate::simd::{dispatch_without_sse4, widened};
use crate::view::Plane;
use crate::{Profile, Real};

impl TileSums {
    /// Adds one row of `patch`, in a plane that is counted within its pass. The windows' extent must be the tile.
    pub fn scatter(
        &mut self,
        level: Level,
        windows: &RowWindows,
        addends: &Addends,
        (index, plane, patch): (usize, &Plane<'_>, &Patch<f64>),
    ) {
        assert!(windows.extent() == self.rect().into());
        let width = self.rect().width();
        let left = patch.extent().origin[0];
        let row = SourceRow { start: patch.index(left, windows.y as isize), left: left as usize, width };
        let wide = windows.wide.octets().iter().filter(|octet| octet.has_terms || addends.profile == Profile::Flat);
        for (place, sum) in addends.of_windows() {
            let (image, measure) = (&mut self.image(index, place), addends.measure(sum, plane));
            let (layer, is_squared) = (patch.layer(sum.layer()), sum.layer() == Layer::Variance);
            if addends.is_profiled(sum, plane) {
                let (first_term, is_positive) = (flat_tables(addends.recipe), addends.profile == Profile::Positive);
                dispatch_without_sse4!(level, simd => for octet in wide.clone() {
                    row.add_profiles(simd, (&windows.wide, octet), patch, (first_term, is_positive), image);
                });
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
            windows.wide.for_each_overlap(wide, width, &mut add);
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
    fn load<S: Simd>(self, simd: S, layer: &[f64], x: usize) -> f64x8<S> {
        f64x8::from_slice(simd, &layer[self.start + x - self.left..][..OCTET])
    }

    /// Adds a layer by one table. With `needs_terms`, octets that lack a profile's terms are left out.
    fn add<W: Real>(
        self,
        level: Level,
        (batch, needs_terms): (&Batch<W>, bool),
        (table, is_squared): (Table, bool),
        layer: &[f64],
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

    #[inline(always)]
    fn add_profiles<S: Simd>(
        self,
        simd: S,
        (batch, octet): (&Batch<f64>, &Octet<f64>),
        patch: &Patch<f64>,
        (first_term, is_positive): (usize, bool),
        image: &mut SumImage<'_>,
    ) {
        let light = self.load(simd, patch.layer(Layer::Light), octet.x);
        let mut coefficients = [light; TERMS];
        for (term, own) in coefficients.iter_mut().enumerate() {
            *own = self.load(simd, patch.term(term), octet.x);
        }
        let (size, tables) = (octet.size(), batch.tables(octet, 0));
        self.add_places(
            simd,
            octet,
            (size, octet.cut == 0 && image.lost.is_empty()),
            image,
            #[inline(always)]
            |place| {
                let flat = f64x8::from_slice(simd, &tables[place].0) * light;
                let mut sum = flat;
                for (table, coefficient) in (first_term..).zip(coefficients) {
                    sum = f64x8::from_slice(simd, &tables[table * size[0] * size[1] + place].0).mul_add(coefficient, sum);
                }
                if is_positive { held_positive(sum, flat) } else { sum }
            },
        );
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
