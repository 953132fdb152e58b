// Up to four planes or channels of a frame, going in and coming out.
// The files joined to this one define `fetch` and `store` for buffers, textures or partial sums.

struct Frames {
    // In a buffer, pixel p of plane k is at start + k * stride + p. In a texture, the stride is the width.
    source_start: u32,
    source_stride: u32,
    target_start: u32,
    target_stride: u32,
    planes: u32,
    has_coverage: u32,
    // Whether sums are divided by their coverage.
    is_mean: u32,
    // The bits of a pixel that nothing reaches.
    empty: u32,
    // Always 0, but the compiler cannot know that.
    zero: u32,
    unused_a: u32,
    unused_b: u32,
    unused_c: u32,
}

@group(0) @binding(1) var<uniform> frames: Frames;

struct Tally {
    sum: vec4<f32>,
    cover: vec4<f32>,
}

// Shaders may assume that NaN never occurs, so missing pixels are found by their bits.
fn tally_of(bits: vec4<u32>) -> Tally {
    let valid = (bits & vec4(0x7f800000u)) != vec4(0x7f800000u);
    return Tally(bitcast<vec4<f32>>(select(vec4(0u), bits, valid)), select(vec4(0.0), vec4(1.0), valid));
}

fn value_bits(tally: Tally) -> vec4<u32> {
    let reached = tally.cover > vec4(0.0);
    let value = select(tally.sum, tally.sum / select(vec4(1.0), tally.cover, reached), frames.is_mean != 0u);
    return select(vec4(frames.empty), bitcast<vec4<u32>>(value), reached);
}

// Within the accuracy of f32 areas, 1 is 1, as on the host.
fn as_coverage(cover: vec4<f32>) -> vec4<f32> {
    return select(cover, vec4(1.0), cover >= vec4(1.0 - 1.0e-5));
}
