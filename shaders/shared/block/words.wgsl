// The words that describe a block of pixels.
//
// Corners are integers, in steps of 2^-bits of a cell from a whole cell near the block. Differences between them are
// exact, and neighbouring pixels share the very same corner.

#import shared/batch
#param HAS_DROPS

// A block's words: its kind, first pixel (2), sides, anchor cell (2) and `bits`, then from BODY on a table or a map.
const TABLE_OF_CORNERS = 0u;
const TABLE_OF_CENTRES = 1u;
const TABLE_OF_QUADS = 2u;
const PROJECTIVE = 3u;
const POLYNOMIAL = 4u;
// Overlaps that the host measured; a block that reaches no cell; and a table of corners that has a further word for
// each, with 16 more bits of x and of y.
const OVERLAPS = 5u;
const OUTSIDE = 6u;
const TABLE_OF_FINE_CORNERS = 7u;
const BODY = 7u;
// Stands for a corner with no image.
const UNMAPPED = i32(-2147483648);

fn ints(at: u32) -> vec2<i32> {
    return bitcast<vec2<i32>>(vec2(batch.words[at], batch.words[at + 1u]));
}

fn floats(at: u32) -> vec2<f32> {
    return bitcast<vec2<f32>>(vec2(batch.words[at], batch.words[at + 1u]));
}

// The words of a block that come before its body, and the word at which they begin.
struct Block {
    word: u32,
    first_pixel: vec2<u32>,
    size: vec2<u32>,
    anchor: vec2<i32>,
    bits: u32,
}

fn block_at(word: u32) -> Block {
    let sides = batch.words[word + 3u];
    return Block(word, vec2<u32>(ints(word + 1u)), vec2(sides & 0xffffu, sides >> 16u), ints(word + 4u), batch.words[word + 6u]);
}

// Where a corner of a pixel, or of its drop, lies within the pixel. `side` picks the corner, with 0 or 1 along each axis.
fn within_pixel(side: vec2<f32>) -> vec2<f32> {
    return select(side, 0.5 + (2.0 * side - 1.0) * batch.drop, HAS_DROPS);
}
