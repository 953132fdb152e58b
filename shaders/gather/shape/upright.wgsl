// Gathers a pixel whose sides lie along the axes. An overlap is then the product of a column's and a row's.

#import gather/sums
#import shared/cells/overlap
#import shared/outline

const MAY_LEAVE_OVER = false;

// Where a pixel begins within its first cell along one axis, and where it ends within its last, in steps.
fn ends_along(along: Coordinates, first: i32, end: i32) -> vec2<i32> {
    return vec2(
        least(select(vec4(STEPS), along.steps, along.cells == vec4(first))),
        greatest(select(along.steps, vec4(STEPS), along.cells == vec4(end)) * vec4<i32>(along.cells >= vec4(end - 1))),
    );
}

// The middle and the length of the pixel's part in one cell.
fn part_in(cell: i32, first: i32, end: i32, ends: vec2<i32>) -> vec2<f32> {
    let steps = select(vec2(0, STEPS), ends, vec2(cell) == vec2(first, end - 1));
    return vec2(0.5 * f32(steps.x + steps.y), f32(steps.y - steps.x)) * STEP;
}

fn gather_quickly(outline: Outline, is_mapped: bool) -> bool {
    begin_sums(outline, abs(signed_area(shape_of(outline))));
    allow_for_rim(outline);
    let own = cells_of(outline);
    let x_ends = ends_along(outline.x, own.first.x, own.end.x);
    let y_ends = ends_along(outline.y, own.first.y, own.end.y);
    let reach = shared_cells(own, source_cells());
    for (var y = reach.first.y; y < reach.end.y; y++) {
        let down = part_in(y, own.first.y, own.end.y, y_ends);
        for (var x = reach.first.x; x < reach.end.x; x++) {
            let across = part_in(x, own.first.x, own.end.x, x_ends);
            let spread = vec3(across.y * across.y, 0.0, down.y * down.y) * (1.0 / 12.0);
            add_overlap(vec2(x, y), Overlap(across.y * down.y, vec2(across.x, down.x), spread), false, true, true);
        }
    }
    return true;
}

fn gather_slowly(pixel: vec2<u32>, outline: Outline, is_mapped: bool) {}
