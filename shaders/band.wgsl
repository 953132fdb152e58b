// A band of target pixels whose sums are kept as 64-bit integers.
//
// Integer atomics exist on every API, and their sums do not depend on the order of the additions.
// A first pass finds the largest term of each sum, which then sets that sum's scale.
// Each pixel has, for each plane, a sum and a cover; each of those is an exponent, a low and a high word.

struct Band {
    first_pixel: u32,
    pixels: u32,
    // The bit at which a sum's largest term begins; those above it take the carries.
    top_bit: u32,
    is_first_pass: u32,
    mapped_width: u32,
    lattice_height: u32,
    is_backward: u32,
    // Whether a weight is a share of the mapped pixel, and not a fraction of the cell.
    weighs_share: u32,
}

@group(0) @binding(5) var<uniform> band: Band;

fn first_word(pixel_in_band: u32, plane: u32) -> u32 {
    return (pixel_in_band * frames.planes + plane) * 6u;
}
