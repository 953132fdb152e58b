// A mapped pixel, its two triangles (hemipixels), and the window of lattice cells that such a shape may touch.

// The most cells across or down in a window, which bounds every loop.
const WINDOW = 15.0;
// A shape that crosses a line by less than this fraction of its size does so only by rounding.
const SLACK = 1.0e-6;
// The area credited to a shape that has none, as on the host.
const POINT_AREA = 1.0e-30;
// Shares of a pixel are integers, so that they can sum exactly. This is the share of a whole one.
const WHOLE = 1073741824u;

// A mapped pixel. Corners are relative to its first, so f32 is as accurate far from the origin as near it.
struct Quad {
    is_mapped: bool,
    pixel: vec2<u32>,
    // The first corner lies `offset` from the lattice point `near`.
    near: vec2<i32>,
    offset: vec2<f32>,
    b: vec2<f32>,
    c: vec2<f32>,
    d: vec2<f32>,
}

// Equal products give exactly 0. Their bare difference need not, once a compiler has fused it with one of them.
fn cross2(a: vec2<f32>, b: vec2<f32>) -> f32 {
    let products = a * b.yx;
    return select(products.x - products.y, 0.0, products.x == products.y);
}

struct Box {
    low: vec2<f32>,
    high: vec2<f32>,
}

// A quadrilateral whose first corner is the origin. A triangle repeats its last corner.
struct Shape {
    b: vec2<f32>,
    c: vec2<f32>,
    d: vec2<f32>,
}

fn box_of(shape: Shape) -> Box {
    let origin = vec2(0.0);
    return Box(min(min(shape.b, shape.c), min(shape.d, origin)), max(max(shape.b, shape.c), max(shape.d, origin)));
}

// The area of a shape that does not cross itself. It is negative if the shape is mirrored.
fn signed_area(shape: Shape) -> f32 {
    return 0.5 * cross2(shape.c, shape.d - shape.b);
}

struct Window {
    bounds: Box,
    // The window's first cell, counted from the quad's `near`.
    first: vec2<f32>,
    span: vec2<u32>,
}

fn window_of(quad: Quad, shape: Shape) -> Window {
    let bounds = box_of(shape);
    let slack = SLACK * (bounds.high - bounds.low);
    let first = floor(quad.offset + (bounds.low + slack));
    let span = clamp(ceil(quad.offset + (bounds.high - slack)) - first, vec2(1.0), vec2(WINDOW));
    return Window(bounds, first, vec2<u32>(span));
}

fn hemipixel(quad: Quad, is_second: bool) -> Shape {
    let last = select(quad.c, quad.d, is_second);
    return Shape(select(quad.b, quad.c, is_second), last, last);
}

// The share of a pixel's first hemipixel.
fn first_share(shape: Shape, is_half: bool) -> u32 {
    let first = abs(cross2(shape.b, shape.c));
    let both = first + abs(cross2(shape.c, shape.d));
    return select(u32(round(f32(WHOLE) * min(first / max(both, POINT_AREA), 1.0))), WHOLE / 2u, is_half);
}
