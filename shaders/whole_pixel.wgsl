// The default kernel: a shape against a whole cell in one step, as the integral of x dy around the shape.

// The integral along one side, with both coordinates held to the box and x measured from its left.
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

// The signed area of the shape in `held`, which is the part of `cell` that it may reach.
fn overlap(shape: Shape, cell: Box, held: Box) -> f32 {
    let origin = vec2(0.0);
    var area = side_integral(origin, shape.b, held) + side_integral(shape.b, shape.c, held) + side_integral(shape.d, origin, held);
    if !ONLY_TRIANGLES {
        area += side_integral(shape.c, shape.d, held);
    }
    return area;
}
