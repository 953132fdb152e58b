//! The outlines of a grid of squares that a function lays on the sphere: a raster, or a face of HEALPix.
//!
//! Neighbours share the very same arcs, so the polygons leave no gap however closely they follow the true sides.

use crate::Rect;
use crate::geometry::plane::{Point, turn};
use crate::geometry::sphere::arcs::{Ball, ROUNDING, Side, larger, reverse, smaller};
use crate::geometry::sphere::batch::{Batch, ball_of_samples};
use crate::geometry::sphere::tracing::{Chains, Locate, Place, close_in_on_limb, places};
use crate::geometry::sphere::vector::{Vector, exists, minus, plus, scaled, squared};

/// The widest that a square may be, in radians. A larger cell is cut into several squares.
pub const WIDEST: f64 = 0.3;
/// Squares are listed in groups of this side, which lie close together.
const GROUP_SIDE: usize = 4;
/// Corners beyond a batch's rim that its sides are interpolated from.
const MARGIN: usize = 2;
/// The places tried along a side with no end on the sphere, in case the limb bulges across it.
const SAMPLES: usize = 15;
/// A limb is followed to this fraction of a square. It borders no other cell, and squares are stretched towards it.
const LIMB_TOLERANCE: f64 = 1e-3;

pub struct Sheet<'a> {
    /// Takes points that are counted in squares.
    pub locate: &'a Locate<'a>,
    /// The side of a typical square, in radians.
    pub side: f64,
    /// How far an arc may stray, as a fraction of a square or of `finest`, whichever is smaller.
    pub tolerance: f64,
    pub finest: f64,
}

/// A side of a square, from its lower to its higher corner.
#[derive(Clone, Copy)]
enum Edge {
    Arc(Side),
    /// The number of the line that is traced for the side's part on the sphere.
    Traced(usize),
    Off,
}

