// The edges of pixels, from a field that holds every corner's position.

#import shared/field/mapped
#import shared/field/read/{FIELD}
#import shared/field/values
#import shared/outline

// A mesh may be mirrored as a whole, so a pixel that is turned over is not known to be folded.
const KEEPS_ORIENTATION = false;

// The edge that runs to the right from this corner.
fn first_edge(corner: vec2<u32>) -> Edge {
    let width = mapped_size().x + 1u;
    return edge_from(vec4(field_at(corner, width), field_at(corner + vec2(1u, 0u), width)), vec4(0), true);
}

// The same, for the corner below the one that was last asked for.
fn next_edge(corner: vec2<u32>) -> Edge {
    return first_edge(corner);
}
