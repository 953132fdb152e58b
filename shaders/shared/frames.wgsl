// The layout of the source and target frames, and the sums that make a target pixel. A vec4 carries up to four planes
// or channels; their number is a constant, so that the compiler drops the work of the unused ones.

#import shared/colour
#import shared/coverage
#import shared/finite
#param ENCODES_SRGB HAS_FILL IS_COMPENSATED IS_COVERAGE_ONLY IS_MEAN SQUARES

// How a field that is coarse, scaled or a matrix is laid over the mapped image.
struct FieldLayout {
    // The pixels from one entry to the next, as leading bits in xy and the rest in zw.
    spacing: vec4<f32>,
    scale: vec2<f32>,
    entries: vec2<u32>,
    // The word of its binding at which a matrix begins.
    start: u32,
    unused_a: u32,
    unused_b: vec2<u32>,
}

struct Frames {
    // In a buffer, pixel p of plane k is at start + k * stride + p.
    source_start: u32,
    source_stride: u32,
    target_start: u32,
    target_stride: u32,
    // The bits to write for a target pixel that no valid source pixel reaches.
    empty: vec4<u32>,
    source_size: vec2<u32>,
    target_size: vec2<u32>,
    // Where each image begins in its texture.
    source_origin: vec2<u32>,
    target_origin: vec2<u32>,
    coverage_origin: vec2<u32>,
    // Always 0. The compiler cannot know that, which `opaque` relies on.
    zero: u32,
    unused: u32,
    field: FieldLayout,
}

@group(0) @binding(1) var<uniform> bound_frames: Frames;
var<private> frames: Frames;

// A shader that uses `frames` begins with this. Within a branch, Mesa's software driver reads a uniform lane by lane.
fn read_frames() {
    frames = bound_frames;
}

// A pixel by its row-major index, as buffers want it, and by its column and row, as textures do. The compiler drops
// the work of the one that is not used.
struct Place {
    index: u32,
    at: vec2<u32>,
}

fn place_at(at: vec2<u32>, size: vec2<u32>) -> Place {
    return Place(at.y * size.x + at.x, at);
}

fn place_of(index: u32, size: vec2<u32>) -> Place {
    return Place(index, vec2(index % size.x, index / size.x));
}

// A target pixel's sums over its valid source pixels: of their weighted values, their weights and the area they cover.
struct Accumulator {
    sum: vec4<f32>,
    weight: vec4<f32>,
    cover: vec4<f32>,
    // The cover, with each source pixel's part multiplied by its pixel weight. Only a co-add wants it.
    weighted_cover: vec4<f32>,
}

// The means of the five terms of a source pixel's profile, over one of the pixel's overlaps.
struct Means {
    u: f32,
    v: f32,
    uu: f32,
    uv: f32,
    vv: f32,
}

fn accumulator_of(bits: vec4<u32>) -> Accumulator {
    let valid = select(vec4(0.0), vec4(1.0), are_finite(bits));
    return Accumulator(bitcast<vec4<f32>>(select(vec4(0u), bits, are_finite(bits))), valid, valid, vec4(0.0));
}

// Keeps fast math from rearranging a sum, as by seeing that a compensation is algebraically zero.
fn opaque(value: vec4<f32>) -> vec4<f32> {
    return bitcast<vec4<f32>>(bitcast<vec4<u32>>(value) ^ vec4(frames.zero));
}

// A sum, and the rounding errors that it has left out.
struct LongSum {
    sum: vec4<f32>,
    lost: vec4<f32>,
}

// Knuth's two-sum.
fn plus(so_far: LongSum, term: vec4<f32>) -> LongSum {
    let exact = opaque(term);
    let next = opaque(so_far.sum + exact);
    let taken = opaque(next - so_far.sum);
    return LongSum(next, so_far.lost + (opaque(so_far.sum - opaque(next - taken)) + opaque(exact - taken)));
}

// `plus`, but without IS_COMPENSATED nothing is kept of the errors.
fn plus_as_needed(so_far: LongSum, term: vec4<f32>) -> LongSum {
    if IS_COMPENSATED {
        return plus(so_far, term);
    }
    return LongSum(so_far.sum + term, so_far.lost);
}

// A sum that overflowed stays infinite, although its `lost` is NaN. Even adding 0 would flush a subnormal.
fn rounded(long_sum: LongSum) -> vec4<f32> {
    let has_loss = are_finite(bitcast<vec4<u32>>(long_sum.lost)) & (long_sum.lost != vec4(0.0));
    return select(long_sum.sum, long_sum.sum + long_sum.lost, has_loss);
}

fn value_bits(accumulator: Accumulator) -> vec4<u32> {
    if IS_COVERAGE_ONLY {
        return bitcast<vec4<u32>>(as_coverage(accumulator.cover));
    }
    var value = accumulator.sum;
    let is_reached = accumulator.weight > vec4(0.0);
    if IS_MEAN {
        let divisor = select(vec4(1.0), accumulator.weight, is_reached);
        // Dividing by 1 would flush a subnormal.
        value = select(select(value / divisor, value / divisor / divisor, SQUARES), value, divisor == vec4(1.0));
    }
    value = unpremultiplied(value);
    if ENCODES_SRGB {
        value = to_srgb(value);
    }
    if !IS_MEAN && !HAS_FILL {
        return bitcast<vec4<u32>>(value);
    }
    return select(frames.empty, bitcast<vec4<u32>>(value), is_reached);
}
