//! The means of a profile's terms over overlaps that have been found already, by any backend.

use fearless_simd::{Level, prelude::*};

use super::moments::{self, Moments};
use super::outline::{Outline, Outliner, Piece, SLENDER};
use super::{Overlap, TERMS};
use crate::geometry::plane::{Bounds, Point, inverse, minus};
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH, Block, Pixel};
use crate::matrix::{Measure, Recipe};
use crate::simd::{MAX_LANES, dispatch_without_sse4};
use crate::{Geometry, Rect};

/// A mean this small is a rounded 0, and is set to 0 so that a pixel that lands whole keeps its exact value.
const ROUNDING: f64 = 1e-14;
/// No term exceeds this, even after its offset is subtracted, so a larger mean is only the rounding error of a sliver.
pub const LARGEST_MEAN: f64 = 2.0;
/// The numbers that describe a piece in a box: four corners, the box's sides, the forms of u and v, and a density.
const NUMBERS: usize = 17;
/// Pieces that wait to be measured together.
const WAITING: usize = 8 * MAX_LANES;

pub struct Averager<'a> {
    geometry: &'a Geometry<'a>,
    level: Level,
    /// The map from the target's pixels to the source's, if it is affine and well shaped.
    to_source: Option<[[f64; 3]; 2]>,
    block: Block,
    outliner: Outliner,
    /// The outlines of the block's pixels, each worked out when it is first wanted.
    outlines: Vec<Option<Outline>>,
    numbers: Box<[[f64; WAITING]; NUMBERS]>,
    /// The overlap that each waiting piece belongs to.
    owners: Vec<usize>,
    /// Each overlap's block and index, sorted by block so that each block is mapped once.
    order: Vec<(u32, u32)>,
    areas: Vec<f64>,
}

impl<'a> Averager<'a> {
    /// An averager for overlaps that were measured by `recipe`.
    pub fn new(geometry: &'a Geometry<'a>, recipe: Recipe, level: Level) -> Self {
        let (sharing, weighs_shares) = (recipe.sharing, recipe.weight == Measure::Share);
        let is_backward = geometry.is_backward();
        let to_lattice = geometry.affine_in_pixels().filter(|_| !geometry.lattice.is_periodic());
        let is_fair = |[[a, b, _], [d, e, _]]: &[[f64; 3]; 2]| {
            (a * e - b * d).abs() > SLENDER * (a.abs() + b.abs()) * (d.abs() + e.abs())
        };
        let to_source = to_lattice.map(|forms| if is_backward { forms } else { inverse(forms) }).filter(is_fair);
        Self {
            geometry,
            level,
            to_source,
            block: Block::default(),
            outliner: Outliner { sharing, weighs_shares, is_backward, pixel: Pixel::default(), pieces: Vec::new() },
            outlines: Vec::new(),
            numbers: bytemuck::zeroed_box(),
            owners: Vec::new(),
            order: Vec::new(),
            areas: Vec::new(),
        }
    }

    /// Fills in the `means` of each overlap.
    pub fn average(&mut self, overlaps: &mut [Overlap]) {
        if let Some(to_source) = self.to_source {
            return dispatch_without_sse4!(self.level, simd => average_affine(simd, to_source, overlaps));
        }
        let is_backward = self.geometry.is_backward();
        let pixel_and_cell = |overlap: &Overlap| {
            let [source, target] = [overlap.source, overlap.target].map(|place| place.map(|index| index as usize));
            if is_backward { (target, source) } else { (source, target) }
        };
        let across = self.geometry.mapped().size().width.div_ceil(BLOCK_WIDTH);
        let block_of = |[x, y]: [usize; 2]| (y / BLOCK_HEIGHT * across + x / BLOCK_WIDTH) as u32;
        let mut order = std::mem::take(&mut self.order);
        order.clear();
        order.extend(overlaps.iter().zip(0..).map(|(overlap, place)| (block_of(pixel_and_cell(overlap).0), place)));
        order.sort_by_key(|(block, _)| *block);
        self.areas.clear();
        self.areas.resize(overlaps.len(), 0.0);
        overlaps.iter_mut().for_each(|overlap| overlap.means = [0.0; TERMS]);

        for in_block in order.chunk_by(|(first, _), (second, _)| first == second) {
            let places = || in_block.iter().map(|(_, place)| *place as usize);
            self.load(pixel_and_cell(&overlaps[in_block[0].1 as usize]).0);
            for place in places() {
                let (pixel, cell) = pixel_and_cell(&overlaps[place]);
                self.queue(pixel, cell, place, overlaps);
            }
            self.measure(overlaps);
            for place in places() {
                let Outline { offsets, damping, .. } = *self.outline(pixel_and_cell(&overlaps[place]).0);
                let per_area = self.areas[place].recip();
                for (mean, offset) in overlaps[place].means.iter_mut().zip(offsets) {
                    let found = damping * (*mean * per_area - offset);
                    *mean = if found.abs() > ROUNDING { found.clamp(-LARGEST_MEAN, LARGEST_MEAN) } else { 0.0 };
                }
            }
        }
        self.order = order;
    }

