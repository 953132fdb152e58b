//! Some blocks, as one upload.

use std::borrow::Cow;

use bytemuck::{Pod, Zeroable};

use crate::Size;
use crate::size::Rect;

/// The start of `Batch` in `batch.wgsl`.
#[derive(Clone, Copy, Debug, Default, Pod, Zeroable)]
#[repr(C)]
pub struct Header {
    pub first: u32,
    pub end: u32,
    pub block_pixels: u32,
    pub source_width: u32,
    pub tile_start: [u32; 2],
    pub tile_size: [u32; 2],
    pub lattice_size: [u32; 2],
    pub drop: [f32; 2],
}

impl Header {
    /// The most that a batch needs beyond its blocks' words and one more for each.
    pub const BYTES: usize = size_of::<Self>() + 8;

    /// For the whole target, with no invocations yet.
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
    pub header: Header,
    /// Where each block begins.
    index: Vec<u32>,
    blocks: Vec<Cow<'a, [u32]>>,
}

impl<'a> Batch<'a> {
    /// Has this many invocations for each pixel.
    pub fn new(header: Header, blocks: Vec<Cow<'a, [u32]>>, per_pixel: u32) -> Self {
        // WGSL wants a binding to be a multiple of 8 bytes here, and to have room for an item of its array.
        let words = blocks.len() + blocks.iter().map(|block| block.len()).sum::<usize>();
        let index_length = blocks.len() + (words.max(1).next_multiple_of(2) - words);
        let mut index = vec![0; index_length];
        let mut start = index_length;
        for (place, block) in index.iter_mut().zip(&blocks) {
            *place = start as u32;
            start += block.len();
        }
        Self { header: Header { end: per_pixel * header.block_pixels * blocks.len() as u32, ..header }, index, blocks }
    }

    /// Its bytes, in order.
    pub fn parts(&self) -> Vec<&[u8]> {
        let start = [bytemuck::bytes_of(&self.header), bytemuck::cast_slice(&self.index)];
        start.into_iter().chain(self.blocks.iter().map(|words| bytemuck::cast_slice(words))).collect()
    }

    pub fn bytes(&self) -> usize {
        size_of::<Header>() + 4 * (self.index.len() + self.blocks.iter().map(|words| words.len()).sum::<usize>())
    }

    /// Takes as many of `blocks` as fit one batch of up to this many bytes and blocks, and at least one.
    pub fn take<'b, B>(
        blocks: &mut &'b [B],
        words: impl Fn(&B) -> usize,
        most_bytes: usize,
        most_blocks: usize,
    ) -> &'b [B] {
        let mut bytes = Header::BYTES;
        let fitting = blocks.iter().take(most_blocks).take_while(|block| {
            bytes += 4 * (words(block) + 1);
            bytes <= most_bytes
        });
        let count = fitting.count().max(1).min(blocks.len());
        blocks.split_off(..count).unwrap_or_default()
    }
}
