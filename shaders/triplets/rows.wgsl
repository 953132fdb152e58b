// The triplets of a tile, grouped by row. Rows lie in any order, since each reserves its space with an atomic counter.

#import shared/sort_row

struct Row {
    length: u32,
    start: u32,
}

@group(0) @binding(2) var<storage, read_write> rows: array<Row>;
@group(0) @binding(3) var<storage, read_write> entries: array<Entry>;

fn entry_at(start: u32, index: u32) -> Entry {
    return entries[start + index];
}

fn put(start: u32, index: u32, entry: Entry) {
    entries[start + index] = entry;
}
