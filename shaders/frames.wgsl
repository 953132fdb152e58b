// Up to four planes or channels of a frame, going in and coming out. The host says how many, so that the compiler
// drops the work of the others. The files joined to this one define `fetch` and `store`.

struct Frames {
    // In a buffer, pixel p of plane k is at start + k * stride + p. In a texture, the stride is the width.
    source_start: u32,
    source_stride: u32,
    target_start: u32,
    target_stride: u32,
    // The bits of a pixel that nothing reaches.
    empty: u32,
    // Always 0, but the compiler cannot know that.
    zero: u32,
    source_size: vec2<u32>,
}

@group(0) @binding(1) var<uniform> frames: Frames;

// Sums over the valid source pixels: of their weighted values, their weights and what they cover.
struct Tally {
    sum: vec4<f32>,
    weight: vec4<f32>,
    cover: vec4<f32>,
    unused: vec4<f32>,
}

// Of the terms of a source pixel's profile, over one of its overlaps.
struct Means {
    u: f32,
    v: f32,
    uu: f32,
    uv: f32,
    vv: f32,
}

fn are_finite(bits: vec4<u32>) -> vec4<bool> {
    return (bits & vec4(0x7f800000u)) != vec4(0x7f800000u);
}

fn tally_of(bits: vec4<u32>) -> Tally {
    let valid = select(vec4(0.0), vec4(1.0), are_finite(bits));
    return Tally(bitcast<vec4<f32>>(select(vec4(0u), bits, are_finite(bits))), valid, valid, vec4(0.0));
}

fn value_bits(tally: Tally) -> vec4<u32> {
    var value = tally.sum;
    if !IS_MEAN && !HAS_FILL {
        return bitcast<vec4<u32>>(value);
    }
    let is_reached = tally.weight > vec4(0.0);
    if IS_MEAN {
        let divisor = select(vec4(1.0), tally.weight, is_reached);
        // Dividing by 1 would flush a subnormal.
        value = select(select(value / divisor, value / divisor / divisor, SQUARES), value, divisor == vec4(1.0));
    }
    return select(vec4(frames.empty), bitcast<vec4<u32>>(value), is_reached);
}

// Within the accuracy of f32 areas, 1 is 1, as on the host.
fn as_coverage(cover: vec4<f32>) -> vec4<f32> {
    return select(cover, vec4(1.0), cover >= vec4(1.0 - 1.0e-5));
}

// `total` with what rounding took from it. A sum that overflowed stays infinite, where its `lost` is not a number.
fn corrected(total: Tally, lost: Tally) -> Tally {
    if !IS_COMPENSATED {
        return total;
    }
    // Even adding 0 would flush a subnormal.
    let has_loss = are_finite(bitcast<vec4<u32>>(lost.sum)) & (lost.sum != vec4(0.0));
    let sum = select(total.sum, total.sum + lost.sum, has_loss);
    return Tally(sum, total.weight + lost.weight, total.cover + lost.cover, vec4(0.0));
}
