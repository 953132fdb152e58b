// One invocation per hemipixel finds its overlaps, and writes them as COO triplets for the host to sort.
//
// A workgroup reserves one range for all its triplets with an atomic counter, and records where that range is. Within
// the range, triplets lie in the order of their pixels, and a pixel's two hemipixels share the same triplets. So the
// host reads them in an order that is always the same and nearly sorted, and has nothing to match up.

#import shared/batch
#import shared/corners
#import shared/main
#import shared/shapes
#import shared/spread
#param HAS_FILLS HAS_SHARES IS_BACKWARD WORKGROUP_SIZE

// The output is arrays of pairs: each triplet's column and row; then, if wanted, its two hemipixels' shares, and fills.
const ARRAYS = 1u + u32(HAS_SHARES) + u32(HAS_FILLS);
const AREA_MISMATCH = 1u;

struct Triplets {
    // The count goes on past the capacity, so that the host learns how much room a retry needs.
    count: atomic<u32>,
    errors: atomic<u32>,
    unused: vec2<u32>,
    words: array<u32>,
}

@group(0) @binding(1) var<storage, read_write> triplets: Triplets;
// The first triplet of each workgroup, and how many it has.
@group(0) @binding(2) var<storage, read_write> group_ranges: array<vec2<u32>>;

var<workgroup> counts: array<u32, WORKGROUP_SIZE / 2u>;
var<workgroup> group_start: u32;

// The rectangle of cells that the pixel has triplets for, and this hemipixel's word in the first triplet's pair.
var<private> first_cell: vec2<i32>;
var<private> span: vec2<u32>;
var<private> first_word: u32;

fn capacity() -> u32 {
    return arrayLength(&triplets.words) / (2u * ARRAYS);
}

fn write_measures(word: u32, share: u32, fill: f32) {
    if HAS_SHARES {
        triplets.words[word + 2u * capacity()] = share;
    }
    if HAS_FILLS {
        triplets.words[word + 2u * capacity() * (ARRAYS - 1u)] = bitcast<u32>(fill);
    }
}

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let at = vec2<u32>(cell - first_cell);
    if all(at < span) {
        write_measures(first_word + 2u * (at.y * span.x + at.x), share, fill);
    }
}

// Sets `first_cell` and `span` to the union of both hemipixels' windows, clipped to the cells that are wanted.
fn find_cells(quad: Quad) {
    let first = window_of(quad, hemipixel(quad, false));
    let second = window_of(quad, hemipixel(quad, true));
    let low = quad.near + vec2<i32>(min(first.first, second.first));
    let high = quad.near + vec2<i32>(max(first.first + vec2<f32>(first.span), second.first + vec2<f32>(second.span)));
    first_cell = max(low, vec2<i32>(select(batch.tile_start, vec2(0u), IS_BACKWARD)));
    let end = min(high, vec2<i32>(select(batch.tile_start + batch.tile_size, batch.lattice_size, IS_BACKWARD)));
    let is_wanted = quad.is_mapped && (!IS_BACKWARD || all(quad.pixel - batch.tile_start < batch.tile_size));
    span = select(vec2(0u), vec2<u32>(max(end - first_cell, vec2(0))), is_wanted);
}

fn run(id: u32) {
    let half = id % 2u;
    let within_group = id % WORKGROUP_SIZE;
    var quad = Quad();
    if id < batch.end - batch.first {
        quad = quad_at((batch.first + id) / 2u);
    }
    find_cells(quad);
    let count = span.x * span.y;
    if half == 0u {
        counts[within_group / 2u] = count;
    }
    workgroupBarrier();
    var before = 0u;
    for (var pixel = 0u; pixel < within_group / 2u; pixel++) {
        before += counts[pixel];
    }
    if within_group + 1u == WORKGROUP_SIZE && id / WORKGROUP_SIZE < arrayLength(&group_ranges) {
        group_start = atomicAdd(&triplets.count, before + count);
        group_ranges[id / WORKGROUP_SIZE] = vec2(group_start, before + count);
    }
    workgroupBarrier();

    let start = group_start + before;
    if count == 0u || start + count > capacity() {
        return;
    }
    first_word = 2u * start + half;
    for (var index = 0u; index < count; index++) {
        let pair = pair_of(quad.pixel, first_cell + vec2<i32>(vec2(index % span.x, index / span.x)));
        triplets.words[first_word + 2u * index] = select(pair.source, pair.row, half == 1u);
        write_measures(first_word + 2u * index, 0u, 0.0);
    }
    if !spread_hemipixel(quad, half == 1u) {
        atomicOr(&triplets.errors, AREA_MISMATCH);
    }
}
