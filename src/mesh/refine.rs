//! Following a transform inside the pixels that it bends or tears, as a map of the sky does at its seam and poles.
//!
//! Triangles are split side by side. Whether a side is split depends on that side alone, so neighbours
//! agree and no cracks open. All triangles of a block advance together, so the transform is called rarely.

use fearless_simd::Level;

use super::block::Triangle;
use super::plane::{Bounds, Point, minus, turn};
use super::polygon::Quad;
use super::{Geometry, Lattice};

/// Splitting stops at triangles this small, relative to their pixel. One that is still torn holds a pole.
const SMALLEST: f64 = 1.0 / 4096.0;
/// Rounds of splitting. It takes two or three to halve a triangle.
const MAX_DEPTH: usize = 48;
/// Triangles in one pixel, past which its bends are left as they are.
const MAX_TRIANGLES: usize = 1 << 14;
/// Halvings that locate a tear on a side.
const TEAR_STEPS: usize = 30;
/// A refined pixel is shrunk by this fraction, so that a corner lying exactly on a seam falls on its own side.
const INSET: f64 = 1.0 / (1 << 26) as f64;
/// Across a tear, a side's midpoint maps next to one end: half the chord from where it should be.
const TORN: f64 = 0.3;
/// A midpoint that only slides along its chord by less than this fraction changes no outline.
const SLIDE: f64 = 0.05;

#[derive(Clone, Copy)]
struct Vertex {
    /// In the mapped grid's coordinates, and on the lattice.
    from: Point,
    to: Point,
    /// It lies on a tear, so a side between two such cannot be sampled.
    on_tear: bool,
}

#[derive(Clone, Copy)]
struct Patch {
    pixel: usize,
    corners: [Vertex; 3],
}

#[derive(Clone, Copy)]
enum Side {
    Straight,
    Bent(Vertex),
    /// The last vertex before the tear, and the first after it.
    Torn([Vertex; 2]),
}

pub struct Refiner<'a> {
    pub geometry: &'a Geometry<'a>,
    pub level: Level,
    pub tolerance: f64,
}

