//! Choosing the windows of the target in which frames are compared, and the frames to compare in each.
//!
//! Windows are taken only while they join frames not yet joined, in each of several rounds, so a deep stack needs few
//! of them.

use super::links::Groups;
use crate::parallel;
use crate::stack::mosaic::PlacedFrame;
use crate::{Rect, Result, Size};

/// In each window a frame is compared with this many others that it overlaps, and with any that those leave it apart from.
const PARTNERS: usize = 4;

/// One frame warped onto a window. Its first plane is its levels, which are NaN where it does not reach.
pub struct Layer {
    pub frame: usize,
    pub size: Size,
    planes: Vec<f64>,
    /// The box around the pixels that it reaches, and their number.
    pub bounds: Rect,
    count: usize,
}

impl Layer {
    fn new(frame: usize, size: Size, planes: Vec<f64>) -> Self {
        let (mut bounds, mut count) = (Rect::default(), 0);
        for (y, row) in planes[..size.pixels()].chunks(size.width).enumerate() {
            let is_valid = |level: &f64| level.is_finite();
            if let Some((first, last)) = row.iter().position(is_valid).zip(row.iter().rposition(is_valid)) {
                bounds = bounds.union(Rect::new(first..last + 1, y..y + 1));
                count += row.iter().filter(|level| is_valid(level)).count();
            }
        }
        Self { frame, size, planes, bounds, count }
    }

    pub fn plane(&self, number: usize) -> &[f64] {
        &self.planes[number * self.size.pixels()..][..self.size.pixels()]
    }
}

/// What came of comparing two layers.
#[derive(PartialEq)]
pub enum Evidence {
    None,
    /// It is used, but more is looked for.
    Slight,
    Enough,
}

/// A search for the overlaps of frames.
pub struct Search<'a> {
    pub frames: &'a [PlacedFrame<'a>],
    pub target: Size,
    /// The side of a window, and how far it reaches beyond that into its neighbours.
    pub side: usize,
    pub margin: usize,
    /// The windows are dealt out among this many rounds. Each round joins all the frames that it can.
    pub rounds: usize,
    /// Warps part of a frame onto a window, as the planes of a [`Layer`].
    pub warp: &'a WarpPart<'a>,
}

type WarpPart<'a> = dyn Fn(&PlacedFrame<'_>, Rect, Rect) -> Result<Vec<f64>> + Sync + 'a;
type Compare<'a> = dyn FnMut([&Layer; 2]) -> Evidence + 'a;

impl Search<'_> {
    pub fn run(&self, compare: &mut Compare<'_>) -> Result<()> {
        let Self { target, side, .. } = *self;
        let across = target.width.div_ceil(side);
        let mut windows: Vec<usize> = (0..across * target.height.div_ceil(side)).collect();
        // Multiplying by the golden ratio scatters the windows evenly, and the same way every time.
        windows.sort_by_key(|index| (*index as u64).wrapping_mul(0x9e37_79b9_7f4a_7c15));
        for round in windows.chunks(windows.len().div_ceil(self.rounds)) {
            let mut groups = Groups::new(self.frames.len());
            for index in round {
                let (left, top) = (index % across * side, index / across * side);
                let window = Rect::new(left..left + side, top..top + side).widened(self.margin, target);
                compare_layers(&self.layers_in(window, &mut groups)?, &mut groups, compare);
            }
        }
        Ok(())
    }

    /// The frames in a window, from the fullest, which make the best partners. There are none if all are joined already.
    fn layers_in(&self, window: Rect, groups: &mut Groups) -> Result<Vec<Layer>> {
        let near =
            |index: &usize| self.frames[*index].has_weight() && self.frames[*index].footprint.bounds.meets(window);
        let near: Vec<usize> = (0..self.frames.len()).filter(near).collect();
        if groups.are_joined(&near) {
            return Ok(Vec::new());
        }
        let with_part = |index: usize| Some((index, self.frames[index].footprint.source_for(window)?));
        let (present, parts): (Vec<usize>, Vec<Rect>) = near.into_iter().filter_map(with_part).unzip();
        if groups.are_joined(&present) {
            return Ok(Vec::new());
        }
        let mut layers = parallel::try_map(present.into_iter().zip(parts), |(index, part)| {
            let placed = &self.frames[index];
            let planes = (self.warp)(placed, part, window).map_err(|error| placed.frame.named_in(error))?;
            Ok(Layer::new(index, window.size(), planes))
        })?;
        layers.sort_by_key(|layer| std::cmp::Reverse(layer.count));
        Ok(layers)
    }
}

fn compare_layers(layers: &[Layer], groups: &mut Groups, compare: &mut Compare<'_>) {
    let mut in_window = Groups::new(layers.len());
    for (rank, own) in layers.iter().enumerate() {
        let mut partners = 0;
        for (other_rank, other) in layers[..rank].iter().enumerate().filter(|(_, other)| other.bounds.meets(own.bounds))
        {
            if partners >= PARTNERS && in_window.are_joined(&[rank, other_rank]) {
                continue;
            }
            let evidence = compare([own, other]);
            if evidence != Evidence::None {
                partners += 1;
                in_window.join([rank, other_rank]);
            }
            if evidence == Evidence::Enough {
                groups.join([own.frame, other.frame]);
            }
        }
    }
}
