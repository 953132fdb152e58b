// Building a chunk in the layout that `product.wgsl` reads, with no list of triplets in between.

struct Work {
    // The places dealt out to slices so far, and the most that a row needs.
    places: atomic<u32>,
    longest: atomic<u32>,
    // For each row, the entries that it may get; then those that it has got; then where each slice begins.
    words: array<atomic<u32>>,
}

@group(0) @binding(1) var<storage, read_write> work: Work;
// Until a row is sorted, an entry has its share where its weight will be, and its fill where its cover will be.
@group(0) @binding(2) var<storage, read_write> chunk: array<u32>;

fn row_count() -> u32 {
    return batch.tile_size.x * batch.tile_size.y;
}

fn first_place(row: u32) -> u32 {
    return atomicLoad(&work.words[2u * row_count() + row / SLICE]) + row % SLICE;
}

fn first_cover_word() -> u32 {
    return 2u * (1u + row_count() + atomicLoad(&work.places));
}

fn entry_at(start: u32, index: u32) -> Entry {
    let place = start + index * SLICE;
    let word = 2u * (1u + row_count() + place);
    return Entry(chunk[word], chunk[word + 1u], bitcast<f32>(chunk[first_cover_word() + place]));
}

fn put(start: u32, index: u32, entry: Entry) {
    let place = start + index * SLICE;
    let word = 2u * (1u + row_count() + place);
    chunk[word] = entry.column;
    chunk[word + 1u] = entry.share;
    chunk[first_cover_word() + place] = bitcast<u32>(entry.fill);
}
