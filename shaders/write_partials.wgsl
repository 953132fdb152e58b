// Writes a partial sum of a long row, and beside it what rounding took from that sum.

@group(0) @binding(3) var<storage, read_write> values: array<Tally>;

fn store(index: u32, total: Tally, lost: Tally, cover_factor: f32) {
    values[frames.target_start + index] = total;
    values[frames.target_start + index + 1u] = lost;
}
