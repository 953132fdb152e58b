// Writes the coverage of the target channels to a storage texture.

#import shared/frames
#param CoverageTexture

@group(0) @binding(4) var coverage: CoverageTexture;

fn store_coverage(place: Place, covered: vec4<f32>) {
    textureStore(coverage, frames.coverage_origin + place.at, covered);
}
