//! Cutting a facet along a break: a seam, where the transform jumps, or a limb, past which it gives no image.
//!
//! A break that runs through a facet crosses two of its sides, and parts it into two fragments: the tip between those
//! sides, and the base. Each fragment is then drawn by itself.

use super::Refiner;
use super::facet::{Facet, SideShape, Vertex, WILD, triangle};
use crate::geometry::block::Triangle;
use crate::geometry::plane::{Bounds, Point, distance, midpoint, minus, nearest_on_segment};

/// Across a seam, a side's middle maps next to one end: half the chord from where it should be.
pub const TORN: f64 = 0.3;
/// Each round of a search for a break cuts the stretch into this many sections. Few rounds suit a Python transform.
const SECTIONS: usize = 16;
const SEARCH_ROUNDS: usize = 6;
/// A gap that has closed to this fraction of the side was only a steep stretch.
const CLOSED: f64 = 0.05;
/// A limb that strays from a straight line by this fraction of the facet has a corner there.
const KINKED: f64 = 0.02;

/// The last vertex before a break, and the first after it.
type Crossing = [Vertex; 2];

/// A facet cut in two along a break.
pub struct Cut {
    tip: Fragment,
    base: Fragment,
}

/// The part of a facet on one side of a break.
struct Fragment {
    /// The two sides that lead to the break, each from a corner of the facet.
    legs: [[Vertex; 2]; 2],
    leg_middles: [Vertex; 2],
    /// A point on the break between the legs.
    on_break: Vertex,
    /// The middle of the side that joins the legs' corners; in the tip, their shared corner.
    back: Vertex,
}

impl Refiner<'_> {
    /// For each facet, its cut if a break runs through it. Sides that only seemed broken are marked as bent.
    pub(super) fn find_cuts(&self, facets: &mut [Facet]) -> Vec<Option<Cut>> {
        let mut stretches = Vec::new();
        for facet in facets.iter() {
            stretches.extend(broken_sides(facet).map(|side| facet.ends(side)));
            stretches.extend(base_side(facet).map(|base| [facet.corners[(base + 2) % 3], facet.middles[base]]));
        }
        let mut found = self.search(stretches).into_iter();
        let mut cuts = Vec::with_capacity(facets.len());
        for facet in facets {
            let base = base_side(facet);
            let mut crossings = [None; 3];
            for side in broken_sides(facet) {
                crossings[side] = found.next().flatten();
                if crossings[side].is_none() {
                    facet.shapes[side] = SideShape::Bent;
                }
            }
            cuts.push(base.and_then(|base| Cut::new(facet, base, found.next()??, crossings)));
        }
        let fragments = cuts.iter_mut().flatten().flat_map(|cut| [&mut cut.tip, &mut cut.base]);
        self.map(fragments.flat_map(|fragment| &mut fragment.leg_middles));
        cuts
    }

    /// Closes in on a break in each stretch, by following the widest gap between images.
    fn search(&self, stretches: Vec<[Vertex; 2]>) -> Vec<Option<Crossing>> {
        let closed: Vec<f64> = stretches.iter().map(|ends| (CLOSED * gap(ends)).min(f64::MAX)).collect();
        let mut crossings: Vec<_> = stretches.into_iter().map(Some).collect();
        for _ in 0..SEARCH_ROUNDS {
            let mut rows: Vec<_> = crossings.iter().flatten().map(|ends| sections(*ends)).collect();
            self.map(rows.iter_mut().flat_map(|row| &mut row[1..SECTIONS]));
            let open = crossings.iter_mut().zip(&closed).filter(|(crossing, _)| crossing.is_some());
            for ((crossing, closed), row) in open.zip(rows) {
                let widest = row.windows(2).map(|ends| [ends[0], ends[1]]).max_by(|a, b| gap(a).total_cmp(&gap(b)));
                *crossing = widest.filter(|ends| gap(ends) > *closed);
            }
        }
        crossings
    }

    /// Whether these images lie off the lattice and in one narrow direction from it, so that no bend brings them in.
    fn are_remote(&self, images: &[Point]) -> bool {
        let region = self.region;
        let remoteness = |image: &Point| distance(*image, region.nearest(*image));
        let Some(closest) = images.iter().min_by(|a, b| remoteness(a).total_cmp(&remoteness(b))) else { return true };
        let viewpoint = region.nearest(*closest);
        let direction = |image: &Point| minus(*image, viewpoint).map(|along| along / distance(*image, viewpoint));
        let [x, y] = direction(closest);
        self.clearance(Bounds::around(images)) > 0.0 && images.iter().map(direction).all(|[u, v]| x * u + y * v > 0.9)
    }
}

fn broken_sides(facet: &Facet) -> impl Iterator<Item = usize> + use<> {
    let shapes = facet.shapes;
    (0..3).filter(move |side| shapes[*side] == SideShape::Broken)
}