impl Refiner<'_> {
    /// Takes pixels as their unmapped pieces, each with its pixel's number, in order. Returns, by that number,
    /// the triangles of those that need more than their pieces' corners.
    pub fn refine(&self, pieces: &[(usize, Quad)]) -> Vec<(usize, Vec<Triangle>)> {
        let whole = self.patches(pieces, 0.0);
        let sides = self.sides(&whole, false);
        let is_plain = |(patch, sides): &(&Patch, &[Side; 3])| {
            patch.is_mapped() && sides.iter().all(|side| matches!(side, Side::Straight))
        };
        let mut odd: Vec<usize> = whole
            .iter()
            .zip(&sides)
            .filter(|pair| !is_plain(pair) && !pair.0.is_void())
            .map(|(patch, _)| patch.pixel)
            .collect();
        odd.dedup();
        let odd_pieces: Vec<_> = pieces.iter().filter(|(pixel, _)| odd.binary_search(pixel).is_ok()).copied().collect();

        let mut results: Vec<_> = odd.iter().map(|pixel| (*pixel, Vec::new())).collect();
        let mut open = self.patches(&odd_pieces, INSET);
        let sizes: Vec<f64> = open
            .chunk_by(|a, b| a.pixel == b.pixel)
            .map(|pixel| pixel.iter().map(Patch::size).fold(0.0, f64::max))
            .collect();
        for depth in 0..=MAX_DEPTH {
            let (sides, mut next, mut live) = (self.sides(&open, true), Vec::new(), vec![0; odd.len()]);
            let place = |patch: &Patch| odd.partition_point(|pixel| *pixel < patch.pixel);
            open.iter().for_each(|patch| live[place(patch)] += 1);
            for (patch, sides) in open.iter().zip(sides) {
                let index = place(patch);
                let is_last = depth == MAX_DEPTH
                    || patch.size() < SMALLEST * sizes[index]
                    || live[index] > MAX_TRIANGLES
                    || !patch.is_mapped();
                match sides {
                    [Side::Straight, Side::Straight, Side::Straight] => results[index].1.push(patch.triangle()),
                    _ if is_last => results[index].1.push(patch.leftover(sides, &self.geometry.lattice)),
                    _ => patch.split(sides, &mut next),
                }
            }
            // Points that `split` placed on a torn side have yet to be mapped.
            self.map(next.iter_mut().flat_map(|patch| &mut patch.corners).filter(|vertex| vertex.to == PENDING));
            open = next;
            if open.is_empty() {
                break;
            }
        }
        for (_, triangles) in &mut results {
            let total: f64 = triangles.iter().map(|triangle| triangle.portion).sum();
            let equal = 1.0 / triangles.len() as f64;
            triangles
                .iter_mut()
                .for_each(|triangle| triangle.portion = if total > 0.0 { triangle.portion / total } else { equal });
        }
        results
    }

    fn map<'v>(&self, vertices: impl Iterator<Item = &'v mut Vertex>) {
        let vertices: Vec<_> = vertices.collect();
        if !vertices.is_empty() {
            let (mut xs, mut ys): (Vec<f64>, Vec<f64>) =
                vertices.iter().map(|vertex| <(f64, f64)>::from(vertex.from)).unzip();
            self.geometry.map_points(self.level, &mut xs, &mut ys);
            self.geometry.lattice.adopt(self.level, &mut xs, &mut ys);
            vertices.into_iter().zip(xs.into_iter().zip(ys)).for_each(|(vertex, to)| vertex.to = to.into());
        }
    }

    fn patches(&self, pieces: &[(usize, Quad)], inset: f64) -> Vec<Patch> {
        let mut quads = Vec::with_capacity(pieces.len());
        for pixel in pieces.chunk_by(|a, b| a.0 == b.0) {
            let centre =
                pixel.iter().fold(Bounds::EMPTY, |bounds, (_, quad)| bounds.union(Bounds::around(quad))).centre();
            let inward = |corner: Point| {
                Vertex::pending([0, 1].map(|axis| corner[axis] + (centre[axis] - corner[axis]) * inset))
            };
            quads.extend(pixel.iter().map(|(_, quad)| quad.map(inward)));
        }
        self.map(quads.iter_mut().flatten());
        let halves = |(&(pixel, _), [a, b, c, d]): (&(usize, Quad), [Vertex; 4])| {
            [[a, b, c], [a, c, d]].map(|corners| Patch { pixel, corners })
        };
        pieces.iter().zip(quads).flat_map(halves).collect()
    }

    /// What each side of each patch needs. Without `find_tears`, a torn side counts as bent.
    fn sides(&self, patches: &[Patch], find_tears: bool) -> Vec<[Side; 3]> {
        let mut middles: Vec<[Vertex; 3]> =
            patches.iter().map(|patch| [0, 1, 2].map(|side| Vertex::between(patch.ends(side)))).collect();
        self.map(middles.iter_mut().flatten());
        let (mut sides, mut suspects) = (vec![[Side::Straight; 3]; patches.len()], Vec::new());
        for (index, (patch, middles)) in patches.iter().zip(middles).enumerate() {
            let clearance = self.clearance(patch, &middles);
            for (side, middle) in middles.into_iter().enumerate() {
                let ends @ [start, end] = patch.ends(side);
                let (chord, miss) = (distance(start.to, end.to), distance(middle.to, midpoint(start.to, end.to)));
                let across = turn(start.to, end.to, middle.to).abs() / chord;
                let is_straight = miss <= self.tolerance
                    || across < 0.25 * clearance
                    || (across <= self.tolerance && miss <= SLIDE * chord);
                if !(is_straight || (start.on_tear && end.on_tear)) {
                    sides[index][side] = Side::Bent(middle);
                    suspects.extend((find_tears && miss >= TORN * chord).then_some((index, side, ends)));
                }
            }
        }
        // Following the wider gap closes in on a tear; across a mere bend, the gap closes too.
        for _ in 0..TEAR_STEPS {
            let mut middles: Vec<_> = suspects.iter().map(|(.., ends)| Vertex::between(*ends)).collect();
            self.map(middles.iter_mut());
            for ((.., ends), middle) in suspects.iter_mut().zip(middles) {
                ends[usize::from(distance(ends[0].to, middle.to) > distance(middle.to, ends[1].to))] = middle;
            }
            suspects.retain(|(.., ends)| distance(ends[0].to, ends[1].to) > self.tolerance);
        }
        for (index, side, ends) in suspects {
            sides[index][side] = Side::Torn(ends.map(|end| Vertex { on_tear: true, ..end }));
        }
        sides
    }

    /// How far the patch stays from the lattice. Bends smaller than that cannot matter.
    fn clearance(&self, patch: &Patch, middles: &[Vertex; 3]) -> f64 {
        let images = [patch.corners, *middles].map(|vertices| Bounds::around(&vertices.map(|vertex| vertex.to)));
        let [across, down] = images[0].union(images[1]).intersection(self.geometry.lattice.bounds()).sides();
        -across.min(down)
    }
}

/// Marks a vertex that has not been mapped. A transform that gave this would only be asked twice.
const PENDING: Point = [f64::MAX; 2];

fn midpoint(a: Point, b: Point) -> Point {
    [0.5 * (a[0] + b[0]), 0.5 * (a[1] + b[1])]
}

fn distance(a: Point, b: Point) -> f64 {
    let [x, y] = minus(a, b);
    (x * x + y * y).sqrt()
}

