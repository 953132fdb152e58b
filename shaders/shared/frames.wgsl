// The layout of the source and target frames, and the sums that make a target pixel. A vec4 carries up to four planes
// or channels; their number is a constant, so that the compiler drops the work of the unused ones.

#import shared/finite
#param HAS_FILL IS_COMPENSATED IS_MEAN SQUARES

struct Frames {
    // In a buffer, pixel p of plane k is at start + k * stride + p. In a texture, the stride is the width.
    source_start: u32,
    source_stride: u32,
    target_start: u32,
    target_stride: u32,
    // The bits to write for a target pixel that no valid source pixel reaches.
    empty: u32,
    // Always 0. The compiler cannot know that, which `opaque` in `product/multiply` relies on.
    zero: u32,
    source_size: vec2<u32>,
}

@group(0) @binding(1) var<uniform> frames: Frames;

// A target pixel's sums over its valid source pixels: of their weighted values, their weights and the area they cover.
struct Accumulator {
    sum: vec4<f32>,
    weight: vec4<f32>,
    cover: vec4<f32>,
    unused: vec4<f32>,
}

// The means of the five terms of a source pixel's profile, over one of the pixel's overlaps.
struct Means {
    u: f32,
    v: f32,
    uu: f32,
    uv: f32,
    vv: f32,
}

fn accumulator_of(bits: vec4<u32>) -> Accumulator {
    let valid = select(vec4(0.0), vec4(1.0), are_finite(bits));
    return Accumulator(bitcast<vec4<f32>>(select(vec4(0u), bits, are_finite(bits))), valid, valid, vec4(0.0));
}

fn value_bits(accumulator: Accumulator) -> vec4<u32> {
    var value = accumulator.sum;
    if !IS_MEAN && !HAS_FILL {
        return bitcast<vec4<u32>>(value);
    }
    let is_reached = accumulator.weight > vec4(0.0);
    if IS_MEAN {
        let divisor = select(vec4(1.0), accumulator.weight, is_reached);
        // Dividing by 1 would flush a subnormal.
        value = select(select(value / divisor, value / divisor / divisor, SQUARES), value, divisor == vec4(1.0));
    }
    return select(vec4(frames.empty), bitcast<vec4<u32>>(value), is_reached);
}

// A coverage that is 1 to the accuracy of f32 areas becomes exactly 1, as on the host.
fn as_coverage(cover: vec4<f32>) -> vec4<f32> {
    return select(cover, vec4(1.0), cover >= vec4(1.0 - 1.0e-5));
}

// `total` plus its rounding error `lost`. A sum that overflowed stays infinite, although its `lost` is NaN.
fn corrected(total: Accumulator, lost: Accumulator) -> Accumulator {
    if !IS_COMPENSATED {
        return total;
    }
    // Even adding 0 would flush a subnormal.
    let has_loss = are_finite(bitcast<vec4<u32>>(lost.sum)) & (lost.sum != vec4(0.0));
    let sum = select(total.sum, total.sum + lost.sum, has_loss);
    return Accumulator(sum, total.weight + lost.weight, total.cover + lost.cover, vec4(0.0));
}
