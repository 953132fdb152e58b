// Takes the corners from the blocks of a batch, which holds all the blocks of its tile, row by row.

#import gather/tilt
#import shared/batch
#import shared/block/map
#import shared/block/words
#import shared/corners
#import shared/outline
#param HAS_FINE_TABLES

// The block that the strip lies in, its kind, and the strip's column of it.
var<private> block: Block;
var<private> kind: u32;
var<private> strip_column: Column;

// Returns false for a block whose overlaps the host has listed.
fn begin_strip(first: vec2<u32>) -> bool {
    let at = (first - batch.tile_start) / vec2(32u, batch.block_pixels / 32u);
    block = block_at(batch.words[at.y * ((batch.tile_size.x + 31u) / 32u) + at.x]);
    kind = batch.words[block.word];
    strip_column = column_of(block, first.x - block.first_pixel.x);
    return kind != OVERLAPS;
}

// The edge that runs to the right from this corner.
fn first_edge(start: vec2<u32>) -> Edge {
    if kind == OUTSIDE {
        return Edge();
    }
    let at = start - block.first_pixel;
    var edge = edge_of(block, strip_column, at, 0.0);
    if HAS_FINE_TABLES && kind == TABLE_OF_FINE_CORNERS {
        let sides = block.size + 1u;
        let word = block.word + BODY + (2u * sides.y + at.y) * sides.x + at.x;
        let pairs = vec2(batch.words[word], batch.words[word + 1u]);
        edge.ends.steps += vec4<i32>((pairs.xxyy >> vec4(0u, 16u, 0u, 16u)) & vec4(0xffffu));
    }
    return edge;
}

fn next_edge(start: vec2<u32>) -> Edge {
    return first_edge(start);
}

fn tilt_at(pixel: vec2<u32>) -> Tilt {
    return Tilt();
}
