//! Any two grids of polygons. One is held in an index, and the other's polygons are clipped by those near them.
//!
//! Clipping by a polygon's sides one after another gives their common part only if that polygon is convex enough. If
//! neither of a pair is, one is taken apart into triangles and lenses, which are, and whose overlaps add up with signs.

use fearless_simd::{f64x8, prelude::*};

use super::index::{Extent, Index};
use super::quads::{self, Quad};
use super::{Areas, Census, Found, Outcome, OverlapList, Sweep};
use crate::geometry::set_bits;
use crate::geometry::sphere::arcs::{Area, Ball, ROUNDING, Side, extremes, larger, smaller, split, with_ends};
use crate::geometry::sphere::batch::{Batch, Omissions, Outlined, Polygon};
use crate::geometry::sphere::vector::{Rotation, Vector, cross, distance, dot};
use crate::memory::prefetch_all;
use crate::simd::{auto_level, dispatch};
use crate::{Result, parallel};

/// The most sides of a polygon that clips as a whole.
const MOST_SIDES: usize = 16;
/// Consecutive polygons share one search of the index, up to this many, and as far as this many radii.
const GROUP: usize = 16;
const GROUP_RADII: f64 = 12.0;

/// A polygon of the grid that is held.
#[derive(Clone, Copy)]
struct Held<'a> {
    sides: &'a [Side],
    cell: u32,
    sign: f32,
    /// See [`reach`].
    reach: f32,
}

pub fn measure(
    grid: &dyn Outlined,
    (other, turn): (&dyn Outlined, Option<Rotation>),
    sweep: &Sweep<'_>,
) -> Result<Outcome> {
    let finest = grid.cell_side().min(other.cell_side());
    let mut batches = parallel::try_map(0..other.batches(), |number| {
        let mut batch = Batch::default();
        sweep.progress.check()?;
        other.outline(number, finest, &mut batch)?;
        turn.inspect(|turn| batch.turn(turn));
        batch.sides.shrink_to_fit();
        Ok(batch)
    })?;
    let mut omissions = Omissions::default();
    batches.iter_mut().for_each(|batch| omissions.append(std::mem::take(&mut batch.omissions)));
    let census = Census { areas: Areas::Listed(parallel::map(&batches, OverlapList::of_areas)), omissions };
    let held = parallel::map(&batches, |batch| {
        let of_polygon = |polygon: &Polygon| {
            let sides = batch.sides_of(polygon);
            let ball = Ball::around(sides);
            (
                ball,
                Held {
                    sides,
                    cell: polygon.cell,
                    sign: polygon.area.signum() as f32,
                    reach: reach(sides, &ball) as f32,
                },
            )
        };
        batch.polygons.iter().map(of_polygon).collect::<Vec<_>>()
    });
    let index = Index::new(&held.into_iter().flatten().collect::<Vec<_>>());
    let is_near = |ball: &Ball| !index.find(&Extent::of(ball), &mut |(own, _)| !own.meets(ball));
    sweep.over_polygons(
        (grid, None),
        (census, finest),
        &is_near,
        &|batch, found| dispatch!(auto_level(), simd => measure_batch(simd, batch, &index, found)),
    )
}

#[inline(always)]
fn measure_batch<S: Simd>(simd: S, batch: &Batch, index: &Index<Held<'_>>, found: &mut Found<'_>) -> Result<()> {
    let balls: Vec<Ball> = batch.polygons.iter().map(|polygon| Ball::around(batch.sides_of(polygon))).collect();
    let (mut near, mut near_balls, mut clipper, mut first) = (Vec::new(), Balls::default(), Clipper::default(), 0);
    let mut near_quads = Vec::new();
    while first < balls.len() {
        let (mut extent, mut end) = (Extent::of(&balls[first]), first + 1);
        while let Some(wider) =
            balls.get(end).filter(|_| end - first < GROUP).map(|ball| extent.union(Extent::of(ball)))
            && wider.longest_side() <= GROUP_RADII * balls[first].radius
        {
            (extent, end) = (wider, end + 1);
        }
        near.clear();
        index.find(&extent, &mut |item| {
            prefetch_all(item.1.sides);
            near.push(*item);
            true
        });
        near_balls.fill(near.iter().map(|(ball, _)| ball));
        near_quads.resize(near.len().max(near_quads.len()), Quad::default());
        near_quads.iter_mut().zip(&near).for_each(|(quad, (_, held))| quad.fill(held.sides));
        for (polygon, ball) in batch.polygons[first..end].iter().zip(&balls[first..end]) {
            let sides = batch.sides_of(polygon);
            clipper.begin(sides);
            for (first, balls) in (0..).step_by(64).zip(near_balls.0.chunks(8)) {
                for place in set_bits(Balls::meeting(simd, balls, ball)).map(|bit| first + bit) {
                    let ((other_ball, other), own) = (&near[place], (sides, ball, polygon.area.abs()));
                    if let Some(area) = clipper.overlap(simd, own, (other, other_ball, &near_quads[place])) {
                        found.push(polygon.cell, other.cell, area * polygon.area.signum() * f64::from(other.sign));
                    }
                }
            }
            found.check()?;
        }
        first = end;
    }
    Ok(())
}

