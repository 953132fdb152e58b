// Reads the partial sums of long rows, which `shared/write/partials` wrote in an earlier dispatch.

#import shared/frames

@group(0) @binding(2) var<storage, read> source: array<Accumulator>;

fn fetch(place: Place) -> Accumulator {
    return source[frames.source_start + place.index];
}
