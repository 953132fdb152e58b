// Writes target channels to a storage texture.

#import shared/frames
#import shared/planes
#import shared/write/coverage/{COVERAGE}
#param ValueTexture

@group(0) @binding(3) var values: ValueTexture;

fn store(place: Place, accumulator: Accumulator) {
    textureStore(values, place.at, bitcast<vec4<f32>>(select(vec4(0u), value_bits(accumulator), IS_PLANE)));
    store_coverage(place, select(vec4(0.0), as_coverage(accumulator.cover), IS_PLANE));
}
