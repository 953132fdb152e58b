// The overlap of a quadrilateral with one cell, as the integral of x dy around it. The four sides ride in the four
// components of a vector, and each is taken from left to right.
//
// Within a row of cells, a side has a piece in the cell, and a part beyond the cell that counts at the cell's full
// width. If the cell has no piece, the parts beyond it cancel. They do so exactly, because the corners' heights are
// multiples of one power of two. So a cell that is not touched gets an area of exactly 0, with no threshold.

struct Overlap {
    area: f32,
    // The centroid, from the cell's top left corner, and the means of x², xy and y² about the centroid. The compiler
    // drops their work where they are not used.
    centre: vec2<f32>,
    spread: vec3<f32>,
}

// The pieces of the sides within one cell.
struct Pieces {
    // 1 for a side that runs from left to right in the outline, and -1 for one that runs the other way.
    way: vec4<f32>,
    // The x of each piece's two ends, in either order.
    one_x: vec4<f32>,
    other_x: vec4<f32>,
    // The heights at which each side enters the cell and leaves it.
    enter: vec4<f32>,
    leave: vec4<f32>,
}

// `last` are the heights at which the sides end, or leave the row, beyond x = 1; they count only if `has_beyond`.
// `origin` is the place within the cell from which x and the heights are measured.
fn overlap_in(pieces: Pieces, has_beyond: bool, last: vec4<f32>, origin: vec2<f32>) -> Overlap {
    let rise = pieces.leave - pieces.enter;
    let piece = rise * pieces.way;
    // Twice the middles of the pieces.
    let x = pieces.one_x + pieces.other_x;
    let y = pieces.enter + pieces.leave;
    let run = abs(pieces.one_x - pieces.other_x);
    let xx = 3.0 * x * x + run * run;
    let slant = run * rise;
    var signed = 0.5 * dot(piece, x);
    var firsts = vec2(dot(piece, xx) * (1.0 / 24.0), dot(piece, 3.0 * x * y + slant) * (1.0 / 12.0));
    var seconds = (1.0 / 24.0) * vec3(
        dot(piece, x * (x * x + run * run)),
        dot(piece, 0.5 * xx * y + x * slant),
        dot(piece, x * (3.0 * y * y + rise * rise) + 2.0 * y * slant),
    );
    if has_beyond {
        let beyond = (last - pieces.leave) * pieces.way;
        let middles = last + pieces.leave;
        let chord = (beyond.x + beyond.y) + (beyond.z + beyond.w);
        let chord_y = 0.5 * dot(beyond, middles);
        signed += chord;
        firsts += vec2(0.5 * chord, chord_y);
        seconds += vec3(chord * (1.0 / 3.0), 0.5 * chord_y, dot(beyond, 3.0 * middles * middles + beyond * beyond) * (1.0 / 12.0));
    }
    let per_area = 1.0 / select(signed, 1.0, abs(signed) < 1.0e-30);
    // Only the rounding of a sliver can put these out of range.
    let centre = saturate(origin + firsts * per_area);
    let offset = centre - origin;
    let spread = saturate(0.5 + (seconds * per_area - offset.xxy * offset.xyy)) - 0.5;
    return Overlap(abs(signed), centre, spread);
}

// The reciprocal of a length, which is finite even for a length of 0.
fn reciprocal(length: vec4<f32>) -> vec4<f32> {
    return 1.0 / select(length, vec4(1.0e-20), length == vec4(0.0));
}
