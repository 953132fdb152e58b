// Scatters pixels whose corners come from the application's own field. Giants are left to `scatter/giants`.

#import scatter/accumulate
#import scatter/band
#import scatter/large
#import scatter/pixel
#import scatter/small
#import shared/cells/window
#import shared/field/edges/{EDGES}
#import shared/field/tally
#import shared/frames
#import shared/irregular
#import shared/main
#import shared/outline
#import shared/strips
#param BY_HALVES STRIP_LENGTH

// Returns false for a pixel that is large, folded or not mapped.
fn scatter_quickly(pixel: vec2<u32>, outline: Outline, is_mapped: bool) -> bool {
    let shape = shape_of(outline);
    let lie = lie_of(shape, KEEPS_ORIENTATION);
    let is_plain = is_mapped && fits_window(shape) && !lie.is_folded;
    if is_plain && reaches_band(outline) {
        begin_pixel(pixel, cut_inside(outline, lie));
        scatter_small(BY_HALVES);
    }
    return is_plain;
}

fn scatter_slowly(pixel: vec2<u32>, outline: Outline) {
    let lie = lie_of(shape_of(outline), KEEPS_ORIENTATION);
    let lanes = lanes_for(outline, lie, target_cells());
    if band.registers != 0u {
        register_pixel(pixel, lie, lanes);
    }
    if all(lanes == vec2(1)) && reaches_band(outline) {
        begin_pixel(pixel, cut_inside(outline, lie));
        scatter_large(BY_HALVES || lie.crosses_itself);
    }
}

fn run(id: u32) {
    read_frames();
    let first = strip_start(id, frames.source_size.x, STRIP_LENGTH);
    if any(first >= frames.source_size) {
        return;
    }
    if band.reaches != 0u && band.registers == 0u {
        let rows = bitcast<vec2<i32>>(tally.records[band.reaches + id / 64u].xy);
        if rows.y < band.rows.x || rows.x > band.rows.y {
            return;
        }
    }
    // The usual pixels go first, in a loop that is the same for all invocations. This has a bit for each of the others.
    var left_over = 0u;
    var top = first_edge(first);
    for (var number = 0u; number < min(STRIP_LENGTH, frames.source_size.y - first.y); number++) {
        let pixel = first + vec2(0u, number);
        let bottom = next_edge(pixel + vec2(0u, 1u));
        if !scatter_quickly(pixel, outline_between(top, bottom), top.is_mapped && bottom.is_mapped) {
            left_over |= 1u << number;
        }
        top = bottom;
    }
    finish_small();
    for (; left_over != 0u; left_over &= left_over - 1u) {
        let pixel = first + vec2(0u, firstTrailingBit(left_over));
        top = first_edge(pixel);
        let bottom = next_edge(pixel + vec2(0u, 1u));
        if top.is_mapped && bottom.is_mapped {
            scatter_slowly(pixel, outline_between(top, bottom));
        } else if band.registers != 0u {
            count_dropped();
        }
    }
    publish_digits();
    check_loops();
}
