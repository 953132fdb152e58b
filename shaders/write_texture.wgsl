// Writes target channels, and their coverage, to storage textures. The host defines their types.

@group(0) @binding(3) var values: ValueTexture;
@group(0) @binding(4) var coverage: CoverageTexture;

fn store(pixel: u32, total: Tally, lost: Tally, cover_factor: f32) {
    let tally = Tally(total.sum + lost.sum, total.cover + lost.cover);
    let position = vec2(pixel % frames.target_stride, pixel / frames.target_stride);
    textureStore(values, position, bitcast<vec4<f32>>(value_bits(tally)));
    if frames.has_coverage != 0u {
        textureStore(coverage, position, as_coverage(tally.cover * cover_factor));
    }
}
