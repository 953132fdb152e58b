// Finds a whole pixel's overlaps in two passes. The first pass measures nothing: it emits an upper bound for each cell
// that the pixel may touch, so that space can be reserved. The second pass emits the measured overlaps.
//
// `wanted_rows` gives the first target row that is wanted, and the row after the last.

#import shared/shapes
#import shared/spread
#param BY_HALVES IS_BACKWARD IS_FIRST_PASS
#extern fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32)
#extern fn wanted_rows() -> vec2<i32>

// Whether the triangle of the origin, b and c may touch the cell with this centre: none of the triangle's sides has the
// whole cell beyond it. The test errs towards yes.
fn may_touch(b: vec2<f32>, c: vec2<f32>, centre: vec2<f32>, size: f32) -> bool {
    let inward = sign(cross2(b, c));
    let xs = vec3(b.x, c.x - b.x, -c.x);
    let ys = vec3(b.y, c.y - b.y, -c.y);
    let depths = xs * (centre.y - vec3(0.0, b.y, 0.0)) - ys * (centre.x - vec3(0.0, b.x, 0.0));
    let reaches = (abs(xs) + abs(ys)) * (0.5 + 1.0e-5 * (1.0 + size));
    // Rounding hides which side of a sliver is its inside.
    return all(inward * depths + reaches >= vec3(0.0)) || abs(cross2(b, c)) < 1.0e-4 * size * size;
}

// Emits an upper bound for each cell that the shape may touch. No overlap is larger than the shape, nor than a cell.
fn emit_bounds(quad: Quad, shape: Shape) {
    let window = window_of(quad, shape);
    let sides = window.bounds.high - window.bounds.low;
    let size = max(sides.x, sides.y);
    let fill = clamp(abs(cross2(shape.b, shape.c)) + abs(cross2(shape.c, shape.d)), POINT_AREA, 1.0);
    let is_triangle = all(shape.c == shape.d);
    for (var index = 0u; index < window.span.x * window.span.y; index++) {
        let cell = window.first + vec2<f32>(vec2(index % window.span.x, index / window.span.x));
        let centre = cell + 0.5 - quad.offset;
        if may_touch(shape.b, shape.c, centre, size) || (!is_triangle && may_touch(shape.c, shape.d, centre, size)) {
            emit(quad.pixel, quad.near + vec2<i32>(cell), WHOLE, fill);
        }
    }
}

// With `in_halves`, the two hemipixels are measured separately, as a pixel that crosses itself needs.
fn measure_pixel(quad: Quad, in_halves: bool) {
    let whole = Shape(quad.b, quad.c, quad.d);
    let window = window_of(quad, whole);
    // Rounding can put the window of a hemipixel one row outside that of the whole pixel.
    let top = select(quad.near.y + i32(window.first.y) - 1, i32(quad.pixel.y), IS_BACKWARD);
    let bottom = top + select(i32(window.span.y) + 2, 1, IS_BACKWARD);
    if bottom <= wanted_rows().x || top >= wanted_rows().y {
        return;
    }
    let first = select(WHOLE, first_share(whole, BY_HALVES), in_halves);
    for (var half = 0u; half < select(1u, 2u, in_halves); half++) {
        var shape = whole;
        if in_halves {
            shape = hemipixel(quad, half == 1u);
        }
        let share = select(first, WHOLE - first, half == 1u);
        if IS_FIRST_PASS {
            emit_bounds(quad, shape);
        } else if share > 0u {
            _ = spread(quad, shape, share);
        }
    }
}
