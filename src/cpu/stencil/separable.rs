//! The stencil of a map that keeps the axes apart: a resize, a shift, a flip, or a change of edges.
//!
//! Every overlap is then a rectangle, so a weight is the product of one for its columns and one for its rows. Those
//! are found once, by rebinning each axis alone. All rows of the target share the windows of the columns.

use std::ops::Range;

use bytemuck::Zeroable;
use fearless_simd::Level;

use super::{Patch, Row};
use crate::cpu::product::Rows;
use crate::geometry::Outlines;
use crate::matrix::windows::{GROUP, Group, HALF, Strips, arrangement, as_strips};
use crate::size::Rect;
use crate::summation::LONG_SUM;
use crate::{Geometry, Size, Weighting};

/// The tables take about 100 bytes for each pixel along a side, so they are not made for a longer one.
const LONGEST_SIDE: usize = 1 << 21;
/// A mapped pixel that is narrower than this, relative to its position, is near collapse.
const NARROWEST: f64 = 1e-9;
/// The windows of this many columns stay in the first-level cache.
const WIDEST_TILE: usize = 1024;
/// The source and target pixels of a tile: enough to hide its overhead, few enough to stay in the second-level cache.
const TILE_PIXELS: f64 = 98_304.0;

/// One axis rebinned. Target pixel i draws on the source pixels from `firsts[i]` on, with `weights[starts[i]..starts[i + 1]]`.
struct Rebinning {
    firsts: Vec<usize>,
    starts: Vec<usize>,
    weights: Vec<f64>,
    /// Each target pixel's factor of coverage: the pixel is covered by Σ weight × source side, times this.
    cover_factors: Vec<f64>,
    /// The length of each source pixel along this axis, or nothing if coverage does not depend on that.
    source_sides: Vec<f64>,
}

pub struct Separable {
    across: Rebinning,
    down: Rebinning,
    pub tile: Size,
    /// If each target pixel is 2 × 2 whole source pixels, the weight of each.
    pub halving: Option<f32>,
    /// The windows of one line. Their corners are counted from the first source column that their tile needs.
    groups: Vec<Group>,
    corners: Vec<[u32; GROUP]>,
    strips: Vec<Strips>,
    weights: Vec<[f64; GROUP]>,
}

impl Separable {
    pub fn new(geometry: &Geometry<'_>, weighting: Weighting, level: Level) -> Option<Self> {
        let [_, shear_x, _, shear_y, ..] = geometry.transform.matrix()?;
        let drop = geometry.shapes.as_ref().map_or(Some([1.0; 2]), Outlines::drop_sides)?;
        let [source, target] = geometry.sizes();
        let longest = source.width.max(source.height).max(target.width).max(target.height);
        if shear_x != 0.0 || shear_y != 0.0 || longest > LONGEST_SIDE {
            return None;
        }
        let across = Rebinning::new(geometry, 0, drop[0], weighting, level)?;
        let down = Rebinning::new(geometry, 1, drop[1], weighting, level)?;

        let [wide, high] = [&across, &down].map(|axis| (axis.weights.len() as f64 / axis.firsts.len() as f64).max(1.0));
        let width = (TILE_PIXELS / (1.0 + wide * high)).min(WIDEST_TILE.min(target.width) as f64) as usize;
        let width = width.max(1).next_multiple_of(GROUP);
        let height = ((TILE_PIXELS / (1.0 + wide * high) / width as f64) as usize).max(1);
        let mut stencil = Self {
            halving: across.halving().zip(down.halving()).map(|(across, down)| across * down),
            across,
            down,
            tile: Size::new(width, height.max(if wide * high < 16.0 { 16 } else { 1 })),
            groups: Vec::new(),
            corners: Vec::new(),
            strips: Vec::new(),
            weights: Vec::new(),
        };
        for left in (0..target.width).step_by(width) {
            let columns = left..target.width.min(left + width);
            let first_column = stencil.across.reach(columns.clone()).start;
            for first in columns.clone().step_by(GROUP) {
                stencil.add_group(first..columns.end.min(first + GROUP), first_column);
            }
        }
        Some(stencil)
    }

