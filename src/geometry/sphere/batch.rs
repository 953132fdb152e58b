//! Some cells of a grid, as polygons on the sphere.

use super::arcs::{Area, Ball, Side, reverse};
use super::vector::{Rotation, Vector, distance, exists, turned};
use crate::{PixelCounts, Result};

/// A cell, or one of the pieces that it is made of.
#[derive(Clone, Copy)]
pub struct Polygon {
    pub cell: u32,
    sides: [u32; 2],
    /// Negative for a piece of a hole.
    pub area: f64,
}

/// The cells that are not wholly on the sphere.
#[derive(Default)]
pub struct Omissions {
    /// Cells, and fractions of them that have no place. A cell may be listed more than once.
    pub fractions: Vec<(u32, f64)>,
    pub counts: PixelCounts,
    /// The numbers of listed cells that were masked, and that were looked at.
    pub masked: u64,
    pub examined: u64,
    /// The first cell that was skipped without being masked.
    pub first_faulty: Option<u32>,
}

impl Omissions {
    /// Counts a zone that has no area.
    pub fn skip_empty(&mut self, zone: usize) {
        self.fractions.push((zone as u32, 1.0));
        self.counts.collapsed += 1;
        self.first_faulty.get_or_insert(zone as u32);
    }

    /// The cells that lose more than a trace, once the fractions are sorted.
    pub fn cells(&self) -> impl Iterator<Item = u32> {
        let lost =
            |own: &[(u32, f64)]| (own.iter().map(|(_, fraction)| fraction).sum::<f64>() > 1e-6).then_some(own[0].0);
        self.fractions.chunk_by(|a, b| a.0 == b.0).filter_map(lost)
    }

    pub fn append(&mut self, mut later: Self) {
        self.fractions.append(&mut later.fractions);
        self.counts.add(later.counts);
        self.masked += later.masked;
        self.examined += later.examined;
        self.first_faulty = self.first_faulty.or(later.first_faulty);
    }
}

#[derive(Default)]
pub struct Batch {
    /// The sides of all polygons, followed by those of the one that is being drawn.
    pub sides: Vec<Side>,
    pub polygons: Vec<Polygon>,
    pub omissions: Omissions,
}

impl Batch {
    pub fn clear(&mut self) {
        self.sides.clear();
        self.polygons.clear();
        self.omissions = Omissions::default();
    }

    #[inline(always)]
    pub fn sides_of(&self, polygon: &Polygon) -> &[Side] {
        &self.sides[polygon.sides[0] as usize..polygon.sides[1] as usize]
    }

    /// Makes a polygon of the sides that were added since the last one, whichever way they wind. Returns false, and
    /// drops them, if they hold no area. `sign` is −1 for a hole.
    #[inline]
    pub fn close(&mut self, cell: u32, sign: f64) -> bool {
        let first = self.polygons.last().map_or(0, |last| last.sides[1]);
        let own = &mut self.sides[first as usize..];
        let area = Area::of(own);
        if !area.is_real() {
            self.sides.truncate(first as usize);
            return false;
        }
        if area.value < 0.0 {
            reverse(own, own[0].start);
        }
        self.polygons.push(Polygon { cell, sides: [first, self.sides.len() as u32], area: sign * area.value.abs() });
        true
    }

    pub fn turn(&mut self, rotation: &Rotation) {
        for side in &mut self.sides {
            (side.start, side.axis) = (turned(rotation, side.start), turned(rotation, side.axis));
        }
    }
}

/// A grid that gives its cells as polygons, in batches that threads can make side by side.
pub trait Outlined: Sync {
    fn batches(&self) -> usize;

    /// A ball around a batch, if one can be had for much less work than the batch.
    fn bounds(&self, _number: usize) -> Option<Ball> {
        None
    }

    /// Adds a batch's polygons. Curved sides are followed closely enough for cells whose side is `finest` radians.
    fn outline(&self, number: usize, finest: f64, batch: &mut Batch) -> Result<()>;

    /// The side of a typical cell, in radians.
    fn cell_side(&self) -> f64;
}

/// A ball around a rectangle of a smooth grid, from samples in rows of `across`. All of them must exist.
pub fn ball_of_samples(samples: &[Vector], across: usize) -> Option<Ball> {
    let steps = [1, across].into_iter().flat_map(|step| {
        let pairs = samples.iter().zip(&samples[step..]).enumerate();
        pairs.filter(move |(index, _)| step > 1 || (index + 1) % across > 0).map(|(_, (a, b))| distance(*a, *b))
    });
    let ball = Ball::of_points(samples.iter().copied());
    let radius = ball.radius + 2.0 * steps.fold(0.0, f64::max);
    (samples.iter().all(|sample| exists(*sample)) && radius < 1.0).then_some(Ball { radius, ..ball })
}
