// Copies a warped texture onto the viewport of a render pass, texel for pixel.

#import convert/packing
#import shared/colour
#param IS_SRGB Texel

@group(0) @binding(0) var warped: texture_2d<f32>;

struct Corner {
    @builtin(position) position: vec4<f32>,
    // From 0 to 1 across and down the viewport.
    @location(0) place: vec2<f32>,
}

// One triangle covers the viewport.
@vertex
fn corner(@builtin(vertex_index) number: u32) -> Corner {
    let place = vec2(f32(number & 1u) * 2.0, f32(number & 2u));
    return Corner(vec4(2.0 * place.x - 1.0, 1.0 - 2.0 * place.y, 0.0, 1.0), place);
}

@fragment
fn pixel(at: Corner) -> @location(0) vec4<Texel> {
    let texel = textureLoad(warped, vec2<u32>(at.place * vec2<f32>(textureDimensions(warped))), 0);
    // A device may round to either neighbour, so it is given a value that the format holds.
    let rounded = bitcast<vec4<f32>>(bits_of(codes_of(texel)));
    // The warp has encoded sRGB already. The device will encode again, and so arrive at the very same bytes.
    return vec4<Texel>(select(rounded, from_srgb(rounded), IS_SRGB));
}
