// The overlaps of a pixel that is at most two cells across, with the 3×3 cells of its window. There is no loop or
// branch. Each overlap is handed on with its cell's number in the window, counted row by row.
//
// Places are measured from the window's first inner lines, or from the far sides of the pixel's box if it ends short of
// those. So errors scale with the pixel and not with the cell, and clipping to a cell is a `saturate`.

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

// A coordinate held to the first, the second or the third cell, and measured from that cell's origin.
fn held(values: vec4<f32>, number: i32) -> vec4<f32> {
    if number == 0 {
        return -saturate(-values);
    }
    return saturate(select(values, values - 1.0, number == 2));
}

// The sides' directions, and the heights at which they begin, pass the two inner lines, and end.
struct Sides {
    way: vec4<f32>,
    start: vec4<f32>,
    first: vec4<f32>,
    second: vec4<f32>,
    end: vec4<f32>,
}

// `above` and `below` are where the sides meet the row's top and bottom, or end short of those.
fn window_row(x: Axis, y: Axis, sides: Sides, row: i32, above: vec4<f32>, below: vec4<f32>) {
    let start = held(sides.start, row);
    let first = held(sides.first, row);
    let second = held(sides.second, row);
    let end = held(sides.end, row);
    let cell = vec2(x.first_cell, y.first_cell + row);
    let top = select(0.0, y.origin, row == 0);
    let left = overlap_in(Pieces(sides.way, held(above, 0), held(below, 0), start, first), false, end, vec2(x.origin, top));
    take_from_window(cell, left, 3 * row);
    let middle = overlap_in(Pieces(sides.way, held(above, 1), held(below, 1), first, second), true, end, vec2(0.0, top));
    take_from_window(cell + vec2(1, 0), middle, 3 * row + 1);
    let right = overlap_in(Pieces(sides.way, held(above, 2), held(below, 2), second, end), false, end, vec2(0.0, top));
    take_from_window(cell + vec2(2, 0), right, 3 * row + 2);
}

fn measure_window(outline: Outline) {
    let x = axis_of(outline.x);
    let y = axis_of(outline.y);
    let is_back = x.corners.yzwx < x.corners;
    let left = select(x.corners, x.corners.yzwx, is_back);
    let start = select(y.corners, y.corners.yzwx, is_back);
    let end = select(y.corners.yzwx, y.corners, is_back);
    let run = abs(x.corners.yzwx - x.corners);
    let rise = end - start;
    let per_run = reciprocal(run);
    let per_rise = reciprocal(rise);
    let way = select(vec4(1.0), vec4(-1.0), is_back);
    let sides = Sides(way, start, start + saturate(-left * per_run) * rise, start + saturate((1.0 - left) * per_run) * rise, end);
    let upper = left + saturate(-start * per_rise) * run;
    let lower = left + saturate((1.0 - start) * per_rise) * run;
    let climbs = rise < vec4(0.0);
    window_row(x, y, sides, 0, select(left, left + run, climbs), upper);
    window_row(x, y, sides, 1, upper, lower);
    window_row(x, y, sides, 2, lower, select(left + run, left, climbs));
}
