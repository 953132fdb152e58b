// The gather of one pixel, for an application's own shader; `src/wgsl/library.rs` publishes it. It measures overlaps
// with the very functions that the engine's gather calls, but has no state, and takes its image as an argument.

#import library/image/{IMAGE}
#import shared/cells/scan
#import shared/cells/window
#import shared/coverage
#import shared/field/values
#import shared/finite
#import shared/irregular
#import shared/outline
#import shared/shapes

struct Gathered {
    // The texels' values, each times the fraction of its texel that the pixel covers. This keeps the image's total.
    sum: vec4<f32>,
    // The mean over the part of the pixel that valid texels cover, or 0 if there is none. This keeps the level.
    mean: vec4<f32>,
    // That part, as a fraction of the pixel.
    coverage: vec4<f32>,
}

// The values of the valid texels so far, times their overlaps' areas, and those areas.
struct Tallied {
    values: vec4<f32>,
    areas: vec4<f32>,
}

// A cell beyond the image, or with a value that is not finite, adds nothing.
fn plus_cell(so_far: Tallied, image: Image, cell: vec2<i32>, overlap: Overlap) -> Tallied {
    let nearest = clamp(cell, vec2(0), size_of(image) - 1);
    let bits = bitcast<vec4<u32>>(texel_at(image, nearest));
    let is_valid = select(vec4(false), are_finite(bits), all(nearest == cell));
    let values = bitcast<vec4<f32>>(select(vec4(0u), bits, is_valid));
    return Tallied(so_far.values + values * overlap.area, so_far.areas + select(vec4(0.0), vec4(overlap.area), is_valid));
}

fn plus_window_row(so_far: Tallied, image: Image, sides: Sides, row: i32) -> Tallied {
    let overlaps = overlaps_in_row(sides, row);
    let first = sides.first_cell + vec2(0, row);
    let two = plus_cell(plus_cell(so_far, image, first, overlaps.left), image, first + vec2(1, 0), overlaps.middle);
    return plus_cell(two, image, first + vec2(2, 0), overlaps.right);
}

// Each row is added up by itself, which keeps the rounding of a large pixel small.
fn plus_scanned(so_far: Tallied, image: Image, outline: Outline) -> Tallied {
    let slopes = slopes_of(outline);
    let reach = shared_cells(cells_of(outline), Cells(vec2(0), size_of(image)));
    var whole = so_far;
    for (var y = reach.first.y; y < reach.end.y; y++) {
        let row = row_of(slopes, y, reach);
        var part = Tallied(vec4(0.0), vec4(0.0));
        for (var x = row.begin; x < row.end; x++) {
            part = plus_cell(part, image, vec2(x, y), overlap_at(slopes, row, x));
        }
        whole = Tallied(whole.values + part.values, whole.areas + part.areas);
    }
    return whole;
}

// Gathers the pixel with these corners, which go around it either way and are in texels: texel (x, y) covers
// [x, x + 1) × [y, y + 1). The result is all 0 if a corner is NaN or beyond 1e9.
fn gather(image: Image, a: vec2<f32>, b: vec2<f32>, c: vec2<f32>, d: vec2<f32>) -> Gathered {
    let top = edge_from(bitcast<vec4<u32>>(vec4(a, b)), vec4(0), true);
    let bottom = edge_from(bitcast<vec4<u32>>(vec4(d, c)), vec4(0), true);
    let outline = outline_between(top, bottom);
    let reach = shared_cells(cells_of(outline), Cells(vec2(0), size_of(image)));
    if !(top.is_mapped && bottom.is_mapped) || any(reach.end <= reach.first) {
        return Gathered(vec4(0.0), vec4(0.0), vec4(0.0));
    }
    var tallied = Tallied(vec4(0.0), vec4(0.0));
    let shape = shape_of(outline);
    let lie = lie_of(shape, false);
    let is_point = is_collapsed(shape, lie);
    if is_point {
        tallied = plus_cell(tallied, image, cell_of_collapsed(outline), Overlap(1.0, vec2(0.0), vec3(0.0)));
    } else if fits_window(shape) && !lie.crosses_itself {
        let sides = sides_of(outline);
        if sides.has_third_row {
            tallied = plus_window_row(tallied, image, sides, 2);
        }
        tallied = plus_window_row(plus_window_row(tallied, image, sides, 1), image, sides, 0);
    } else {
        for (var number = 0u; number <= u32(lie.crosses_itself); number++) {
            var piece = outline;
            if lie.crosses_itself {
                piece = half_of(outline, number == 1u);
            }
            tallied = plus_scanned(tallied, image, piece);
        }
    }
    let mean = tallied.values / select(vec4(1.0), tallied.areas, tallied.areas > vec4(0.0));
    let coverage = as_coverage(tallied.areas / select(lie.area, 1.0, is_point));
    return Gathered(select(tallied.values, vec4(0.0), is_point), mean, coverage);
}
