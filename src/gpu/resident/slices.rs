//! The layout that `product.wgsl` reads, in which neighbouring rows' entries lie side by side.

use crate::cpu::profile::TERMS;
use crate::gpu::apply::{Reads, Style, Writes};
use crate::gpu::device::{Program, wgsl};

/// The rows of a slice, which all have room for as many entries as the longest.
pub const SLICE: usize = 32;
/// A row's length has these bits of a word, and the start of its slice the rest.
const LENGTH_BITS: usize = 12;
pub const MOST_PLACES: usize = SLICE << (32 - LENGTH_BITS);
/// A plain f32 sum of up to this many terms is accurate enough.
pub const SHORT_ROW: usize = 24;

#[derive(Clone, Copy)]
pub struct Entry {
    pub pixel: u32,
    pub weight: f32,
    pub cover: f32,
    pub means: [f32; TERMS],
}

/// Of a chunk with this many rows, and places for entries.
fn first_cover_word(rows: usize, places: usize) -> usize {
    2 * (1 + rows + places)
}

pub fn chunk_bytes(rows: usize, places: usize) -> usize {
    4 * (first_cover_word(rows, places) + places)
}

fn constants() -> Program {
    Program::default().number("SLICE", SLICE).number("LENGTH_BITS", LENGTH_BITS)
}

pub fn product_program(style: Style, reads: Reads, writes: Writes) -> Program {
    constants()
        .with(wgsl!("product"))
        .and(style.program())
        .and(style.fetching_program())
        .and(reads.program())
        .and(writes.program())
}

/// The steps that build a chunk on the device: counting, allotting, measuring and finishing. `flags` are the geometry's.
pub fn building_programs(flags: Program) -> [Program; 4] {
    let common = constants().and(flags).with(wgsl!("batch", "sort_row", "slices"));
    let pass = |is_first| {
        let flags = common.clone().flag("IS_FIRST_PASS", is_first).flag("ONLY_TRIANGLES", false);
        flags.with(wgsl!("corners", "spread", "whole_pixel", "two_passes", "slices_measure"))
    };
    [pass(true), common.clone().with(wgsl!("slices_allot")), pass(false), common.clone().with(wgsl!("slices_finish"))]
}

/// Lays a chunk out on the host. Each row has its target pixel and its length, and their entries follow one another.
/// `terms` of each entry's means go with it.
pub fn interleave(rows: &[[u32; 2]], mut entries: &[Entry], places: usize, terms: usize, words: &mut Vec<u32>) {
    let covers = first_cover_word(rows.len(), places);
    words.clear();
    words.resize(covers + (1 + terms) * places, 0);
    let (records, lists) = words.split_at_mut(covers);
    let (heads, slots) = records.as_chunks_mut::<2>().0.split_at_mut(1 + rows.len());
    heads[0] = [rows.len() as u32, covers as u32];
    let mut start = 0;
    for (slice, heads) in rows.chunks(SLICE).zip(heads[1..].chunks_mut(SLICE)) {
        for (lane, (&[pixel, length], head)) in slice.iter().zip(heads).enumerate() {
            *head = [pixel, ((start / SLICE) << LENGTH_BITS) as u32 | length];
            let own = entries.split_off(..length as usize).unwrap_or_default();
            for (entry, place) in own.iter().zip((start + lane..).step_by(SLICE)) {
                slots[place] = [entry.pixel, entry.weight.to_bits()];
                for (list, number) in [entry.cover].into_iter().chain(entry.means).take(1 + terms).enumerate() {
                    lists[list * places + place] = number.to_bits();
                }
            }
        }
        start += SLICE * slice.iter().map(|[_, length]| *length as usize).max().unwrap_or(0);
    }
}
