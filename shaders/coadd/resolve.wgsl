// Turns a co-add's totals into its image and coverage, or into its weight map. The totals stay as they are.

#import coadd/total
#import shared/coverage
#import shared/frames
#import shared/main
#import shared/write/{TARGET}
#param FADES IS_WEIGHT_MAP PLANES

struct Pixels {
    first: u32,
    count: u32,
    unused: vec2<u32>,
}

@group(0) @binding(0) var<uniform> pixels: Pixels;
@group(0) @binding(2) var<storage, read> totals: array<Total>;

fn run(id: u32) {
    read_frames();
    if id >= pixels.count {
        return;
    }
    let place = place_of(pixels.first + id, frames.target_size);
    var result = Accumulator();
    for (var plane = 0u; plane < PLANES; plane++) {
        let total = totals[frames.source_start + place.index * frames.source_stride + plane];
        let sums = total.sums.xy + total.sums.zw;
        let is_reached = sums.y > 0.0;
        let fade = select(1.0, as_coverage(vec4(total.fade)).x, FADES);
        let value = select(0.0, fade * (sums.x / select(1.0, sums.y, is_reached)), is_reached);
        let here = vec4(plane) == vec4(0u, 1u, 2u, 3u);
        result.sum = select(result.sum, vec4(select(value, sums.y, IS_WEIGHT_MAP)), here);
        result.cover = select(result.cover, vec4(select(0.0, total.cover, is_reached)), here);
    }
    result.weight = result.cover;
    store(place, result);
}
