// The edges of pixels, from a homography in the application's own buffer: nine f32, row by row. With
// IS_INVERTED it maps the source, and its inverse is worked out in pairs of f32.

#import shared/field/values
#import shared/finite
#import shared/forms
#import shared/frames
#import shared/outline
#param IS_INVERTED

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

// The power of two that brings a size to between a quarter and a half. It changes no number's digits.
fn power_for(size: f32) -> f32 {
    return bitcast<f32>(0x7e000000u - min(bitcast<u32>(size) & 0x7f800000u, 0x7d800000u));
}

// Each number is split into two halves of 12 bits, whose products are exact.
fn plus_product(so_far: LongSum, one: vec4<f32>, other: vec4<f32>) -> LongSum {
    let one_high = bitcast<vec4<f32>>(bitcast<vec4<u32>>(one) & vec4(0xfffff000u));
    let other_high = bitcast<vec4<f32>>(bitcast<vec4<u32>>(other) & vec4(0xfffff000u));
    let one_low = opaque(one - one_high);
    let other_low = opaque(other - other_high);
    let most = plus(plus(so_far, one_high * other_high), one_high * other_low);
    return plus(plus(most, one_low * other_high), one_low * other_low);
}

fn long_cross(one: vec4<f32>, other: vec4<f32>) -> LongSum {
    let found = plus_product(plus_product(LongSum(), one.yzxw, other.zxyw), -one.zxyw, other.yzxw);
    return plus(LongSum(found.sum, vec4(0.0)), found.lost);
}

fn form_of(row: LongSum, factor: f32) -> Form {
    let terms = opaque(row.sum * factor);
    let cells = round(terms);
    let steps = opaque(terms - cells) * f32(STEPS);
    let whole = round(steps);
    let rest = opaque(steps - whole) + row.lost * factor * f32(STEPS);
    let more = round(rest);
    let in_steps = (vec4<i32>(cells) << vec4(STEP_BITS)) + vec4<i32>(whole) + vec4<i32>(more);
    return Form(terms, in_steps, rest - more);
}

// The matrix as the application gave it, but in pixels, and scaled so that no product of terms overflows.
fn given_rows() -> mat3x4<f32> {
    let per_pixel = vec4(1.0 / (frames.field.spacing.xy + frames.field.spacing.zw), 1.0, 0.0);
    let rows = mat3x4(bitcast<vec4<f32>>(row_bits(0u)), bitcast<vec4<f32>>(row_bits(1u)), bitcast<vec4<f32>>(row_bits(2u)));
    let sizes = max(max(abs(rows[0]), abs(rows[1])), abs(rows[2]));
    let power = power_for(max(max(sizes.x, sizes.y), sizes.z));
    return mat3x4(
        opaque(opaque(rows[0] * power) * per_pixel * frames.field.scale.x),
        opaque(opaque(rows[1] * power) * per_pixel * frames.field.scale.y),
        opaque(opaque(rows[2] * power) * per_pixel),
    );
}

fn read_homography() -> Homography {
    let rows = given_rows();
    var x = LongSum(rows[0], vec4(0.0));
    var y = LongSum(rows[1], vec4(0.0));
    var depth = LongSum(rows[2], vec4(0.0));
    // The side of the horizon that is kept holds the middle of the image that the given matrix maps.
    let middle = vec4(0.5 * vec2<f32>(select(frames.target_size, frames.source_size, IS_INVERTED)), 1.0, 0.0);
    var side = select(1.0, -1.0, dot(rows[2], middle) < 0.0);
    if IS_INVERTED {
        let columns = transpose(rows);
        x = long_cross(vec4(columns[1], 0.0), vec4(columns[2], 0.0));
        y = long_cross(vec4(columns[2], 0.0), vec4(columns[0], 0.0));
        depth = long_cross(vec4(columns[0], 0.0), vec4(columns[1], 0.0));
        // Those rows are the inverse's times the determinant. If that is 0, no depth is positive.
        side *= sign(dot(depth.sum.xyz, columns[2]));
    }
    let far_corner = vec4(vec2<f32>(frames.target_size), 1.0, 0.0);
    let factor = 2.0 * side * power_for(dot(abs(depth.sum), far_corner));
    let sizes = max(abs(x.sum), abs(y.sum)) * abs(factor);
    let is_finite = all(are_finite(row_bits(0u)) & are_finite(row_bits(1u)) & are_finite(row_bits(2u)));
    let depths = form_of(depth, factor);
    let finest_reach = 0x1p30f / max(dot(abs(depths.rest), far_corner), 1.0);
    // f32 must find each corner to within a cell or so, and all the corners near the source must get their steps.
    let is_exact = dot(sizes, far_corner) < 0x1p22f && all(2.0 * vec2<f32>(frames.source_size) <= vec2(finest_reach));
    let is_usable = is_finite && are_usable(bitcast<vec4<u32>>(sizes)) && is_exact;
    return Homography(form_of(x, factor), form_of(y, factor), depths, is_usable, finest_reach);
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
