// The upload that describes some blocks of pixels: a header, the word at which each block begins, and the blocks.

#param IS_BACKWARD

struct Batch {
    // The range of invocations to run. Each block has `block_pixels` of them, or twice that for hemipixels.
    first: u32,
    end: u32,
    block_pixels: u32,
    source_width: u32,
    // The tile of the target that is wanted: its first pixel, and its width and height.
    tile_start: vec2<u32>,
    tile_size: vec2<u32>,
    lattice_size: vec2<u32>,
    // A drop's half sides, as fractions of its pixel's.
    drop: vec2<f32>,
    words: array<u32>,
}

@group(0) @binding(0) var<storage, read> batch: Batch;

// An overlap's position in the matrix: the row-major indices of its source pixel, and of its target pixel in the tile.
struct Pair {
    is_wanted: bool,
    source: u32,
    row: u32,
}

fn pair_of(pixel: vec2<u32>, cell: vec2<i32>) -> Pair {
    let source = select(pixel, vec2<u32>(cell), IS_BACKWARD);
    let in_tile = select(vec2<u32>(cell), pixel, IS_BACKWARD) - batch.tile_start;
    let is_wanted = all(vec2<u32>(cell) < batch.lattice_size) && all(in_tile < batch.tile_size);
    return Pair(is_wanted, source.y * batch.source_width + source.x, in_tile.y * batch.tile_size.x + in_tile.x);
}
