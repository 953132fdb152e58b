// Reads source channels from a texture, whose texels have components of the type `Texel`.

#import shared/frames
#param Texel

@group(0) @binding(2) var source: texture_2d<Texel>;

fn fetch_bits(pixel: u32) -> vec4<u32> {
    let texel = textureLoad(source, vec2(pixel % frames.source_stride, pixel / frames.source_stride), 0);
    return bitcast<vec4<u32>>(vec4<f32>(texel));
}

fn fetch(pixel: u32) -> Accumulator {
    return accumulator_of(fetch_bits(pixel));
}
