// A mapped pixel's four corners in fixed point, which is as fine far from the origin as near it.
//
// A coordinate is a whole cell and a number of steps into that cell. Neighbouring pixels must be given the very same
// numbers for the corners that they share, so that they leave no gaps.

#import shared/shapes

const STEP_BITS = 29u;
// The steps in a cell, and the length of one.
const STEPS = 536870912;
const STEP = 1.0 / 536870912.0;

// Four coordinates. `steps` run from 0 to STEPS, inclusive.
struct Coordinates {
    cells: vec4<i32>,
    steps: vec4<i32>,
}

// The corners in order around the pixel, from the one that was at its top left.
struct Outline {
    x: Coordinates,
    y: Coordinates,
}

// The top or the bottom of a pixel: x and y of its left end, and then of its right end.
struct Edge {
    ends: Coordinates,
    is_mapped: bool,
}

fn outline_between(top: Edge, bottom: Edge) -> Outline {
    let above = top.ends;
    let below = bottom.ends;
    return Outline(
        Coordinates(vec4(above.cells.xz, below.cells.zx), vec4(above.steps.xz, below.steps.zx)),
        Coordinates(vec4(above.cells.yw, below.cells.wy), vec4(above.steps.yw, below.steps.wy)),
    );
}

// `steps` may be of either sign, and reach into other cells.
fn coordinates_from(cells: vec4<i32>, steps: vec4<i32>) -> Coordinates {
    return Coordinates(cells + (steps >> vec4(STEP_BITS)), steps & vec4(STEPS - 1));
}

fn least(values: vec4<i32>) -> i32 {
    return min(min(values.x, values.y), min(values.z, values.w));
}

fn greatest(values: vec4<i32>) -> i32 {
    return max(max(values.x, values.y), max(values.z, values.w));
}

fn from_first(along: Coordinates) -> vec4<f32> {
    return vec4<f32>(along.cells - along.cells.x) + vec4<f32>(along.steps - along.steps.x) * STEP;
}

fn shape_of(outline: Outline) -> Shape {
    let xs = from_first(outline.x);
    let ys = from_first(outline.y);
    return Shape(vec2(xs.y, ys.y), vec2(xs.z, ys.z), vec2(xs.w, ys.w));
}

// The first hemipixel has the corners 0, 1 and 2, and the second 0, 2 and 3. Each repeats its last.
fn half_of(outline: Outline, is_second: bool) -> Outline {
    return Outline(half_along(outline.x, is_second), half_along(outline.y, is_second));
}

fn half_along(along: Coordinates, is_second: bool) -> Coordinates {
    return Coordinates(
        select(along.cells.xyzz, along.cells.xzww, is_second),
        select(along.steps.xyzz, along.steps.xzww, is_second),
    );
}

// A rectangle of cells, from `first` up to but not including `end`.
struct Cells {
    first: vec2<i32>,
    end: vec2<i32>,
}

// The cells that the outline's box touches. A box with no width on a line touches the cell after that line.
fn cells_of(outline: Outline) -> Cells {
    let first = vec2(least(outline.x.cells), least(outline.y.cells));
    let ends_x = outline.x.cells + min(outline.x.steps, vec4(1));
    let ends_y = outline.y.cells + min(outline.y.steps, vec4(1));
    return Cells(first, max(vec2(greatest(ends_x), greatest(ends_y)), first + 1));
}

fn shared_cells(one: Cells, other: Cells) -> Cells {
    return Cells(max(one.first, other.first), min(one.end, other.end));
}

fn lies_within(inner: Cells, outer: Cells) -> bool {
    return all(inner.first >= outer.first) && all(inner.end <= outer.end);
}

// One of several invocations that share a pixel. It takes every `count`-th column and row, from the `index`-th.
struct Lane {
    index: vec2<i32>,
    count: vec2<i32>,
}

const ALONE = Lane(vec2(0), vec2(1));
