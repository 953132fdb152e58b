//! A rectangle of mapped pixels, laid out so that neighbours in a row fill SIMD lanes.

use fearless_simd::{Level, dispatch};

use super::Geometry;
use super::plane::{Bounds, Point, turn};
use super::polygon::Quad;
use super::refine::Refiner;
use crate::simd::MAX_LANES;
use crate::size::Rect;

/// The mesh is surveyed, and handed to target tiles, in blocks of this many pixels. The width is a
/// multiple of every SIMD width, so that a pixel has the same lane mates however the work is cut.
pub const BLOCK_WIDTH: usize = 32;
/// See [`BLOCK_WIDTH`].
pub const BLOCK_HEIGHT: usize = 8;
/// Blocks of plain pixels loaded at once; their corners take 28 KB, about a first-level cache.
const BLOCKS_PER_RUN: usize = 6;

/// A mapped triangle and the fraction of its pixel that it was before mapping.
#[derive(Clone, Copy, Debug)]
pub struct Triangle {
    pub corners: [Point; 3],
    pub portion: f64,
}

/// Every pixel consists of the same number of quadrilateral pieces. Corner k of piece p of the
/// pixel in slot s is at index `pieces[p][k] + s` of `x` and `y`, in lattice coordinates.
#[derive(Default)]
pub struct Block {
    pub rect: Rect,
    pub x: Vec<f64>,
    pub y: Vec<f64>,
    pub pieces: Vec<[usize; 4]>,
    stride: usize,
    /// The portions of each piece's two triangles, by piece and then slot. Empty when all are equal.
    portions: Vec<[f64; 2]>,
    /// Pixels that consist of other triangles than those of their pieces, in order of slot.
    refined: Vec<(usize, Vec<Triangle>)>,
}

impl Block {
    /// Cuts a strip of pixels into rectangles small enough to load.
    pub fn runs(geometry: &Geometry<'_>, strip: Rect) -> impl Iterator<Item = Rect> + use<> {
        let step = BLOCK_WIDTH * (BLOCKS_PER_RUN / geometry.subdivision.pow(2)).max(1);
        strip.columns().step_by(step).map(move |left| Rect::new(left..strip.right.min(left + step), strip.rows()))
    }

    /// Maps the pixels of `rect`.
    pub fn load(&mut self, geometry: &Geometry<'_>, rect: Rect, level: Level) {
        self.rect = rect;
        self.pieces.clear();
        self.portions.clear();
        let points = match (&geometry.shapes, geometry.transform.samples()) {
            (None, Some(samples)) => {
                let points = self.share_corners(1);
                dispatch!(level, _simd => {
                    let rows = self.x.chunks_exact_mut(self.stride).zip(self.y.chunks_exact_mut(self.stride));
                    for (y, (xs, ys)) in (rect.top..rect.bottom + 1).zip(rows) {
                        samples.corner_row(rect.left, y, xs, ys);
                    }
                });
                points
            }
            (shapes, _) => {
                let points = if shapes.is_some() { self.place_outlines(geometry) } else { self.place_cells(geometry) };
                geometry.map_points(level, &mut self.x[..points], &mut self.y[..points]);
                points
            }
        };
        geometry.lattice.adopt(level, &mut self.x[..points], &mut self.y[..points]);
        self.refined =
            geometry.refinement.map_or(Vec::new(), |tolerance| self.refine(Refiner { geometry, level, tolerance }));
    }

    fn refine(&self, refiner: Refiner<'_>) -> Vec<(usize, Vec<Triangle>)> {
        let Refiner { geometry, tolerance, .. } = refiner;
        if geometry.is_straight(self.rect, tolerance) {
            return Vec::new();
        }
        let (mut pieces, mut outline) = (Vec::new(), Vec::new());
        for (x, y) in self.rect.rows().flat_map(|y| self.rect.columns().map(move |x| (x, y))) {
            if !geometry.is_straight(Rect::new(x..x + 1, y..y + 1), tolerance) {
                geometry.outline(x, y, &mut outline);
                pieces.extend(outline.drain(..).map(|quad| (self.slot(x, y), quad)));
            }
        }
        refiner.refine(&pieces)
    }

    /// Whether the pixels are single quadrilaterals that share their corners. All blocks of a geometry agree on it.
    pub fn is_plain_mesh(&self) -> bool {
        self.pieces.len() == 1 && self.portions.is_empty()
    }

    pub fn has_refined_pixels(&self) -> bool {
        !self.refined.is_empty()
    }

    /// A bit for each refined pixel among the `count` from `slot` on.
    #[inline(always)]
    pub fn refined_lanes(&self, slot: usize, count: usize) -> u64 {
        if self.refined.is_empty() {
            return 0;
        }
        let near = self.refined[self.refined.partition_point(|(own, _)| *own < slot)..].iter();
        near.take_while(|(own, _)| *own < slot + count).fold(0, |bits, (own, _)| bits | 1 << (own - slot))
    }

    fn resize(&mut self, points: usize) -> usize {
        self.x.resize(points + MAX_LANES, 0.0);
        self.y.resize(points + MAX_LANES, 0.0);
        points
    }

