// The exact warp in one pass: each target pixel is taken back to the source, and sums the source pixels under it.
//
// CORNERS says where the pixels' corners come from, and SHAPE what the pixels are known to be like.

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
    let first = part.start + strip_start(id, part.end.x - part.start.x, part.strip_length);
    if any(first >= part.end) || !begin_strip(first) {
        return;
    }
    var top = first_edge(first);
    for (var y = first.y; y < min(first.y + part.strip_length, part.end.y); y++) {
        let pixel = vec2(first.x, y);
        let bottom = next_edge(pixel + vec2(0u, 1u));
        sums = Sums();
        sums.tilt = tilt_at(pixel);
        gather_pixel(pixel, outline_between(top, bottom), top.is_mapped && bottom.is_mapped);
        store(place_at(pixel, frames.target_size), finished_sums());
        top = bottom;
    }
}
