// Scatters pixels whose corners come from the application's own field. Giants are left to `scatter/giants`.

#import scatter/accumulate
#import scatter/band
#import scatter/large_pixel
#import scatter/pixel
#import shared/cells/scan
#import shared/field/edges/{EDGES}
#import shared/field/tally
#import shared/frames
#import shared/main
#import shared/outline
#import shared/shapes
#import shared/strips
#param BY_HALVES STRIP_LENGTH

fn scatter_pixel(pixel: vec2<u32>, given: Outline) {
    let shape = shape_of(given);
    let lie = lie_of(shape);
    let outline = cut_inside(given, lie);
    let bounds = box_of(shape);
    let is_small = all(bounds.high - bounds.low <= vec2(WINDOW - 1.0));
    var lanes = vec2(1);
    if !is_small {
        lanes = lanes_for(outline, lie, target_cells());
    }
    if band.registers != 0u {
        register_pixel(pixel, lie, lanes);
    }
    var quad = quad_of(pixel, outline);
    if is_small && lie.area == 0.0 {
        // A pixel with no area is a point at the middle of its box, as on the host.
        quad = Quad(true, pixel, quad.near, quad.offset + 0.5 * (bounds.low + bounds.high), vec2(0.0), vec2(0.0), vec2(0.0));
    }
    if any(lanes != vec2(1)) || !reaches_band(quad) {
        return;
    }
    begin_quad(quad);
    if is_small {
        spread_current(BY_HALVES || lie.crosses_itself);
        return;
    }
    var areas = vec2(0.0);
    for (var adds = 0u; adds < 2u; adds++) {
        areas = scan_current(outline, lie, ALONE, adds == 1u, areas);
    }
}

fn run(id: u32) {
    let first = strip_start(id, frames.source_size.x, STRIP_LENGTH);
    if any(first >= frames.source_size) {
        return;
    }
    if band.reaches != 0u && band.registers == 0u {
        let rows = bitcast<vec2<i32>>(tally.records[band.reaches + id / 64u].xy);
        if rows.y < band.rows.x || rows.x > band.rows.y {
            return;
        }
    }
    var top = first_edge(first);
    for (var y = first.y; y < min(first.y + STRIP_LENGTH, frames.source_size.y); y++) {
        let bottom = next_edge(vec2(first.x, y + 1u));
        if top.is_mapped && bottom.is_mapped {
            scatter_pixel(vec2(first.x, y), outline_between(top, bottom));
        } else if band.registers != 0u {
            count_dropped();
        }
        top = bottom;
    }
    publish_digits();
}