impl Vertex {
    fn pending(from: Point) -> Self {
        Self { from, to: PENDING, on_tear: false }
    }

    fn between([start, end]: [Self; 2]) -> Self {
        Self::pending(midpoint(start.from, end.from))
    }

    fn is_mapped(&self) -> bool {
        self.to[0].is_finite() && self.to[1].is_finite()
    }
}

impl Patch {
    fn ends(&self, side: usize) -> [Vertex; 2] {
        [self.corners[side], self.corners[(side + 1) % 3]]
    }

    fn is_mapped(&self) -> bool {
        self.corners.iter().all(Vertex::is_mapped)
    }

    /// The diagonal of its box before mapping.
    fn size(&self) -> f64 {
        let Bounds { low, high } = Bounds::around(&self.corners.map(|corner| corner.from));
        distance(low, high)
    }

    fn is_void(&self) -> bool {
        !self.corners.iter().any(Vertex::is_mapped)
    }

    /// Its portion is not yet divided by that of the whole pixel.
    fn triangle(&self) -> Triangle {
        let [a, b, c] = self.corners.map(|corner| corner.from);
        Triangle { corners: self.corners.map(|corner| corner.to), portion: turn(a, b, c).abs() }
    }

    /// A patch that cannot be split further. If it is torn, or far from its outline, it becomes a point, which smears nothing.
    fn leftover(&self, sides: [Side; 3], lattice: &Lattice) -> Triangle {
        let is_wild = |side: usize| match (sides[side], self.ends(side)) {
            (Side::Bent(middle), [start, end]) => distance(middle.to, midpoint(start.to, end.to)) > 0.1,
            (other, _) => matches!(other, Side::Torn(_)),
        };
        let is_torn = self.is_mapped() && (0..3).any(is_wild);
        let whole = self.triangle();
        // A corner on the pole may lie on the far edge of the lattice, which belongs to no cell.
        let point =
            whole.corners.into_iter().find(|corner| !lattice.cell_at(*corner).is_empty()).unwrap_or(whole.corners[0]);
        Triangle { corners: if is_torn { [point; 3] } else { whole.corners }, ..whole }
    }

    fn split(&self, sides: [Side; 3], pieces: &mut Vec<Self>) {
        let mut add = |corners| pieces.push(Self { pixel: self.pixel, corners });
        let count = |wanted: fn(&Side) -> bool| sides.iter().filter(|side| wanted(side)).count();
        let (torn, straight) =
            (count(|side| matches!(side, Side::Torn(_))), count(|side| matches!(side, Side::Straight)));
        let mut jumps = sides
            .iter()
            .filter_map(|side| if let Side::Torn([near, far]) = side { Some(minus(far.to, near.to)) } else { None });
        // Going round the patch crosses one tear there and back. Other jumps come from a pole.
        let runs_through = torn == 2
            && jumps
                .next()
                .zip(jumps.next())
                .is_some_and(|(there, back)| distance(there, back.map(|step| -step)) <= 0.2 * distance(there, back));
        // Splitting only the short sides of a needle would never shorten it. Its long sides are straight, so
        // splitting them too opens no crack wider than the tolerance.
        let longest = |is_straight: bool| {
            let chosen = (0..3).filter(|side| matches!(sides[*side], Side::Straight) == is_straight);
            chosen.map(|side| distance(self.ends(side)[0].from, self.ends(side)[1].from)).fold(0.0, f64::max)
        };
        let in_four = !runs_through && (torn > 0 || straight == 0 || longest(true) > 2.0 * longest(false));
        for first in 0..3 {
            let [a, b, c] = [0, 1, 2].map(|step| self.corners[(first + step) % 3]);
            let triangles: &[[Vertex; 3]] = match [0, 1, 2].map(|step| sides[(first + step) % 3]) {
                // The tear runs through, and parts b from a and c.
                [Side::Torn([near_a, ab]), Side::Torn([bc, near_c]), _] if runs_through => {
                    &[[ab, b, bc], [a, near_a, near_c], [a, near_c, c]]
                }
                [Side::Bent(ab), Side::Straight, Side::Straight] if !in_four => &[[a, ab, c], [ab, b, c]],
                [Side::Bent(ab), Side::Bent(bc), Side::Straight] if !in_four => &[[ab, b, bc], [a, ab, bc], [a, bc, c]],
                turned if in_four => {
                    let middle = |side: usize, ends| {
                        if let Side::Bent(middle) = turned[side] { middle } else { Vertex::between(ends) }
                    };
                    let (ab, bc, ca) = (middle(0, [a, b]), middle(1, [b, c]), middle(2, [c, a]));
                    &[[a, ab, ca], [ab, b, bc], [ca, bc, c], [ab, bc, ca]]
                }
                _ => continue,
            };
            return triangles.iter().copied().for_each(&mut add);
        }
    }
}