impl Sheet<'_> {
    pub fn bounds(&self, squares: Rect) -> Option<Ball> {
        const STEPS: usize = 8;
        let along = |first: usize, count: usize, step: usize| first as f64 + (count * step) as f64 / STEPS as f64;
        let sample = |x, y| [along(squares.left, squares.width(), x), along(squares.top, squares.height(), y)];
        let points: Vec<Point> = (0..=STEPS).flat_map(|y| (0..=STEPS).map(move |x| sample(x, y))).collect();
        ball_of_samples(&(self.locate)(&points), STEPS + 1)
    }

    /// Adds a polygon for each of these squares. `cell_of` gives a square's cell, and `share` is its part of that.
    pub fn outline(&self, squares: Rect, cell_of: &dyn Fn(usize, usize) -> u32, share: f64, batch: &mut Batch) {
        let corners = Corners::new(self.locate, squares);
        let (edges, lines) = self.edges(&corners);
        let chains = Chains::of_lines(self.locate, &lines, &|length| self.allowed(length));
        let mut cut = Vec::new();
        batch.sides.reserve(4 * squares.pixels());
        for group in squares.cut(crate::Size::new(GROUP_SIDE, GROUP_SIDE)) {
            for (x, y) in group.rows().flat_map(|y| group.columns().map(move |x| (x, y))) {
                let (first, cell) = (corners.index(x, y), cell_of(x, y));
                let (right, below) = (first + 1, first + corners.stride);
                let around = [(first, 0), (right, 1), (below, 0), (first, 1)];
                if let [Edge::Arc(a), Edge::Arc(b), Edge::Arc(c), Edge::Arc(d)] =
                    around.map(|(at, axis)| edges[at][axis])
                {
                    batch.sides.extend([a, b, c.reversed_from(corners.on[below + 1]), d.reversed_from(c.start)]);
                    batch.close(cell, 1.0);
                    continue;
                }
                let mut runs: Vec<Run> = Vec::new();
                for (number, (at, axis)) in around.into_iter().enumerate() {
                    let (sides, ends) = match edges[at][axis] {
                        Edge::Arc(side) => (vec![side], corners.ends(at, axis)),
                        Edge::Traced(line) => (chains.get(line).to_vec(), lines[line]),
                        Edge::Off => continue,
                    };
                    runs.push(if number < 2 { Run { sides, ends } } else { Run { sides, ends }.reversed() });
                }
                if runs.is_empty() {
                    batch.omissions.fractions.push((cell, share));
                } else if gaps(&runs).all(|gap| gap.is_none()) {
                    runs.iter().for_each(|run| batch.sides.extend(&run.sides));
                    batch.close(cell, 1.0);
                } else {
                    cut.push((cell, runs));
                }
            }
        }
        self.close_along_limb(&cut, share, batch);
    }

    /// How far an arc may stray from a side of this length. A long side belongs to a narrow square.
    #[inline(always)]
    fn allowed(&self, length: f64) -> f64 {
        let finest = larger(self.finest, 0.01 * self.side);
        self.tolerance * smaller(smaller(length, self.side * self.side / length), finest)
    }

    /// The sides that begin at each corner, across and down, and the lines that have to be traced for them.
    fn edges(&self, corners: &Corners) -> (Vec<[Edge; 2]>, Vec<[Place; 2]>) {
        let (squares, on) = (corners.squares, &corners.on[..]);
        let mut edges = vec![[Edge::Off; 2]; on.len()];
        let (mut whole, mut at_limb) = (Vec::new(), Vec::new());
        for (axis, [step, beside]) in [[1, corners.stride], [corners.stride, 1]].into_iter().enumerate() {
            for y in squares.top..squares.bottom + 1 - axis {
                for at in corners.index(squares.left, y)..corners.index(squares.right + axis, y) {
                    if let Some(side) = self.interpolated(std::array::from_fn(|index| on[at + index * step - 2 * step]))
                    {
                        edges[at][axis] = Edge::Arc(side);
                    } else if exists(on[at]) && exists(on[at + step]) {
                        whole.push((at, axis));
                    } else if [at - beside, at, at + beside].iter().any(|at| exists(on[*at]) || exists(on[at + step])) {
                        at_limb.push((at, axis));
                    }
                }
            }
        }
        let parts = self.parts_on_sphere(at_limb.iter().map(|(at, axis)| corners.ends(*at, *axis)).collect());
        let whole = whole.into_iter().map(|(at, axis)| ((at, axis), Some(corners.ends(at, axis))));
        let mut lines = Vec::new();
        for ((at, axis), line) in whole.chain(at_limb.into_iter().zip(parts)) {
            if let Some(line) = line {
                edges[at][axis] = Edge::Traced(lines.len());
                lines.push(line);
            }
        }
        (edges, lines)
    }

    /// The arc between the middle two of six corners in a row, if those show that one arc will do. That saves
    /// evaluating any point between them.
    #[inline(always)]
    fn interpolated(&self, row: [Vector; 6]) -> Option<Side> {
        let pair = |index: usize| plus(minus(row[index], row[2]), minus(row[5 - index], row[2]));
        let (far, near, chord) = (pair(0), pair(1), pair(2));
        let cubic = scaled(minus(scaled(chord, 9.0), near), 1.0 / 16.0);
        // What the quintic through all six adds to the cubic through four, which is also the measure of its error.
        let quintic = scaled(plus(minus(far, scaled(near, 3.0)), scaled(chord, 2.0)), 3.0 / 256.0);
        let length = squared(chord).sqrt();
        let allowed = self.allowed(length) + ROUNDING;
        (squared(quintic) <= allowed * allowed && length > ROUNDING).then_some(())?;
        let side = Side::through(row[2], plus(row[2], plus(cubic, quintic)), row[3])?;
        // A cubic misfit is 62 times as large at the next corners as anywhere between the ends.
        (larger(side.offset(row[1]).abs(), side.offset(row[4]).abs()) <= 62.0 * allowed).then_some(side)
    }

    /// The ends of the part of each side that is on the sphere, for sides that have at most one end there.
    fn parts_on_sphere(&self, sides: Vec<[Place; 2]>) -> Vec<Option<[Place; 2]>> {
        let end_on_sphere = |ends: &[Place; 2]| ends.iter().copied().find(|end| exists(end.on));
        let samples = |[from, to]: &[Place; 2]| -> [Point; SAMPLES] {
            let part = |index: usize| (index + 1) as f64 / (SAMPLES + 1) as f64;
            std::array::from_fn(|index| [0, 1].map(|axis| from.at[axis] + part(index) * (to.at[axis] - from.at[axis])))
        };
        let points: Vec<Point> = sides.iter().filter(|ends| end_on_sphere(ends).is_none()).flat_map(samples).collect();
        let tried = places(self.locate, &points);
        let mut sampled = tried.chunks(SAMPLES).map(|tried| tried.iter().copied().find(|place| exists(place.on)));
        let inner: Vec<_> = sides.iter().map(|ends| end_on_sphere(ends).or_else(|| sampled.next()?)).collect();
        let searches = sides.iter().zip(&inner).flat_map(|(ends, inner)| {
            ends.iter().filter(|end| !exists(end.on)).filter_map(move |end| Some(((*inner)?, end.at)))
        });
        let mut brackets: Vec<_> = searches.collect();
        close_in_on_limb(self.locate, &mut brackets.iter_mut().collect::<Vec<_>>(), 17);
        let mut found = brackets.into_iter().map(|(inner, _)| inner);
        let mut moved = |end: Place| if exists(end.on) { Some(end) } else { found.next() };
        sides
            .iter()
            .zip(inner)
            .map(|([from, to], inner)| inner.and_then(|_| Some([moved(*from)?, moved(*to)?])))
            .collect()
    }

    /// Adds the squares that the limb cuts, each given by the parts of its sides that are on the sphere.
    fn close_along_limb(&self, cut: &[(u32, Vec<Run>)], share: f64, batch: &mut Batch) {
        let spans: Vec<[Place; 2]> = cut.iter().flat_map(|(_, runs)| gaps(runs).flatten()).collect();
        let limb = Chains::of_limb(self.locate, &spans, LIMB_TOLERANCE * self.side);
        let mut span = 0;
        for (cell, runs) in cut {
            let (origin, mut kept) = (runs[0].ends[0].at, 0.0);
            for (run, gap) in runs.iter().zip(gaps(runs)) {
                batch.sides.extend(&run.sides);
                kept += 0.5 * turn(origin, run.ends[0].at, run.ends[1].at);
                if let Some([from, to]) = gap {
                    batch.sides.extend(limb.get(span));
                    kept += 0.5 * turn(origin, from.at, to.at) + limb.bulges[span];
                    span += 1;
                }
            }
            let kept = if batch.close(*cell, 1.0) { kept.clamp(1e-9, 1.0) } else { 0.0 };
            // A square whose side lies along the limb loses only what the search for the limb left over.
            if kept < 1.0 - 1e-9 {
                batch.omissions.fractions.push((*cell, share * (1.0 - kept)));
            }
        }
    }
}

