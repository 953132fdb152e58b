// Sorts one row of a matrix by column, and merges the entries of each pixel's two hemipixels. Two terms give the same
// sum in either order, so the result does not depend on the order in which the atomics ran.

#extern fn entry_at(start: u32, index: u32) -> Entry
#extern fn put(start: u32, index: u32, entry: Entry)

struct Entry {
    column: u32,
    share: u32,
    fill: f32,
}

// Insertion sort is faster than heapsort up to this length.
const FEW = 48u;

fn sort_by_insertion(start: u32, length: u32) {
    for (var next = 1u; next < length; next++) {
        let entry = entry_at(start, next);
        var place = next;
        for (; place > 0u && entry_at(start, place - 1u).column > entry.column; place--) {
            put(start, place, entry_at(start, place - 1u));
        }
        put(start, place, entry);
    }
}

// The first turns make a heap, and each later one moves the heap's largest entry to its end.
fn sort_by_heap(start: u32, length: u32) {
    for (var turn = length + length / 2u - 1u; turn > 0u; turn--) {
        let end = min(turn, length);
        var place = turn - end;
        let entry = entry_at(start, select(turn, place, turn >= length));
        if turn < length {
            put(start, end, entry_at(start, 0u));
        }
        for (var child = 2u * place + 1u; child < end; child = 2u * place + 1u) {
            child += u32(child + 1u < end && entry_at(start, child + 1u).column > entry_at(start, child).column);
            let larger = entry_at(start, child);
            if larger.column <= entry.column {
                break;
            }
            put(start, place, larger);
            place = child;
        }
        put(start, place, entry);
    }
}

// Returns the row's new length.
fn sort_row(start: u32, length: u32) -> u32 {
    if length < 2u {
        return length;
    }
    if length <= FEW {
        sort_by_insertion(start, length);
    } else {
        sort_by_heap(start, length);
    }
    var place = 0u;
    var merged = entry_at(start, 0u);
    for (var next = 1u; next < length; next++) {
        let entry = entry_at(start, next);
        if entry.column == merged.column {
            merged = Entry(entry.column, merged.share + entry.share, merged.fill + entry.fill);
        } else {
            merged = entry;
            place++;
        }
        put(start, place, merged);
    }
    return place + 1u;
}
