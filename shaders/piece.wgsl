// A quadrilateral over a window of at most 8 x 8 cells, and its area in one of them.
//
// The host maps pixels in f64 and sends coordinates relative to a corner of the piece, so f32 is as
// accurate far from the origin as near it. It also cuts large pixels to fit a window, which bounds every loop.

struct Piece {
    // Corners after the first, which is the origin. The halves are (0, b, c) and (0, c, d).
    b: vec2<f32>,
    c: vec2<f32>,
    d: vec2<f32>,
    // The far corner of the window's first cell.
    first_lines: vec2<f32>,
    // That cell's index in the lattice.
    cell: u32,
    // Cells across, and cells down above bit 16.
    span: u32,
}

struct Lattice {
    width: u32,
    is_uneven: u32,
    // The width of each column, then the height of each row.
    spacing: array<f32>,
}

@group(0) @binding(0) var<storage, read> lattice: Lattice;

const WINDOW = 8u;
// An area is a sum of a few terms of the size of its box, each rounded to 2^-24.
const NOISE = 2.4e-7;

struct Box {
    low: vec2<f32>,
    high: vec2<f32>,
}

fn span_of(piece: Piece) -> vec2<u32> {
    return vec2(piece.span & 0xffffu, piece.span >> 16u);
}

// Where the host sets `ALWAYS_EVEN`, the compiler drops the code for plaid grids.
fn is_even() -> bool {
    return select(lattice.is_uneven == 0u, true, ALWAYS_EVEN);
}

// The sides of the cell at `offset` in the piece's window.
fn cell_sides(piece: Piece, offset: vec2<u32>) -> vec2<f32> {
    if is_even() {
        return vec2(1.0);
    }
    let cell = vec2(piece.cell % lattice.width, piece.cell / lattice.width) + offset;
    return vec2(lattice.spacing[cell.x], lattice.spacing[lattice.width + cell.y]);
}

// The cell at `offset` in the piece's window.
fn cell_box(piece: Piece, offset: vec2<u32>) -> Box {
    if is_even() {
        return Box(piece.first_lines + (vec2<f32>(offset) - 1.0), piece.first_lines + vec2<f32>(offset));
    }
    var cell = Box(piece.first_lines - cell_sides(piece, vec2(0u)), piece.first_lines);
    for (var step = 1u; step <= max(offset.x, offset.y); step++) {
        let moves = vec2(step) <= offset;
        let next = cell.high + cell_sides(piece, min(vec2(step), offset));
        cell = Box(select(cell.low, cell.high, moves), select(cell.high, next, moves));
    }
    return cell;
}

// The part of `bounds` in a cell. The window is open on all sides, so rounding cannot push area out of it.
fn held_to(bounds: Box, cell: Box, offset: vec2<u32>, span: vec2<u32>) -> Box {
    return Box(
        select(max(cell.low, bounds.low), bounds.low, offset == vec2(0u)),
        select(min(cell.high, bounds.high), bounds.high, offset + 1u == span),
    );
}

// Areas up to this may be all that is left of a contact of no area.
fn noise_in(bounds: Box, held: Box) -> f32 {
    return NOISE * dot(bounds.high - bounds.low, (held.high - held.low).yx);
}

// The integral of x dy along a side, with both held to the box and x measured from its left.
fn side_integral(start: vec2<f32>, end: vec2<f32>, held: Box) -> f32 {
    let ys = clamp(vec2(start.y, end.y), vec2(held.low.y), vec2(held.high.y));
    let rise = ys.y - ys.x;
    let step = end - start;
    let xs = (start.x - held.low.x) + (ys - start.y) / select(step.y, 1.0, rise == 0.0) * step.x;
    let near = min(xs.x, xs.y);
    let far = max(xs.x, xs.y);
    let width = held.high.x - held.low.x;
    let inside = clamp(vec2(near, far), vec2(0.0), vec2(width));
    let run = select(far - near, 1.0, inside.x == inside.y);
    let depth = (inside.y - inside.x) / run * 0.5 * (inside.x + inside.y) + max(far - width, 0.0) / run * width;
    return rise * select(depth, inside.x, inside.x == inside.y);
}

fn cross2(a: vec2<f32>, b: vec2<f32>) -> f32 {
    return a.x * b.y - a.y * b.x;
}
