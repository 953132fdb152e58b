// Turns a band's integer sums into target pixels, and clears them for the next band.

@group(0) @binding(6) var<storage, read_write> sums: array<u32>;

fn take(word: u32) -> f32 {
    let scale = bitcast<f32>(sums[word] << 23u);
    var fixed = vec2(sums[word + 1u], sums[word + 2u]);
    sums[word] = 0u;
    sums[word + 1u] = 0u;
    sums[word + 2u] = 0u;
    let negative = fixed.y >> 31u == 1u;
    if negative {
        fixed = vec2(0u - fixed.x, ~fixed.y + u32(fixed.x == 0u));
    }
    // Keeping the 24 leading bits ourselves rounds once, and the same way on every device.
    let length = select(32u - countLeadingZeros(fixed.x), 64u - countLeadingZeros(fixed.y), fixed.y != 0u);
    let dropped = max(length, 25u) - 25u;
    var leading = fixed.x;
    if dropped >= 32u {
        leading = fixed.y >> (dropped - 32u);
    } else if dropped > 0u {
        leading = (fixed.x >> dropped) | (fixed.y << (32u - dropped));
    }
    let rounded = select(leading, (leading + 1u) & ~1u, length >= 25u);
    let relative = bitcast<u32>(f32(rounded) * bitcast<f32>((127u + dropped - band.top_bit) << 23u));
    // The two scales must not be merged: their product can be too small for f32.
    return bitcast<f32>(relative ^ frames.zero) * select(scale, -scale, negative);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= band.pixels {
        return;
    }
    var tally = Tally();
    for (var plane = 0u; plane < frames.planes; plane++) {
        let here = vec4(plane) == vec4(0u, 1u, 2u, 3u);
        tally.sum = select(tally.sum, vec4(take(first_word(id.x, plane))), here);
        tally.cover = select(tally.cover, vec4(take(first_word(id.x, plane) + 3u)), here);
    }
    store(band.first_pixel + id.x, tally, Tally(), 1.0);
}
