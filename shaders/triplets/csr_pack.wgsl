// One invocation per row moves the row's entries into CSR arrays, so that the host has only to copy those.

#import shared/main
#import triplets/rows
#param RADIX

// The triplets' buffer is reused: after its four counters come the columns, the shares and the fills.
@group(0) @binding(1) var<storage, read_write> packed: array<u32>;
// Two arrays: the running totals that `csr_scan` left for each row, and the index at which each row ends.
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
