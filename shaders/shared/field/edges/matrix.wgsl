// The edges of pixels, from a homography in the application's own buffer: nine f32, row by row.

#import shared/field/mapped
#import shared/field/values
#import shared/finite
#import shared/forms
#import shared/frames
#import shared/outline

// A matrix may mirror the image, and cannot fold it.
const KEEPS_ORIENTATION = false;

@group(0) @binding(7) var<storage, read> field: array<u32>;

struct Homography {
    x: Form,
    y: Form,
    depth: Form,
    is_usable: bool,
    // The furthest cell for which `divided` finds the steps. Beyond it, its integers would wrap twice.
    finest_reach: f32,
}

// The homography that `first_edge` has read, which the next edges need again.
var<private> homography: Homography;

fn row_bits(row: u32) -> vec4<u32> {
    let first = frames.field.start + 3u * row;
    return vec4(field[first], field[first + 1u], field[first + 2u], 0u);
}

fn form_of(terms: vec4<f32>) -> Form {
    let cells = round(terms);
    let steps = opaque(terms - cells) * f32(STEPS);
    let whole = round(steps);
    return Form(terms, (vec4<i32>(cells) << vec4(STEP_BITS)) + vec4<i32>(whole), steps - whole);
}

fn read_homography() -> Homography {
    let is_finite = all(are_finite(row_bits(0u)) & are_finite(row_bits(1u)) & are_finite(row_bits(2u)));
    let per_pixel = vec4(1.0 / (frames.field.spacing.xy + frames.field.spacing.zw), 1.0, 0.0);
    let far_corner = vec4(vec2<f32>(mapped_size()), 1.0, 0.0);
    let depth = bitcast<vec4<f32>>(row_bits(2u)) * per_pixel;
    // A power of two brings every depth within 1, and changes no term's digits. The image's middle gets a positive one.
    let power = bitcast<f32>(0x7e800000u - min(bitcast<u32>(dot(abs(depth), far_corner)) & 0x7f800000u, 0x7e000000u));
    let factor = select(power, -power, dot(depth, far_corner * vec4(0.5, 0.5, 1.0, 0.0)) < 0.0);
    let x = opaque(bitcast<vec4<f32>>(row_bits(0u)) * per_pixel * frames.field.scale.x * factor);
    let y = opaque(bitcast<vec4<f32>>(row_bits(1u)) * per_pixel * frames.field.scale.y * factor);
    let is_usable = is_finite && are_usable(bitcast<vec4<u32>>(x)) && are_usable(bitcast<vec4<u32>>(y));
    let is_near = dot(max(abs(x), abs(y)), far_corner) < 0x1p22f;
    let finest_reach = select(-1.0, 0x1p30f / (far_corner.x + far_corner.y + 1.0), is_near);
    return Homography(form_of(x), form_of(y), form_of(opaque(depth * factor)), is_usable, finest_reach);
}

// The edge that runs to the right from this corner.
fn first_edge(corner: vec2<u32>) -> Edge {
    homography = read_homography();
    return next_edge(corner);
}

// The same, for a corner after the first.
fn next_edge(corner: vec2<u32>) -> Edge {
    let depth = evaluate(homography.depth, homography.depth, corner);
    let ends = divided(evaluate(homography.x, homography.y, corner), depth);
    let is_usable = homography.is_usable && all(depths_of(depth) > vec4(0.0)) && are_usable(bitcast<vec4<u32>>(ends.cells));
    let rest = select(vec4(0.0), ends.steps * STEP, abs(ends.cells) <= vec4(homography.finest_reach));
    return edge_from(bitcast<vec4<u32>>(rest), vec4<i32>(select(vec4(0.0), ends.cells, is_usable)), is_usable);
}
