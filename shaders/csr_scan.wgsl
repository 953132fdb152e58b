// Running totals of the rows' lengths, in three levels. On each, one invocation runs through RADIX totals of the
// level below, which lie STRIDE apart, and leaves its own in their place.

@group(0) @binding(4) var<storage, read_write> totals: array<u32>;

fn run(id: u32) {
    let count = arrayLength(&rows);
    if id > count / (RADIX * STRIDE) {
        return;
    }
    var total = 0u;
    for (var end = (id * RADIX + 1u) * STRIDE; end <= min((id + 1u) * RADIX * STRIDE, count); end += STRIDE) {
        total += select(totals[end - 1u], rows[end - 1u].length, STRIDE == 1u);
        totals[end - 1u] = total;
    }
}
