// The overlaps of a pixel that is at most two cells across, with the 3×3 cells of its window. There is no loop or
// branch. Each overlap is handed on with its cell's number in the window, counted row by row.
//
// Places are measured from the window's first inner lines, or from the far sides of the pixel's box if it ends short of
// those. So errors scale with the pixel and not with the cell.

#import shared/cells/overlap
#import shared/outline
#import shared/shapes
#extern fn take_from_window(cell: vec2<i32>, overlap: Overlap, number: i32)

fn fits_window(shape: Shape) -> bool {
    let bounds = box_of(shape);
    return all(bounds.high - bounds.low <= vec2(2.0));
}

// The pixel and its window along one axis.
struct Axis {
    first_cell: i32,
    // The place within the first cell from which the corners are measured.
    origin: f32,
    corners: vec4<f32>,
}

fn axis_of(along: Coordinates) -> Axis {
    let near = least(along.cells);
    let fine = ((along.cells - near) << vec4(STEP_BITS)) + along.steps;
    let ends = vec2(least(fine), greatest(fine));
    // Corners are rounded to 23 bits of the pixel's size, or of a cell if that is less, which makes their sums exact.
    let size_bits = bitcast<i32>(f32(ends.y - ends.x)) >> 23u;
    let grain = 1 << u32(clamp(size_bits - 127 - 22, 0, i32(STEP_BITS) - 23));
    let rounded_ends = (ends + (grain >> 1u)) & vec2(-grain);
    let first = rounded_ends.x >> STEP_BITS;
    let origin = min((first + 1) << STEP_BITS, rounded_ends.y);
    let corners = ((fine + (grain >> 1u)) & vec4(-grain)) - origin;
    return Axis(near + first, f32(origin - (first << STEP_BITS)) * STEP, vec4<f32>(corners) * STEP);
}

// The integrals of the three rows. Their components are the three columns, and the parts beyond the middle one.
struct Rows {
    upper: Integrals,
    middle: Integrals,
    lower: Integrals,
}

// A place held to each of the three cells along an axis, and measured from that cell's origin.
fn held(place: f32) -> vec3<f32> {
    return vec3(select(0.0, place, place < 0.0), saturate(place), select(0.0, place - 1.0, place > 1.0));
}

// `heights` are where the side begins, passes the two inner lines, and ends. `above` and `below` are where it meets the
// row's top and bottom, or ends short of those.
fn plus_row(so_far: Integrals, way: f32, heights: vec4<f32>, above: vec3<f32>, below: vec3<f32>) -> Integrals {
    return plus_pieces(so_far, Pieces(vec4(way), vec4(above, 1.0), vec4(below, 1.0), heights.xyzz, heights.yzww));
}

fn plus_side(rows: Rows, one_end: vec2<f32>, other_end: vec2<f32>) -> Rows {
    let is_back = other_end.x < one_end.x;
    let way = select(1.0, -1.0, is_back);
    let left = select(one_end, other_end, is_back);
    let right = select(other_end, one_end, is_back);
    let step = right - left;
    // The heights at which the side passes the inner columns' lines, and the places at which it passes the rows'.
    let passes = left.yyxx + saturate((vec4(0.0, 1.0, 0.0, 1.0) - left.xxyy) * reciprocal(step.xxyy)) * step.yyxx;
    let heights = transpose(mat4x3(held(left.y), held(passes.x), held(passes.y), held(right.y)));
    let climbs = step.y < 0.0;
    return Rows(
        plus_row(rows.upper, way, heights[0], held(select(left.x, right.x, climbs)), held(passes.z)),
        plus_row(rows.middle, way, heights[1], held(passes.z), held(passes.w)),
        plus_row(rows.lower, way, heights[2], held(passes.w), held(select(right.x, left.x, climbs))),
    );
}

fn take_row(parts: Integrals, first: vec2<i32>, row: i32, origin: vec2<f32>) {
    take_from_window(first + vec2(0, row), overlap_of(parts, vec4(true, false, false, false), origin), 3 * row);
    take_from_window(first + vec2(1, row), overlap_of(parts, vec4(false, true, false, true), vec2(0.0, origin.y)), 3 * row + 1);
    take_from_window(first + vec2(2, row), overlap_of(parts, vec4(false, false, true, false), vec2(0.0, origin.y)), 3 * row + 2);
}

fn measure_window(outline: Outline) {
    let x = axis_of(outline.x);
    let y = axis_of(outline.y);
    let corners = transpose(mat2x4(x.corners, y.corners));
    var rows = plus_side(Rows(), corners[0], corners[1]);
    rows = plus_side(rows, corners[1], corners[2]);
    rows = plus_side(rows, corners[2], corners[3]);
    rows = plus_side(rows, corners[3], corners[0]);
    let first = vec2(x.first_cell, y.first_cell);
    // As a strip goes down, the lower row is the one that is not yet in the cache, so its reads have longest to wait.
    take_row(rows.lower, first, 2, vec2(x.origin, 0.0));
    take_row(rows.middle, first, 1, vec2(x.origin, 0.0));
    take_row(rows.upper, first, 0, vec2(x.origin, y.origin));
}