    fn add_group(&mut self, columns: Range<usize>, first_column: usize) {
        let mut bounds = [None; GROUP];
        let mut corners = [0; GROUP];
        let mut group = Group { start: self.weights.len() as u64, empty_rows: u16::MAX, ..Group::zeroed() };
        for (row, column) in columns.enumerate().filter(|(_, column)| !self.across.of(*column).is_empty()) {
            let weights = self.across.of(column);
            let left = self.across.firsts[column] - first_column;
            bounds[row] = Some(Rect::new(left..left + weights.len(), 0..1));
            corners[row] = left as u32;
            group.width = group.width.max(weights.len() as u16);
            group.height = 1;
            group.empty_rows &= !(1 << row);
            self.weights.resize(group.start as usize + group.places(), [0.0; GROUP]);
            self.weights[group.start as usize..]
                .iter_mut()
                .zip(weights)
                .for_each(|(place, weight)| place[row] = *weight);
        }
        let strips = as_strips(&bounds, 0).map(|(strips, _)| strips);
        if let Some(Strips { origins, offsets }) = strips {
            corners = std::array::from_fn(|row| origins[row / HALF] + u32::from(offsets[row]));
        }
        self.groups.push(Group { arrangement: arrangement(&corners, group.width.into(), strips.is_some()), ..group });
        self.corners.push(corners);
        self.strips.push(strips.unwrap_or(Strips::zeroed()));
    }

    pub fn patch(&self, tile: Rect) -> Option<Patch> {
        let pixels = Rect::new(self.across.reach(tile.columns()), self.down.reach(tile.rows()));
        let size = Size::new(pixels.width(), pixels.height());
        (!pixels.is_empty()).then_some(Patch { left: pixels.left as isize, top: pixels.top as isize, size })
    }

    pub fn source_sides(&self) -> Option<[&[f64]; 2]> {
        (!self.across.source_sides.is_empty()).then_some([&self.across.source_sides, &self.down.source_sides])
    }

    pub fn row(&self, tile: Rect, y: usize, patch: Patch, stride: usize) -> Option<Row<'_>> {
        let Self { groups, corners, strips, weights, .. } = self;
        let line_factors = Some(self.down.of(y)).filter(|factors| !factors.is_empty())?;
        Some(Row {
            windows: Rows { groups, corners, strips, weights, line_factors, ahead: 0 }.skip(tile.left / GROUP),
            first: (self.down.firsts[y] - patch.top as usize) * stride,
            cover_scale: self.down.cover_factors[y],
            cover_factors: &self.across.cover_factors[tile.columns()],
        })
    }
}

