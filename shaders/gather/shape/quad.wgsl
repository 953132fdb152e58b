// Gathers a pixel that is known to be convex, not too slender, and small enough for one invocation.

#import gather/sums
#import shared/cells/overlap
#import shared/cells/scan
#import shared/cells/window
#import shared/frames
#import shared/outline
#import shared/shapes

fn take_from_window(cell: vec2<i32>, overlap: Overlap) {
    add_overlap(cell, overlap, all(vec2<u32>(cell) < frames.source_size), false);
}

fn take_from_scan(cell: vec2<i32>, overlap: Overlap) {
    add_overlap(cell, overlap, true, true);
}

fn gather_pixel(pixel: vec2<u32>, outline: Outline, is_mapped: bool) {
    if !is_mapped {
        return;
    }
    let shape = shape_of(outline);
    begin_sums(outline, abs(signed_area(shape)));
    if fits_window(shape) {
        measure_window(outline);
    } else {
        allow_for_rim(outline);
        scan(outline, source_cells(), ALONE);
    }
}
