// The product of a stored matrix: one invocation per row. The host cuts long rows into short ones.

// Record 0 holds the number of rows, the rows follow it, and the entries follow them.
struct Record {
    // A row's target pixel, or an entry's source pixel.
    pixel: u32,
    // The record after a row's last entry, or the bits of an entry's weight.
    end_or_weight: u32,
    // A row's factor on its coverage, or an entry's coverage.
    cover: f32,
}

@group(0) @binding(0) var<storage, read> records: array<Record>;

// Keeps fast math from seeing that the compensation below is algebraically zero.
fn opaque(value: vec4<f32>) -> vec4<f32> {
    return bitcast<vec4<f32>>(bitcast<vec4<u32>>(value) ^ vec4(frames.zero));
}

// What rounding took from `sum`, which is a + b.
fn rounding(a: vec4<f32>, b: vec4<f32>, sum: vec4<f32>) -> vec4<f32> {
    let taken = opaque(sum - a);
    return opaque(a - opaque(sum - taken)) + opaque(b - taken);
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x >= records[0].pixel {
        return;
    }
    let row = records[id.x + 1u];
    var total = Tally();
    var lost = Tally();
    for (var index = records[id.x].end_or_weight; index < row.end_or_weight; index++) {
        let entry = records[index];
        let pixel = fetch(entry.pixel);
        let term = Tally(opaque(pixel.sum * bitcast<f32>(entry.end_or_weight)), opaque(pixel.cover * entry.cover));
        let next = Tally(opaque(total.sum + term.sum), opaque(total.cover + term.cover));
        lost.sum += rounding(total.sum, term.sum, next.sum);
        lost.cover += rounding(total.cover, term.cover, next.cover);
        total = next;
    }
    store(row.pixel, total, lost, row.cover);
}
