// The third step of the sort: one invocation per row orders it by column, and adds up each pixel's two hemipixels.
// Two terms give the same sum in either order, so no trace of the atomics' order is left.

// Sorting by insertion is the faster up to this length.
const SHORT = 48u;

fn sort_by_insertion(row: Row) {
    for (var next = row.start + 1u; next < row.start + row.length; next++) {
        let entry = entries[next];
        var place = next;
        for (; place > row.start && entries[place - 1u].column > entry.column; place--) {
            entries[place] = entries[place - 1u];
        }
        entries[place] = entry;
    }
}

// The first turns make a heap, and each later one moves the heap's largest entry to its end.
fn sort_by_heap(row: Row) {
    for (var turn = row.length + row.length / 2u - 1u; turn > 0u; turn--) {
        let end = min(turn, row.length);
        var place = turn - end;
        let entry = entries[row.start + select(turn, place, turn >= row.length)];
        if turn < row.length {
            entries[row.start + end] = entries[row.start];
        }
        for (var child = 2u * place + 1u; child < end; child = 2u * place + 1u) {
            let first = row.start + child;
            child += u32(child + 1u < end && entries[first + 1u].column > entries[first].column);
            if entries[row.start + child].column <= entry.column {
                break;
            }
            entries[row.start + place] = entries[row.start + child];
            place = child;
        }
        entries[row.start + place] = entry;
    }
}

fn run(index: u32) {
    if index >= arrayLength(&rows) || atomicLoad(&triplets.troubles) != 0u || rows[index].length < 2u {
        return;
    }
    let row = rows[index];
    if row.length <= SHORT {
        sort_by_insertion(row);
    } else {
        sort_by_heap(row);
    }
    var place = row.start;
    var merged = entries[place];
    for (var next = row.start + 1u; next < row.start + row.length; next++) {
        let entry = entries[next];
        if entry.column == merged.column {
            merged = Entry(entry.column, merged.share + entry.share, merged.fill + entry.fill);
        } else {
            merged = entry;
            place++;
        }
        entries[place] = merged;
    }
    rows[index].length = place + 1u - row.start;
}
