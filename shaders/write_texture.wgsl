// Writes target channels, and their coverage, to storage textures. The host defines their types.

@group(0) @binding(3) var values: ValueTexture;
@group(0) @binding(4) var coverage: CoverageTexture;

fn store(pixel: u32, total: Tally, lost: Tally) {
    let tally = corrected(total, lost);
    let position = vec2(pixel % frames.target_stride, pixel / frames.target_stride);
    let is_plane = vec4(0u, 1u, 2u, 3u) < vec4(PLANES);
    textureStore(values, position, bitcast<vec4<f32>>(select(vec4(0u), value_bits(tally), is_plane)));
    if HAS_COVERAGE {
        textureStore(coverage, position, select(vec4(0.0), as_coverage(tally.cover), is_plane));
    }
}