    /// Maps the block that holds this pixel, unless it is mapped already.
    fn load(&mut self, [x, y]: [usize; 2]) {
        let (left, top) = (x / BLOCK_WIDTH * BLOCK_WIDTH, y / BLOCK_HEIGHT * BLOCK_HEIGHT);
        let rect = Rect::new(left..left + BLOCK_WIDTH, top..top + BLOCK_HEIGHT)
            .intersection(Rect::whole(self.geometry.mapped().size()));
        if rect != self.block.rect {
            self.block.load(self.geometry, rect, self.level);
            self.outliner.pieces.clear();
            self.outlines.clear();
            self.outlines.resize(rect.pixels(), None);
        }
    }

    #[inline(always)]
    fn outline(&mut self, [x, y]: [usize; 2]) -> &Outline {
        let Self { outlines, outliner, block, geometry, .. } = self;
        outlines[block.rect.index(x, y)]
            .get_or_insert_with(|| outliner.outline(block, block.slot(x, y), &geometry.lattice))
    }

    fn queue(&mut self, pixel: [usize; 2], [column, row]: [usize; 2], owner: usize, overlaps: &mut [Overlap]) {
        let cell = self.geometry.lattice.bounds_of(Rect::new(column..column + 1, row..row + 1));
        let Outline { ref pieces, origin, mut centre, mut gradients, .. } = *self.outline(pixel);
        let pieces = pieces.clone();
        if self.outliner.is_backward {
            let [width, height] = cell.sides();
            (centre, gradients) = (cell.centre(), [[2.0 / width, 0.0], [0.0, 2.0 / height]]);
        }
        for index in pieces {
            let Piece { corners, bounds, density, is_point, shift, .. } = self.outliner.pieces[index];
            if is_point {
                let is_here = self.geometry.lattice.cell_at(bounds.low) == Rect::new(column..column + 1, row..row + 1);
                self.areas[owner] += if is_here { density } else { 0.0 };
                continue;
            }
            // Measuring from the corner of the box that the piece and the cell share keeps rounding in proportion to
            // that box.
            let Bounds { low, high } = bounds.intersection(cell);
            let [width, height] = minus(high, low);
            if !(width > 0.0 && height > 0.0) {
                continue;
            }
            let [x, y] = minus(if self.outliner.is_backward { low } else { minus(low, minus(origin, shift)) }, centre);
            let [u, v] = gradients.map(|[a, b]| [a, b, a * x + b * y]);
            let [a, b, c, d] = corners.map(|corner| minus(corner, low));
            let numbers = [
                a[0], a[1], b[0], b[1], c[0], c[1], d[0], d[1], width, height, u[0], u[1], u[2], v[0], v[1], v[2],
                density,
            ];
            let lane = self.owners.len() % WAITING;
            self.numbers.iter_mut().zip(numbers).for_each(|(lanes, number)| lanes[lane] = number);
            self.owners.push(owner);
            if self.owners.len() == WAITING {
                self.measure(overlaps);
            }
        }
    }

