// The COO triplets of one tile of the target, in whatever order the atomic counter dealt them out.

struct Triplet {
    // The target pixel's place in the tile. For a sort on the device, its place within its row is above bit 20.
    row: u32,
    column: u32,
    share: u32,
    fill: f32,
}

struct Triplets {
    // Counts on past the capacity, so that the host learns how much room a retry needs.
    count: atomic<u32>,
    troubles: atomic<u32>,
    // The places dealt out so far for sorted entries, and for entries in their final layout.
    sorted: atomic<u32>,
    laid_out: atomic<u32>,
    items: array<Triplet>,
}

@group(0) @binding(1) var<storage, read_write> triplets: Triplets;

const AREA_MISMATCH = 1u;
const ROW_TOO_LONG = 2u;
const ROW_BITS = 20u;
// Bounds the loops of the sort and of the product.
const LONGEST_ROW = 2048u;
