// Reads source planes from a buffer of f32. With HAS_WEIGHTS, each value is followed by its pixel weight.

#import shared/frames
#param HAS_WEIGHTS PLANES

@group(0) @binding(2) var<storage, read> source: array<u32>;

fn source_words(place: Place, word: u32) -> vec4<u32> {
    let words_per_pixel = select(1u, 2u, HAS_WEIGHTS);
    let first = (frames.source_start + place.index) * words_per_pixel + word;
    let stride = frames.source_stride * words_per_pixel;
    var bits = vec4(0u);
    bits.x = source[first];
    if PLANES > 1u { bits.y = source[first + stride]; }
    if PLANES > 2u { bits.z = source[first + 2u * stride]; }
    if PLANES > 3u { bits.w = source[first + 3u * stride]; }
    return bits;
}

fn fetch_bits(place: Place) -> vec4<u32> {
    return source_words(place, 0u);
}

fn fetch(place: Place) -> Accumulator {
    return accumulator_of(fetch_bits(place));
}

fn pixel_weights(place: Place) -> vec4<f32> {
    if HAS_WEIGHTS {
        return bitcast<vec4<f32>>(source_words(place, 1u));
    }
    return vec4(1.0);
}
