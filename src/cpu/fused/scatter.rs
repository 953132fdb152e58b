//! Adding source pixels to the cells of their windows, under a forward transform.

use fearless_simd::{Level, f32x8, f64x8, prelude::*};

use super::addends::{Addends, Layer};
use super::patch::Patch;
use super::queue::Queue;
use super::tile_sums::TileSums;
use crate::cpu::overlaps::{OCTET, Table, Windows};
use crate::cpu::profile::{TERMS, held_positive};
use crate::simd::{dispatch_without_sse4, wide, widened};
use crate::view::Plane;
use crate::{Precision, Profile, Real};

impl TileSums {
    /// Adds one row of `patch`, in a plane that is counted within its pass. The windows' extent must be the tile.
    pub fn scatter<W: Real, P: Real>(
        &mut self,
        level: Level,
        windows: &Windows<W>,
        addends: &Addends,
        (index, plane, patch): (usize, &Plane<'_>, &Patch<P>),
    ) {
        assert!(windows.extent() == self.rect().into());
        let left = patch.extent().origin[0];
        let row = SourceRow { start: patch.index(left, windows.y as isize), left: left as usize };
        let needs_terms = addends.profile != Profile::Flat;
        for (place, sum) in addends.of_windows() {
            let queue = &mut self.queue(index, place);
            let layer = Numbers::of(patch.layer(sum.layer()));
            if addends.is_profiled(sum, plane) {
                let layers = std::array::from_fn(|number| {
                    number.checked_sub(1).map_or(layer, |term| Numbers::of(patch.term(term)))
                });
                row.add_profiles(level, windows, addends, &layers, queue);
            } else {
                let table = windows.table_of(addends.recipe, addends.measure(sum, plane));
                row.add(level, (windows, needs_terms), (table, sum.layer() == Layer::Variance), layer, queue);
            }
            queue.flush();
        }
        if addends.has_flags {
            let (flags, into) = (patch.flags(), self.flags(index));
            windows.for_each_overlap(needs_terms, |x, cell| into[cell] |= flags[row.start + x - row.left] as u32);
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

/// A row of the source in its patch.
#[derive(Clone, Copy)]
struct SourceRow {
    /// The index in a layer of the pixel in column `left`.
    start: usize,
    left: usize,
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

    /// Adds a layer by one table.
    fn add<W: Real>(
        self,
        level: Level,
        (windows, needs_terms): (&Windows<W>, bool),
        (table, is_squared): (Table, bool),
        layer: Numbers<'_>,
        queue: &mut Queue<'_>,
    ) {
        dispatch_without_sse4!(level, simd => for octet in windows.to_add(needs_terms) {
            let mut numbers = self.load(simd, layer, octet.x);
            if table.is_per_area {
                let areas = widened(simd, &octet.areas);
                numbers /= if is_squared { areas * areas } else { areas };
            }
            let weights = windows.tables(octet, table.index);
            macro_rules! add {
                ($size:expr) => {{
                    let weights = &weights[..$size[0] * $size[1]];
                    queue.add(simd, octet, $size, #[inline(always)] |place| {
                        let weights = widened(simd, &weights[place].0);
                        if is_squared { weights * weights * numbers } else { weights * numbers }
                    })
                }};
            }
            // Constant sizes let the compiler unroll the common windows.
            match octet.size() {
                [2, 2] => add!([2, 2]),
                [3, 3] => add!([3, 3]),
                size => add!(size),
            }
        });
    }

    /// Adds the light of the octets that have a profile's terms.
    fn add_profiles<W: Real>(
        self,
        level: Level,
        windows: &Windows<W>,
        addends: &Addends,
        layers: &[Numbers<'_>; 1 + TERMS],
        queue: &mut Queue<'_>,
    ) {
        let (first_term, is_positive) =
            (windows.table_of_term(addends.recipe, 0), addends.profile == Profile::Positive);
        dispatch_without_sse4!(level, simd => for octet in windows.to_add(true) {
            let one = f64x8::splat(simd, 1.0);
            let scale = if first_term.is_per_area { one / widened(simd, &octet.areas) } else { one };
            let light = self.load(simd, layers[0], octet.x) * scale;
            let (size, weights, terms) = (octet.size(), windows.tables(octet, 0), windows.tables(octet, first_term.index));
            let len = size[0] * size[1];
            // The terms are small beside the flat light, so f32 does for them where both their factors are f32.
            let is_narrow = W::PRECISION == Precision::F32 && matches!(layers[0], Numbers::F32(_));
            let (mut coefficients, mut narrow) = ([one; TERMS], [f32x8::splat(simd, 0.0); TERMS]);
            for term in 0..TERMS {
                match layers[1 + term] {
                    Numbers::F32(all) if is_narrow => narrow[term] = f32x8::from_slice(simd, &all[self.start + octet.x - self.left..][..OCTET]),
                    layer => coefficients[term] = self.load(simd, layer, octet.x) * scale,
                }
            }
            queue.add(simd, octet, size, #[inline(always)] |place| {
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
}
