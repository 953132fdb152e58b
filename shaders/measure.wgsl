// One invocation per hemipixel: finds its overlaps and appends them as triplets.
// The file joined to this one defines `tagged`.

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let pair = pair_of(pixel, cell);
    if pair.is_wanted {
        let index = atomicAdd(&triplets.count, 1u);
        if index < arrayLength(&triplets.items) {
            triplets.items[index] = Triplet(tagged(pair.place), pair.source, share, fill);
        }
    }
}

fn run(id: u32) {
    if id >= batch.end - batch.first {
        return;
    }
    let is_second = (batch.first + id) % 2u == 1u;
    let quad = quad_at((batch.first + id) / 2u);
    let first = first_share(quad, BY_HALVES);
    if quad.is_mapped && !spread(quad, hemipixel(quad, is_second), select(first, WHOLE - first, is_second)) {
        atomicOr(&triplets.troubles, AREA_MISMATCH);
    }
}
