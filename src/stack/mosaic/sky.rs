//! A smooth sky: levels on a coarse mesh, measured in boxes of a frame.

use std::ops::Range;

use super::reading::FramePart;
use super::{Frame, robust};
use crate::error::ensure;
use crate::parallel;
use crate::simd::{auto_level, dispatch};
use crate::{Options, Real, Rect, Result, Size};

/// The number of boxes that are read at a time.
const BOXES_PER_READ: usize = 32;
/// A box has no level of its own unless this fraction of its pixels is valid.
const LEAST_VALID: f64 = 0.1;

/// The sky of a frame, as levels on an even mesh of nodes. It is bilinear between them, and keeps its slope beyond.
///
/// ```
/// use fluxwarp::{Size, SkyLevels};
///
/// let sloping = SkyLevels::new(vec![10.0, 20.0], Size::new(2, 1), [0.0, 0.0], [100.0, 100.0])?;
/// assert_eq!(sloping.at(0, 25.0, 7.0), 12.5);
/// # Ok::<(), fluxwarp::Error>(())
/// ```
#[derive(Clone, Debug, PartialEq)]
pub struct SkyLevels {
    levels: Vec<f64>,
    nodes: Size,
    first: [f64; 2],
    step: [f64; 2],
}

impl SkyLevels {
    /// A sky of one or more planes of `nodes` levels. The first node lies at the position `first`, in the frame's pixels, and
    /// the others at multiples of `step` from it.
    pub fn new(levels: Vec<f64>, nodes: Size, first: [f64; 2], step: [f64; 2]) -> Result<Self> {
        let count = levels.len();
        let fits = count > 0 && count.is_multiple_of(nodes.checked("sky")?.pixels());
        ensure!(fits, ShapeMismatch, "{count} levels are not one or more planes of {nodes}");
        ensure!(
            levels.iter().chain(&first).all(|number| number.is_finite()) && step.iter().all(|step| step.is_normal()),
            InvalidInput,
            "a sky's levels and positions must be finite, and its steps not 0"
        );
        Ok(Self { levels, nodes, first, step })
    }

    /// The arguments that [`new`](Self::new) takes to make this sky.
    pub fn parts(&self) -> (&[f64], Size, [f64; 2], [f64; 2]) {
        (&self.levels, self.nodes, self.first, self.step)
    }

    /// The number of planes.
    pub fn planes(&self) -> usize {
        self.levels.len() / self.nodes.pixels()
    }

    /// The mean level over all nodes and planes.
    pub fn mean(&self) -> f64 {
        self.levels.iter().sum::<f64>() / self.levels.len() as f64
    }

    /// The level at a position in the frame's pixels; NaN for a plane that the sky does not have.
    pub fn at(&self, plane: usize, x: f64, y: f64) -> f64 {
        if plane >= self.planes() {
            return f64::NAN;
        }
        let (above, below, down) = self.between(1, y);
        let [above, below] = [above, below].map(|row| self.along(plane, row, x));
        above + (below - above) * down
    }

    /// The nodes on either side of a position along one axis, and how far it is from the first to the second.
    fn between(&self, axis: usize, position: f64) -> (usize, usize, f64) {
        let count = [self.nodes.width, self.nodes.height][axis];
        let node = (position - self.first[axis]) / self.step[axis];
        let before = (node as usize).min(count.saturating_sub(2));
        (before, (before + 1).min(count - 1), node - before as f64)
    }

    fn along(&self, plane: usize, row: usize, x: f64) -> f64 {
        let levels = &self.levels[plane * self.nodes.pixels() + row * self.nodes.width..];
        let (left, right, across) = self.between(0, x);
        levels[left] + (levels[right] - levels[left]) * across
    }

    /// Gives each pixel of part of a frame what `change` makes of its value and of the level there.
    pub(super) fn apply<T: Real>(&self, plane: usize, part: Rect, values: &mut [T], change: impl Fn(f64, f64) -> f64) {
        let along = |row: usize| part.columns().map(|x| self.along(plane, row, x as f64 + 0.5)).collect::<Vec<_>>();
        let (mut first_node, mut levels) = (usize::MAX, [Vec::new(), Vec::new()]);
        for (y, values) in part.rows().zip(values.chunks_mut(part.width())) {
            let (above, below, down) = self.between(1, y as f64 + 0.5);
            if above != first_node {
                (first_node, levels) = (above, [above, below].map(along));
            }
            dispatch!(auto_level(), _simd => for ((value, above), below) in values.iter_mut().zip(&levels[0]).zip(&levels[1]) {
                *value = T::from_f64(change((*value).into(), above + (below - above) * down));
            });
        }
    }

