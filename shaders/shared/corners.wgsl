// The corners of a block's pixels, from a table or from the block's own map.
//
// Corners are integers, in steps of 2^-bits of a cell from a whole cell near the block. Differences between them are
// exact, and neighbouring pixels share the very same corner.

#import shared/batch
#import shared/outline
#import shared/shapes
#param HAS_DROPS HAS_MAPS HAS_QUADS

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
// Whether the bottom corners of one pixel are the top corners of the next.
const SHARES_CORNERS = !HAS_DROPS && !HAS_QUADS;

fn ints(at: u32) -> vec2<i32> {
    return bitcast<vec2<i32>>(vec2(batch.words[at], batch.words[at + 1u]));
}

fn floats(at: u32) -> vec2<f32> {
    return bitcast<vec2<f32>>(vec2(batch.words[at], batch.words[at + 1u]));
}

// A table holds all its x, then all its y.
fn node(block: u32, sides: vec2<u32>, at: vec2<u32>) -> vec2<i32> {
    let index = block + BODY + at.y * sides.x + at.x;
    return bitcast<vec2<i32>>(vec2(batch.words[index], batch.words[index + sides.x * sides.y]));
}

fn from_table(block: u32, size: vec2<u32>, pixel: vec2<u32>, within: vec2<f32>) -> vec2<i32> {
    if !HAS_DROPS {
        return node(block, size + 1u, pixel + vec2<u32>(within));
    }
    // A table of centres has a rim of one pixel, so that every point has four around it.
    let of_centres = batch.words[block] == TABLE_OF_CENTRES;
    let sides = size + select(1u, 2u, of_centres);
    let steps = select(vec2(0.0), step(vec2(0.5), within), of_centres);
    let part = within + select(0.0, 0.5, of_centres) - steps;
    let first = pixel + vec2<u32>(steps);
    let a = node(block, sides, first);
    let b = node(block, sides, first + vec2(1u, 0u));
    let c = node(block, sides, first + vec2(1u, 1u));
    let d = node(block, sides, first + vec2(0u, 1u));
    if min(min(a.x, b.x), min(c.x, d.x)) == UNMAPPED {
        return vec2(UNMAPPED);
    }
    let blend = vec2<f32>(b - a) * part.x + vec2<f32>(d - a) * part.y + vec2<f32>((c - d) - (b - a)) * (part.x * part.y);
    return a + vec2<i32>(round(blend));
}

// The body holds the image of the block's middle, and the steps across and down, as integers. The rest of the map is
// small, and so can be worked out in f32.
fn from_map(block: u32, size: vec2<u32>, pixel: vec2<u32>, within: vec2<f32>) -> vec2<i32> {
    let body = block + BODY;
    let whole = vec2<i32>(pixel + select(vec2<u32>(within), vec2(0u), HAS_DROPS)) - vec2<i32>(size / 2u);
    let part = select(vec2(0.0), within, HAS_DROPS);
    let at = vec2<f32>(whole) + part;
    let across = ints(body + 2u);
    let down = ints(body + 4u);
    var rest = vec2(0.0);
    if batch.words[block] == PROJECTIVE {
        let tilt = dot(floats(body + 10u), at);
        let linear = vec2<f32>(across) * at.x + vec2<f32>(down) * at.y;
        rest = floats(body + 6u) * at.x + floats(body + 8u) * at.y - linear * (tilt / (1.0 + tilt));
    } else {
        // Five rows of five coefficients, highest powers first.
        for (var row = body + 6u; row < body + 56u; row += 10u) {
            let high = (floats(row) * at.x + floats(row + 2u)) * at.x + floats(row + 4u);
            rest = rest * at.y + ((high * at.x + floats(row + 6u)) * at.x + floats(row + 8u));
        }
    }
    rest += vec2<f32>(across) * part.x + vec2<f32>(down) * part.y;
    return ints(body) + across * whole.x + down * whole.y + vec2<i32>(round(rest));
}

// One corner of a pixel, or of its drop. `side` picks the corner, with 0 or 1 along each axis.
fn corner(block: u32, size: vec2<u32>, pixel: vec2<u32>, side: vec2<f32>) -> vec2<i32> {
    let within = select(side, 0.5 + (2.0 * side - 1.0) * batch.drop, HAS_DROPS);
    if HAS_QUADS && batch.words[block] == TABLE_OF_QUADS {
        // The table holds the first corners of all the block's pixels, then the second corners, and so on.
        let number = u32(select(side.x, 3.0 - side.x, side.y == 1.0));
        return node(block, vec2(size.x, 4u * size.y), vec2(pixel.x, number * size.y + pixel.y));
    }
    if HAS_MAPS && (batch.words[block] == PROJECTIVE || batch.words[block] == POLYNOMIAL) {
        return from_map(block, size, pixel, within);
    }
    return from_table(block, size, pixel, within);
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

// The edge between two corners of a block.
fn edge_in(block: Block, corners: vec4<i32>) -> Edge {
    let steps = (corners & vec4((1 << block.bits) - 1)) << vec4(STEP_BITS - block.bits);
    return Edge(Coordinates(block.anchor.xyxy + (corners >> vec4(block.bits)), steps), min(corners.x, corners.z) != UNMAPPED);
}

// The mapped pixel with this number in the batch.
fn quad_at(index: u32) -> Quad {
    let block = batch.words[index / batch.block_pixels];
    let size = block_at(block).size;
    let pixel = vec2(index % 32u, index % batch.block_pixels / 32u);
    if any(pixel >= size) {
        return Quad();
    }
    let a = corner(block, size, pixel, vec2(0.0, 0.0));
    let b = corner(block, size, pixel, vec2(1.0, 0.0));
    let c = corner(block, size, pixel, vec2(1.0, 1.0));
    let d = corner(block, size, pixel, vec2(0.0, 1.0));
    let bits = batch.words[block + 6u];
    let unit = bitcast<f32>((127u - bits) << 23u);
    let near = (a + (1 << (bits - 1u))) >> vec2(bits);
    return Quad(
        min(min(a.x, b.x), min(c.x, d.x)) != UNMAPPED,
        vec2<u32>(ints(block + 1u)) + pixel,
        ints(block + 4u) + near,
        vec2<f32>(a - (near << vec2(bits))) * unit,
        vec2<f32>(b - a) * unit,
        vec2<f32>(c - a) * unit,
        vec2<f32>(d - a) * unit,
    );
}
