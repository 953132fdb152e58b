// Writes target planes to a buffer of f32.

#import shared/coverage
#import shared/frames
#import shared/write/coverage/{COVERAGE}
#param PLANES

@group(0) @binding(3) var<storage, read_write> values: array<u32>;

fn store(place: Place, accumulator: Accumulator) {
    let bits = value_bits(accumulator);
    let first = frames.target_start + place.index;
    values[first] = bits.x;
    if PLANES > 1u { values[first + frames.target_stride] = bits.y; }
    if PLANES > 2u { values[first + 2u * frames.target_stride] = bits.z; }
    if PLANES > 3u { values[first + 3u * frames.target_stride] = bits.w; }
    store_coverage(place, as_coverage(accumulator.cover));
}
