// Scatters a source pixel of any size, by scanning it twice. Its overlaps are added up before they are shared out, so
// that the shares total 1 whatever the rounding.

#import scatter/band
#import scatter/light
#import scatter/pixel
#import shared/cells/overlap
#import shared/cells/scan
#import shared/frames
#import shared/irregular
#import shared/outline
#import shared/shapes

// The areas that a scan has met. While it only adds them up, `share_per_area` is 0.
var<private> scanned_area: LongSum;
var<private> share_per_area: f32;
var<private> fill_per_area: f32;

fn target_cells() -> Cells {
    return Cells(vec2(0), vec2<i32>(frames.target_size));
}

fn take_from_scan(cell: vec2<i32>, overlap: Overlap) {
    scanned_area = plus(scanned_area, vec4(overlap.area));
    if share_per_area > 0.0 && overlap.area > 0.0 {
        add_to_cell(cell, part_in_cell(light_in(cell), overlap.area * share_per_area, overlap.area * fill_per_area));
    }
}

// Scans a lane of the pixel that has been begun, and returns the areas of its pieces. With `adds`, the overlaps are
// scattered, and `areas` must be what a scan without it returned, summed over the lanes.
fn scan_pixel(in_halves: bool, lane: Lane, adds: bool, areas: vec2<f32>) -> vec2<f32> {
    var wanted = target_cells();
    if adds {
        wanted = Cells(vec2(0, band.rows.x), vec2(wanted.end.x, band.rows.y));
    }
    var found = vec2(0.0);
    for (var half = 0u; half <= u32(in_halves); half++) {
        let share = f32(begin_piece(in_halves, half)) / f32(WHOLE);
        var scanned = piece;
        var area = select(areas.x, areas.y, half == 1u);
        // The part beyond the target's rim is not scanned, so there the piece's own area has to do.
        if !lies_within(cells_of(piece), target_cells()) {
            area = max(area, abs(signed_area(shape_of(piece))));
        }
        fill_per_area = 1.0;
        if adds && area == 0.0 {
            scanned = outline_of_cell(cell_of_collapsed(piece));
            area = 1.0;
            fill_per_area = POINT_AREA;
        }
        share_per_area = select(0.0, share / area, adds);
        scanned_area = LongSum();
        scan(scanned, wanted, lane);
        found = select(found, rounded(scanned_area).xy, vec2(half) == vec2(0u, 1u));
    }
    return found;
}

// Scatters the pixel that has been begun, which may have any size that one invocation can scan.
fn scatter_large(in_halves: bool) {
    var areas = vec2(0.0);
    for (var adds = 0u; adds < 2u; adds++) {
        areas = scan_pixel(in_halves, ALONE, adds == 1u, areas);
    }
}
