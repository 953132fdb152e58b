// Writes target channels to a storage texture.

#import shared/coverage
#import shared/frames
#import shared/planes
#import shared/write/coverage/{COVERAGE}
#param HOLDS_NAN ValueTexture

@group(0) @binding(3) var values: ValueTexture;

fn store(place: Place, accumulator: Accumulator) {
    let bits = value_bits(accumulator);
    // A device may turn NaN into any value of a format that cannot hold it.
    let is_kept = IS_PLANE & (vec4(HOLDS_NAN) | ((bits & vec4(0x7fffffffu)) <= vec4(0x7f800000u)));
    textureStore(values, frames.target_origin + place.at, bitcast<vec4<f32>>(select(vec4(0u), bits, is_kept)));
    store_coverage(place, select(vec4(0.0), as_coverage(accumulator.cover), IS_PLANE));
}
