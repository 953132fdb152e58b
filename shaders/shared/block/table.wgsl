// The corners of a block that lists them in a table.

#import shared/batch
#import shared/block/words
#param HAS_DROPS HAS_QUADS

// A table holds all its x, then all its y.
fn node(block: u32, sides: vec2<u32>, at: vec2<u32>) -> vec2<i32> {
    let index = block + BODY + at.y * sides.x + at.x;
    return bitcast<vec2<i32>>(vec2(batch.words[index], batch.words[index + sides.x * sides.y]));
}

fn point_in_pixel(block: u32, size: vec2<u32>, pixel: vec2<u32>, within: vec2<f32>) -> vec2<i32> {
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

fn corner_from_table(block: Block, pixel: vec2<u32>, side: vec2<f32>) -> vec2<i32> {
    if HAS_QUADS && batch.words[block.word] == TABLE_OF_QUADS {
        // The table holds the first corners of all the block's pixels, then the second corners, and so on.
        let number = u32(select(side.x, 3.0 - side.x, side.y == 1.0));
        return node(block.word, block.size * vec2(1u, 4u), vec2(pixel.x, number * block.size.y + pixel.y));
    }
    return point_in_pixel(block.word, block.size, pixel, within_pixel(side));
}
