// The paper's kernel: the area of a hemipixel within a cell, by clipping it against each triangular half of the cell.

#import shared/shapes

// A triangle gains one corner from each of five cuts, and rounding may add more to a sliver.
const MAX_CORNERS = 12u;

var<private> corners: array<vec2<f32>, MAX_CORNERS>;
var<private> corner_count: u32;

// Cuts `corners` by the line through `point`, and keeps the side towards which `normal` points.
fn cut(point: vec2<f32>, normal: vec2<f32>) {
    var whole = corners;
    let count = corner_count;
    corner_count = 0u;
    for (var index = 0u; index < count; index++) {
        let start = whole[index];
        let end = whole[select(index + 1u, 0u, index + 1u == count)];
        let depths = vec2(dot(start - point, normal), dot(end - point, normal));
        if depths.x >= 0.0 && corner_count < MAX_CORNERS {
            corners[corner_count] = start;
            corner_count++;
        }
        if min(depths.x, depths.y) < 0.0 && max(depths.x, depths.y) > 0.0 && corner_count < MAX_CORNERS {
            corners[corner_count] = start + (end - start) * (depths.x / (depths.x - depths.y));
            corner_count++;
        }
    }
}

fn in_cell_half(half: Shape, cell: Box, clip_box: Box, part: u32) -> f32 {
    corners[0] = vec2(0.0);
    corners[1] = half.b;
    corners[2] = half.c;
    corner_count = 3u;
    // The four sides of the cell, then its diagonal.
    for (var side = 0u; side < 5u; side++) {
        var point = select(clip_box.low, clip_box.high, side >= 2u);
        var normal = select(vec2(1.0, 0.0), vec2(0.0, 1.0), side % 2u == 1u) * select(1.0, -1.0, side >= 2u);
        if side == 4u {
            point = select(cell.low, cell.high, dot(cell.high, cell.high) < dot(cell.low, cell.low));
            normal = (cell.high - cell.low).yx * select(vec2(1.0, -1.0), vec2(-1.0, 1.0), part == 1u);
        }
        cut(point, normal);
    }
    var doubled = 0.0;
    for (var index = 2u; index < corner_count; index++) {
        doubled += cross2(corners[index - 1u] - corners[0], corners[index] - corners[0]);
    }
    return 0.5 * doubled;
}

fn overlap(half: Shape, cell: Box, clip_box: Box) -> f32 {
    var area = 0.0;
    for (var part = 0u; part < 2u; part++) {
        area += in_cell_half(half, cell, clip_box, part);
    }
    return area;
}