/// The x, y, z and radius of some balls, eight at a time.
#[derive(Default)]
struct Balls(Vec<[[f64; 8]; 4]>);

impl Balls {
    #[inline(always)]
    fn fill<'a>(&mut self, balls: impl ExactSizeIterator<Item = &'a Ball>) {
        self.0.clear();
        // A ball of NaN meets nothing.
        self.0.resize(balls.len().div_ceil(8), [[f64::NAN; 8]; 4]);
        for (place, &Ball { centre: [x, y, z], radius, .. }) in balls.enumerate() {
            self.0[place / 8].iter_mut().zip([x, y, z, radius]).for_each(|(lanes, own)| lanes[place % 8] = own);
        }
    }

    /// A bit for each of up to 64 balls that meets `ball`.
    #[inline(always)]
    fn meeting<S: Simd>(simd: S, balls: &[[[f64; 8]; 4]], ball: &Ball) -> u64 {
        let mut bits = 0;
        for (number, [x, y, z, radii]) in balls.iter().enumerate() {
            let x = f64x8::from_slice(simd, x) - ball.centre[0];
            let y = f64x8::from_slice(simd, y) - ball.centre[1];
            let z = f64x8::from_slice(simd, z) - ball.centre[2];
            let reach = f64x8::from_slice(simd, radii) + ball.radius;
            bits |= (x * x + y * y + z * z).simd_le(reach * reach).to_bitmask() << (8 * number);
        }
        bits
    }
}

/// How far from a polygon the parts to the left of all its sides' circles have nothing in common but the polygon. That is
/// everywhere for a convex one with straight sides. The circles of curved sides meet again, where another part may begin.
fn reach(polygon: &[Side], ball: &Ball) -> f64 {
    let count = polygon.len();
    let sharpest = polygon.iter().map(|side| side.bend.abs()).fold(0.0, larger);
    // No side may bulge across the circle of another.
    let margin = if sharpest == 0.0 { -ROUNDING } else { sharpest * ball.radius * ball.radius };
    let holds_the_rest = |(index, side): (usize, &Side)| {
        (index + 2..index + count)
            .all(|other| side.offset(polygon[if other < count { other } else { other - count }].start) > margin)
    };
    if !(3..=MOST_SIDES).contains(&count) || !polygon.iter().enumerate().all(holds_the_rest) {
        return 0.0;
    }
    let at_corner = |(before, after): (&Side, &Side)| {
        let sine = dot(after.start, cross(before.axis, after.axis));
        1.6 * sine / (before.bend.abs() + after.bend.abs() + f64::MIN_POSITIVE)
    };
    if sharpest == 0.0 {
        f64::INFINITY
    } else {
        polygon.iter().zip(polygon.iter().cycle().skip(1)).map(at_corner).fold(1.0, smaller)
    }
}

/// A triangle, or the lens between an arc and its chord.
struct Part {
    /// The circles that the part lies to the left of. A curved one comes last, when only its own arc is left to cross.
    circles: [Side; 4],
    count: usize,
    sign: f64,
    ball: Ball,
}

/// Measures the overlaps of one polygon at a time, and keeps what it has worked out about that.
#[derive(Default)]
struct Clipper {
    reach: Option<f64>,
    quad: Quad,
    parts: Vec<Part>,
    room: [Vec<Side>; 3],
}

impl Clipper {
    fn begin(&mut self, polygon: &[Side]) {
        self.quad.fill(polygon);
        self.reach = None;
        self.parts.clear();
    }

