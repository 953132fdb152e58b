// Gathers a pixel that is known to be convex, not too slender, and small enough for one invocation. With
// FITS_WINDOW, the host knows that every pixel fits a window, and the shader has no code for larger ones.

#import gather/sums
#import shared/cells/overlap
#import shared/cells/scan
#import shared/cells/window
#import shared/outline
#import shared/shapes
#param FITS_WINDOW

const MAY_LEAVE_OVER = !FITS_WINDOW;

fn take_from_window(cell: vec2<i32>, overlap: Overlap, number: i32) {
    add_overlap(cell, overlap, true, false, number == 0);
}

fn take_from_scan(cell: vec2<i32>, overlap: Overlap) {
    add_overlap(cell, overlap, false, true, false);
}

fn gather_quickly(outline: Outline, is_mapped: bool) -> bool {
    let shape = shape_of(outline);
    let is_small = FITS_WINDOW || fits_window(shape);
    if is_mapped && is_small {
        begin_sums(outline, abs(signed_area(shape)));
        measure_window(outline);
    }
    return !is_mapped || is_small;
}

fn gather_slowly(pixel: vec2<u32>, outline: Outline, is_mapped: bool) {
    begin_sums(outline, abs(signed_area(shape_of(outline))));
    allow_for_rim(outline);
    scan(outline, source_cells(), ALONE);
}
