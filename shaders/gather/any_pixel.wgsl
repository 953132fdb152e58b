// Gathers a lane of a field's pixel, which may be of any size, cross itself, or have no area.

#import gather/sums
#import shared/cells/overlap
#import shared/cells/scan
#import shared/irregular
#import shared/outline
#import shared/shapes

// The area that each unit of a scanned cell stands for.
var<private> density: f32;

fn take_from_scan(cell: vec2<i32>, overlap: Overlap) {
    add_overlap(cell, Overlap(overlap.area * density, overlap.centre, overlap.spread), false, true, false);
}

// Readies the sums, and returns the outline to scan.
fn begin_any_pixel(outline: Outline, shape: Shape, lie: Lie) -> Outline {
    var scanned = outline;
    density = 1.0;
    if is_collapsed(shape, lie) {
        scanned = outline_of_cell(cell_of_collapsed(outline));
        density = POINT_AREA;
    }
    begin_sums(scanned, select(lie.area, POINT_AREA, density != 1.0));
    allow_for_rim(scanned);
    return scanned;
}

fn scan_any_pixel(scanned: Outline, lie: Lie, lane: Lane) {
    let in_halves = lie.crosses_itself && density == 1.0;
    for (var half = 0u; half <= u32(in_halves); half++) {
        var piece = scanned;
        if in_halves {
            piece = half_of(scanned, half == 1u);
        }
        scan(piece, source_cells(), lane);
    }
}
