// Writes a partial sum of a long row, followed by that sum's rounding error.

#import shared/finite
#import shared/frames

@group(0) @binding(3) var<storage, read_write> values: array<Accumulator>;

fn store(index: u32, total: Accumulator, lost: Accumulator) {
    let rest = select(vec4(0.0), lost.sum, are_finite(bitcast<vec4<u32>>(lost.sum)));
    values[frames.target_start + index] = total;
    values[frames.target_start + index + 1u] = Accumulator(rest, lost.weight, lost.cover, vec4(0.0));
}
