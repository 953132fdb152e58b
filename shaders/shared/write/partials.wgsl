// Writes a partial sum of a long row.

#import shared/frames

@group(0) @binding(3) var<storage, read_write> values: array<Accumulator>;

fn store(place: Place, accumulator: Accumulator) {
    values[frames.target_start + place.index] = accumulator;
}