impl Rebinning {
    /// Rebins one axis. Gives `None` if a pixel is near collapse, or a sum would be too long to be accurate.
    fn new(geometry: &Geometry<'_>, axis: usize, drop: f64, weighting: Weighting, level: Level) -> Option<Self> {
        let lines = &geometry.lattice.axes[axis];
        let mapped = mapped_intervals(geometry, axis, drop, level)?;
        let cells: Vec<_> = (0..lines.count()).map(|cell| [lines.line(cell), lines.line(cell + 1)]).collect();
        let (sources, targets) = if geometry.is_backward() { (cells, mapped) } else { (mapped, cells) };
        let side = |[low, high]: [f64; 2]| high - low;
        let is_flipped = sources[0][0] > sources[sources.len() - 1][0];
        let keeps_sides = weighting.conserves_flux() && !geometry.source().is_even();

        let mut rebinning = Self {
            firsts: Vec::with_capacity(targets.len()),
            starts: vec![0],
            weights: Vec::with_capacity(sources.len() + targets.len()),
            cover_factors: Vec::with_capacity(targets.len()),
            source_sides: if keeps_sides { sources.iter().map(|source| side(*source)).collect() } else { Vec::new() },
        };
        let mut met = 0..0;
        for [low, high] in targets {
            met = match is_flipped {
                false => {
                    boundary(&sources, met.start, |own| own[1] <= low)..boundary(&sources, met.end, |own| own[0] < high)
                }
                true => {
                    boundary(&sources, met.start, |own| own[0] >= high)..boundary(&sources, met.end, |own| own[1] > low)
                }
            };
            if met.len() > LONG_SUM {
                return None;
            }
            let overlap = |source: &[f64; 2]| source[1].min(high) - source[0].max(low);
            let covered: f64 = sources[met.clone()].iter().map(overlap).sum();
            let start = rebinning.weights.len();
            rebinning.weights.extend(sources[met.clone()].iter().map(|source| match weighting {
                Weighting::Value => overlap(source) / (high - low),
                Weighting::Mean => overlap(source) / covered,
                _ => overlap(source) / side(*source),
            }));
            let total: f64 = rebinning.weights[start..].iter().sum();
            // Whatever rounding did to the sides of an even source, a whole pixel is to be covered once.
            let factor = if keeps_sides || total == 0.0 { 1.0 } else { covered / total };
            rebinning.cover_factors.push(factor / (high - low));
            rebinning.firsts.push(met.start);
            rebinning.starts.push(rebinning.weights.len());
        }
        Some(rebinning)
    }

    /// The weight of each source pixel, if the target's pixels take them in pairs, in order, by sum or by mean.
    fn halving(&self) -> Option<f32> {
        let weight = *self.weights.first().filter(|weight| [0.5, 1.0].contains(*weight))?;
        let is_pair =
            |target: usize| self.firsts[target] == self.firsts[0] + 2 * target && self.of(target) == [weight; 2];
        (0..self.firsts.len()).all(is_pair).then_some(weight as f32)
    }

    fn of(&self, target: usize) -> &[f64] {
        &self.weights[self.starts[target]..self.starts[target + 1]]
    }

    /// The source pixels that these target pixels draw on.
    fn reach(&self, targets: Range<usize>) -> Range<usize> {
        let own = |target: usize| self.firsts[target]..self.firsts[target] + self.of(target).len();
        let mut ranges = targets.map(own).filter(|range| !range.is_empty());
        let Some(first) = ranges.next() else { return 0..0 };
        let last = ranges.next_back().unwrap_or(first.clone());
        first.start.min(last.start)..first.end.max(last.end)
    }
}

/// The partition point of `intervals`, found by walking from one that is near it.
fn boundary(intervals: &[[f64; 2]], mut near: usize, is_before: impl Fn([f64; 2]) -> bool) -> usize {
    while near > 0 && !is_before(intervals[near - 1]) {
        near -= 1;
    }
    while near < intervals.len() && is_before(intervals[near]) {
        near += 1;
    }
    near
}

/// Where each mapped pixel, or its drop, begins and ends along one axis of the lattice.
fn mapped_intervals(geometry: &Geometry<'_>, axis: usize, drop: f64, level: Level) -> Option<Vec<[f64; 2]>> {
    let mapped = &geometry.mapped().axes[axis];
    let ends =
        (0..mapped.count()).flat_map(|pixel| [-0.5, 0.5].map(|half| mapped.position(pixel as f64 + 0.5 + half * drop)));
    let mut points = [ends.collect(), vec![0.0; 2 * mapped.count()]];
    points.rotate_left(axis);
    let [xs, ys] = &mut points;
    geometry.map_points(level, xs, ys);
    geometry.lattice.adopt(level, xs, ys);
    let interval = |&[from, to]: &[f64; 2]| {
        let magnitude = from.abs().max(to.abs()).max(1.0);
        ((to - from).abs() > NARROWEST * magnitude && magnitude < 1e15).then_some([from.min(to), from.max(to)])
    };
    points[axis].as_chunks().0.iter().map(interval).collect()
}
