// One of the three levels of a prefix sum of the rows' lengths. An invocation runs through RADIX totals of the level
// below, which lie STRIDE apart, and replaces each with the running total.

#import shared/main
#import triplets/rows
#param RADIX STRIDE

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
