// Reads source planes from a buffer of f32.

@group(0) @binding(2) var<storage, read> source: array<u32>;

fn fetch(pixel: u32) -> Tally {
    var bits = vec4(0u);
    let first = frames.source_start + pixel;
    bits.x = source[first];
    if frames.planes > 1u { bits.y = source[first + frames.source_stride]; }
    if frames.planes > 2u { bits.z = source[first + 2u * frames.source_stride]; }
    if frames.planes > 3u { bits.w = source[first + 3u * frames.source_stride]; }
    return tally_of(bits);
}
