//! Filling a block with the images of its pixels' corners, in the quickest way that their shapes and transform allow.

use fearless_simd::{Level, prelude::*};

use super::{Block, Pattern, Stream};
use crate::Real;
use crate::geometry::plane::{Point, turn};
use crate::geometry::polygon::Quad;
use crate::geometry::transform::PointTable;
use crate::geometry::{Geometry, QuadCorners};
use crate::simd::{MAX_LANES, columns_of, dispatch};

impl Block {
    /// Lays out the corners of the pixels of `self.rect`, and maps them into the coordinates of the other grid.
    pub(super) fn map(&mut self, geometry: &Geometry<'_>, level: Level) {
        self.pieces.clear();
        self.portions.iter_mut().for_each(Vec::clear);
        let rect = self.rect;
        let periods = geometry.lattice.periods_in_grid_coordinates();
        self.below = geometry.transform.table().map_or_else(Stream::default, |table| {
            let (numbers, stride) = table.numbers_from(rect.left, rect.bottom + 1);
            Stream::of(numbers, 2, stride)
        });
        match (Pattern::of(geometry), geometry.transform.table()) {
            (Some(pattern), None) => {
                let points = self.lay_out(pattern);
                let (xs, ys) = (&mut self.x[..points], &mut self.y[..points]);
                geometry.mapped_corners.as_deref().unwrap_or(&self.strip).copy_or_map(
                    geometry,
                    pattern,
                    rect,
                    level,
                    [xs, ys],
                );
            }
            (Some(pattern @ Pattern::Cells(_)), Some(table)) => {
                self.lay_out(pattern);
                dispatch!(level, _simd => {
                    let rows = self.x.chunks_exact_mut(self.stride).zip(self.y.chunks_exact_mut(self.stride));
                    for (y, (xs, ys)) in (rect.top..rect.bottom + 1).zip(rows) {
                        table.corner_row(rect.left, y, periods, xs, ys);
                    }
                });
            }
            (Some(pattern @ Pattern::Drops(sides)), Some(table)) if periods == [None; 2] => {
                self.lay_out(pattern);
                dispatch!(level, _simd => self.blend_drops(table, sides));
            }
            (_, table) => {
                let are_unchanged = table.is_none() && geometry.subdivision == 1;
                let quads = geometry.shapes.as_ref().filter(|_| are_unchanged).and_then(|shapes| shapes.quads());
                let corners = quads.and_then(|quads| quads.if_whole(rect));
                match corners {
                    Some(QuadCorners::F32(all)) => {
                        dispatch!(level, simd => self.place_quads(simd, all, geometry.mapped().size().width))
                    }
                    Some(QuadCorners::F64(all)) => {
                        dispatch!(level, simd => self.place_quads(simd, all, geometry.mapped().size().width))
                    }
                    None => self.place_outlines(geometry),
                }
                for ([x, y], pieces) in
                    quads.iter().filter(|_| corners.is_some()).flat_map(|own| own.exceptions_in(rect))
                {
                    self.place_outline(self.slot(x, y), pieces);
                }
                let points = self.points();
                geometry.map_points(level, &mut self.x[..points], &mut self.y[..points]);
            }
        }
    }

    /// Fills the block with a pixmap's centres in place of corners: those of `pixels`, and of one more pixel all round.
    #[cfg(feature = "gpu")]
    pub fn load_centres(&mut self, geometry: &Geometry<'_>, pixels: crate::size::Rect, level: Level) {
        self.rect = crate::size::Rect { right: pixels.right + 1, bottom: pixels.bottom + 1, ..pixels };
        self.pieces.clear();
        self.portions.iter_mut().for_each(Vec::clear);
        self.redrawn.clear();
        let points = self.lay_out(Pattern::Cells(1));
        if let Some(table) = geometry.transform.table() {
            let rows = self.x[..points].chunks_exact_mut(self.stride).zip(self.y.chunks_exact_mut(self.stride));
            (pixels.top..).zip(rows).for_each(|(y, (xs, ys))| table.centre_row(pixels.left, y, xs, ys));
        }
        geometry.lattice.adopt(level, &mut self.x[..points], &mut self.y[..points]);
    }

    fn resize(&mut self, points: usize) -> usize {
        let len = self.x.len().max(points + MAX_LANES);
        self.x.resize(len, 0.0);
        self.y.resize(len, 0.0);
        self.points = points;
        points
    }

    /// Makes room for the block's corners in this pattern, and returns their number.
    fn lay_out(&mut self, pattern: Pattern) -> usize {
        let size = pattern.size(self.rect);
        self.stride = size.width;
        pattern.pieces(self.rect, &mut self.pieces);
        self.resize(pattern.planes() * size.pixels())
    }

