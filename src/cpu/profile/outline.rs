//! A mapped pixel, as far as the means of a profile's terms depend on it.
//!
//! Under a backward transform the source pixels are cells, and u and v are plain. Under a forward one, a source pixel's
//! u and v are those of the least parallelogram around its image that has its mean sides. Unless the image is that
//! parallelogram, the terms' means over it are not quite 0, and are taken off.

use std::ops::Range;

use super::Terms;
use crate::geometry::plane::{Bounds, Point, minus, turn};
use crate::geometry::transform::periodic::nearest_copy;
use crate::geometry::{Block, Lattice, Pixel, Sharing, cut_at_seams, negligible_area};

/// A pixel that fills less of its box than this stays flat, since rounding would show in its flux.
pub const SLENDER: f64 = 1.0 / 64.0;

/// A convex part of a pixel, of even density, or a point.
#[derive(Clone, Copy)]
pub struct Piece {
    /// The piece's corners. A triangle repeats its last corner.
    pub corners: [Point; 4],
    pub bounds: Bounds,
    /// The light in each unit of area. For a point it is all of the point's light, in which the terms count as 0.
    pub density: f64,
    pub is_point: bool,
    /// The whole periods that bring the piece back beside the rest of its pixel.
    pub shift: Point,
    /// Whether it comes from one of the slivers that fill a refined pixel's cracks, which have any density and next
    /// to no light.
    pub fills_crack: bool,
}

#[derive(Clone, Default)]
pub struct Outline {
    /// The pixel's pieces in the outliner's list. There are none if the pixel stays flat.
    pub pieces: Range<usize>,
    /// A corner of the pixel. Measuring from there keeps rounding in proportion to the pixel, however small it is.
    pub origin: Point,
    /// The point where u and v are 0, as seen from `origin`. `gradients` are the gradients of u and v.
    pub centre: Point,
    pub gradients: [Point; 2],
    /// The terms' means over the whole pixel.
    pub offsets: Terms,
    /// A factor on all five terms, which keeps a profile from dipping below 0 on this outline unless it did so in the
    /// source.
    pub damping: f64,
}

pub struct Outliner {
    pub sharing: Sharing,
    /// Whether weights are fractions of the mapped pixel, and so follow its `sharing`.
    pub weighs_shares: bool,
    pub is_backward: bool,
    pub pixel: Pixel,
    pub pieces: Vec<Piece>,
}

impl Outliner {
    pub fn outline(&mut self, block: &Block, slot: usize, lattice: &Lattice) -> Outline {
        let first = self.pieces.len();
        self.take_apart(block, slot, lattice);
        let outline = Outline { pieces: first..self.pieces.len(), damping: 1.0, ..Outline::default() };
        if self.is_backward { outline } else { self.framed(outline, block, slot, lattice).unwrap_or_default() }
    }

    fn take_apart(&mut self, block: &Block, slot: usize, lattice: &Lattice) {
        let corners @ [a, b, c, d] = block.continuous_quad(0, slot);
        let bounds = Bounds::around(&corners);
        let bends = [turn(a, b, c), turn(b, c, d), turn(c, d, a), turn(d, a, b)];
        // A pixel near collapse must be taken apart just as it was for its weights.
        let least = (SLENDER * bounds.sides()[0] * bounds.sides()[1]).max(4.0 * negligible_area(bounds));
        let is_convex = bends.iter().all(|bend| *bend > least) || bends.iter().all(|bend| *bend < -least);
        let is_even = self.sharing == Sharing::ByArea || !self.weighs_shares;
        if is_convex && is_even && block.pieces.len() == 1 && block.redrawn_lanes(slot, 1) == 0 {
            let corners = if bends[0] > 0.0 { corners } else { [a, d, c, b] };
            return self.pieces.push(Piece {
                corners,
                bounds,
                density: 1.0,
                is_point: false,
                shift: [0.0; 2],
                fills_crack: false,
            });
        }
        self.pixel.load_uncut(block, slot, self.sharing);
        let is_refined = self.pixel.is_refined;
        let is_cut = lattice.is_periodic() && !self.pixel.is_overwound(lattice);
        let periods = lattice.periods().map(Option::unwrap_or_default);
        let (mut cuts, mut turns) = (Vec::new(), Vec::new());
        // Seams move with the crop of the grid, so whatever shapes the profile is taken from the uncut part.
        for uncut in self.pixel.parts.iter().filter(|part| !part.is_point || self.weighs_shares) {
            let [width, height] = uncut.bounds.sides();
            let fills_crack = is_refined && 2.0 * uncut.area < SLENDER * width * height;
            // The triangles of a refined pixel lie where the transform puts them, which may be periods apart.
            let first = uncut.corners[0];
            let gathering = if is_refined { minus(nearest_copy(first, a, lattice.periods()), first) } else { [0.0; 2] };
            cuts.clear();
            turns.clear();
            if is_cut {
                cut_at_seams(uncut, lattice, &mut cuts, |moved| turns.push(moved));
            }
            for (index, part) in if is_cut { &cuts[..] } else { std::slice::from_ref(uncut) }.iter().enumerate() {
                let moved = turns.get(index).copied().unwrap_or_default();
                let density = match (self.weighs_shares, part.is_point) {
                    (true, true) => part.share,
                    (true, false) => part.share / part.area,
                    (false, true) => continue,
                    (false, false) => part.covering(1.0),
                };
                self.pieces.push(Piece {
                    corners: [0, 1, 2, 2].map(|corner| part.corners[corner]),
                    bounds: part.bounds,
                    density,
                    is_point: part.is_point,
                    shift: [0, 1].map(|axis| gathering[axis] + moved[axis] as f64 * periods[axis]),
                    fills_crack,
                });
            }
        }
    }

