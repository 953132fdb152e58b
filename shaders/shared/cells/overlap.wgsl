// The overlap of a quadrilateral with one cell, as the integral of x dy around it. Each side is taken from left to right.
//
// Within a row of cells, a side has a piece in the cell, and a part beyond the cell that counts as a piece along the
// cell's right edge. If the cell has no piece, the parts beyond it cancel. They do so exactly, because the corners'
// heights are multiples of one power of two. So a cell that is not touched gets an area of exactly 0, with no threshold.

struct Overlap {
    area: f32,
    // The centroid, from the cell's top left corner, and the means of x², xy and y² about the centroid. The compiler
    // drops their work where they are not used.
    centre: vec2<f32>,
    spread: vec3<f32>,
}

// Four pieces of sides.
struct Pieces {
    // 1 for a side that runs from left to right in the outline, and -1 for one that runs the other way.
    way: vec4<f32>,
    // The x of each piece's two ends, in either order.
    one_x: vec4<f32>,
    other_x: vec4<f32>,
    // The heights of each piece's left end and of its right end.
    enter: vec4<f32>,
    leave: vec4<f32>,
}

// The parts that four pieces have in the integrals of 1, x, y, x², xy and y² over an overlap, but for constant factors.
struct Integrals {
    one: vec4<f32>,
    x: vec4<f32>,
    y: vec4<f32>,
    xx: vec4<f32>,
    xy: vec4<f32>,
    yy: vec4<f32>,
}

fn plus_pieces(so_far: Integrals, pieces: Pieces) -> Integrals {
    let rise = pieces.leave - pieces.enter;
    let run = abs(pieces.one_x - pieces.other_x);
    // Twice the middles of the pieces.
    let x = pieces.one_x + pieces.other_x;
    let y = pieces.enter + pieces.leave;
    let signed_rise = rise * pieces.way;
    let one = signed_rise * x;
    let slant = signed_rise * run * (1.0 / 3.0);
    let first_x = one * x + slant * run;
    return Integrals(
        so_far.one + one,
        so_far.x + first_x,
        so_far.y + (one * y + slant * rise),
        so_far.xx + one * (x * x + run * run),
        so_far.xy + (first_x * y + 2.0 * x * slant * rise),
        so_far.yy + (one * (y * y + rise * rise * (1.0 / 3.0)) + 2.0 * y * slant * rise),
    );
}

fn sum_of(parts: vec4<f32>, counted: vec4<bool>) -> f32 {
    let own = select(vec4(0.0), parts, counted);
    return (own.x + own.y) + (own.z + own.w);
}

// The overlap that the `counted` parts make up. `origin` is the place within the cell from which x and the heights
// were measured.
fn overlap_of(parts: Integrals, counted: vec4<bool>, origin: vec2<f32>) -> Overlap {
    let doubled = sum_of(parts.one, counted);
    let per_area = 1.0 / select(doubled, 1.0, abs(doubled) < 1.0e-30);
    let firsts = vec2(0.25 * sum_of(parts.x, counted), 0.5 * sum_of(parts.y, counted));
    let seconds = vec3(sum_of(parts.xx, counted) * (1.0 / 12.0), 0.125 * sum_of(parts.xy, counted), 0.25 * sum_of(parts.yy, counted));
    // Only the rounding of a sliver can put these out of range.
    let centre = saturate(origin + firsts * per_area);
    let offset = centre - origin;
    let spread = saturate(0.5 + (seconds * per_area - offset.xxy * offset.xyy)) - 0.5;
    return Overlap(0.5 * abs(doubled), centre, spread);
}

// The reciprocals of some lengths, which are finite even for a length of 0.
fn reciprocal(lengths: vec4<f32>) -> vec4<f32> {
    return 1.0 / select(lengths, vec4(1.0e-20), lengths == vec4(0.0));
}
