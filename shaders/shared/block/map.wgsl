// The corners of a block that has a map of its own, which is projective or a polynomial.

#import shared/batch
#import shared/block/words
#param HAS_DROPS HAS_MAPS

// A block's map along the left (xy) and right (zw) sides of one column of pixels, as a function of y. All the column's
// corners share the reading of the map, which is most of the work.
struct Column {
    is_from_map: bool,
    // The integer part of the map: its value in the block's middle row, and its step down.
    middle: vec4<i32>,
    down: vec2<i32>,
    // The rest is small, and so can be worked out in f32. It is a polynomial, with the highest power first.
    terms: array<vec4<f32>, 5>,
    // For a projective map: the steps from the block's middle to each side, the tilt there, and the tilt's slope.
    steps_across: vec4<f32>,
    tilts: vec2<f32>,
    tilt_down: f32,
}

// The value of five coefficients, with the highest power first.
fn quartic(word: u32, x: vec4<f32>) -> vec4<f32> {
    let high = (floats(word).xyxy * x + floats(word + 2u).xyxy) * x + floats(word + 4u).xyxy;
    return (high * x + floats(word + 6u).xyxy) * x + floats(word + 8u).xyxy;
}

// A map's body holds the image of the block's middle, and the steps across and down, as integers. Then come five rows of
// five coefficients; or, if it is projective, what the two steps leave over, and the tilt.
fn column_of(block: Block, pixel: u32) -> Column {
    var column = Column();
    let kind = batch.words[block.word];
    if !HAS_MAPS || (kind != PROJECTIVE && kind != POLYNOMIAL) {
        return column;
    }
    let body = block.word + BODY;
    let whole = i32(pixel) - i32(block.size.x / 2u) + vec2(0, select(1, 0, HAS_DROPS)).xxyy;
    let part = select(vec2(0.0), vec2(within_pixel(vec2(0.0)).x, within_pixel(vec2(1.0)).x), HAS_DROPS).xxyy;
    let x = vec4<f32>(whole) + part;
    let across = ints(body + 2u).xyxy;
    column.is_from_map = true;
    column.middle = ints(body).xyxy + across * whole;
    column.down = ints(body + 4u);
    if kind == PROJECTIVE {
        let tilt = floats(body + 10u);
        column.terms[3] = floats(body + 8u).xyxy;
        column.terms[4] = floats(body + 6u).xyxy * x;
        column.steps_across = vec4<f32>(across) * x;
        column.tilts = tilt.x * x.xz;
        column.tilt_down = tilt.y;
    } else {
        column.terms = array(
            quartic(body + 6u, x),
            quartic(body + 16u, x),
            quartic(body + 26u, x),
            quartic(body + 36u, x),
            quartic(body + 46u, x),
        );
    }
    column.terms[4] += vec4<f32>(across) * part;
    return column;
}

fn ends_from_map(block: Block, column: Column, row: u32, side: f32) -> vec4<i32> {
    let whole = i32(row) - i32(block.size.y / 2u) + select(i32(side), 0, HAS_DROPS);
    let part = select(0.0, within_pixel(vec2(side)).y, HAS_DROPS);
    let y = f32(whole) + part;
    let down = vec2<f32>(column.down).xyxy;
    let terms = column.terms;
    let tilts = column.tilts + column.tilt_down * y;
    let polynomial = (((terms[0] * y + terms[1]) * y + terms[2]) * y + terms[3]) * y + terms[4];
    let rest = polynomial - (column.steps_across + down * y) * (tilts / (1.0 + tilts)).xxyy + down * part;
    return column.middle + column.down.xyxy * whole + vec4<i32>(round(rest));
}
