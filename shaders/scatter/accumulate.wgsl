// The core of the matrix-free warp: adds each overlap of a mapped pixel straight into the band's sums.

#import scatter/band
#import scatter/profile/{PROFILE}
#import shared/batch
#import shared/finite
#import shared/frames
#import shared/spread
#param IS_BACKWARD IS_FIRST_PASS PLANES WEIGHS_SHARE

@group(0) @binding(6) var<storage, read_write> sums: array<atomic<u32>>;

// A non-zero number's magnitude, as a mantissa from 1 to 2 and an exponent. Devices flush subnormals, so bits are used.
struct Split {
    mantissa: f32,
    exponent: i32,
}

fn split(bits: u32) -> Split {
    let field = (bits >> 23u) & 0xffu;
    let shift = select(0u, countLeadingZeros(bits & 0x7fffffu) - 8u, field == 0u);
    return Split(bitcast<f32>(((bits << shift) & 0x7fffffu) | 0x3f800000u), i32(max(field, 1u)) - 127 - i32(shift));
}

// Adds the product of a value and a factor to a sum. The first pass only raises the sum's exponent to the product's.
fn accumulate(word: u32, value_bits: u32, factor: f32) {
    if (value_bits & 0x7fffffffu) == 0u || factor == 0.0 {
        return;
    }
    let value = split(value_bits);
    let weight = split(bitcast<u32>(factor));
    let product = bitcast<u32>(value.mantissa * weight.mantissa);
    let exponent = u32(value.exponent + weight.exponent + i32(product >> 23u) - 127 + BIAS);
    let largest = atomicLoad(&sums[word]);
    if IS_FIRST_PASS {
        if exponent > largest {
            atomicMax(&sums[word], exponent);
        }
        return;
    }
    let mantissa = (product & 0x7fffffu) | 0x800000u;
    let shift = i32(band.top_bit) - 23 - (i32(largest) - i32(exponent));
    var fixed = vec2(0u);
    if shift >= 32 {
        fixed.y = mantissa << u32(shift - 32);
    } else if shift > 0 {
        fixed = vec2(mantissa << u32(shift), mantissa >> u32(32 - shift));
    } else if shift >= -24 {
        fixed.x = (((mantissa << 1u) >> u32(-shift)) + 1u) >> 1u;
    }
    if (value_bits >> 31u == 1u) != (factor < 0.0) {
        fixed = vec2(0u - fixed.x, ~fixed.y + u32(fixed.x == 0u));
    }
    let before = atomicAdd(&sums[word + 1u], fixed.x);
    let high = fixed.y + u32(before + fixed.x < before);
    if high != 0u {
        atomicAdd(&sums[word + 2u], high);
    }
}

fn add_overlap(source_pixel: u32, target_pixel: u32, weight: f32, cover: f32, means: Means) {
    let in_band = target_pixel - band.first_pixel;
    if in_band >= band.pixels {
        return;
    }
    var bits = bits_to_add(source_pixel, means);
    for (var plane = 0u; plane < PLANES; plane++) {
        if is_finite(bits.x) {
            accumulate(first_word(in_band, plane), bits.x, weight);
            if NEEDS_COVER {
                accumulate(first_word(in_band, plane) + 3u, 0x3f800000u, cover);
            }
        }
        bits = bits.yzwx;
    }
}

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let pair = pair_of(pixel, cell);
    if pair.is_wanted {
        let fraction = f32(share) / f32(WHOLE);
        let weight = select(fill, fraction, WEIGHS_SHARE);
        add_overlap(pair.source, pair.row, weight, select(fill, fraction, IS_BACKWARD), means_in(cell));
    }
}

fn wanted_rows() -> vec2<i32> {
    return band.rows;
}
