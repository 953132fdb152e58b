// Multiplies a frame by a stored matrix, with one invocation per row. The host cuts long rows into short ones.
//
// The matrix is in sliced ELLPACK form: a slice interleaves the entries of SLICE rows, so neighbouring invocations read
// neighbouring entries. One chunk of the matrix is a list of 8-byte records:
// - a header: the number of rows, and the word at which the covers begin;
// - for each row: its target pixel, and the start of its slice in the bits above its length;
// - for each entry slot: its source pixel and weight;
// - the entries' covers, two to a record; and, under a profile, five such lists of means.

#import shared/colour
#import shared/finite
#import shared/frames
#import shared/main
#import shared/profile/{PROFILE}
#import shared/write/{TARGET}
#param HAS_COVERAGE HAS_FILL HAS_PROFILE IS_MEAN IS_PARTIAL LENGTH_BITS OPACITY_BY_COVER SLICE SQUARES

@group(0) @binding(0) var<storage, read> chunk: array<vec2<u32>>;

// An entry's number from one of the lists that follow the entries: list 0 has covers, and lists 1 to 5 have means.
fn entry_attribute(list: u32, slot: u32) -> f32 {
    let slots = chunk[0].y / 2u - 1u - chunk[0].x;
    let pair = chunk[(chunk[0].y + list * slots + slot) / 2u];
    return bitcast<f32>(select(pair.x, pair.y, slot % 2u == 1u));
}

// The part of a long sum that `rounded` leaves out.
fn residue(long_sum: LongSum) -> vec4<f32> {
    let left = plus(LongSum(long_sum.sum, vec4(0.0)), long_sum.lost).lost;
    return select(vec4(0.0), left, are_finite(bitcast<vec4<u32>>(left)));
}

fn run(id: u32) {
    read_frames();
    let header = chunk[0];
    if id >= header.x {
        return;
    }
    let row = chunk[1u + id];
    let first = (row.y >> LENGTH_BITS) * SLICE + id % SLICE;
    let entries = row.y % (1u << LENGTH_BITS);
    var sum = LongSum();
    var weight = LongSum();
    var cover = LongSum();
    for (var slot = first; slot < first + entries * SLICE; slot += SLICE) {
        let entry = chunk[1u + header.x + slot];
        let factor = bitcast<f32>(entry.y);
        var means = Means();
        if HAS_PROFILE {
            means = Means(
                entry_attribute(1u, slot),
                entry_attribute(2u, slot),
                entry_attribute(3u, slot),
                entry_attribute(4u, slot),
                entry_attribute(5u, slot)
            );
        }
        let pixel = fetch_over(place_of(entry.x, frames.source_size), means);
        var factors = vec4(select(factor, factor * factor, SQUARES));
        // Opacity keeps its level under any weighting.
        if OPACITY_BY_COVER {
            factors = select(factors, vec4(entry_attribute(0u, slot)), IS_OPACITY);
        }
        sum = plus_as_needed(sum, pixel.sum * factors);
        // A pixel that is only moved is copied, since a device's arithmetic may flush a subnormal.
        sum.sum = select(sum.sum, pixel.sum, vec4(entries == 1u) & (factors == vec4(1.0)));
        if IS_MEAN || HAS_FILL {
            weight = plus_as_needed(weight, pixel.weight * factor);
        }
        if HAS_COVERAGE {
            cover = plus_as_needed(cover, pixel.cover * entry_attribute(0u, slot));
        }
    }
    let place = place_of(row.x, frames.target_size);
    store(place, Accumulator(rounded(sum), rounded(weight), rounded(cover), vec4(0.0)));
    if IS_PARTIAL {
        // A partial sum is followed by what rounding has left out of it.
        let lost = Accumulator(residue(sum), residue(weight), residue(cover), vec4(0.0));
        store(Place(place.index + 1u, place.at), lost);
    }
}
