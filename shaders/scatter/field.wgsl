// Scatters pixels whose corners come from the application's own field, which may hold any bits at all.

#import scatter/accumulate
#import scatter/band
#import scatter/read_field/{FIELD}
#import shared/batch
#import shared/main
#import shared/shapes
#import shared/two_passes
#param BY_HALVES IS_BACKWARD IS_DISPLACEMENT IS_FIRST_PASS

// Beyond this coordinate, a cell's index could overflow.
const FURTHEST = 1.0e9;

var<private> are_corners_valid: bool;

fn checked_field_at(at: vec2<u32>, width: u32) -> vec2<f32> {
    let bits = field_at(at, width);
    let is_valid = all((bits & vec2(0x7fffffffu)) <= vec2(bitcast<u32>(f32(FURTHEST))));
    are_corners_valid = are_corners_valid && is_valid;
    return bitcast<vec2<f32>>(select(vec2(0u), bits, is_valid));
}

// A corner's position or displacement. Displacements are interpolated between centres, and extrapolated at the rim.
fn field_corner(corner: vec2<u32>, size: vec2<u32>) -> vec2<f32> {
    if !IS_DISPLACEMENT {
        return checked_field_at(corner, size.x + 1u);
    }
    let first = min(max(corner, vec2(1u)) - 1u, max(size, vec2(2u)) - 2u);
    let last = min(first + 1u, size - 1u);
    let part = vec2<f32>(corner - first) - 0.5;
    let a = checked_field_at(first, size.x);
    let b = checked_field_at(vec2(last.x, first.y), size.x) - a;
    let c = checked_field_at(last, size.x) - a;
    let d = checked_field_at(vec2(first.x, last.y), size.x) - a;
    return a + (b * part.x + d * part.y + (c - d - b) * (part.x * part.y));
}

fn run(id: u32) {
    if id >= batch.end {
        return;
    }
    let size = select(vec2(batch.source_width, batch.end / batch.source_width), batch.tile_size, IS_BACKWARD);
    let pixel = vec2(id % size.x, id / size.x);
    are_corners_valid = true;
    let unit = select(0.0, 1.0, IS_DISPLACEMENT);
    var a = field_corner(pixel, size);
    var b = field_corner(pixel + vec2(1u, 0u), size) - a + vec2(unit, 0.0);
    var c = field_corner(pixel + vec2(1u, 1u), size) - a + vec2(unit, unit);
    var d = field_corner(pixel + vec2(0u, 1u), size) - a + vec2(0.0, unit);
    let sides = max(max(b, c), max(d, vec2(0.0))) - min(min(b, c), min(d, vec2(0.0)));
    let fits = are_corners_valid && all(sides <= vec2(WINDOW - 1.0)) && all(abs(a) <= vec2(FURTHEST));

    let near = select(vec2(0), vec2<i32>(pixel), IS_DISPLACEMENT) + vec2<i32>(round(a));
    var quad = Quad(true, pixel, near, a - round(a), b, c, d);
    // Cut along one diagonal or the other, a pixel that does not cross itself has both halves the same way up.
    let first_is_inside = cross2(b, c) * cross2(c, d) >= 0.0;
    let other_is_inside = cross2(b, d) * cross2(c - b, d - b) >= 0.0;
    if !first_is_inside && other_is_inside {
        quad = Quad(true, pixel, near, quad.offset + b, c - b, d - b, -b);
    }
    let crosses_itself = !first_is_inside && !other_is_inside;
    let is_turned_over = cross2(c, d - b) < 0.0;
    if IS_FIRST_PASS && band.counts_wild != 0u && (!fits || crosses_itself || (IS_DISPLACEMENT && is_turned_over)) {
        atomicAdd(&sums[0], 1u);
    }
    if fits {
        measure_pixel(quad, BY_HALVES || crosses_itself);
    }
}
