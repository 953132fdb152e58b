// Writes target channels, and their coverage, to storage textures.

#import shared/frames
#param HAS_COVERAGE PLANES CoverageTexture ValueTexture

@group(0) @binding(3) var values: ValueTexture;
@group(0) @binding(4) var coverage: CoverageTexture;

fn store(pixel: u32, total: Accumulator, lost: Accumulator) {
    let accumulator = corrected(total, lost);
    let position = vec2(pixel % frames.target_stride, pixel / frames.target_stride);
    let is_plane = vec4(0u, 1u, 2u, 3u) < vec4(PLANES);
    textureStore(values, position, bitcast<vec4<f32>>(select(vec4(0u), value_bits(accumulator), is_plane)));
    if HAS_COVERAGE {
        textureStore(coverage, position, select(vec4(0.0), as_coverage(accumulator.cover), is_plane));
    }
}
