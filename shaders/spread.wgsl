// Sharing a triangle or a quadrilateral out among the cells of its window, measuring each overlap once.
//
// Shares are integers, and the largest is given whatever the others leave, so they sum exactly. The files joined to
// this one define `overlap`, which measures, and `emit`, which takes the results.

// The share of a whole pixel.
const WHOLE = 1073741824u;
// The most cells across or down in a window, which bounds every loop.
const WINDOW = 15.0;
// An area is a sum of a few terms of the size of its box, each rounded to 2^-24.
const NOISE = 2.4e-7;
// A shape that crosses a line by less than this fraction of its size does so only by rounding.
const SLACK = 1.0e-6;
// The area credited to a shape that has none, as on the host.
const POINT_AREA = 1.0e-30;

struct Box {
    low: vec2<f32>,
    high: vec2<f32>,
}

// The corners after the first, which is the origin. A triangle repeats its last.
struct Shape {
    b: vec2<f32>,
    c: vec2<f32>,
    d: vec2<f32>,
}

struct Window {
    bounds: Box,
    // Counted from the quad's `near`.
    first: vec2<f32>,
    span: vec2<u32>,
}

fn window_of(quad: Quad, shape: Shape) -> Window {
    let low = min(min(shape.b, shape.c), min(shape.d, vec2(0.0)));
    let high = max(max(shape.b, shape.c), max(shape.d, vec2(0.0)));
    let slack = SLACK * (high - low);
    let first = floor(quad.offset + (low + slack));
    let span = clamp(ceil(quad.offset + (high - slack)) - first, vec2(1.0), vec2(WINDOW));
    return Window(Box(low, high), first, vec2<u32>(span));
}

fn hemipixel(quad: Quad, is_second: bool) -> Shape {
    let last = select(quad.c, quad.d, is_second);
    return Shape(select(quad.b, quad.c, is_second), last, last);
}

// The share of a pixel's first hemipixel.
fn first_share(quad: Quad, is_half: bool) -> u32 {
    let first = abs(cross2(quad.b, quad.c));
    let both = first + abs(cross2(quad.c, quad.d));
    return select(u32(round(f32(WHOLE) * min(first / max(both, POINT_AREA), 1.0))), WHOLE / 2u, is_half);
}

// Returns whether the overlaps added up to the shape's area.
fn spread(quad: Quad, shape: Shape, share: u32) -> bool {
    let window = window_of(quad, shape);
    let signed = 0.5 * cross2(shape.c, shape.d - shape.b);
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
        // The window is open on all sides, so rounding cannot push area out of it.
        let held = Box(
            select(cell.low, window.bounds.low, at == vec2(0u)),
            select(cell.high, window.bounds.high, at + 1u == window.span),
        );
        let area = overlap(shape, cell, held) * sign(signed);
        if area > NOISE * dot(window.bounds.high - window.bounds.low, (held.high - held.low).yx) {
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
    let first = first_share(quad, BY_HALVES);
    return spread(quad, hemipixel(quad, is_second), select(first, WHOLE - first, is_second));
}
