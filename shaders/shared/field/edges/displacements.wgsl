// The edges of pixels, from a field that holds how far each pixel's centre moves. A corner moves by the mean of the
// four centres around it. Beyond the rim, centres are extrapolated in a straight line.

#import shared/field/mapped
#import shared/field/read/{FIELD}
#import shared/field/values
#import shared/frames
#import shared/outline

const KEEPS_ORIENTATION = true;

// The displacements halfway up a pixel's left and right sides.
struct Middles {
    moves: vec4<f32>,
    is_usable: bool,
}

// The middles of the row that was read last, which the next edge needs again.
var<private> last_read: Middles;

// A row beyond the rim stands for the nearest one.
fn middles_of(x: u32, y: i32) -> Middles {
    let size = mapped_size();
    let row = u32(clamp(y, 0, i32(size.y) - 1));
    let own_bits = field_at(vec2(x, row), size.x).xyxy;
    let other_bits = vec4(field_at(vec2(max(x, 1u) - 1u, row), size.x), field_at(vec2(min(x + 1u, size.x - 1u), row), size.x));
    let is_usable = are_usable(own_bits) && are_usable(other_bits);
    let own = bitcast<vec4<f32>>(select(vec4(0u), own_bits, is_usable));
    let others = bitcast<vec4<f32>>(select(vec4(0u), other_bits, is_usable));
    let is_rim = vec2(x == 0u, x + 1u == size.x).xxyy;
    return Middles(opaque(select(0.5 * (own + others), own + 0.5 * (own - others.zwxy), is_rim)), is_usable);
}

// The edge that runs to the right from this corner.
fn first_edge(corner: vec2<u32>) -> Edge {
    // On the top rim, there is no row above, and the edge is extrapolated from the first two rows.
    last_read = middles_of(corner.x, select(i32(corner.y) - 1, 1, corner.y == 0u));
    return next_edge(corner);
}

// The same, for the corner below the one that was last asked for.
fn next_edge(corner: vec2<u32>) -> Edge {
    let is_bottom = corner.y == mapped_size().y;
    // On the bottom rim, the edge is extrapolated from the last two rows.
    let next = middles_of(corner.x, i32(corner.y) - select(0, 2, is_bottom));
    let inner = select(last_read.moves, next.moves, is_bottom);
    let outer = select(next.moves, last_read.moves, is_bottom);
    let moves = select(0.5 * (inner + outer), outer + 0.5 * (outer - inner), is_bottom || corner.y == 0u);
    let is_usable = last_read.is_usable && next.is_usable;
    last_read = next;
    return edge_from(bitcast<vec4<u32>>(moves), vec2<i32>(corner).xyxy + vec4(0, 0, 1, 0), is_usable);
}
