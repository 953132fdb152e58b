// For a sort on the device, each triplet is counted in its row, and learns its place there.

// A length and a start for each row.
@group(0) @binding(2) var<storage, read_write> row_words: array<atomic<u32>>;

fn tagged(row: u32) -> u32 {
    let place = atomicAdd(&row_words[2u * row], 1u);
    if place >= LONGEST_ROW {
        atomicOr(&triplets.troubles, ROW_TOO_LONG);
    }
    return row | (place << ROW_BITS);
}
