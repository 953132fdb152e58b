// One invocation per hemipixel finds its overlaps, and appends them as triplets for the device to sort. One atomic
// counter gives each triplet its index in the list, and another its index within its row.

#import shared/batch
#import shared/corners
#import shared/main
#import shared/spread
#import triplets/list
#param LONGEST_ROW

// A length and a start for each row.
@group(0) @binding(2) var<storage, read_write> row_words: array<atomic<u32>>;

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let pair = pair_of(pixel, cell);
    if !pair.is_wanted {
        return;
    }
    let index = atomicAdd(&triplets.count, 1u);
    if index < arrayLength(&triplets.items) {
        let within_row = atomicAdd(&row_words[2u * pair.row], 1u);
        if within_row >= LONGEST_ROW {
            atomicOr(&triplets.errors, ROW_TOO_LONG);
        }
        triplets.items[index] = Triplet(pair.row | (within_row << ROW_BITS), pair.source, share, fill);
    }
}

fn run(id: u32) {
    if id >= batch.end {
        return;
    }
    let quad = quad_at(id / 2u);
    if quad.is_mapped && !spread_hemipixel(quad, id % 2u == 1u) {
        atomicOr(&triplets.errors, AREA_MISMATCH);
    }
}
