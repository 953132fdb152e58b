// Reads the partial sums of long rows.

@group(0) @binding(2) var<storage, read> source: array<Tally>;

fn fetch(index: u32) -> Tally {
    return source[frames.source_start + index];
}
