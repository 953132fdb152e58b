// Writes target planes, and their coverage, to buffers of f32.

@group(0) @binding(3) var<storage, read_write> values: array<u32>;
@group(0) @binding(4) var<storage, read_write> coverage: array<f32>;

fn store(pixel: u32, total: Tally, lost: Tally, cover_factor: f32) {
    let tally = Tally(total.sum + lost.sum, total.cover + lost.cover);
    var bits = value_bits(tally);
    var covered = as_coverage(tally.cover * cover_factor);
    for (var plane = 0u; plane < frames.planes; plane++) {
        let index = frames.target_start + plane * frames.target_stride + pixel;
        values[index] = bits.x;
        if frames.has_coverage != 0u {
            coverage[index] = covered.x;
        }
        bits = bits.yzwx;
        covered = covered.yzwx;
    }
}
