//! A quick test that spares most pixels from being refined: whether points on their sides map near their chords.

use std::sync::atomic::{AtomicBool, Ordering::Relaxed};

use super::SLIDE;
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH};
use crate::size::Rect;
use crate::{Progress, Result, Size};

/// How far along a side it is tested. The middle alone would pass a side that is shaped like an S.
pub const PROBES: [f64; 2] = [0.5, 0.25];

/// What the threads of one job share about refining.
#[derive(Debug)]
pub struct Refining {
    pub progress: Progress,
    blocks_across: usize,
    /// Whether each block has been seen to have only straight pixels, so that it need not be tested again.
    are_straight: Vec<AtomicBool>,
}

impl Refining {
    pub fn new(mapped: Size, progress: &Progress) -> Result<Self> {
        let blocks_across = mapped.width.div_ceil(BLOCK_WIDTH);
        let blocks = blocks_across * mapped.height.div_ceil(BLOCK_HEIGHT);
        let flags = crate::memory::zeroed::<bool>(blocks, "the index of the mesh")?;
        Ok(Self {
            progress: progress.clone(),
            blocks_across,
            are_straight: flags.into_iter().map(AtomicBool::new).collect(),
        })
    }

    fn flag(&self, x: usize, y: usize) -> &AtomicBool {
        &self.are_straight[y / BLOCK_HEIGHT * self.blocks_across + x / BLOCK_WIDTH]
    }

    pub fn is_straight(&self, pixels: Rect) -> bool {
        let blocks = |side: usize, first: usize, end: usize| (first / side * side..end).step_by(side);
        blocks(BLOCK_HEIGHT, pixels.top, pixels.bottom)
            .all(|y| blocks(BLOCK_WIDTH, pixels.left, pixels.right).all(|x| self.flag(x, y).load(Relaxed)))
    }

    /// Notes that `pixels` are straight, if they are a whole block of a grid of this size.
    pub fn note_straight(&self, pixels: Rect, mapped: Size) {
        let [left, top] = [pixels.left / BLOCK_WIDTH * BLOCK_WIDTH, pixels.top / BLOCK_HEIGHT * BLOCK_HEIGHT];
        if pixels == Rect::new(left..left + BLOCK_WIDTH, top..top + BLOCK_HEIGHT).intersection(Rect::whole(mapped)) {
            self.flag(left, top).store(true, Relaxed);
        }
    }
}

/// Sets `bends` for each side that [`Refiner`](super::Refiner) might not find straight. The sides are given as the x and y
/// of the images of their starts, their ends and the points that lie `fraction` of the way along.
#[inline(always)]
pub fn mark_bends([starts, ends, probes]: [[&[f64]; 2]; 3], fraction: f64, tolerance: f64, bends: &mut [u64]) {
    // The margin allows for points that the refiner places with other rounding.
    let tolerance = 0.99 * tolerance;
    let [near, slide] = [tolerance, (SLIDE[0] * tolerance).min(SLIDE[1])].map(|length| length * length);
    let len = bends.len();
    let [ax, ay, bx, by] = [&starts[0][..len], &starts[1][..len], &ends[0][..len], &ends[1][..len]];
    let [px, py] = [&probes[0][..len], &probes[1][..len]];
    for place in 0..len {
        let [run, rise] = [bx[place] - ax[place], by[place] - ay[place]];
        let [x, y] = [px[place] - ax[place] - fraction * run, py[place] - ay[place] - fraction * rise];
        let (chord, miss, bow) = (run * run + rise * rise, x * x + y * y, run * y - rise * x);
        let slides = (bow * bow <= near * chord) & (miss <= slide * chord) & (chord < f64::INFINITY);
        let is_unmapped = ax[place].is_nan() & bx[place].is_nan() & px[place].is_nan();
        bends[place] |= u64::from(!((miss <= near) | slides | is_unmapped));
    }
}
