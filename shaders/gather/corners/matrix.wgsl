// Works the corners out from a matrix that takes the target's pixels to the source's.
//
// f32 finds a corner's cell, but is too coarse for its place within the cell. That is the small difference of large
// numbers, so integers that are allowed to wrap give it exactly. Each corner depends on its own position alone, so
// neighbouring pixels agree on it.

#import gather/tilt
#import shared/outline
#param HAS_PERSPECTIVE

// One row of the matrix, as the factors of x, y and 1.
struct Form {
    rough: vec4<f32>,
    // The factors in steps: whole numbers, modulo 2³², and what those leave over.
    whole: vec4<i32>,
    rest: vec4<f32>,
}

struct Matrix {
    x: Form,
    y: Form,
    // The depth lies between 0 and 1 over the whole target.
    depth: Form,
    // The gradient of the inverse matrix's depth, and this matrix's determinant.
    gradient: vec2<f32>,
    determinant: f32,
    unused: f32,
}

@group(0) @binding(0) var<uniform> matrix: Matrix;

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

// The edge that runs to the right from this corner.
fn first_edge(start: vec2<u32>) -> Edge {
    let image = evaluate(matrix.x, matrix.y, start);
    if !HAS_PERSPECTIVE {
        let cells = vec4<i32>(image.rough);
        return Edge(coordinates_from(cells, image.whole - (cells << vec4(STEP_BITS)) + vec4<i32>(round(image.rest))), true);
    }
    let depth = evaluate(matrix.depth, matrix.depth, start);
    let nearness = 1.0 / depths_of(depth);
    let nearest = round(image.rough * nearness);
    let cells = vec4<i32>(nearest);
    let remainder = vec4<f32>(image.whole - cells * depth.whole) + (image.rest - nearest * depth.rest);
    return Edge(coordinates_from(cells, vec4<i32>(round(remainder * nearness))), true);
}

fn next_edge(start: vec2<u32>) -> Edge {
    return first_edge(start);
}

fn begin_strip(first: vec2<u32>) -> bool {
    return true;
}

fn tilt_at(pixel: vec2<u32>) -> Tilt {
    let depth = depths_of(evaluate(matrix.depth, matrix.depth, pixel)).x;
    return Tilt(matrix.gradient * depth, matrix.determinant / (depth * depth * depth));
}
