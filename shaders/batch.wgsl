// What the host sends for some blocks of pixels: a header, where each block begins, and the blocks.

struct Batch {
    // The invocations to run, out of `block_pixels` or twice that for each block.
    first: u32,
    end: u32,
    block_pixels: u32,
    source_width: u32,
    // The first of the target pixels that are wanted, and their sides.
    tile_start: vec2<u32>,
    tile_size: vec2<u32>,
    lattice_size: vec2<u32>,
    // A drop's half sides, as fractions of its pixel's.
    drop: vec2<f32>,
    words: array<u32>,
}

@group(0) @binding(0) var<storage, read> batch: Batch;

// A mapped pixel. Corners are relative to its first, so f32 is as accurate far from the origin as near it.
struct Quad {
    is_mapped: bool,
    pixel: vec2<u32>,
    // The first corner lies `offset` from the lattice point `near`.
    near: vec2<i32>,
    offset: vec2<f32>,
    b: vec2<f32>,
    c: vec2<f32>,
    d: vec2<f32>,
}

fn cross2(a: vec2<f32>, b: vec2<f32>) -> f32 {
    return a.x * b.y - a.y * b.x;
}

// The row-major index of the source pixel that an overlap belongs to, and its target pixel's place in the tile.
struct Pair {
    is_wanted: bool,
    source: u32,
    place: u32,
}

fn pair_of(pixel: vec2<u32>, cell: vec2<i32>) -> Pair {
    let source = select(pixel, vec2<u32>(cell), IS_BACKWARD);
    let place = select(vec2<u32>(cell), pixel, IS_BACKWARD) - batch.tile_start;
    let is_wanted = all(vec2<u32>(cell) < batch.lattice_size) && all(place < batch.tile_size);
    return Pair(is_wanted, source.y * batch.source_width + source.x, place.y * batch.tile_size.x + place.x);
}
