// Writes target planes, and their coverage, to buffers of f32.

#import shared/frames
#param HAS_COVERAGE PLANES

@group(0) @binding(3) var<storage, read_write> values: array<u32>;
@group(0) @binding(4) var<storage, read_write> coverage: array<f32>;

fn store_plane(index: u32, bits: u32, covered: f32) {
    values[index] = bits;
    if HAS_COVERAGE {
        coverage[index] = covered;
    }
}

fn store(pixel: u32, total: Accumulator, lost: Accumulator) {
    let accumulator = corrected(total, lost);
    let bits = value_bits(accumulator);
    let covered = as_coverage(accumulator.cover);
    let first = frames.target_start + pixel;
    store_plane(first, bits.x, covered.x);
    if PLANES > 1u { store_plane(first + frames.target_stride, bits.y, covered.y); }
    if PLANES > 2u { store_plane(first + 2u * frames.target_stride, bits.z, covered.z); }
    if PLANES > 3u { store_plane(first + 3u * frames.target_stride, bits.w, covered.w); }
}