    /// Integrates over the waiting pieces, and adds the integrals to their overlaps.
    fn measure(&mut self, overlaps: &mut [Overlap]) {
        let mut integrals = [[0.0; WAITING]; 6];
        dispatch_without_sse4!(self.level, simd => integrate(simd, &self.numbers, self.owners.len(), &mut integrals));
        for (lane, owner) in self.owners.drain(..).enumerate() {
            self.areas[owner] += integrals[0][lane];
            overlaps[owner].means.iter_mut().zip(&integrals[1..]).for_each(|(sum, lanes)| *sum += lanes[lane]);
        }
    }
}

#[inline(always)]
fn integrate<S: Simd>(simd: S, numbers: &[[f64; WAITING]; NUMBERS], count: usize, integrals: &mut [[f64; WAITING]; 6]) {
    let lanes = S::f64s::LEN;
    for first in (0..count).step_by(lanes) {
        let at = |number: usize| S::f64s::from_slice(simd, &numbers[number][first..first + lanes]);
        let corners = [[at(0), at(1)], [at(2), at(3)], [at(4), at(5)], [at(6), at(7)]];
        let forms = [[at(10), at(11), at(12)], [at(13), at(14), at(15)]];
        let found: Moments<S> = moments::of_terms::<S>(moments::in_box(simd, corners, [at(8), at(9)]), forms);
        for (integrals, found) in integrals.iter_mut().zip(found) {
            (-found * at(16)).store_slice(&mut integrals[first..first + lanes]);
        }
    }
}

/// Taken back to the source, every target pixel is the same parallelogram, so no mesh is needed.
#[inline(always)]
fn average_affine<S: Simd>(simd: S, to_source: [[f64; 3]; 2], overlaps: &mut [Overlap]) {
    let lanes = S::f64s::LEN;
    let steps: [Point; 4] =
        [[0.0, 0.0], [1.0, 0.0], [1.0, 1.0], [0.0, 1.0]].map(|[x, y]| to_source.map(|[a, b, _]| a * x + b * y));
    let around = Bounds::around(&steps);
    let (zero, one, two) = (S::f64s::splat(simd, 0.0), S::f64s::splat(simd, 1.0), S::f64s::splat(simd, 2.0));
    for overlaps in overlaps.chunks_mut(WAITING) {
        let mut places = [[0.0; WAITING]; 4];
        for (lane, overlap) in overlaps.iter().enumerate() {
            let ([x, y], [column, row]) = (overlap.target, overlap.source);
            places.iter_mut().zip([x, y, column, row]).for_each(|(lanes, index)| lanes[lane] = index.into());
        }
        let mut means = [[0.0; WAITING]; TERMS];
        for first in (0..overlaps.len()).step_by(lanes) {
            let at = |number: usize| S::f64s::from_slice(simd, &places[number][first..first + lanes]);
            let (mut corners, mut sides, mut starts) = ([[zero; 2]; 4], [zero; 2], [zero; 2]);
            for (axis, [a, b, c]) in to_source.into_iter().enumerate() {
                let corner = at(0).mul_add(a, at(1).mul_add(b, -at(2 + axis) + c));
                let low = (corner + around.low[axis]).max(zero);
                sides[axis] = ((corner + around.high[axis]).min(one) - low).max(zero);
                starts[axis] = low.mul_add(2.0, -one);
                corners.iter_mut().zip(steps).for_each(|(own, step)| own[axis] = (corner - low) + step[axis]);
            }
            let forms = [[two, zero, starts[0]], [zero, two, starts[1]]];
            let [area, terms @ ..] = moments::of_terms::<S>(moments::in_box(simd, corners, sides), forms);
            let per_area = one / area;
            for (means, term) in means.iter_mut().zip(terms) {
                let mean = term * per_area;
                let held = mean.max(-LARGEST_MEAN).min(LARGEST_MEAN);
                mean.abs().simd_gt(ROUNDING).select(held, zero).store_slice(&mut means[first..first + lanes]);
            }
        }
        for (lane, overlap) in overlaps.iter_mut().enumerate() {
            overlap.means = std::array::from_fn(|term| means[term][lane]);
        }
    }
}
