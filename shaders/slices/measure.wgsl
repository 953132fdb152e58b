// One invocation per mapped pixel. The first pass counts an entry in each row that the pixel may touch, and the second
// pass writes the pixel's entries into those rows.

#import shared/batch
#import shared/corners
#import shared/main
#import shared/sort_row
#import slices/chunk
#import slices/two_passes
#param BY_HALVES IS_FIRST_PASS

fn wanted_rows() -> vec2<i32> {
    return vec2<i32>(vec2(batch.tile_start.y, batch.tile_start.y + batch.tile_size.y));
}

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let pair = pair_of(pixel, cell);
    if !pair.is_wanted {
        return;
    }
    let index = atomicAdd(&work.words[select(row_count(), 0u, IS_FIRST_PASS) + pair.row], 1u);
    if !IS_FIRST_PASS && index < atomicLoad(&work.words[pair.row]) {
        put(first_slot(pair.row), index, Entry(pair.source, share, fill));
    }
}

fn run(id: u32) {
    if id < batch.end {
        let quad = quad_at(id);
        if quad.is_mapped {
            measure_pixel(quad, BY_HALVES);
        }
    }
}
