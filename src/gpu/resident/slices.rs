//! The sliced ELLPACK layout that `product/multiply.wgsl` reads, in which neighbouring rows' entries lie side by side.

use crate::cpu::profile::TERMS;
use crate::gpu::apply::{Reads, Variant, Writes};
use crate::gpu::device::{Defines, Shader};

/// The number of rows in a slice. Each has as many entry slots as the longest needs.
pub const SLICE: usize = 32;
/// A row's length has these bits of a word, and the start of its slice the rest.
const LENGTH_BITS: usize = 12;
pub const MOST_SLOTS: usize = SLICE << (32 - LENGTH_BITS);
/// A plain f32 sum of up to this many terms is accurate enough.
pub const SHORT_ROW: usize = 24;

#[derive(Clone, Copy)]
pub struct ChunkEntry {
    pub pixel: u32,
    pub weight: f32,
    pub cover: f32,
    pub means: [f32; TERMS],
}

/// The word at which the covers begin, in a chunk with this many rows and entry slots.
fn first_cover_word(rows: usize, slots: usize) -> usize {
    2 * (1 + rows + slots)
}

pub fn chunk_bytes(rows: usize, slots: usize) -> usize {
    4 * (first_cover_word(rows, slots) + slots)
}

fn layout_defines() -> Defines {
    Defines::default().number("SLICE", SLICE).number("LENGTH_BITS", LENGTH_BITS)
}

pub fn product_shader(variant: Variant, reads: Reads, writes: Writes) -> Shader {
    Shader::new(
        "product/multiply",
        layout_defines().flag("IS_PARTIAL", matches!(writes, Writes::Partials)).and(variant.defines(reads, writes)),
    )
}

/// The steps that build a chunk on the device: count, allocate, measure and finish. `flags` are the geometry's.
pub fn building_shaders(flags: Defines) -> [Shader; 4] {
    let common = layout_defines().and(flags);
    let measuring = common.clone().choice("KERNEL", "whole_pixel").flag("ONLY_TRIANGLES", false);
    let pass = |is_first| Shader::new("slices/measure", measuring.clone().flag("IS_FIRST_PASS", is_first));
    let step = |entry| Shader::new(entry, common.clone());
    [pass(true), step("slices/allocate"), pass(false), step("slices/finish")]
}

/// Lays a chunk out on the host. `rows` holds each row's target pixel and length, and `entries` the rows' entries in
/// order. The first `terms` of each entry's means are stored too.
pub fn interleave(rows: &[[u32; 2]], mut entries: &[ChunkEntry], slots: usize, terms: usize, words: &mut Vec<u32>) {
    let covers = first_cover_word(rows.len(), slots);
    words.clear();
    words.resize(covers + (1 + terms) * slots, 0);
    let (records, lists) = words.split_at_mut(covers);
    let (heads, pairs) = records.as_chunks_mut::<2>().0.split_at_mut(1 + rows.len());
    heads[0] = [rows.len() as u32, covers as u32];
    let mut start = 0;
    for (slice, heads) in rows.chunks(SLICE).zip(heads[1..].chunks_mut(SLICE)) {
        for (lane, (&[pixel, length], head)) in slice.iter().zip(heads).enumerate() {
            *head = [pixel, ((start / SLICE) << LENGTH_BITS) as u32 | length];
            let own = entries.split_off(..length as usize).unwrap_or_default();
            for (entry, slot) in own.iter().zip((start + lane..).step_by(SLICE)) {
                pairs[slot] = [entry.pixel, entry.weight.to_bits()];
                for (list, number) in [entry.cover].into_iter().chain(entry.means).take(1 + terms).enumerate() {
                    lists[list * slots + slot] = number.to_bits();
                }
            }
        }
        start += SLICE * slice.iter().map(|[_, length]| *length as usize).max().unwrap_or(0);
    }
}
