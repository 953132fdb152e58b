// Scatters source pixels that fit a window. Their shares are integers, of which the largest takes what the others leave.
//
// Two pixels that follow one another in a strip have about half their cells in common. So each is held until the next
// has been measured, and their light for a common cell is added at once. That saves nearly half the atomics.

#import scatter/light
#import scatter/pixel
#import shared/cells/overlap
#import shared/cells/window
#import shared/irregular
#import shared/outline
#import shared/shapes
#param HAS_PROFILE

// A piece of a pixel that has been measured.
struct Measured {
    // The first cell of the piece's window. For each of the window's rows, the piece's areas and its pixel's shares.
    start: vec2<i32>,
    areas: mat3x3<f32>,
    shares: mat3x3<f32>,
    // A bit for each cell, row by row, that the piece touches and has not yet been added to.
    waiting: u32,
    // Under a profile, each cell has a light of its own.
    light: Light,
}

var<private> measured: Measured;
var<private> held_piece: Measured;

fn take_from_window(cell: vec2<i32>, overlap: Overlap, number: i32) {
    measured.areas[number / 3][number % 3] = overlap.area;
    measured.start = select(measured.start, cell, number == 0);
}

// A bit for each cell of the window whose area passes a test, given the outcomes row by row.
fn window_bits(upper: vec3<bool>, middle: vec3<bool>, lower: vec3<bool>) -> u32 {
    let bits = select(vec3(0u), vec3(1u, 2u, 4u), upper) | select(vec3(0u), vec3(8u, 16u, 32u), middle) | select(vec3(0u), vec3(64u, 128u, 256u), lower);
    return bits.x | bits.y | bits.z;
}

// Measures the present piece, which has this share of its pixel.
fn measure_piece(share: u32) {
    measured = Measured();
    measure_window(piece);
    var areas = measured.areas;
    var total = dot(areas[0] + areas[1] + areas[2], vec3(1.0));
    if total == 0.0 || signed_area(shape_of(piece)) == 0.0 {
        // A piece with no area brings its share to the one cell that it lies in.
        measured.start = cell_of_collapsed(piece);
        areas = mat3x3(vec3(POINT_AREA, 0.0, 0.0), vec3(0.0), vec3(0.0));
        total = POINT_AREA;
    }
    measured.areas = areas;
    measured.shares = shares_of(areas * (f32(share) * (1.0 / max(total, 1.0e-20))), areas, i32(share));
    measured.waiting = select(0u, window_bits(areas[0] > vec3(0.0), areas[1] > vec3(0.0), areas[2] > vec3(0.0)), share > 0u);
    if !HAS_PROFILE {
        measured.light = light_in(measured.start);
    }
}

// Rounds `parts` to whole numbers that add up to `total`, and returns those as fractions of a whole pixel.
fn shares_of(parts: mat3x3<f32>, areas: mat3x3<f32>, total: i32) -> mat3x3<f32> {
    let columns = max(max(areas[0], areas[1]), areas[2]);
    let most = vec3(max(max(columns.x, columns.y), columns.z));
    let ties = window_bits(areas[0] == most, areas[1] == most, areas[2] == most);
    let largest = vec3(ties & (0u - ties));
    let upper = vec3<i32>(parts[0] + 0.5);
    let middle = vec3<i32>(parts[1] + 0.5);
    let lower = vec3<i32>(parts[2] + 0.5);
    let left = vec3(total - dot(upper + middle + lower, vec3(1)));
    return mat3x3(
        vec3<f32>(select(upper, max(upper + left, vec3(0)), largest == vec3(1u, 2u, 4u))),
        vec3<f32>(select(middle, max(middle + left, vec3(0)), largest == vec3(8u, 16u, 32u))),
        vec3<f32>(select(lower, max(lower + left, vec3(0)), largest == vec3(64u, 128u, 256u))),
    ) * (1.0 / f32(WHOLE));
}

// An entry of a window. Indexing would put the window in memory.
fn entry_at(rows: mat3x3<f32>, at: vec2<u32>) -> f32 {
    let row = select(select(rows[0], rows[1], at.y == 1u), rows[2], at.y == 2u);
    return select(select(row.x, row.y, at.x == 1u), row.z, at.x == 2u);
}

// The light that a piece has for the cell at this column and row of its window, if that is still waiting.
fn waiting_light(own: Measured, at: vec2<u32>, is_waiting: bool) -> Light {
    let sizes = select(vec2(0.0), vec2(entry_at(own.shares, at), entry_at(own.areas, at)), is_waiting);
    return part_in_cell(own.light, sizes.x, sizes.y);
}

// Adds the held piece to its cells. `with_measured`, the piece that was measured last is added to those cells too.
fn add_held_piece(with_measured: bool) {
    for (; held_piece.waiting != 0u; held_piece.waiting &= held_piece.waiting - 1u) {
        let number = firstTrailingBit(held_piece.waiting);
        let row = u32(number >= 3u) + u32(number >= 6u);
        let at = vec2(number - 3u * row, row);
        let cell = held_piece.start + vec2<i32>(at);
        if HAS_PROFILE {
            held_piece.light = light_in(cell);
        }
        var light = waiting_light(held_piece, at, true);
        if with_measured {
            let other_at = vec2<u32>(cell - measured.start);
            let bit = select(0u, measured.waiting & (1u << (3u * other_at.y + other_at.x)), all(other_at < vec2(3u)));
            measured.waiting ^= bit;
            light = together(light, waiting_light(measured, other_at, bit != 0u));
        }
        add_to_cell(cell, light);
    }
}

// Scatters the pixel that has been begun, which must fit a window. A strip must end with `finish_small`.
fn scatter_small(in_halves: bool) {
    for (var half = 0u; half <= u32(in_halves); half++) {
        measure_piece(begin_piece(in_halves, half));
        // Holding a pixel's profile too would take too many registers, so such a piece is added at once.
        if HAS_PROFILE {
            held_piece = measured;
            add_held_piece(false);
        } else {
            add_held_piece(true);
            held_piece = measured;
        }
    }
}

fn finish_small() {
    if !HAS_PROFILE {
        add_held_piece(false);
    }
}
