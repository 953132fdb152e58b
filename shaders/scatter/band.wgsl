// A band of target pixels whose sums are kept as long integers, which hold any sum of f32 terms exactly.
//
// Integer atomics exist on every API, and their sums do not depend on the order of the additions. A sum is a row of
// signed 32-bit digits, of which one term touches two at most. Each digit of all the band's pixels lies together, so
// the digits that an image never reaches cost no traffic.

#param HAS_COVERAGE HAS_FILL IS_MEAN PLANES

struct Band {
    first_pixel: u32,
    pixels: u32,
    // The first target row that the band has pixels in, and the row after the last.
    rows: vec2<i32>,
    // The word of a batch that says which of its blocks is the first to reach the band.
    slot: u32,
    // Whether this dispatch enters a field's pixels in the tally. Those for other bands meet the same pixels again.
    registers: u32,
    // The record of the tally at which the rows that each patch of a field reaches begin; 0 if they are not known.
    reaches: u32,
    // The step that `scatter/giants` is to take.
    stage: u32,
}

@group(0) @binding(5) var<uniform> band: Band;

// One of the sums that each plane of a pixel has.
struct Sum {
    // The first digit's number among the plane's digits, and how many the sum has.
    first_digit: u32,
    digits: u32,
    // The power of two that the first digit counts in.
    unit: i32,
}

const NEEDS_COVER = HAS_COVERAGE || IS_MEAN || HAS_FILL;
const VALUE_SUM = Sum(0u, 10u, -160);
const COVER_SUM = Sum(10u, 5u, -128);
const WEIGHTED_COVER_SUM = Sum(15u, 10u, -160);

// The word that holds a digit. Word 0 of the buffer has a bit for each digit that any sum has used.
fn word_of(pixel_in_band: u32, plane: u32, digit: u32) -> u32 {
    return 1u + (digit * PLANES + plane) * band.pixels + pixel_in_band;
}