    /// Measures a frame's sky in boxes with sides of about `side` pixels.
    pub(super) fn measure(frame: &Frame<'_>, side: usize, options: &Options) -> Result<Self> {
        let lengths = [frame.size().width, frame.size().height];
        let counts = lengths.map(|length| ((length + side / 2) / side).max(1));
        let nodes = Size::new(counts[0], counts[1]);
        let edge = |axis: usize, index: usize| (index * lengths[axis] + counts[axis] / 2) / counts[axis];
        let mut levels = Vec::new();
        for plane in 0..frame.planes {
            let mut found = Vec::new();
            for row in 0..nodes.height {
                for first in (0..nodes.width).step_by(BOXES_PER_READ) {
                    options.check_progress()?;
                    let boxes = first..nodes.width.min(first + BOXES_PER_READ);
                    let part = Rect::new(edge(0, boxes.start)..edge(0, boxes.end), edge(1, row)..edge(1, row + 1));
                    let pixels = FramePart::read_with_sky(frame, plane..plane + 1, part)?;
                    found.extend(parallel::map(boxes, |at| level_in(&pixels, edge(0, at)..edge(0, at + 1))));
                }
            }
            levels.extend(filtered(&filled(found, nodes), nodes));
        }
        let step = [0, 1].map(|axis| lengths[axis] as f64 / counts[axis] as f64);
        Self::new(levels, nodes, step.map(|step| step / 2.0), step)
    }
}

/// The level in some columns of a frame's part, and the fraction of their pixels that is valid.
fn level_in(pixels: &FramePart<f64>, columns: Range<usize>) -> Option<(f64, f64)> {
    let all = columns.len() * pixels.part.height();
    let mut valid = Vec::with_capacity(all);
    for row in pixels.values.chunks(pixels.part.width()) {
        valid.extend_from_slice(&row[columns.start - pixels.part.left..][..columns.len()]);
    }
    if !valid.iter().fold(true, |all, value| all & value.is_finite()) {
        valid.retain(|value| value.is_finite());
    }
    Some((robust::level(&valid)?, valid.len() as f64 / all as f64))
}

/// The node that is this many columns and rows from another.
fn beside(nodes: Size, index: usize, [across, down]: [isize; 2]) -> Option<usize> {
    let x = (index % nodes.width).checked_add_signed(across).filter(|x| *x < nodes.width)?;
    let y = (index / nodes.width).checked_add_signed(down).filter(|y| *y < nodes.height)?;
    Some(y * nodes.width + x)
}

/// Gives each box with too few pixels the mean of its neighbours, working inwards from those that have enough.
fn filled(found: Vec<Option<(f64, f64)>>, nodes: Size) -> Vec<f64> {
    let most_valid = found.iter().flatten().map(|(_, valid)| *valid).fold(0.0, f64::max);
    let is_enough = |valid: f64| valid >= LEAST_VALID * most_valid;
    let mut levels: Vec<_> =
        found.iter().map(|found| found.filter(|(_, valid)| is_enough(*valid)).map(|(level, _)| level)).collect();
    while most_valid > 0.0 && levels.contains(&None) {
        let of_neighbours = |index: usize| {
            let steps = [[1, 0], [-1, 0], [0, 1], [0, -1]].into_iter();
            let known: Vec<f64> = steps.filter_map(|step| levels[beside(nodes, index, step)?]).collect();
            (!known.is_empty()).then(|| known.iter().sum::<f64>() / known.len() as f64)
        };
        levels = (0..levels.len()).map(|index| levels[index].or_else(|| of_neighbours(index))).collect();
    }
    levels.into_iter().map(Option::unwrap_or_default).collect()
}

/// The median of each node and its neighbours, which takes out a box that a large object fills. Neighbours count only
/// in opposite pairs, so that a slope is kept up to the rim.
fn filtered(levels: &[f64], nodes: Size) -> Vec<f64> {
    let median_at = |index: usize| {
        let pair = |[across, down]: [isize; 2]| {
            Some([beside(nodes, index, [across, down])?, beside(nodes, index, [-across, -down])?])
        };
        let neighbours = [[1, 0], [0, 1], [1, 1], [1, -1]].into_iter().filter_map(pair).flatten();
        let mut around: Vec<f64> = neighbours.chain([index]).map(|node| levels[node]).collect();
        robust::median(&mut around).unwrap_or(levels[index])
    };
    (0..levels.len()).map(median_at).collect()
}
