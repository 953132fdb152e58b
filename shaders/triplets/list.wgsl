// The COO triplets of one tile of the target, in the order that an atomic counter gave them, for the device to sort.
// The steps are `measure_for_device`, `sort_allocate`, `sort_place`, `sort_merge`, `csr_scan` and `csr_pack`.

struct Triplet {
    // The target pixel's index in the tile. The bits above ROW_BITS hold the triplet's index within its row.
    row: u32,
    column: u32,
    share: u32,
    fill: f32,
}

struct Triplets {
    // The count goes on past the capacity, so that the host learns how much room a retry needs.
    count: atomic<u32>,
    errors: atomic<u32>,
    // The entries that rows have reserved so far.
    sorted: atomic<u32>,
    // The number of entries once hemipixels are merged, which `csr_pack` writes.
    entries: u32,
    items: array<Triplet>,
}

@group(0) @binding(1) var<storage, read_write> triplets: Triplets;

const AREA_MISMATCH = 1u;
const ROW_TOO_LONG = 2u;
const ROW_BITS = 20u;
