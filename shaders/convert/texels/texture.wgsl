// Reads a texture whose texels have components of the type `Texel`.

#import convert/rows
#param Texel

@group(0) @binding(1) var texels: texture_2d<Texel>;

fn texel_bits(band: Rows, at: vec2<u32>) -> vec4<u32> {
    return bitcast<vec4<u32>>(vec4<f32>(textureLoad(texels, band.origin + at + vec2(0u, band.top), 0)));
}