    /// Each corner of a drop is the same blend of four neighbouring entries of a table, whichever its pixel.
    #[inline(always)]
    fn blend_drops(&mut self, table: &PointTable<'_>, sides: Point) {
        let rect = self.rect;
        let at_centres = table.are_centres();
        let stride = rect.width() + 1 + usize::from(at_centres);
        let [table_x, table_y, blended] = &mut self.scratch;
        table_x.resize(stride * (rect.height() + 1 + usize::from(at_centres)), 0.0);
        table_y.resize(table_x.len(), 0.0);
        for (y, (xs, ys)) in (rect.top..).zip(table_x.chunks_exact_mut(stride).zip(table_y.chunks_exact_mut(stride))) {
            match at_centres {
                true => table.centre_row(rect.left, y, xs, ys),
                false => table.corner_row(rect.left, y, [None; 2], xs, ys),
            }
        }
        // A blend starts from the nearer entry, so that it is exact where a drop reaches that.
        let [across, down] = sides.map(|side| if at_centres { 0.5 * side } else { 0.5 - 0.5 * side });
        let near_and_far = |side: usize| if at_centres { [1, 2 * side] } else { [side, 1 - side] };
        let width = rect.width();
        blended.resize(table_x.len() / stride * width, 0.0);
        for (table, corners) in [(&*table_x, &mut self.x), (&*table_y, &mut self.y)] {
            // The planes of the upper and the lower corner on the left, and then on the right.
            for (right, planes) in [[0, 3], [1, 2]].into_iter().enumerate() {
                let [near, far] = near_and_far(right);
                for (entries, row) in table.chunks_exact(stride).zip(blended.chunks_exact_mut(width)) {
                    blend(&entries[near..], &entries[far..], across, row);
                }
                for (below, plane) in planes.into_iter().enumerate() {
                    let [near, far] = near_and_far(below);
                    let plane = &mut corners[plane * rect.pixels()..][..rect.pixels()];
                    blend(&blended[near * width..], &blended[far * width..], down, plane);
                }
            }
        }
    }

    /// Makes room for pixels of this many pieces, none of whose corners are shared.
    fn lay_out_pieces(&mut self, count: usize) {
        let slots = self.rect.pixels();
        self.stride = self.rect.width();
        self.pieces.extend((0..count).map(|piece| [0, 1, 2, 3].map(|corner| (4 * piece + corner) * slots)));
        self.portions.iter_mut().for_each(|portions| portions.resize(count * slots + MAX_LANES, 0.0));
        self.resize(4 * count * slots);
    }

    /// Copies the block's corners out of `all`, which has eight numbers for each pixel of a grid of this width.
    #[inline(always)]
    fn place_quads<S: Simd, T: Real>(&mut self, simd: S, all: &[T], width: usize) {
        self.lay_out_pieces(1);
        let rect = self.rect;
        let slots = rect.pixels();
        self.below = Stream::of(all.get(8 * (rect.bottom * width + rect.left)..).unwrap_or_default(), 8, 8 * width);
        for (row, y) in rect.rows().enumerate() {
            let quads = &all.as_chunks::<8>().0[y * width..][rect.columns()];
            let (eights, rest) = quads.as_chunks::<8>();
            for (eight, slot) in eights.iter().zip((row * rect.width()..).step_by(8)) {
                for (number, values) in columns_of(simd, eight).iter().enumerate() {
                    let coordinates = if number % 2 == 0 { &mut self.x } else { &mut self.y };
                    values.store_slice(&mut coordinates[number / 2 * slots + slot..][..8]);
                }
            }
            for (quad, slot) in rest.iter().zip((row + 1) * rect.width() - rest.len()..) {
                for corner in 0..4 {
                    self.x[corner * slots + slot] = quad[2 * corner].into();
                    self.y[corner * slots + slot] = quad[2 * corner + 1].into();
                }
            }
        }
        let [xs, ys] = [&self.x, &self.y].map(|all| [0, 1, 2, 3].map(|corner| &all[corner * slots..][..slots]));
        let [firsts, seconds] = &mut self.portions;
        let (firsts, seconds) = (&mut firsts[..slots], &mut seconds[..slots]);
        for slot in 0..slots {
            let corner = |corner: usize| [xs[corner][slot], ys[corner][slot]];
            let [first, second] = doubled_halves(&[corner(0), corner(1), corner(2), corner(3)]);
            firsts[slot] = first / (first + second);
            seconds[slot] = 1.0 - firsts[slot];
        }
    }

    fn place_outlines(&mut self, geometry: &Geometry<'_>) {
        let mut quads = Vec::new();
        let mut ends = vec![0];
        for (x, y) in self.rect.rows().flat_map(|y| self.rect.columns().map(move |x| (x, y))) {
            geometry.outline(x, y, &mut quads);
            ends.push(quads.len());
        }
        self.lay_out_pieces(ends.windows(2).map(|pixel| pixel[1] - pixel[0]).max().unwrap_or(1));
        for (slot, pixel) in ends.windows(2).enumerate() {
            self.place_outline(slot, &quads[pixel[0]..pixel[1]]);
        }
    }

    fn place_outline(&mut self, slot: usize, quads: &[Quad]) {
        let total: f64 = quads.iter().flat_map(doubled_halves).sum();
        for (piece, corners) in self.pieces.iter().enumerate() {
            // A pixel with fewer pieces than its neighbours is padded with points, which hold nothing.
            let quad = quads.get(piece).copied().unwrap_or([quads[0][0]; 4]);
            for (corner, point) in corners.iter().zip(quad) {
                [self.x[corner + slot], self.y[corner + slot]] = point;
            }
            let portion = |half: f64| if total > 0.0 { half / total } else { 0.5 / self.pieces.len() as f64 };
            for (portions, half) in self.portions.iter_mut().zip(doubled_halves(&quad)) {
                portions[piece * self.rect.pixels() + slot] = portion(half);
            }
        }
    }
}

#[inline(always)]
fn blend(near: &[f64], far: &[f64], fraction: f64, blended: &mut [f64]) {
    for ((blended, near), far) in blended.iter_mut().zip(near).zip(far) {
        *blended = near + (far - near) * fraction;
    }
}

#[inline(always)]
fn doubled_halves([a, b, c, d]: &Quad) -> [f64; 2] {
    [turn(*a, *b, *c).abs(), turn(*a, *c, *d).abs()]
}
