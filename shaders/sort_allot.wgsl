// The first step of the sort: one invocation per row takes room for its triplets.

fn run(row: u32) {
    if row < arrayLength(&rows) && rows[row].length > 0u {
        rows[row].start = atomicAdd(&triplets.sorted, rows[row].length);
    }
}
