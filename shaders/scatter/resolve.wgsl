// Turns a band's integer sums into target pixels, and clears the sums for the next band.

#import scatter/band
#import shared/frames
#import shared/main
#import shared/write/{TARGET}
#param HAS_WEIGHTS PLANES

@group(0) @binding(6) var<storage, read_write> sums: array<u32>;

// Clears a sum, and returns the f32 nearest to it. The f32 is put together from bits, so that it is
// the same on every device, and may be subnormal.
fn take_sum(pixel_in_band: u32, plane: u32, sum: Sum, used_digits: u32) -> f32 {
    // The highest digit that is not 0 and the one below it hold at least 31 bits of the sum.
    var pair = vec2(0);
    var top = 0;
    var below = 0;
    var last = -2;
    for (var left = (used_digits >> sum.first_digit) & ((1u << sum.digits) - 1u); left != 0u; left &= left - 1u) {
        let digit = i32(firstTrailingBit(left));
        let word = word_of(pixel_in_band, plane, sum.first_digit + u32(digit));
        let value = i32(sums[word]);
        if value != 0 {
            sums[word] = 0u;
            pair = vec2(select(0, below, last + 1 == digit), value);
            top = digit;
        }
        below = value;
        last = digit;
    }
    let scale = sum.unit + 32 * (top - 1);
    var fixed = vec2<u32>(vec2(pair.x, pair.y - i32(pair.x < 0)));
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
    read_frames();
    let used_digits = sums[0];
    if id >= band.pixels {
        return;
    }
    var accumulator = Accumulator();
    for (var plane = 0u; plane < PLANES; plane++) {
        let here = vec4(plane) == vec4(0u, 1u, 2u, 3u);
        accumulator.sum = select(accumulator.sum, vec4(take_sum(id, plane, VALUE_SUM, used_digits)), here);
        if NEEDS_COVER {
            accumulator.cover = select(accumulator.cover, vec4(take_sum(id, plane, COVER_SUM, used_digits)), here);
        }
        if HAS_WEIGHTS {
            accumulator.weighted_cover = select(accumulator.weighted_cover, vec4(take_sum(id, plane, WEIGHTED_COVER_SUM, used_digits)), here);
        }
    }
    // Under `mean` a weight is its cover, and otherwise it only tells whether the pixel was reached.
    accumulator.weight = accumulator.cover;
    if !HAS_WEIGHTS {
        accumulator.weighted_cover = accumulator.cover;
    }
    store(place_of(band.first_pixel + id, frames.target_size), accumulator);
}