/// The one side that is not broken.
fn base_side(facet: &Facet) -> Option<usize> {
    (0..3).find(|side| facet.shapes[*side] != SideShape::Broken).filter(|_| broken_sides(facet).count() == 2)
}

fn sections([start, end]: [Vertex; 2]) -> [Vertex; SECTIONS + 1] {
    std::array::from_fn(|index| match index {
        0 => start,
        SECTIONS => end,
        _ => Vertex::along([start, end], index as f64 / SECTIONS as f64),
    })
}

/// The distance between two vertices' images. A limb between them counts as infinitely wide.
fn gap([start, end]: &[Vertex; 2]) -> f64 {
    match (start.is_mapped(), end.is_mapped()) {
        (true, true) => distance(start.to, end.to),
        (false, false) => 0.0,
        _ => f64::INFINITY,
    }
}

impl Cut {
    /// The cut, if both broken sides were crossed. `median` is the crossing between the tip and the base's middle.
    fn new(facet: &Facet, base: usize, median: Crossing, crossings: [Option<Crossing>; 3]) -> Option<Self> {
        let [left, right] = facet.ends(base);
        let tip = facet.corners[(base + 2) % 3];
        let to_tip = crossings[(base + 1) % 3]?;
        let from_tip = crossings[(base + 2) % 3]?;
        Some(Self {
            tip: Fragment::new([[tip, from_tip[0]], [tip, to_tip[1]]], median[0], tip),
            base: Fragment::new([[left, from_tip[1]], [right, to_tip[0]]], median[1], facet.middles[base]),
        })
    }

    /// Whether drawing the fragments with straight sides keeps to the tolerance.
    pub fn is_straight(&self, refiner: &Refiner<'_>) -> bool {
        [&self.tip, &self.base].iter().all(|fragment| fragment.is_of_one_kind() && fragment.is_straight(refiner))
    }

    /// Whether drawing the fragments with straight sides would at least smear no flux.
    pub fn is_sound(&self) -> bool {
        [&self.tip, &self.base].iter().all(|fragment| fragment.is_of_one_kind() && !fragment.is_torn())
    }

    pub fn is_along_smooth_limb(&self) -> bool {
        let [[left, left_end], [right, right_end]] = self.base.legs;
        let on_break = self.base.on_break.from;
        let stray = distance(on_break, nearest_on_segment(left_end.from, right_end.from, on_break));
        self.tip.back.is_mapped() != self.base.back.is_mapped() && stray <= KINKED * distance(left.from, right.from)
    }

    pub fn triangles(&self) -> [Triangle; 3] {
        let [[tip, tip_left], [_, tip_right]] = self.tip.legs;
        let [[left, left_end], [right, right_end]] = self.base.legs;
        [[tip, tip_left, tip_right], [left, right, right_end], [left, right_end, left_end]].map(triangle)
    }
}

impl Fragment {
    fn new(legs: [[Vertex; 2]; 2], on_break: Vertex, back: Vertex) -> Self {
        Self { legs, leg_middles: legs.map(Vertex::halfway), on_break, back }
    }

    fn samples(&self) -> [Vertex; 8] {
        let Self { legs: [[a, b], [c, d]], leg_middles: [e, f], on_break, back } = *self;
        [a, b, c, d, e, f, on_break, back]
    }

    /// The ends and the middle of each side, but for the side along the break.
    fn sides(&self) -> [([Vertex; 2], Vertex); 3] {
        let [left, right] = self.legs;
        [(left, self.leg_middles[0]), (right, self.leg_middles[1]), ([left[0], right[0]], self.back)]
    }

    /// How far the break's image bows from its chord, and the chord's length.
    fn break_bow(&self) -> (f64, f64) {
        let [[_, left], [_, right]] = self.legs;
        (
            distance(self.on_break.to, nearest_on_segment(left.to, right.to, self.on_break.to)),
            distance(left.to, right.to),
        )
    }

    /// Whether all the fragment's vertices have an image, or none has.
    fn is_of_one_kind(&self) -> bool {
        self.samples().iter().all(|vertex| vertex.is_mapped() == self.back.is_mapped())
    }

    fn is_straight(&self, refiner: &Refiner<'_>) -> bool {
        let images = self.samples().map(|vertex| vertex.to);
        if !self.back.is_mapped() || refiner.are_remote(&images) {
            return true;
        }
        let clearance = refiner.clearance(Bounds::around(&images));
        self.break_bow().0 <= refiner.tolerance.max(0.25 * clearance)
            && self
                .sides()
                .iter()
                .all(|(ends, middle)| refiner.side_shape(*ends, *middle, 0.5, clearance) == SideShape::Straight)
    }

    fn is_torn(&self) -> bool {
        let misses = self.sides().map(|([start, end], middle)| {
            (distance(middle.to, midpoint(start.to, end.to)), distance(start.to, end.to))
        });
        misses.into_iter().chain([self.break_bow()]).any(|(miss, chord)| miss > WILD.max(TORN * chord))
    }
}
