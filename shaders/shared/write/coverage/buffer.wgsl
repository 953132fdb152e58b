// Writes the coverage of the target planes to a buffer that is laid out as theirs is.

#import shared/frames
#param PLANES

@group(0) @binding(4) var<storage, read_write> coverage: array<f32>;

fn store_coverage(place: Place, covered: vec4<f32>) {
    let first = frames.target_start + place.index;
    coverage[first] = covered.x;
    if PLANES > 1u { coverage[first + frames.target_stride] = covered.y; }
    if PLANES > 2u { coverage[first + 2u * frames.target_stride] = covered.z; }
    if PLANES > 3u { coverage[first + 3u * frames.target_stride] = covered.w; }
}
