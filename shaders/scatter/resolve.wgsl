// Turns a band's integer sums into target pixels, and clears the sums for the next band.

#import scatter/band
#import shared/frames
#import shared/main
#import shared/write/{TARGET}
#param PLANES

@group(0) @binding(6) var<storage, read_write> sums: array<u32>;

// Clears a sum, and returns the f32 nearest to it. The f32 is put together from bits, so that it is rounded once, is
// the same on every device, and may be subnormal.
fn take_sum(word: u32) -> f32 {
    let scale = i32(sums[word]) - BIAS - i32(band.top_bit);
    var fixed = vec2(sums[word + 1u], sums[word + 2u]);
    sums[word] = 0u;
    sums[word + 1u] = 0u;
    sums[word + 2u] = 0u;
    let sign_bit = fixed.y & 0x80000000u;
    if sign_bit != 0u {
        fixed = vec2(0u - fixed.x, ~fixed.y + u32(fixed.x == 0u));
    }
    let length = i32(select(32u - countLeadingZeros(fixed.x), 64u - countLeadingZeros(fixed.y), fixed.y != 0u));
    let field = max(scale + length - 1 + 127, 1);
    // The number of bits below the bit that decides the rounding.
    let dropped = field - 127 - 24 - scale;
    var leading = 0u;
    if dropped <= 0 {
        leading = fixed.x << u32(-dropped);
    } else if dropped < 32 {
        leading = (fixed.x >> u32(dropped)) | (fixed.y << u32(32 - dropped));
    } else if dropped < 64 {
        leading = fixed.y >> u32(dropped - 32);
    }
    // The mantissa's leading bit adds the 1 that is taken off the exponent here.
    let bits = min((u32(min(field, 255) - 1) << 23u) + ((leading + 1u) >> 1u), 0x7f800000u);
    return bitcast<f32>(select(sign_bit | bits, 0u, length == 0));
}

fn run(id: u32) {
    if id >= band.pixels {
        return;
    }
    var accumulator = Accumulator();
    for (var plane = 0u; plane < PLANES; plane++) {
        let here = vec4(plane) == vec4(0u, 1u, 2u, 3u);
        accumulator.sum = select(accumulator.sum, vec4(take_sum(first_word(id, plane))), here);
        if NEEDS_COVER {
            accumulator.cover = select(accumulator.cover, vec4(take_sum(first_word(id, plane) + 3u)), here);
        }
    }
    // Under `mean` a weight is its cover, and otherwise it only tells whether the pixel was reached.
    accumulator.weight = accumulator.cover;
    store(band.first_pixel + id, accumulator, Accumulator());
}
