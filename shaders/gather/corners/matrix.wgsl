// Works the corners out from a matrix that takes the target's pixels to the source's.

#import gather/tilt
#import shared/forms
#import shared/outline
#param HAS_PERSPECTIVE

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

// The edge that runs to the right from this corner.
fn first_edge(start: vec2<u32>) -> Edge {
    let image = evaluate(matrix.x, matrix.y, start);
    if !HAS_PERSPECTIVE {
        let cells = vec4<i32>(image.rough);
        return Edge(coordinates_from(cells, image.whole - (cells << vec4(STEP_BITS)) + vec4<i32>(round(image.rest))), true);
    }
    let ends = divided(image, evaluate(matrix.depth, matrix.depth, start));
    return Edge(coordinates_from(vec4<i32>(ends.cells), vec4<i32>(round(ends.steps))), true);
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
