// The rows of a matrix, as functions of a pixel's corner that keep their accuracy far from the origin.
//
// f32 finds a corner's cell, but is too coarse for its place within the cell. That is the small difference of large
// numbers, so integers that are allowed to wrap give it exactly. Each corner depends on its own position alone, so
// neighbouring pixels agree on it.

#import shared/outline

// One row, as the factors of x, y and 1.
struct Form {
    rough: vec4<f32>,
    // The factors in steps: whole numbers, modulo 2³², and what those leave over.
    whole: vec4<i32>,
    rest: vec4<f32>,
}

// The values of two forms at the two ends of an edge.
fn evaluate(first: Form, second: Form, start: vec2<u32>) -> Form {
    let x = i32(start.x) + vec4(0, 0, 1, 1);
    let y = i32(start.y);
    return Form(
        vec2(first.rough.x, second.rough.x).xyxy * vec4<f32>(x) + (vec2(first.rough.y, second.rough.y) * f32(y) + vec2(first.rough.z, second.rough.z)).xyxy,
        vec2(first.whole.x, second.whole.x).xyxy * x + (vec2(first.whole.y, second.whole.y) * y + vec2(first.whole.z, second.whole.z)).xyxy,
        vec2(first.rest.x, second.rest.x).xyxy * vec4<f32>(x) + (vec2(first.rest.y, second.rest.y) * f32(y) + vec2(first.rest.z, second.rest.z)).xyxy,
    );
}

fn depths_of(depth: Form) -> vec4<f32> {
    return (vec4<f32>(depth.whole) + depth.rest) * STEP;
}

// The nearest whole cells, and the steps from those.
struct Quotient {
    cells: vec4<f32>,
    steps: vec4<f32>,
}

// The depths must lie between 0 and 1.
fn divided(image: Form, depth: Form) -> Quotient {
    let nearness = 1.0 / depths_of(depth);
    let nearest = round(image.rough * nearness);
    let remainder = vec4<f32>(image.whole - vec4<i32>(nearest) * depth.whole) + (image.rest - nearest * depth.rest);
    return Quotient(nearest, remainder * nearness);
}