    /// Lays out cells cut `steps` ways with each corner stored once: one plane of points per offset within a cell.
    fn share_corners(&mut self, steps: usize) -> usize {
        self.stride = self.rect.width() + 1;
        let (stride, plane) = (self.stride, self.stride * (self.rect.height() + 1));
        let corner = |i: usize, j: usize| (j % steps * steps + i % steps) * plane + j / steps * stride + i / steps;
        for j in 0..steps {
            let piece = |i| [corner(i, j), corner(i + 1, j), corner(i + 1, j + 1), corner(i, j + 1)];
            self.pieces.extend((0..steps).map(piece));
        }
        self.resize(steps * steps * plane)
    }

    fn place_cells(&mut self, geometry: &Geometry<'_>) -> usize {
        let (steps, rect) = (geometry.subdivision, self.rect);
        let points = self.share_corners(steps);
        let [across, down] = &geometry.mapped().axes;
        let plane = points / (steps * steps);
        for (phase, (xs, ys)) in self.x[..points].chunks_mut(plane).zip(self.y.chunks_mut(plane)).enumerate() {
            // The last point of a shifted plane belongs to no pixel here, and must not leave the grid.
            let shifted =
                |pixel: usize, step: usize, end: usize| (pixel as f64 + step as f64 / steps as f64).min(end as f64);
            for (x, column) in xs.iter_mut().zip(rect.left..=rect.right) {
                *x = across.position(shifted(column, phase % steps, rect.right));
            }
            for (row, ys) in ys.chunks_mut(self.stride).enumerate() {
                xs.copy_within(..self.stride, row * self.stride);
                ys.fill(down.position(shifted(rect.top + row, phase / steps, rect.bottom)));
            }
        }
        points
    }

    fn place_outlines(&mut self, geometry: &Geometry<'_>) -> usize {
        let (mut quads, mut ends) = (Vec::new(), vec![0]);
        for (x, y) in self.rect.rows().flat_map(|y| self.rect.columns().map(move |x| (x, y))) {
            geometry.outline(x, y, &mut quads);
            ends.push(quads.len());
        }
        let slots = self.rect.pixels();
        let most = ends.windows(2).map(|pixel| pixel[1] - pixel[0]).max().unwrap_or(1);
        self.stride = self.rect.width();
        self.pieces.extend((0..most).map(|piece| [0, 1, 2, 3].map(|corner| (4 * piece + corner) * slots)));
        self.portions.resize(most * slots, [0.0; 2]);
        let points = self.resize(4 * most * slots);
        for (slot, pixel) in ends.windows(2).enumerate() {
            self.place_outline(slot, &quads[pixel[0]..pixel[1]]);
        }
        points
    }

    fn place_outline(&mut self, slot: usize, quads: &[Quad]) {
        let halves = |[a, b, c, d]: &Quad| [turn(*a, *b, *c).abs(), turn(*a, *c, *d).abs()];
        let total: f64 = quads.iter().flat_map(halves).sum();
        for (piece, corners) in self.pieces.iter().enumerate() {
            // A pixel with fewer pieces than its neighbours is padded with points, which hold nothing.
            let quad = quads.get(piece).copied().unwrap_or([quads[0][0]; 4]);
            for (corner, point) in corners.iter().zip(quad) {
                [self.x[corner + slot], self.y[corner + slot]] = point;
            }
            let portion = |half: f64| if total > 0.0 { half / total } else { 0.5 / self.pieces.len() as f64 };
            self.portions[piece * self.rect.pixels() + slot] = halves(&quad).map(portion);
        }
    }

    /// The slot of the mapped grid's pixel (x, y).
    #[inline(always)]
    pub fn slot(&self, x: usize, y: usize) -> usize {
        (y - self.rect.top) * self.stride + (x - self.rect.left)
    }

    #[inline(always)]
    pub fn quad(&self, piece: usize, slot: usize) -> Quad {
        let ([a, b, c, d], xs, ys) = (self.pieces[piece], &self.x[slot..], &self.y[slot..]);
        [[xs[a], ys[a]], [xs[b], ys[b]], [xs[c], ys[c]], [xs[d], ys[d]]]
    }

    /// Appends the triangles of the pixel in `slot`.
    pub fn triangles(&self, slot: usize, triangles: &mut Vec<Triangle>) {
        if let Ok(index) = self.refined.binary_search_by_key(&slot, |(own, _)| *own) {
            return triangles.extend_from_slice(&self.refined[index].1);
        }
        let equal = [0.5 / self.pieces.len() as f64; 2];
        for piece in 0..self.pieces.len() {
            let [a, b, c, d] = self.quad(piece, slot);
            let [first, second] = self.portions.get(piece * self.rect.pixels() + slot).copied().unwrap_or(equal);
            triangles.push(Triangle { corners: [a, b, c], portion: first });
            triangles.push(Triangle { corners: [a, c, d], portion: second });
        }
    }

    /// The box around the corners that have an image.
    pub fn extent(&self) -> Bounds {
        let points = self.x.iter().zip(&self.y).take(self.x.len() - MAX_LANES).map(|(x, y)| [*x, *y]);
        points
            .filter(|[x, y]| x.is_finite() && y.is_finite())
            .fold(Bounds::EMPTY, |bounds, point| bounds.union(Bounds { low: point, high: point }))
    }
}
