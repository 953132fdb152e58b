// The overlaps of a pixel that is at most two cells across, with the 3×3 cells of its window. There is no loop or
// branch. Lines are held to the pixel's box, so that errors scale with the pixel and not with the cell.

#import shared/cells/overlap
#import shared/outline
#import shared/shapes
#extern fn take_from_window(cell: vec2<i32>, overlap: Overlap)

fn fits_window(shape: Shape) -> bool {
    let bounds = box_of(shape);
    return all(bounds.high - bounds.low <= vec2(2.0));
}

// The pixel and its window along one axis, measured from the start of the pixel's box.
struct Axis {
    first_cell: i32,
    // Where the box starts within the first cell.
    offset: f32,
    corners: vec4<f32>,
    // The far lines of the three cells.
    lines: vec3<f32>,
}

fn axis_of(along: Coordinates) -> Axis {
    let first_cell = least(along.cells);
    let fine = ((along.cells - first_cell) << vec4(STEP_BITS)) + along.steps;
    // Corners are rounded to 23 bits of the pixel's size, or of a cell if that is less, which makes their sums exact.
    let coarseness = min(u32(firstLeadingBit((greatest(fine) - least(fine)) | 0x400000)) - 22u, STEP_BITS - 23u);
    let steps = (fine + ((1 << coarseness) >> 1u)) & vec4(-1 << coarseness);
    let low = least(steps);
    let lines = min(vec3(STEPS, 2 * STEPS, 0x7fffffff), vec3(greatest(steps))) - low;
    return Axis(first_cell, f32(low) * STEP, vec4<f32>(steps - low) * STEP, vec3<f32>(lines) * STEP);
}

// The sides from left to right, with the heights at which they begin, pass the two inner lines, and end.
struct Sides {
    way: vec4<f32>,
    heights: array<vec4<f32>, 4>,
}

// `above` and `below` are where the sides meet the row's top and bottom, or end short of those.
fn window_row(x: Axis, y: Axis, sides: Sides, number: i32, lines: vec2<f32>, above: vec4<f32>, below: vec4<f32>) {
    let height = vec4(lines.y - lines.x);
    let first = clamp(sides.heights[0] - lines.x, vec4(0.0), height);
    let second = clamp(sides.heights[1] - lines.x, vec4(0.0), height);
    let third = clamp(sides.heights[2] - lines.x, vec4(0.0), height);
    let last = clamp(sides.heights[3] - lines.x, vec4(0.0), height);
    let row = Row(sides.way, min(above, below), max(above, below), last);
    let cell = vec2(x.first_cell, y.first_cell + number);
    let top = select(0.0, y.offset, number == 0);
    let widths = x.lines - vec3(0.0, x.lines.xy);
    take_from_window(cell, overlap_in(row, 0.0, widths.x, first, second, vec2(x.offset, top)));
    take_from_window(cell + vec2(1, 0), overlap_in(row, x.lines.x, widths.y, second, third, vec2(0.0, top)));
    take_from_window(cell + vec2(2, 0), overlap_in(row, x.lines.y, widths.z, third, last, vec2(0.0, top)));
}

fn measure_window(outline: Outline) {
    let x = axis_of(outline.x);
    let y = axis_of(outline.y);
    let is_back = x.corners.yzwx < x.corners;
    let left = min(x.corners, x.corners.yzwx);
    let right = max(x.corners, x.corners.yzwx);
    let start = select(y.corners, y.corners.yzwx, is_back);
    let end = select(y.corners.yzwx, y.corners, is_back);
    let run = right - left;
    let rise = end - start;
    let per_run = 1.0 / max(run, vec4(1.0e-20));
    let per_rise = 1.0 / select(rise, vec4(1.0e-20), rise == vec4(0.0));
    let sides = Sides(
        select(vec4(1.0), vec4(-1.0), is_back),
        array(start, start + saturate((x.lines.x - left) * per_run) * rise, start + saturate((x.lines.y - left) * per_run) * rise, end),
    );
    let upper = left + saturate((y.lines.x - start) * per_rise) * run;
    let lower = left + saturate((y.lines.y - start) * per_rise) * run;
    let climbs = rise < vec4(0.0);
    window_row(x, y, sides, 0, vec2(0.0, y.lines.x), select(left, right, climbs), upper);
    window_row(x, y, sides, 1, y.lines.xy, upper, lower);
    window_row(x, y, sides, 2, y.lines.yz, lower, select(right, left, climbs));
}
