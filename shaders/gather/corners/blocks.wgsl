// Takes the corners from the blocks of a batch, which holds all the blocks of its tile, row by row.

#import gather/tilt
#import shared/batch
#import shared/corners
#import shared/outline
#param HAS_FINE_TABLES

// What all the corners of a strip need to know of their block. A strip never spans two.
struct Block {
    word: u32,
    kind: u32,
    first_pixel: vec2<u32>,
    size: vec2<u32>,
    anchor: vec2<i32>,
    bits: u32,
}

var<private> block: Block;

// Returns false for a block whose overlaps the host has listed.
fn begin_strip(first: vec2<u32>) -> bool {
    let sides = vec2(32u, batch.block_pixels / 32u);
    let at = (first - batch.tile_start) / sides;
    let word = batch.words[at.y * ((batch.tile_size.x + 31u) / 32u) + at.x];
    block = Block(word, batch.words[word], batch.tile_start + at * sides, block_size(word), ints(word + 4u), batch.words[word + 6u]);
    return block.kind != OVERLAPS;
}

// The edge that runs to the right from this corner.
fn first_edge(start: vec2<u32>) -> Edge {
    if block.kind == OUTSIDE {
        return Edge();
    }
    let at = start - block.first_pixel;
    let fixed = vec4(corner(block.word, block.size, at, vec2(0.0)), corner(block.word, block.size, at, vec2(1.0, 0.0)));
    var steps = (fixed & vec4((1 << block.bits) - 1)) << vec4(STEP_BITS - block.bits);
    if HAS_FINE_TABLES && block.kind == TABLE_OF_FINE_CORNERS {
        let sides = block.size + 1u;
        let word = block.word + BODY + (2u * sides.y + at.y) * sides.x + at.x;
        let pairs = vec2(batch.words[word], batch.words[word + 1u]);
        steps += vec4<i32>((pairs.xxyy >> vec4(0u, 16u, 0u, 16u)) & vec4(0xffffu));
    }
    let ends = Coordinates(block.anchor.xyxy + (fixed >> vec4(block.bits)), steps);
    return Edge(ends, min(fixed.x, fixed.z) != UNMAPPED);
}

fn next_edge(start: vec2<u32>) -> Edge {
    return first_edge(start);
}

fn tilt_at(pixel: vec2<u32>) -> Tilt {
    return Tilt();
}