/// A part of a square's rim that is on the sphere.
struct Run {
    sides: Vec<Side>,
    ends: [Place; 2],
}

impl Run {
    fn reversed(mut self) -> Self {
        reverse(&mut self.sides, self.ends[1].on);
        Self { ends: [self.ends[1], self.ends[0]], ..self }
    }
}

/// For each run, the span of the limb between it and the next, if they do not meet.
fn gaps(runs: &[Run]) -> impl Iterator<Item = Option<[Place; 2]>> {
    let pairs = runs.iter().zip(runs.iter().cycle().skip(1));
    pairs.map(|(run, next)| Some([run.ends[1], next.ends[0]]).filter(|[from, to]| from.at != to.at))
}

/// The corners of some squares, and those of a margin around them.
struct Corners {
    squares: Rect,
    stride: usize,
    at: Vec<Point>,
    on: Vec<Vector>,
}

impl Corners {
    fn new(locate: &Locate<'_>, squares: Rect) -> Self {
        let lines = |first: usize, last: usize| (first..=last + 2 * MARGIN).map(|line| line as f64 - MARGIN as f64);
        let row = |y| lines(squares.left, squares.right).map(move |x| [x, y]);
        let at: Vec<Point> = lines(squares.top, squares.bottom).flat_map(row).collect();
        Self { squares, stride: squares.width() + 1 + 2 * MARGIN, on: locate(&at), at }
    }

    #[inline(always)]
    fn index(&self, x: usize, y: usize) -> usize {
        (y - self.squares.top + MARGIN) * self.stride + x - self.squares.left + MARGIN
    }

    fn ends(&self, first: usize, axis: usize) -> [Place; 2] {
        [first, first + [1, self.stride][axis]].map(|index| Place { at: self.at[index], on: self.on[index] })
    }
}
