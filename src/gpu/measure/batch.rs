//! A batch: the descriptions of some blocks of pixels, packed into one upload.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};

use crate::Size;
use crate::size::Rect;

/// The start of `Batch` in `shared/batch.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct BatchHeader {
    pub first: u32,
    pub end: u32,
    pub block_pixels: u32,
    pub source_width: u32,
    pub tile_start: [u32; 2],
    pub tile_size: [u32; 2],
    pub lattice_size: [u32; 2],
    pub drop: [f32; 2],
}

impl BatchHeader {
    /// The most bytes that a batch needs beyond its blocks and their index: the header, and padding.
    pub const BYTES: usize = size_of::<Self>() + 8;

    /// A header whose tile is the whole target, with no invocations yet.
    pub fn new([source, target]: [Size; 2], is_backward: bool) -> Self {
        let sides = |size: Size| [size.width as u32, size.height as u32];
        let lattice_size = sides(if is_backward { source } else { target });
        Self { source_width: source.width as u32, tile_size: sides(target), lattice_size, ..Self::default() }
    }

    pub fn for_tile(self, tile: Rect) -> Self {
        let tile_size = [tile.width() as u32, tile.height() as u32];
        Self { tile_start: [tile.left as u32, tile.top as u32], tile_size, ..self }
    }
}

pub struct Batch<'a> {
    pub header: BatchHeader,
    /// The word at which each block begins, then any further words for the shader, then any padding.
    index: Vec<u32>,
    blocks: Vec<Cow<'a, [u32]>>,
}

impl<'a> Batch<'a> {
    /// A batch that runs `per_pixel` invocations for each pixel of its blocks.
    pub fn new(header: BatchHeader, blocks: Vec<Cow<'a, [u32]>>, per_pixel: u32) -> Self {
        Self::with_words(header, blocks, per_pixel, &[])
    }

    /// [`new`](Self::new) with some more words, which follow those that say where the blocks begin.
    pub fn with_words(header: BatchHeader, blocks: Vec<Cow<'a, [u32]>>, per_pixel: u32, more: &[u32]) -> Self {
        // WGSL wants a binding to be a multiple of 8 bytes here, and to have room for an item of its array.
        let words = blocks.len() + more.len() + blocks.iter().map(|block| block.len()).sum::<usize>();
        let index_length = blocks.len() + more.len() + (words.max(1).next_multiple_of(2) - words);
        let mut index = vec![0; index_length];
        index[blocks.len()..][..more.len()].copy_from_slice(more);
        let mut start = index_length;
        for (place, block) in index.iter_mut().zip(&blocks) {
            *place = start as u32;
            start += block.len();
        }
        Self {
            header: BatchHeader { end: per_pixel * header.block_pixels * blocks.len() as u32, ..header },
            index,
            blocks,
        }
    }

    /// The batch's bytes, as slices to be joined end to end.
    pub fn parts(&self) -> Vec<&[u8]> {
        let start = [bytemuck::bytes_of(&self.header), bytemuck::cast_slice(&self.index)];
        start.into_iter().chain(self.blocks.iter().map(|words| bytemuck::cast_slice(words))).collect()
    }

    pub fn bytes(&self) -> usize {
        size_of::<BatchHeader>() + 4 * (self.index.len() + self.blocks.iter().map(|words| words.len()).sum::<usize>())
    }

    /// Takes as many of `blocks` as fit one batch of up to this many bytes and blocks, and at least one.
    pub fn take<'b, B>(
        blocks: &mut &'b [B],
        words: impl Fn(&B) -> usize,
        most_bytes: usize,
        most_blocks: usize,
    ) -> &'b [B] {
        let mut bytes = BatchHeader::BYTES;
        let fitting = blocks.iter().take(most_blocks).take_while(|block| {
            bytes += 4 * (words(block) + 1);
            bytes <= most_bytes
        });
        let count = fitting.count().max(1).min(blocks.len());
        blocks.split_off(..count).unwrap_or_default()
    }
}
