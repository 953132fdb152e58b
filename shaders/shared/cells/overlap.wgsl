// The overlap of a quadrilateral with one cell, as the integral of x dy around it. The four sides ride in the four
// components of a vector.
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

// The sides within one row of cells, each taken from left to right. Heights are measured from the top of the row.
struct Row {
    // 1 for a side that runs that way in the outline, and -1 for one that runs the other way.
    way: vec4<f32>,
    lefts: vec4<f32>,
    rights: vec4<f32>,
    // The height at which each side ends.
    last: vec4<f32>,
}

// The cell reaches from `left` over `width`, and the sides `enter` and `leave` it at those heights. `origin` is where
// x = `left` and y = 0 lie within the cell, for a cell that has been trimmed to the pixel's box.
fn overlap_in(row: Row, left: f32, width: f32, enter: vec4<f32>, leave: vec4<f32>, origin: vec2<f32>) -> Overlap {
    let start = clamp(row.lefts - left, vec4(0.0), vec4(width));
    let end = clamp(row.rights - left, vec4(0.0), vec4(width));
    let rise = leave - enter;
    let piece = rise * row.way;
    let beyond = (row.last - leave) * row.way;
    let chord = (beyond.x + beyond.y) + (beyond.z + beyond.w);
    let x = 0.5 * (start + end);
    let signed = dot(piece, x) + width * chord;

    let y = 0.5 * (enter + leave);
    let run = end - start;
    let xx = x * x + run * run * (1.0 / 12.0);
    let slant = run * rise * (1.0 / 12.0);
    let beyond_y = 0.5 * (row.last + leave);
    let chord_y = dot(beyond, beyond_y);
    let chord_yy = dot(beyond, beyond_y * beyond_y + beyond * beyond * (1.0 / 12.0));
    let firsts = vec2(0.5 * (dot(piece, xx) + width * width * chord), dot(piece, x * y + slant) + width * chord_y);
    let seconds = vec3(
        (dot(piece, x * (x * x + 0.25 * run * run)) + width * width * width * chord) * (1.0 / 3.0),
        0.5 * (dot(piece, xx * y + 2.0 * x * slant) + width * width * chord_y),
        dot(piece, x * (y * y + rise * rise * (1.0 / 12.0)) + 2.0 * y * slant) + width * chord_yy,
    );
    let per_area = 1.0 / select(signed, 1.0, abs(signed) < 1.0e-30);
    // Only the rounding of a sliver can put these out of range.
    let centre = saturate(firsts * per_area);
    let spread = clamp(seconds * per_area - centre.xxy * centre.xyy, vec3(-0.25), vec3(0.25));
    return Overlap(abs(signed), origin + centre, spread);
}
