// Scatters a lane of a field's pixel that is too large for a window.
//
// The overlaps are scanned twice. The first scan only adds them up, so that the shares of the second total 1 whatever
// the rounding. Where the target's rim cuts the pixel, its area has to do instead.

#import scatter/band
#import scatter/pixel
#import shared/cells/overlap
#import shared/cells/scan
#import shared/field/tally
#import shared/frames
#import shared/outline
#import shared/shapes
#import shared/spread
#param BY_HALVES

// The share of the pixel in each unit of area, or 0 while areas are only added up.
var<private> density: f32;
// The area that each unit of a scanned cell stands for.
var<private> fill_factor: f32;
var<private> scanned_area: LongSum;

fn target_cells() -> Cells {
    return Cells(vec2(0), vec2<i32>(frames.target_size));
}

// A concave pixel whose first diagonal lies outside it is begun at its second corner, so that its hemipixels lie inside.
fn cut_inside(outline: Outline, lie: Lie) -> Outline {
    if lie.turns.x * lie.turns.y < 0.0 && !lie.crosses_itself {
        return Outline(Coordinates(outline.x.cells.yzwx, outline.x.steps.yzwx), Coordinates(outline.y.cells.yzwx, outline.y.steps.yzwx));
    }
    return outline;
}

fn quad_of(pixel: vec2<u32>, outline: Outline) -> Quad {
    let steps = vec2(outline.x.steps.x, outline.y.steps.x);
    let nearer = (steps + STEPS / 2) >> vec2(STEP_BITS);
    let shape = shape_of(outline);
    let offset = vec2<f32>(steps - (nearer << vec2(STEP_BITS))) * STEP;
    return Quad(true, pixel, vec2(outline.x.cells.x, outline.y.cells.x) + nearer, offset, shape.b, shape.c, shape.d);
}

fn take_from_scan(cell: vec2<i32>, overlap: Overlap) {
    scanned_area = plus(scanned_area, vec4(overlap.area));
    if density > 0.0 && overlap.area > 0.0 {
        add_to_cell(cell, overlap.area * density, overlap.area * fill_factor);
    }
}

// Scans the `current` pixel, or each of its halves, and returns their areas. With `adds`, the overlaps are scattered,
// and `areas` must be what a scan without it returned, summed over the lanes.
fn scan_current(outline: Outline, lie: Lie, lane: Lane, adds: bool, areas: vec2<f32>) -> vec2<f32> {
    let in_halves = BY_HALVES || lie.crosses_itself;
    let first = f32(select(WHOLE, first_share(current, BY_HALVES), in_halves)) / f32(WHOLE);
    var wanted = target_cells();
    if adds {
        wanted = Cells(vec2(0, band.rows.x), vec2(wanted.end.x, band.rows.y));
    }
    var found = vec2(0.0);
    for (var half = 0u; half <= u32(in_halves); half++) {
        var piece = outline;
        if in_halves {
            piece = half_of(outline, half == 1u);
        }
        current_shape = shape_of(piece);
        let is_cut = !lies_within(cells_of(piece), target_cells());
        var area = select(areas.x, areas.y, half == 1u);
        area = select(area, max(area, abs(signed_area(current_shape))), is_cut);
        // A piece with no area brings its share to the one cell that it lies in.
        let is_point = adds && area == 0.0;
        if is_point {
            piece = cell_of_collapsed(piece, current_shape);
            area = 1.0;
        }
        fill_factor = select(1.0, POINT_AREA, is_point);
        density = select(0.0, select(first, 1.0 - first, half == 1u) / area, adds);
        scanned_area = LongSum();
        scan(piece, wanted, lane);
        found = select(found, rounded(scanned_area).xy, vec2(half) == vec2(0u, 1u));
    }
    return found;
}
