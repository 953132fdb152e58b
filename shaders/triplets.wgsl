// One invocation per source hemipixel: finds its overlaps and writes them as COO triplets.
// The kernel that is joined to this file defines `PARTS` and `overlap`.

struct Triplet {
    // Source and destination: the invocation above bit 7, then the cell of its window and that cell's part.
    key: u32,
    area: f32,
}

struct Triplets {
    // Counts on past the capacity, so that the host learns how much room a retry needs.
    count: atomic<u32>,
    unused: u32,
    items: array<Triplet>,
}

@group(0) @binding(1) var<storage, read> pieces: array<Piece>;
@group(0) @binding(2) var<storage, read_write> triplets: Triplets;

// A triangle with its first corner at the origin, wound positively.
struct Hemipixel {
    b: vec2<f32>,
    c: vec2<f32>,
    bounds: Box,
}

fn hemipixel(piece: Piece, second: bool) -> Hemipixel {
    let other = select(piece.b, piece.d, second);
    let positive = cross2(other, piece.c) >= 0.0;
    let bounds = Box(min(min(other, piece.c), vec2(0.0)), max(max(other, piece.c), vec2(0.0)));
    return Hemipixel(select(piece.c, other, positive), select(other, piece.c, positive), bounds);
}

// The overlap with one part of one cell, and the noise in it. It is negative outside the bounding box.
fn measure(piece: Piece, half: Hemipixel, slot: u32) -> vec2<f32> {
    let offset = vec2((slot >> 1u) % WINDOW, (slot >> 1u) / WINDOW);
    let cell = cell_box(piece, offset);
    let held = held_to(half.bounds, cell, offset, span_of(piece));
    if any(held.high < held.low) {
        return vec2(-1.0, 0.0);
    }
    return vec2(max(overlap(half, cell, held, slot & 1u), 0.0), noise_in(half.bounds, held));
}

@compute @workgroup_size(WORKGROUP_SIZE)
fn main(@builtin(global_invocation_id) id: vec3<u32>) {
    if id.x / 2u >= arrayLength(&pieces) {
        return;
    }
    let piece = pieces[id.x / 2u];
    let half = hemipixel(piece, (id.x & 1u) == 1u);
    let span = span_of(piece);

    // Counting first lets one atomic operation reserve the whole run. The first four overlaps are kept, latest
    // first; any others are marked in `later`, to be measured again.
    var kept_slots = vec4(0u);
    var kept_areas = vec4(0.0);
    var later = vec4(0u);
    var count = 0u;
    var largest = -1.0;
    var largest_slot = 0u;
    var offset = vec2(0u);
    var part = 0u;
    loop {
        let slot = (offset.y * WINDOW + offset.x) * 2u + part;
        let area = measure(piece, half, slot);
        if area.x > area.y {
            if count < 4u {
                kept_slots = vec4(slot, kept_slots.xyz);
                kept_areas = vec4(area.x, kept_areas.xyz);
            } else {
                later |= select(vec4(0u), vec4(1u << (slot % 32u)), vec4(slot / 32u) == vec4(0u, 1u, 2u, 3u));
            }
            count++;
        }
        if area.x > largest {
            largest = area.x;
            largest_slot = slot;
        }
        part = (part + 1u) % PARTS;
        if part == 0u {
            offset = select(vec2(offset.x + 1u, offset.y), vec2(0u, offset.y + 1u), offset.x + 1u == span.x);
        }
        continuing {
            break if offset.y >= span.y;
        }
    }

    // Every invocation writes something, so that the host can tell when one did not finish.
    if count == 0u {
        kept_slots.x = largest_slot;
        kept_areas.x = max(largest, 0.0);
        count = 1u;
    }
    let start = atomicAdd(&triplets.count, count);
    if start + count > arrayLength(&triplets.items) {
        return;
    }
    let keys = vec4(id.x << 7u) | kept_slots;
    triplets.items[start] = Triplet(keys.x, kept_areas.x);
    if count > 1u { triplets.items[start + 1u] = Triplet(keys.y, kept_areas.y); }
    if count > 2u { triplets.items[start + 2u] = Triplet(keys.z, kept_areas.z); }
    if count > 3u { triplets.items[start + 3u] = Triplet(keys.w, kept_areas.w); }
    var word = 0u;
    for (var index = 4u; index < count; index++) {
        // Three shifts are enough to reach the last word.
        if later.x == 0u { later = later.yzwx; word++; }
        if later.x == 0u { later = later.yzwx; word++; }
        if later.x == 0u { later = later.yzwx; word++; }
        let slot = word * 32u + countTrailingZeros(later.x);
        later.x &= later.x - 1u;
        triplets.items[start + index] = Triplet((id.x << 7u) | slot, measure(piece, half, slot).x);
    }
}