    #[inline(always)]
    fn overlap<S: Simd>(
        &mut self,
        simd: S,
        (own, ball, own_area): (&[Side], &Ball, f64),
        (other, other_ball, other_quad): (&Held<'_>, &Ball, &Quad),
    ) -> Option<f64> {
        let span = 2.0 * (ball.radius + other_ball.radius);
        let mut own_clips = || *self.reach.get_or_insert_with(|| reach(own, ball)) > span;
        let other_clips = f64::from(other.reach) > span;
        if (own.len(), other.sides.len()) == (4, 4)
            && other_clips
            && span < quads::WIDEST
            && own_clips()
            && let Some(area) = quads::overlap(simd, &self.quad, other_quad)
        {
            return (area > 0.0).then_some(area);
        }
        let area = if other_clips {
            match cutting(own, ball, other.sides)? {
                0 => return Some(own_area),
                sides => clipped(own, other.sides, sides, &mut self.room),
            }
        } else if own_clips() {
            clipped(other.sides, own, cutting(other.sides, other_ball, own)?, &mut self.room)
        } else {
            self.by_parts(own, (other.sides, other_ball))
        };
        area.is_real().then_some(area.value)
    }

    #[inline(never)]
    fn by_parts(&mut self, own: &[Side], (other, ball): (&[Side], &Ball)) -> Area {
        if self.parts.is_empty() {
            add_triangles(own, &mut self.parts);
            self.parts.extend(with_ends(own).filter_map(|(side, end)| Part::lens(side, end)));
        }
        let mut total = Area::default();
        for part in self.parts.iter().filter(|part| part.ball.meets(ball)) {
            let curved = if part.count == 4 { 0b1000 } else { 0 };
            if let Some(sides) = cutting(other, ball, &part.circles[..3]) {
                total.add(clipped(other, &part.circles, sides | curved, &mut self.room), part.sign);
            }
        }
        total
    }
}

/// A bit for each of the circles that may cut a polygon; `None` if it lies wholly to the right of one.
#[inline(always)]
fn cutting(polygon: &[Side], ball: &Ball, circles: &[Side]) -> Option<u32> {
    let (mut cuts, mut misses) = (0, false);
    for (index, circle) in circles.iter().enumerate() {
        let [low, high] = extremes(polygon.iter().map(|side| circle.offset(side.start)));
        let slack = ball.sag * (1.0 + circle.bend.abs());
        cuts |= u32::from(low < slack) << index;
        misses |= high < -slack;
    }
    (!misses).then_some(cuts)
}

/// The area of a polygon that is to the left of those circles whose bits are set.
#[inline(never)]
fn clipped(polygon: &[Side], circles: &[Side], mut chosen: u32, [kept, next, unused]: &mut [Vec<Side>; 3]) -> Area {
    let mut is_whole = true;
    while chosen != 0 {
        split::<false>(if is_whole { polygon } else { kept }, &circles[chosen.trailing_zeros() as usize], next, unused);
        std::mem::swap(kept, next);
        (is_whole, chosen) = (false, chosen & (chosen - 1));
    }
    Area::of(if is_whole { polygon } else { kept })
}

/// Adds triangles whose signed sum is the polygon with these sides' corners and straight sides. Halving keeps most of
/// them small.
fn add_triangles(sides: &[Side], parts: &mut Vec<Part>) {
    if let [first, _, .., last] = sides {
        let middle = sides.len() / 2;
        parts.extend(Part::triangle([first.start, sides[middle].start, last.start]));
        add_triangles(&sides[..=middle], parts);
        add_triangles(&sides[middle..], parts);
    }
}

impl Part {
    fn triangle([a, b, c]: [Vector; 3]) -> Option<Self> {
        let mut circles = [Side::straight(a, b), Side::straight(b, c), Side::straight(c, a), Side::default()];
        let area = Some(Area::of(&circles[..3])).filter(|area| area.is_real())?.value;
        let ball = Ball::around(&circles[..3]);
        if area < 0.0 {
            circles = circles.map(|circle| circle.reversed_from(circle.start));
        }
        Some(Self { circles, count: 3, sign: area.signum(), ball })
    }

    fn lens(side: &Side, end: Vector) -> Option<Self> {
        let length = distance(side.start, end);
        let chord = (side.bend.abs() * length * length > ROUNDING).then(|| Side::straight(side.start, end))?;
        let across = |point: Vector| Side { start: point, axis: chord.heading_at(point), bend: 0.0 };
        let [beyond, within] =
            if side.bend > 0.0 { [chord.reversed_from(end), *side] } else { [chord, side.reversed_from(end)] };
        let ball = Ball::around(&[*side, chord.reversed_from(end)]);
        Some(Self {
            circles: [beyond, across(side.start), across(end).reversed_from(end), within],
            count: 4,
            sign: side.bend.signum(),
            ball,
        })
    }
}
