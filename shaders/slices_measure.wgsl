// One invocation per pixel counts the rows that it may reach, or in the second pass writes its entries into them.

fn wanted_rows() -> vec2<i32> {
    return vec2<i32>(vec2(batch.tile_start.y, batch.tile_start.y + batch.tile_size.y));
}

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let pair = pair_of(pixel, cell);
    if !pair.is_wanted {
        return;
    }
    let index = atomicAdd(&work.words[select(row_count(), 0u, IS_FIRST_PASS) + pair.place], 1u);
    if !IS_FIRST_PASS && index < atomicLoad(&work.words[pair.place]) {
        put(first_place(pair.place), index, Entry(pair.source, share, fill));
    }
}

fn run(id: u32) {
    if id < batch.end {
        let quad = quad_at(id);
        if quad.is_mapped {
            take_pixel(quad, BY_HALVES);
        }
    }
}
