// A chunk that is being built in the layout that `product/multiply` reads, with no list of triplets in between.
// The steps are `measure` (first pass), `allocate`, `measure` (second pass) and `finish`.

#import shared/batch
#import shared/sort_row
#param SLICE

struct Work {
    // The entry slots that slices have reserved so far, and the most that one row needs.
    slots: atomic<u32>,
    longest: atomic<u32>,
    // Three arrays: each row's count of entries in the first pass, the same in the second, and each slice's first slot.
    words: array<atomic<u32>>,
}

@group(0) @binding(1) var<storage, read_write> work: Work;
// Until a row is sorted, an entry has its share where its weight will be, and its fill where its cover will be.
@group(0) @binding(2) var<storage, read_write> chunk: array<u32>;

fn row_count() -> u32 {
    return batch.tile_size.x * batch.tile_size.y;
}

fn first_slot(row: u32) -> u32 {
    return atomicLoad(&work.words[2u * row_count() + row / SLICE]) + row % SLICE;
}

fn first_cover_word() -> u32 {
    return 2u * (1u + row_count() + atomicLoad(&work.slots));
}

fn entry_at(start: u32, index: u32) -> Entry {
    let slot = start + index * SLICE;
    let word = 2u * (1u + row_count() + slot);
    return Entry(chunk[word], chunk[word + 1u], bitcast<f32>(chunk[first_cover_word() + slot]));
}

fn put(start: u32, index: u32, entry: Entry) {
    let slot = start + index * SLICE;
    let word = 2u * (1u + row_count() + slot);
    chunk[word] = entry.column;
    chunk[word + 1u] = entry.share;
    chunk[first_cover_word() + slot] = bitcast<u32>(entry.fill);
}
