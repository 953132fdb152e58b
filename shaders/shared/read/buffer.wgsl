// Reads source planes from a buffer of f32.

#import shared/frames
#param PLANES

@group(0) @binding(2) var<storage, read> source: array<u32>;

fn fetch_bits(pixel: u32) -> vec4<u32> {
    var bits = vec4(0u);
    let first = frames.source_start + pixel;
    bits.x = source[first];
    if PLANES > 1u { bits.y = source[first + frames.source_stride]; }
    if PLANES > 2u { bits.z = source[first + 2u * frames.source_stride]; }
    if PLANES > 3u { bits.w = source[first + 3u * frames.source_stride]; }
    return bits;
}

fn fetch(pixel: u32) -> Accumulator {
    return accumulator_of(fetch_bits(pixel));
}
