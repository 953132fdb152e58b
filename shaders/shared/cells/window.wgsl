// The overlaps of a pixel that is at most two cells across, with the 3×3 cells of its window. Each overlap is handed on
// with its cell's number in the window, counted row by row. The third row is left out if the pixel ends short of it.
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
    let grain = 1i << u32(clamp(size_bits - 127 - 22, 0, i32(STEP_BITS) - 23));
    let rounded_ends = (ends + (grain >> 1u)) & vec2(-grain);
    let first = rounded_ends.x >> STEP_BITS;
    let origin = min((first + 1) << STEP_BITS, rounded_ends.y);
    let corners = ((fine + (grain >> 1u)) & vec4(-grain)) - origin;
    return Axis(near + first, f32(origin - (first << STEP_BITS)) * STEP, vec4<f32>(corners) * STEP);
}

// Places held to one of the three cells along an axis, and measured from that cell's origin.
fn held(places: vec4<f32>, cells: vec4<i32>) -> vec4<f32> {
    let in_first = select(vec4(0.0), places, places < vec4(0.0));
    let in_last = select(vec4(0.0), places - 1.0, places > vec4(1.0));
    return select(select(in_first, saturate(places), cells == vec4(1)), in_last, cells == vec4(2));
}

// The pixel's sides, each taken from left to right.
struct Sides {
    // The window's first cell, and the place within that cell from which the sides are measured.
    first_cell: vec2<i32>,
    origin: vec2<f32>,
    // As in `Pieces`.
    way: vec4<f32>,
    // For each side, the heights at which it begins, passes the two inner lines, and ends.
    heights: mat4x4<f32>,
    // For the window's top, its two inner lines and its bottom, the x at which each side meets it or ends short of it.
    crossings: mat4x4<f32>,
    has_third_row: bool,
}

// The column that each of a side's pieces in a row counts for. The last is the side's part beyond the middle cell.
const PIECE_COLUMNS = vec4(0, 1, 2, 1);

// Adds the pieces that a side has in a row. `above` and `below` are its crossings of the row's top and bottom.
fn plus_side(so_far: Integrals, way: f32, heights: vec4<f32>, row: i32, above: f32, below: f32) -> Integrals {
    let one_x = vec4(held(vec4(above), PIECE_COLUMNS).xyz, 1.0);
    let other_x = vec4(held(vec4(below), PIECE_COLUMNS).xyz, 1.0);
    let ys = held(heights, vec4(row));
    return plus_pieces(so_far, Pieces(vec4(way), one_x, other_x, ys.xyzz, ys.yzww));
}

struct RowOverlaps {
    left: Overlap,
    middle: Overlap,
    right: Overlap,
}

// Going side by side takes fewer registers than going cell by cell.
fn overlaps_in_row(sides: Sides, row: i32) -> RowOverlaps {
    // In older versions of wgpu, a matrix that is not a variable can be indexed only by a constant.
    let above = select(select(sides.crossings[0], sides.crossings[1], row == 1), sides.crossings[2], row == 2);
    let below = select(select(sides.crossings[1], sides.crossings[2], row == 1), sides.crossings[3], row == 2);
    var parts = plus_side(Integrals(), sides.way.x, sides.heights[0], row, above.x, below.x);
    parts = plus_side(parts, sides.way.y, sides.heights[1], row, above.y, below.y);
    parts = plus_side(parts, sides.way.z, sides.heights[2], row, above.z, below.z);
    parts = plus_side(parts, sides.way.w, sides.heights[3], row, above.w, below.w);
    let top = select(0.0, sides.origin.y, row == 0);
    return RowOverlaps(
        overlap_of(parts, PIECE_COLUMNS == vec4(0), vec2(sides.origin.x, top)),
        overlap_of(parts, PIECE_COLUMNS == vec4(1), vec2(0.0, top)),
        overlap_of(parts, PIECE_COLUMNS == vec4(2), vec2(0.0, top)),
    );
}

// The v at which sides from (u, v) to (u + du, v + dv) pass the line where u is `line`, or end short of it.
fn passing(line: f32, u: vec4<f32>, du: vec4<f32>, v: vec4<f32>, dv: vec4<f32>) -> vec4<f32> {
    return v + saturate((line - u) * reciprocal(du)) * dv;
}

fn sides_of(outline: Outline) -> Sides {
    let x = axis_of(outline.x);
    let y = axis_of(outline.y);
    let is_back = x.corners.yzwx < x.corners;
    let left = select(x.corners, x.corners.yzwx, is_back);
    let right = select(x.corners.yzwx, x.corners, is_back);
    let start = select(y.corners, y.corners.yzwx, is_back);
    let end = select(y.corners.yzwx, y.corners, is_back);
    let run = right - left;
    let rise = end - start;
    let heights = mat4x4(start, passing(0.0, left, run, start, rise), passing(1.0, left, run, start, rise), end);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let upper = passing(0.0, start, rise, left, run);
    let lower = passing(1.0, start, rise, left, run);
    let climbs = rise < vec4(0.0);
    let crossings = mat4x4(select(left, right, climbs), upper, lower, select(right, left, climbs));
    let has_third_row = any(y.corners > vec4(1.0));
    return Sides(vec2(x.first_cell, y.first_cell), vec2(x.origin, y.origin), way, transpose(heights), crossings, has_third_row);
}

fn measure_row(sides: Sides, row: i32) {
    let overlaps = overlaps_in_row(sides, row);
    let first = sides.first_cell + vec2(0, row);
    take_from_window(first, overlaps.left, 3 * row);
    take_from_window(first + vec2(1, 0), overlaps.middle, 3 * row + 1);
    take_from_window(first + vec2(2, 0), overlaps.right, 3 * row + 2);
}

fn measure_window(outline: Outline) {
    let sides = sides_of(outline);
    // As a strip goes down, the lower row is the one that is not yet in the cache, so its reads have longest to wait.
    if sides.has_third_row {
        measure_row(sides, 2);
    }
    measure_row(sides, 1);
    measure_row(sides, 0);
}
