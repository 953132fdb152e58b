// One invocation per row writes it in the form that `product.wgsl` reads.

struct Placing {
    first_pixel: u32,
    // The word at which the covers begin.
    covers: u32,
    unused_a: u32,
    unused_b: u32,
}

@group(0) @binding(0) var<uniform> placing: Placing;
@group(0) @binding(4) var<storage, read> slice_starts: array<u32>;
@group(0) @binding(5) var<storage, read_write> chunk: array<u32>;

fn run(index: u32) {
    let count = arrayLength(&rows);
    if index >= count {
        return;
    }
    let row = rows[index];
    let first = slice_starts[index / SLICE] + index % SLICE;
    if index == 0u {
        chunk[0] = count;
        chunk[1] = placing.covers;
    }
    chunk[2u + 2u * index] = placing.first_pixel + index;
    chunk[3u + 2u * index] = ((first / SLICE) << LENGTH_BITS) | row.length;
    for (var step = 0u; step < row.length; step++) {
        let entry = entries[row.start + step];
        let share = f32(entry.share) / 1073741824.0;
        let place = first + step * SLICE;
        chunk[2u * (1u + count + place)] = entry.column;
        chunk[2u * (1u + count + place) + 1u] = bitcast<u32>(select(entry.fill, share, WEIGHS_SHARE));
        chunk[placing.covers + place] = bitcast<u32>(select(entry.fill, share, IS_BACKWARD));
    }
}
