// Gathers a pixel of a field, of which nothing is known. A giant is left empty, for `gather/giants` to write.

#import gather/any_pixel
#import gather/part
#import gather/sums
#import shared/cells/overlap
#import shared/cells/scan
#import shared/cells/window
#import shared/field/edges/{EDGES}
#import shared/field/tally
#import shared/irregular
#import shared/outline
#import shared/shapes

const MAY_LEAVE_OVER = true;

fn take_from_window(cell: vec2<i32>, overlap: Overlap, number: i32) {
    add_overlap(cell, overlap, true, false, number == 0);
}

fn gather_quickly(outline: Outline, is_mapped: bool) -> bool {
    let shape = shape_of(outline);
    let lie = lie_of(shape, KEEPS_ORIENTATION);
    let is_plain = is_mapped && fits_window(shape) && !lie.is_folded && !is_collapsed(shape, lie);
    if is_plain {
        begin_sums(outline, lie.area);
        measure_window(outline);
    }
    return is_plain;
}

fn gather_slowly(pixel: vec2<u32>, outline: Outline, is_mapped: bool) {
    if !is_mapped {
        if part.registers != 0u {
            count_dropped();
        }
        return;
    }
    let shape = shape_of(outline);
    let lie = lie_of(shape, KEEPS_ORIENTATION);
    let scanned = begin_any_pixel(outline, shape, lie);
    let lanes = lanes_for(scanned, lie, source_cells());
    if part.registers != 0u {
        register_pixel(pixel, lie, lanes);
    }
    if all(lanes == vec2(1)) {
        scan_any_pixel(scanned, lie, ALONE);
        check_loops();
    }
}
