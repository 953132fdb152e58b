// Divides a triangle or a quadrilateral among the cells of its window, measuring each overlap once.
//
// An overlap's share is its fraction of the mapped pixel, and its fill is its fraction of the cell. Shares are
// integers, and the largest gets whatever the others leave, so they sum exactly. Each overlap is passed to `emit`.

#import shared/overlap/{KERNEL}
#import shared/shapes
#param BY_HALVES
#extern fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32)

// The relative rounding error of an area: a sum of a few terms of the size of its box, each rounded to 2^-24.
const NOISE = 2.4e-7;

// Returns whether the overlaps added up to the shape's area.
fn spread(quad: Quad, shape: Shape, share: u32) -> bool {
    let window = window_of(quad, shape);
    let signed = signed_area(shape);
    let whole = max(abs(signed), POINT_AREA);
    let per_area = f32(share) / whole;
    let first_cell = quad.near + vec2<i32>(window.first);
    let cells = window.span.x * window.span.y;

    var largest = select(0.0, whole, cells == 1u);
    var largest_at = vec2(0u);
    var left = share;
    var at = vec2(0u);
    for (var count = select(cells, 0u, cells == 1u); count > 0u; count--) {
        let low = (window.first + vec2<f32>(at)) - quad.offset;
        let cell = Box(low, (window.first + vec2<f32>(at + 1u)) - quad.offset);
        // The window's outer cells extend to the shape's bounds, so rounding cannot push area out of the window.
        let clip_box = Box(
            select(cell.low, window.bounds.low, at == vec2(0u)),
            select(cell.high, window.bounds.high, at + 1u == window.span),
        );
        let area = overlap(shape, cell, clip_box) * sign(signed);
        if area > NOISE * dot(window.bounds.high - window.bounds.low, (clip_box.high - clip_box.low).yx) {
            let is_largest = area > largest;
            let lesser = min(area, largest);
            if lesser > 0.0 {
                let part = min(max(u32(round(lesser * per_area)), 1u), left);
                left -= part;
                emit(quad.pixel, first_cell + vec2<i32>(select(at, largest_at, is_largest)), part, lesser);
            }
            largest = max(area, largest);
            largest_at = select(largest_at, at, is_largest);
        }
        at = select(vec2(at.x + 1u, at.y), vec2(0u, at.y + 1u), at.x + 1u == window.span.x);
    }
    emit(quad.pixel, first_cell + vec2<i32>(largest_at), left, max(largest, POINT_AREA));
    return abs(f32(left) - largest * per_area) < 1.0e-3 * f32(WHOLE);
}

fn spread_hemipixel(quad: Quad, is_second: bool) -> bool {
    let first = first_share(Shape(quad.b, quad.c, quad.d), BY_HALVES);
    return spread(quad, hemipixel(quad, is_second), select(first, WHOLE - first, is_second));
}
