// Laying sorted rows out for the product: one invocation per slice takes room for its longest row in every lane.

@group(0) @binding(4) var<storage, read_write> slice_starts: array<u32>;

fn run(slice: u32) {
    if slice * SLICE < arrayLength(&rows) {
        var longest = 0u;
        for (var row = slice * SLICE; row < min((slice + 1u) * SLICE, arrayLength(&rows)); row++) {
            longest = max(longest, rows[row].length);
        }
        slice_starts[slice] = atomicAdd(&triplets.laid_out, longest * SLICE);
        // The host picks the product's shader by this. The sort no longer needs the counter.
        if longest > SHORT_ROW {
            atomicOr(&triplets.sorted, 0x80000000u);
        }
    }
}
