// The triplets of a tile, gathered by row. Rows lie in any order, since each takes its room from an atomic counter.

struct Row {
    length: u32,
    start: u32,
}

struct Entry {
    column: u32,
    share: u32,
    fill: f32,
}

@group(0) @binding(2) var<storage, read_write> rows: array<Row>;
@group(0) @binding(3) var<storage, read_write> entries: array<Entry>;
