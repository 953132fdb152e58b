// The third step of the sort: one invocation per row puts it in order.

fn run(index: u32) {
    if index < arrayLength(&rows) && atomicLoad(&triplets.troubles) == 0u {
        rows[index].length = sort_row(rows[index].start, rows[index].length);
    }
}
