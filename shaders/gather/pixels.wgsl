// The exact warp in one pass: each target pixel is taken back to the source, and sums the source pixels under it.
//
// CORNERS says where the pixels' corners come from, and SHAPE what the pixels are known to be like. A SHAPE's
// `gather_quickly` takes the usual pixels; if it MAY_LEAVE_OVER others, those go to its `gather_slowly`.

#import gather/corners/{CORNERS}
#import gather/part
#import gather/shape/{SHAPE}
#import gather/sums
#import shared/frames
#import shared/main
#import shared/outline
#import shared/strips
#import shared/write/{TARGET}

fn run(id: u32) {
    read_frames();
    let wanted = part.start + strip_start(id, part.end.x - part.start.x, part.strip_length);
    let first = min(wanted, part.end - 1u);
    // A strip with nothing to do is given no pixels. After a return, uniforms would be slow; see `read_frames`.
    let pixels = select(0u, min(part.strip_length, part.end.y - first.y), begin_strip(first) && all(first == wanted));
    // The usual pixels go first, in a loop that is the same for all invocations. This has a bit for each of the others.
    var left_over = 0u;
    var top = first_edge(first);
    for (var number = 0u; number < pixels; number++) {
        let pixel = first + vec2(0u, number);
        let bottom = next_edge(pixel + vec2(0u, 1u));
        clear_sums(tilt_at(pixel));
        if gather_quickly(outline_between(top, bottom), top.is_mapped && bottom.is_mapped) {
            store(place_at(pixel, frames.target_size), finished_sums());
        } else {
            left_over |= 1u << number;
        }
        top = bottom;
    }
    if !MAY_LEAVE_OVER {
        return;
    }
    for (; left_over != 0u; left_over &= left_over - 1u) {
        let pixel = first + vec2(0u, firstTrailingBit(left_over));
        top = first_edge(pixel);
        let bottom = next_edge(pixel + vec2(0u, 1u));
        clear_sums(tilt_at(pixel));
        gather_slowly(pixel, outline_between(top, bottom), top.is_mapped && bottom.is_mapped);
        store(place_at(pixel, frames.target_size), finished_sums());
    }
}
