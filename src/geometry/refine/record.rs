//! What refining has found in each block, kept so that the tiles need not repeat the survey's work.

use std::sync::OnceLock;
use std::sync::atomic::{AtomicUsize, Ordering::Relaxed};

use crate::geometry::block::Triangle;
use crate::geometry::{BLOCK_HEIGHT, BLOCK_WIDTH};
use crate::{Progress, Rect, Size};

/// The most triangles that are kept, which take 14 MiB. Past that, blocks are refined again when they are needed.
const KEPT_TRIANGLES: usize = 1 << 18;

/// The x and y of a pixel that needs more than its corners, and its triangles.
pub type RefinedPixel = ([usize; 2], Vec<Triangle>);

/// What the threads of one job share about refining.
pub struct Refining {
    pub progress: Progress,
    mapped: Size,
    blocks: Vec<OnceLock<Box<[RefinedPixel]>>>,
    triangles: AtomicUsize,
}

impl Refining {
    pub fn new(mapped: Size, progress: &Progress) -> Self {
        let count = mapped.width.div_ceil(BLOCK_WIDTH) * mapped.height.div_ceil(BLOCK_HEIGHT);
        let blocks = std::iter::repeat_with(OnceLock::new).take(count).collect();
        Self { progress: progress.clone(), mapped, blocks, triangles: AtomicUsize::new(0) }
    }

    /// The blocks that meet `pixels`, each with its record.
    fn blocks_of(&self, pixels: Rect) -> impl Iterator<Item = (Rect, &OnceLock<Box<[RefinedPixel]>>)> {
        let left = pixels.left / BLOCK_WIDTH * BLOCK_WIDTH;
        let top = pixels.top / BLOCK_HEIGHT * BLOCK_HEIGHT;
        let right = pixels.right.next_multiple_of(BLOCK_WIDTH).min(self.mapped.width);
        let bottom = pixels.bottom.next_multiple_of(BLOCK_HEIGHT).min(self.mapped.height);
        let across = self.mapped.width.div_ceil(BLOCK_WIDTH);
        let blocks = Rect::new(left..right, top..bottom).cut(Size::new(BLOCK_WIDTH, BLOCK_HEIGHT));
        blocks.map(move |block| (block, &self.blocks[block.top / BLOCK_HEIGHT * across + block.left / BLOCK_WIDTH]))
    }

    pub fn knows(&self, pixels: Rect) -> bool {
        self.blocks_of(pixels).all(|(_, record)| record.get().is_some())
    }

    /// Those of `pixels` that were refined, row by row, if all their blocks are on record.
    pub fn recall(&self, pixels: Rect) -> Option<Vec<RefinedPixel>> {
        let records: Vec<_> = self.blocks_of(pixels).map(|(_, record)| record.get()).collect::<Option<_>>()?;
        let mut refined: Vec<_> = records.into_iter().flat_map(|record| within(pixels, record)).cloned().collect();
        refined.sort_by_key(|([x, y], _)| [*y, *x]);
        Some(refined)
    }

    /// Puts the whole blocks of `pixels` on record, as far as there is room.
    pub fn note(&self, pixels: Rect, refined: &[RefinedPixel]) {
        for (block, record) in self.blocks_of(pixels) {
            if block.intersection(pixels) == block && record.get().is_none() {
                let count = within(block, refined).map(|(_, triangles)| triangles.len()).sum();
                if count == 0 || self.triangles.fetch_add(count, Relaxed) + count <= KEPT_TRIANGLES {
                    _ = record.set(within(block, refined).cloned().collect());
                }
            }
        }
    }
}

fn within(pixels: Rect, refined: &[RefinedPixel]) -> impl Iterator<Item = &RefinedPixel> {
    refined.iter().filter(move |([x, y], _)| pixels.columns().contains(x) && pixels.rows().contains(y))
}

impl std::fmt::Debug for Refining {
    fn fmt(&self, f: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        self.mapped.fmt(f)
    }
}
