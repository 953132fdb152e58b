// The edges of pixels, from a field with a spacing and a scale of its own. A corner is interpolated bilinearly between
// the four entries around it. Beyond the outermost entries it is extrapolated in a straight line.

#import shared/field/read/{FIELD}
#import shared/field/values
#import shared/frames
#import shared/outline
#param IS_DISPLACEMENT

const KEEPS_ORIENTATION = IS_DISPLACEMENT;

// An entry's values for the two ends of an edge, times the scale. `is_usable` is cleared if they are not.
fn entries_at(at: vec4<u32>, is_usable: ptr<function, bool>) -> vec4<f32> {
    let bits = vec4(field_at(at.xy, frames.field.entries.x), field_at(at.zw, frames.field.entries.x));
    *is_usable = *is_usable && are_usable(bits);
    return opaque(bitcast<vec4<f32>>(select(vec4(0u), bits, *is_usable)) * frames.field.scale.xyxy);
}

// The edge that runs to the right from this corner.
fn first_edge(corner: vec2<u32>) -> Edge {
    let ends = corner.xyxy + vec4(0u, 0u, 1u, 0u);
    let at = vec4<f32>(ends);
    let spacing = frames.field.spacing;
    let per_pixel = 1.0 / (spacing.xyxy + spacing.zwzw);
    // Displacements belong to the centres of their cells, and a mesh's entries to the corners.
    let inset = select(0.0, 0.5, IS_DISPLACEMENT);
    let entries = frames.field.entries.xyxy;
    let before = clamp(floor(at * per_pixel - inset), vec4(0.0), vec4<f32>(max(entries, vec4(2u)) - 2u));
    // The product with the spacing's leading bits is exact, so this is as fine far from the origin as near it.
    let fraction = (opaque(at - (before + inset) * spacing.xyxy) - (before + inset) * spacing.zwzw) * per_pixel;
    // A corner that lies on an entry does not depend on the next one, which may be NaN.
    let after = min(vec4<u32>(before) + 1u, entries - 1u);
    let first = select(vec4<u32>(before), after, fraction == vec4(1.0));
    let last = select(after, first, fraction == vec4(0.0));

    var is_usable = true;
    let top_left = entries_at(first, &is_usable);
    let top_right = entries_at(vec4(last.x, first.y, last.z, first.w), &is_usable);
    let bottom_left = entries_at(vec4(first.x, last.y, first.z, last.w), &is_usable);
    let bottom_right = entries_at(last, &is_usable);
    let across = top_right - top_left;
    let down = opaque(bottom_left - top_left) + fraction.xxzz * (opaque(bottom_right - bottom_left) - across);
    // Only the distance from a whole cell nearby is worked out in f32.
    let near = round(top_left);
    let rest = opaque(top_left - near) + (fraction.xxzz * across + fraction.yyww * down);
    is_usable = is_usable && are_usable(bitcast<vec4<u32>>(near)) && are_usable(bitcast<vec4<u32>>(near + rest));
    let origins = vec4<i32>(select(vec4(0.0), near, is_usable)) + select(vec4(0), vec4<i32>(ends), IS_DISPLACEMENT);
    return edge_from(bitcast<vec4<u32>>(rest), origins, is_usable);
}

// The same, for the corner below the one that was last asked for.
fn next_edge(corner: vec2<u32>) -> Edge {
    return first_edge(corner);
}
