// The default kernel: the area of a shape within a whole cell, in one step, as the integral of x dy around the shape.

#import shared/shapes
#param ONLY_TRIANGLES

// The integral along one side, with both coordinates clamped to the box, and x measured from the box's left edge.
fn side_integral(start: vec2<f32>, end: vec2<f32>, clip_box: Box) -> f32 {
    let ys = clamp(vec2(start.y, end.y), vec2(clip_box.low.y), vec2(clip_box.high.y));
    let rise = ys.y - ys.x;
    let step = end - start;
    let xs = (start.x - clip_box.low.x) + (ys - start.y) / select(step.y, 1.0, rise == 0.0) * step.x;
    let near = min(xs.x, xs.y);
    let far = max(xs.x, xs.y);
    let width = clip_box.high.x - clip_box.low.x;
    let inside = clamp(vec2(near, far), vec2(0.0), vec2(width));
    let run = select(far - near, 1.0, inside.x == inside.y);
    let depth = (inside.y - inside.x) / run * 0.5 * (inside.x + inside.y) + max(far - width, 0.0) / run * width;
    return rise * select(depth, inside.x, inside.x == inside.y);
}

// The signed area of the shape in `clip_box`, which is the part of `cell` that the shape may touch.
fn overlap(shape: Shape, cell: Box, clip_box: Box) -> f32 {
    let origin = vec2(0.0);
    var area = side_integral(origin, shape.b, clip_box) + side_integral(shape.b, shape.c, clip_box) + side_integral(shape.d, origin, clip_box);
    if !ONLY_TRIANGLES {
        area += side_integral(shape.c, shape.d, clip_box);
    }
    return area;
}
