// A band of target pixels whose sums are kept as 64-bit integers.
//
// Integer atomics exist on every API, and their sums do not depend on the order of the additions. A first pass, which
// measures nothing, finds a bound on the largest term of each sum, and that bound sets the sum's scale. For each plane,
// a pixel has a sum of values and, if needed, a sum of covers. A sum is three words: exponent, low half and high half.

#param HAS_COVERAGE HAS_FILL IS_MEAN PLANES

struct Band {
    first_pixel: u32,
    pixels: u32,
    // The position of the leading bit of a sum's largest term. The bits above it take the carries.
    top_bit: u32,
    // Whether this dispatch counts the wild pixels of a field.
    counts_wild: u32,
    // The first target row that the band has pixels in, and the row after the last.
    rows: vec2<i32>,
    unused: vec2<u32>,
}

@group(0) @binding(5) var<uniform> band: Band;

const NEEDS_COVER = HAS_COVERAGE || IS_MEAN || HAS_FILL;
// The bias makes the sum of two exponents positive. A stored exponent of 0 means that a sum has no term.
const BIAS = 512;

// The word at which a pixel's sums for one plane begin. Word 0 of the buffer counts wild pixels.
fn first_word(pixel_in_band: u32, plane: u32) -> u32 {
    return 1u + (pixel_in_band * PLANES + plane) * select(3u, 6u, NEEDS_COVER);
}