    fn framed(&self, outline: Outline, block: &Block, slot: usize, lattice: &Lattice) -> Option<Outline> {
        let all = &self.pieces[outline.pieces.clone()];
        let pieces = all.iter().filter(|piece| !piece.is_point);
        let (mut across, mut down) = ([0.0; 2], [0.0; 2]);
        for quad in (0..block.pieces.len()).map(|piece| block.continuous_quad(piece, slot)) {
            // The corners of a refined pixel have not been brought together across a seam.
            let periods = if block.refined_triangles(slot).is_some() { lattice.periods() } else { [None; 2] };
            let [a, b, c, d] = quad.map(|corner| nearest_copy(corner, quad[0], periods));
            across = [0, 1].map(|axis| across[axis] + (b[axis] - a[axis]) + (c[axis] - d[axis]));
            down = [0, 1].map(|axis| down[axis] + (d[axis] - a[axis]) + (c[axis] - b[axis]));
        }
        let spanned = turn([0.0; 2], across, down);
        let least = SLENDER * (across[0].abs() + down[0].abs()) * (across[1].abs() + down[1].abs());
        if spanned.abs() <= least || !spanned.is_finite() {
            return None;
        }
        let origin = pieces.clone().next()?.corners[0];
        let rough = [[down[1] / spanned, -down[0] / spanned], [-across[1] / spanned, across[0] / spanned]];
        let placed = |piece: &Piece| {
            piece.corners.map(|corner| {
                let [x, y] = minus(corner, minus(origin, piece.shift));
                rough.map(|[a, b]| a * x + b * y)
            })
        };
        let bounds = Bounds::of(pieces.clone().flat_map(placed));
        let (middle, halves) = (bounds.centre(), bounds.sides().map(|side| 0.5 * side));

        let (mut sums, mut densest) = ([0.0; 6], 0f64);
        for piece in pieces {
            let [a, b, c, d] =
                placed(piece).map(|point| [0, 1].map(|axis| (point[axis] - middle[axis]) / halves[axis]));
            add_triangle([a, b, c], piece.density, &mut sums);
            add_triangle([a, c, d], piece.density, &mut sums);
            densest = densest.max(if piece.fills_crack { 0.0 } else { piece.density });
        }
        let [spread, terms @ ..] = sums;
        let in_points: f64 = all.iter().filter(|piece| piece.is_point).map(|piece| piece.density).sum();
        let total = spread + in_points / (spanned.abs() * halves[0] * halves[1]);
        let damping = total / (4.0 * densest);
        (damping > SLENDER && damping.is_finite()).then(|| Outline {
            origin,
            centre: [0, 1].map(|axis| across[axis] * middle[0] + down[axis] * middle[1]),
            gradients: [0, 1].map(|which| rough[which].map(|part| part / halves[which])),
            offsets: terms.map(|term| term / total),
            damping: damping.min(1.0),
            ..outline
        })
    }
}

/// Adds the integrals of 1 and of the five terms. The middles of a triangle's sides give those of any quadratic.
fn add_triangle([a, b, c]: [Point; 3], density: f64, sums: &mut [f64; 6]) {
    let third = density * turn(a, b, c).abs() / 6.0;
    for (from, to) in [(a, b), (b, c), (c, a)] {
        let [u, v] = [0, 1].map(|axis| 0.5 * (from[axis] + to[axis]));
        let values = [1.0, u, v, 1.5 * u * u - 0.5, u * v, 1.5 * v * v - 0.5];
        sums.iter_mut().zip(values).for_each(|(sum, value)| *sum += third * value);
    }
}
