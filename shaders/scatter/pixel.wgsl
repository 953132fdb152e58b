// Scatters one source pixel. Its overlaps are added up before they are shared out, so that the shares total 1 whatever
// the rounding. A pixel that crosses itself is taken in halves, as all are under BY_HALVES.

#import scatter/accumulate
#import scatter/band
#import scatter/profile/{OWN_PROFILE}
#import shared/cells/overlap
#import shared/cells/scan
#import shared/cells/window
#import shared/frames
#import shared/irregular
#import shared/outline
#import shared/shapes
#param BY_HALVES WEIGHS_SHARE

// The pixel that is being scattered, and its piece that is being measured: the whole, or one hemipixel.
var<private> whole: Outline;
var<private> piece: Outline;

// The piece's areas in the rows of its window, and the window's first cell.
var<private> window_areas: mat3x3<f32>;
var<private> window_start: vec2<i32>;

// The areas that a scan has met. While it only adds them up, `share_per_area` is 0.
var<private> scanned_area: LongSum;
var<private> share_per_area: f32;
var<private> fill_per_area: f32;

fn target_cells() -> Cells {
    return Cells(vec2(0), vec2<i32>(frames.target_size));
}

fn reaches_band(outline: Outline) -> bool {
    // Rounding can move a corner into the next row.
    return greatest(outline.y.cells) + 2 > band.rows.x && least(outline.y.cells) < band.rows.y;
}

fn begin_pixel(pixel: vec2<u32>, outline: Outline) {
    whole = outline;
    begin_source_pixel(place_at(pixel, frames.source_size));
}

// Makes one of the pixel's pieces the present one, and returns its share.
fn begin_piece(in_halves: bool, half: u32) -> u32 {
    piece = whole;
    if !in_halves {
        return WHOLE;
    }
    piece = half_of(whole, half == 1u);
    let first = first_share(shape_of(whole), BY_HALVES);
    return select(first, WHOLE - first, half == 1u);
}

// `share` is the fraction of the source pixel that lies in the cell, and `fill` the fraction of the cell.
fn add_to_cell(cell: vec2<i32>, share: f32, fill: f32) {
    if all(vec2<u32>(cell) < frames.target_size) {
        let offset = vec2<f32>(vec2(whole.x.steps.x, whole.y.steps.x)) * STEP;
        let corner = vec2<f32>(cell - vec2(whole.x.cells.x, whole.y.cells.x)) - offset;
        let means = means_in(shape_of(whole), shape_of(piece), corner);
        add_overlap(place_at(vec2<u32>(cell), frames.target_size).index, select(fill, share, WEIGHS_SHARE), fill, means);
    }
}

fn take_from_window(cell: vec2<i32>, overlap: Overlap, number: i32) {
    window_areas[number / 3][number % 3] = overlap.area;
    window_start = select(window_start, cell, number == 0);
}

// A bit for each cell of the window whose area passes a test, given the outcomes row by row.
fn window_bits(upper: vec3<bool>, middle: vec3<bool>, lower: vec3<bool>) -> u32 {
    let bits = select(vec3(0u), vec3(1u, 2u, 4u), upper) | select(vec3(0u), vec3(8u, 16u, 32u), middle) | select(vec3(0u), vec3(64u, 128u, 256u), lower);
    return bits.x | bits.y | bits.z;
}

// Scatters the present piece, which must fit a window. The largest overlap comes last, and takes the share that is left.
fn scatter_window(share: u32) {
    measure_window(piece);
    var areas = window_areas;
    var total = dot(areas[0] + areas[1] + areas[2], vec3(1.0));
    if total == 0.0 || signed_area(shape_of(piece)) == 0.0 {
        // A piece with no area brings its share to the one cell that it lies in.
        window_start = cell_of_collapsed(piece);
        areas = mat3x3(vec3(POINT_AREA, 0.0, 0.0), vec3(0.0), vec3(0.0));
        total = POINT_AREA;
    }
    let columns = max(max(areas[0], areas[1]), areas[2]);
    let most = vec3(max(max(columns.x, columns.y), columns.z));
    let largest = firstTrailingBit(window_bits(areas[0] == most, areas[1] == most, areas[2] == most));
    let per_area = f32(share) * (1.0 / max(total, 1.0e-20));
    var left = share;
    // The largest overlap's bit is moved above all the others.
    var waiting = (window_bits(areas[0] > vec3(0.0), areas[1] > vec3(0.0), areas[2] > vec3(0.0)) & ~(1u << largest)) | 512u;
    for (; waiting != 0u; waiting &= waiting - 1u) {
        let is_last = waiting == 512u;
        let number = select(firstTrailingBit(waiting), largest, is_last);
        let row = u32(number >= 3u) + u32(number >= 6u);
        let column = number - 3u * row;
        let in_row = select(select(areas[0], areas[1], row == 1u), areas[2], row == 2u);
        let area = select(select(in_row.x, in_row.y, column == 1u), in_row.z, column == 2u);
        let part = select(min(u32(i32(area * per_area + 0.5)), left), left, is_last);
        left -= part;
        add_to_cell(window_start + vec2<i32>(vec2(column, row)), f32(part) / f32(WHOLE), area);
    }
}

// Scatters the pixel that has been begun, which must fit a window.
fn scatter_small(in_halves: bool) {
    for (var half = 0u; half <= u32(in_halves); half++) {
        let share = begin_piece(in_halves, half);
        if share > 0u {
            scatter_window(share);
        }
    }
}

fn take_from_scan(cell: vec2<i32>, overlap: Overlap) {
    scanned_area = plus(scanned_area, vec4(overlap.area));
    if share_per_area > 0.0 && overlap.area > 0.0 {
        add_to_cell(cell, overlap.area * share_per_area, overlap.area * fill_per_area);
    }
}

// Scans a lane of the pixel that has been begun, and returns the areas of its pieces. With `adds`, the overlaps are
// scattered, and `areas` must be what a scan without it returned, summed over the lanes.
fn scan_pixel(in_halves: bool, lane: Lane, adds: bool, areas: vec2<f32>) -> vec2<f32> {
    var wanted = target_cells();
    if adds {
        wanted = Cells(vec2(0, band.rows.x), vec2(wanted.end.x, band.rows.y));
    }
    var found = vec2(0.0);
    for (var half = 0u; half <= u32(in_halves); half++) {
        let share = f32(begin_piece(in_halves, half)) / f32(WHOLE);
        var scanned = piece;
        var area = select(areas.x, areas.y, half == 1u);
        // The part beyond the target's rim is not scanned, so there the piece's own area has to do.
        if !lies_within(cells_of(piece), target_cells()) {
            area = max(area, abs(signed_area(shape_of(piece))));
        }
        fill_per_area = 1.0;
        if adds && area == 0.0 {
            scanned = outline_of_cell(cell_of_collapsed(piece));
            area = 1.0;
            fill_per_area = POINT_AREA;
        }
        share_per_area = select(0.0, share / area, adds);
        scanned_area = LongSum();
        scan(scanned, wanted, lane);
        found = select(found, rounded(scanned_area).xy, vec2(half) == vec2(0u, 1u));
    }
    return found;
}

// Scatters the pixel that has been begun, which may have any size that one invocation can scan.
fn scatter_large(in_halves: bool) {
    var areas = vec2(0.0);
    for (var adds = 0u; adds < 2u; adds++) {
        areas = scan_pixel(in_halves, ALONE, adds == 1u, areas);
    }
}
