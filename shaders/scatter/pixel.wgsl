// Scatters a source pixel that fits a window.

#import scatter/accumulate
#import scatter/band
#import scatter/profile/{OWN_PROFILE}
#import shared/frames
#import shared/shapes
#import shared/spread
#param BY_HALVES WEIGHS_SHARE

// The source pixel that is being scattered, and its part that is being spread: the whole, or one hemipixel.
var<private> current: Quad;
var<private> current_shape: Shape;

// `share` is the fraction of the source pixel that lies in the cell, and `fill` the fraction of the cell.
fn add_to_cell(cell: vec2<i32>, share: f32, fill: f32) {
    if all(vec2<u32>(cell) < frames.target_size) {
        let means = means_in(current, current_shape, cell);
        add_overlap(place_at(vec2<u32>(cell), frames.target_size).index, select(fill, share, WEIGHS_SHARE), fill, means);
    }
}

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    add_to_cell(cell, f32(share) / f32(WHOLE), fill);
}

// Whether the pixel may reach the band. Rounding can put the window of a hemipixel one row outside the whole pixel's.
fn reaches_band(quad: Quad) -> bool {
    let bounds = box_of(Shape(quad.b, quad.c, quad.d));
    let rows = vec2<f32>(band.rows - quad.near.y);
    return bounds.high.y + 2.0 > rows.x && bounds.low.y - 2.0 < rows.y;
}

fn begin_quad(quad: Quad) {
    current = quad;
    begin_source_pixel(place_at(quad.pixel, frames.source_size));
}

// With `in_halves`, the two hemipixels are measured separately, as a pixel that crosses itself needs.
fn spread_current(in_halves: bool) {
    let first = select(WHOLE, first_share(current, BY_HALVES), in_halves);
    for (var half = 0u; half <= u32(in_halves); half++) {
        current_shape = Shape(current.b, current.c, current.d);
        if in_halves {
            current_shape = hemipixel(current, half == 1u);
        }
        let share = select(first, WHOLE - first, half == 1u);
        if share > 0u {
            _ = spread(current, current_shape, share);
        }
    }
}
