// The overlaps of a pixel that is at most two cells across, with the 3×3 cells of its window. Each overlap is handed on
// with its cell's number in the window, counted row by row. The third row is left out if the pixel ends short of it.
// The four sides ride in the four components of a vector.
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

// Places held to one of the three cells along an axis, and measured from that cell's origin.
fn held(places: vec4<f32>, cell: i32) -> vec4<f32> {
    if cell == 0 {
        return select(vec4(0.0), places, places < vec4(0.0));
    }
    if cell == 1 {
        return saturate(places);
    }
    return select(vec4(0.0), places - 1.0, places > vec4(1.0));
}

// The pixel's sides, each taken from left to right.
struct Sides {
    // The window's first cell, and the place within that cell from which the sides are measured.
    first_cell: vec2<i32>,
    origin: vec2<f32>,
    // As in `Pieces`.
    way: vec4<f32>,
    // The heights at which the sides begin, pass the two inner lines, and end.
    heights: mat4x4<f32>,
}

// `above` and `below` are where the sides meet the row's top and bottom, or end short of those.
fn measure_row(sides: Sides, row: i32, above: vec4<f32>, below: vec4<f32>) {
    let ys = mat4x4(held(sides.heights[0], row), held(sides.heights[1], row), held(sides.heights[2], row), held(sides.heights[3], row));
    let beyond = plus_pieces(Integrals(), Pieces(sides.way, vec4(1.0), vec4(1.0), ys[2], ys[3]));
    let top = select(0.0, sides.origin.y, row == 0);
    let first = sides.first_cell + vec2(0, row);
    let left = plus_pieces(Integrals(), Pieces(sides.way, held(above, 0), held(below, 0), ys[0], ys[1]));
    take_from_window(first, overlap_of(left, vec2(sides.origin.x, top)), 3 * row);
    let middle = plus_pieces(beyond, Pieces(sides.way, held(above, 1), held(below, 1), ys[1], ys[2]));
    take_from_window(first + vec2(1, 0), overlap_of(middle, vec2(0.0, top)), 3 * row + 1);
    let right = plus_pieces(Integrals(), Pieces(sides.way, held(above, 2), held(below, 2), ys[2], ys[3]));
    take_from_window(first + vec2(2, 0), overlap_of(right, vec2(0.0, top)), 3 * row + 2);
}

// The v at which sides from (u, v) to (u + du, v + dv) pass the line where u is `line`, or end short of it.
fn passing(line: f32, u: vec4<f32>, du: vec4<f32>, v: vec4<f32>, dv: vec4<f32>) -> vec4<f32> {
    return v + saturate((line - u) * reciprocal(du)) * dv;
}

fn measure_window(outline: Outline) {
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
    let sides = Sides(vec2(x.first_cell, y.first_cell), vec2(x.origin, y.origin), way, heights);
    let upper = passing(0.0, start, rise, left, run);
    let lower = passing(1.0, start, rise, left, run);
    let climbs = rise < vec4(0.0);
    // As a strip goes down, the lower row is the one that is not yet in the cache, so its reads have longest to wait.
    if any(y.corners > vec4(1.0)) {
        measure_row(sides, 2, lower, select(right, left, climbs));
    }
    measure_row(sides, 1, upper, lower);
    measure_row(sides, 0, select(left, right, climbs), upper);
}
