// Writes a partial sum of a long row, and beside it what rounding took from that sum.

@group(0) @binding(3) var<storage, read_write> values: array<Tally>;

fn store(index: u32, total: Tally, lost: Tally) {
    let rest = select(vec4(0.0), lost.sum, are_finite(bitcast<vec4<u32>>(lost.sum)));
    values[frames.target_start + index] = total;
    values[frames.target_start + index + 1u] = Tally(rest, lost.weight, lost.cover, vec4(0.0));
}
