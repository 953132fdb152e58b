// One invocation per row moves it to its place in CSR arrays, so that the host has only to copy them.

// The triplets are no longer needed. After their four counters come the columns, the shares and the fills.
@group(0) @binding(1) var<storage, read_write> packed: array<u32>;
// What `csr_scan.wgsl` left for each row, and then where each row ends.
@group(0) @binding(4) var<storage, read_write> totals: array<u32>;

fn entries_before(row: u32) -> u32 {
    var total = 0u;
    var rest = row;
    for (var span = RADIX; rest > 0u; span *= RADIX) {
        if rest % span != 0u {
            total += totals[rest - 1u];
            rest -= rest % span;
        }
    }
    return total;
}

fn run(index: u32) {
    let count = arrayLength(&rows);
    if index >= count || packed[1] != 0u {
        return;
    }
    let row = rows[index];
    let start = entries_before(index);
    let capacity = arrayLength(&entries);
    for (var step = 0u; step < row.length; step++) {
        let entry = entries[row.start + step];
        packed[4u + start + step] = entry.column;
        packed[4u + capacity + start + step] = entry.share;
        packed[4u + 2u * capacity + start + step] = bitcast<u32>(entry.fill);
    }
    totals[count + index] = start + row.length;
    if index + 1u == count {
        packed[3] = start + row.length;
    }
}
