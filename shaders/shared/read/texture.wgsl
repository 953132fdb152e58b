// Reads source channels from a texture, whose texels have components of the type `Texel`.

#import shared/colour
#import shared/frames
#param IS_ALWAYS_FINITE IS_CROPPED Texel

@group(0) @binding(2) var source: texture_2d<Texel>;

fn fetch_bits(place: Place) -> vec4<u32> {
    let at = place.at + select(vec2(0u), frames.source_origin, IS_CROPPED);
    return bitcast<vec4<u32>>(premultiplied(vec4<f32>(textureLoad(source, at, 0))));
}

fn fetch(place: Place) -> Accumulator {
    if IS_ALWAYS_FINITE {
        return Accumulator(bitcast<vec4<f32>>(fetch_bits(place)), vec4(1.0), vec4(1.0), vec4(0.0));
    }
    return accumulator_of(fetch_bits(place));
}

fn pixel_weights(place: Place) -> vec4<f32> {
    return vec4(1.0);
}
