// The product of a stored matrix: one invocation per row. The host cuts long rows into short ones.
//
// A chunk is a list of 8-byte records: the number of rows and the word at which the covers begin; each row's target
// pixel, and where its slice begins above its length; each entry's source pixel and weight; the covers, two to a
// record; and under a profile, five such lists of means. A slice interleaves the entries of SLICE rows, so neighbouring
// invocations read neighbouring entries.

@group(0) @binding(0) var<storage, read> chunk: array<vec2<u32>>;

// Keeps fast math from seeing that the compensation below is algebraically zero.
fn opaque(value: vec4<f32>) -> vec4<f32> {
    return bitcast<vec4<f32>>(bitcast<vec4<u32>>(value) ^ vec4(frames.zero));
}

// Adds `term` to a sum, and what rounding takes from that to `lost` (Knuth's two-sum).
fn add(sum: ptr<function, vec4<f32>>, lost: ptr<function, vec4<f32>>, term: vec4<f32>) {
    if !IS_COMPENSATED {
        *sum += term;
        return;
    }
    let exact = opaque(term);
    let next = opaque(*sum + exact);
    let taken = opaque(next - *sum);
    *lost += opaque(*sum - opaque(next - taken)) + opaque(exact - taken);
    *sum = next;
}

// One of the lists that follow the entries, of which the covers are the first.
fn listed(list: u32, place: u32) -> f32 {
    let places = chunk[0].y / 2u - 1u - chunk[0].x;
    let pair = chunk[(chunk[0].y + list * places + place) / 2u];
    return bitcast<f32>(select(pair.x, pair.y, place % 2u == 1u));
}

fn run(id: u32) {
    let header = chunk[0];
    if id >= header.x {
        return;
    }
    let row = chunk[1u + id];
    let first = (row.y >> LENGTH_BITS) * SLICE + id % SLICE;
    let entries = row.y % (1u << LENGTH_BITS);
    var sum = vec4(0.0);
    var weight = vec4(0.0);
    var cover = vec4(0.0);
    var lost_sum = vec4(0.0);
    var lost_weight = vec4(0.0);
    var lost_cover = vec4(0.0);
    for (var place = first; place < first + entries * SLICE; place += SLICE) {
        let entry = chunk[1u + header.x + place];
        let factor = bitcast<f32>(entry.y);
        var means = Means();
        if HAS_PROFILE {
            means = Means(listed(1u, place), listed(2u, place), listed(3u, place), listed(4u, place), listed(5u, place));
        }
        let pixel = fetch_over(entry.x, means);
        add(&sum, &lost_sum, pixel.sum * select(factor, factor * factor, SQUARES));
        // A pixel that is only moved is copied, since a device's arithmetic may flush a subnormal.
        sum = select(sum, pixel.sum, entries == 1u && factor == 1.0);
        if IS_MEAN || HAS_FILL {
            add(&weight, &lost_weight, pixel.weight * factor);
        }
        if HAS_COVERAGE {
            add(&cover, &lost_cover, pixel.cover * listed(0u, place));
        }
    }
    store(row.x, Tally(sum, weight, cover, vec4(0.0)), Tally(lost_sum, lost_weight, lost_cover, vec4(0.0)));
}
