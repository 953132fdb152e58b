// One invocation per row sorts the row, turns its shares and fills into weights and covers, and writes its record.

#import shared/batch
#import shared/main
#import shared/sort_row
#import slices/chunk
#param IS_BACKWARD LENGTH_BITS SLICE WEIGHS_SHARE

fn run(row: u32) {
    if row >= row_count() {
        return;
    }
    if row == 0u {
        chunk[0] = row_count();
        chunk[1] = first_cover_word();
    }
    let room = atomicLoad(&work.words[row]);
    let found = atomicLoad(&work.words[row_count() + row]);
    // The first pass counts an upper bound, so this is a fault. The host notices that `longest` has changed.
    if found > room {
        atomicMax(&work.longest, 0xffffffffu);
    }
    let start = first_slot(row);
    let length = sort_row(start, min(found, room));
    for (var index = 0u; index < length; index++) {
        let entry = entry_at(start, index);
        let share = f32(entry.share) / 1073741824.0;
        let weight = select(entry.fill, share, WEIGHS_SHARE);
        put(start, index, Entry(entry.column, bitcast<u32>(weight), select(entry.fill, share, IS_BACKWARD)));
    }
    chunk[2u + 2u * row] = batch.tile_start.y * batch.tile_size.x + row;
    chunk[3u + 2u * row] = ((start / SLICE) << LENGTH_BITS) | length;
}
