// The edges of pixels, from a field with a spacing and a scale of its own. A corner is interpolated bilinearly between
// the four entries around it. Beyond the outermost entries it is extrapolated in a straight line.

#import shared/field/read/{FIELD}
#import shared/field/values
#import shared/frames
#import shared/outline
#param IS_DISPLACEMENT

const KEEPS_ORIENTATION = IS_DISPLACEMENT;

// Where a corner lies along each axis: the entry before it, and the fraction of the way to the next.
struct Between {
    before: vec2<u32>,
    fraction: vec2<f32>,
}

fn between_entries(corner: vec2<u32>) -> Between {
    let at = vec2<f32>(corner);
    let spacing = frames.field.spacing;
    let per_pixel = 1.0 / (spacing.xy + spacing.zw);
    // Displacements belong to the centres of their cells, and a mesh's entries to the corners.
    let inset = select(0.0, 0.5, IS_DISPLACEMENT);
    let before = clamp(floor(at * per_pixel - inset), vec2(0.0), vec2<f32>(max(frames.field.entries, vec2(2u)) - 2u));
    // The product with the spacing's leading bits is exact, so this is as fine far from the origin as near it.
    let rough = opaque((at - (before + inset) * spacing.xy).xyxy).xy;
    let beyond = rough - (before + inset) * spacing.zw;
    // A number times its reciprocal need not be exactly 1.
    return Between(vec2<u32>(before), select(beyond * per_pixel, vec2(1.0), beyond == spacing.xy + spacing.zw));
}

// A row of entries, interpolated at the two ends of an edge. Only the distance from a whole cell is left to f32.
struct EntryRow {
    near: vec4<f32>,
    rest: vec4<f32>,
    is_usable: bool,
}

// The rows above and below the last edge, and the number of the upper one. Most edges of a strip share them.
var<private> upper_row: EntryRow;
var<private> lower_row: EntryRow;
var<private> upper_number: u32;

fn entry_row(x: u32, row: u32) -> EntryRow {
    let left = between_entries(vec2(x, 0u));
    let right = between_entries(vec2(x + 1u, 0u));
    let before = vec2(left.before.x, right.before.x);
    let fraction = vec2(left.fraction.x, right.fraction.x);
    let entries = frames.field.entries;
    let y = min(row, entries.y - 1u);
    // A corner that lies on an entry does not depend on its neighbour, which may be NaN.
    let after = min(before + 1u, vec2(entries.x - 1u));
    let first = select(before, after, fraction == vec2(1.0));
    let last = select(after, before, fraction == vec2(0.0));
    let first_bits = vec4(field_at(vec2(first.x, y), entries.x), field_at(vec2(first.y, y), entries.x));
    let last_bits = vec4(field_at(vec2(last.x, y), entries.x), field_at(vec2(last.y, y), entries.x));
    let is_usable = are_usable(first_bits) && are_usable(last_bits);
    let starts = opaque(bitcast<vec4<f32>>(select(vec4(0u), first_bits, is_usable)) * frames.field.scale.xyxy);
    let ends = opaque(bitcast<vec4<f32>>(select(vec4(0u), last_bits, is_usable)) * frames.field.scale.xyxy);
    let near = round(starts);
    return EntryRow(near, opaque(starts - near) + fraction.xxyy * opaque(ends - starts), is_usable);
}

// The edge that runs to the right from this corner.
fn first_edge(corner: vec2<u32>) -> Edge {
    upper_number = 0xffffffffu;
    return next_edge(corner);
}

// The same, for the corner below the one that was last asked for.
fn next_edge(corner: vec2<u32>) -> Edge {
    let place = between_entries(corner);
    if place.before.y != upper_number {
        upper_number = place.before.y;
        upper_row = entry_row(corner.x, upper_number);
        lower_row = entry_row(corner.x, upper_number + 1u);
    }
    let fraction = place.fraction.y;
    let is_on_lower = fraction == 1.0;
    let rise = opaque(lower_row.near - upper_row.near) + (lower_row.rest - upper_row.rest);
    let near = select(upper_row.near, lower_row.near, is_on_lower);
    let rest = select(upper_row.rest + fraction * rise, lower_row.rest, is_on_lower);
    let has_entries = (upper_row.is_usable || is_on_lower) && (lower_row.is_usable || fraction == 0.0);
    let is_usable = has_entries && are_usable(bitcast<vec4<u32>>(near)) && are_usable(bitcast<vec4<u32>>(near + rest));
    let own = select(vec4(0), vec2<i32>(corner).xyxy + vec4(0, 0, 1, 0), IS_DISPLACEMENT);
    return edge_from(bitcast<vec4<u32>>(rest), own + vec4<i32>(select(vec4(0.0), near, is_usable)), is_usable);
}
