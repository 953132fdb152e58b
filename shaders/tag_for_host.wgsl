// The host sorts triplets by their rows alone.

fn tagged(row: u32) -> u32 {
    return row;
}
