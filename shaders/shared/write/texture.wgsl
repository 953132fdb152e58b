// Writes target channels to a storage texture.

#import shared/frames
#import shared/write/coverage/{COVERAGE}
#param PLANES ValueTexture

@group(0) @binding(3) var values: ValueTexture;

fn store(place: Place, accumulator: Accumulator) {
    let is_plane = vec4(0u, 1u, 2u, 3u) < vec4(PLANES);
    textureStore(values, place.at, bitcast<vec4<f32>>(select(vec4(0u), value_bits(accumulator), is_plane)));
    store_coverage(place, select(vec4(0.0), as_coverage(accumulator.cover), is_plane));
}
