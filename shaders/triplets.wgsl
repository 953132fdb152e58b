// The COO triplets that the device sorts: those of one tile of the target, in whatever order the atomic counter dealt them out.

struct Triplet {
    // The target pixel's place in the tile. Above ROW_BITS is the triplet's place within its row.
    row: u32,
    column: u32,
    share: u32,
    fill: f32,
}

struct Triplets {
    // Counts on past the capacity, so that the host learns how much room a retry needs.
    count: atomic<u32>,
    troubles: atomic<u32>,
    // The places dealt out so far to rows.
    sorted: atomic<u32>,
    // What is left once hemipixels are added up.
    entries: u32,
    items: array<Triplet>,
}

@group(0) @binding(1) var<storage, read_write> triplets: Triplets;

const AREA_MISMATCH = 1u;
const ROW_TOO_LONG = 2u;
const ROW_BITS = 20u;
