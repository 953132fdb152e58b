// The value that the scatter adds for an overlap of a source pixel with a profile. The means of the profile's
// terms over the overlap are found as in `moments.rs` and `outline.rs` of `src/cpu/profile/`.

#import shared/frames
#import shared/profile/{PROFILE}
#import shared/profile/terms
#import shared/shapes
#param BY_HALVES

// One invocation has all the overlaps of a source pixel, so it reads the profile once.
var<private> source_profile: Profile;

// A pixel that fills less than this fraction of its box stays flat.
const SLENDER = 1.0 / 64.0;

// The integrals of 1, x and y, and of x², xy and y².
struct Moments {
    low: vec3<f32>,
    high: vec3<f32>,
}

// The moments of the region between one side of a shape and the line y = 0, within a box from the origin to `size`.
fn side_moments(start: vec2<f32>, end: vec2<f32>, size: vec2<f32>) -> Moments {
    let xs = clamp(vec2(start.x, end.x), vec2(0.0), vec2(size.x));
    let run = xs.y - xs.x;
    let ys = start.y + (xs - start.x) / select(end.x - start.x, 1.0, run == 0.0) * (end.y - start.y);
    let rise = ys.y - ys.x;
    let gaps = vec2(0.0, size.y) - ys.x;
    // `crossings` are where the side crosses y = 0 and y = size.y, as fractions of its run.
    let is_level = abs(rise) < 1.0e-20;
    let crossings = select(saturate(gaps / select(rise, 1.0, is_level)), step(vec2(0.0), gaps), is_level);
    let half = 0.5 * abs(crossings.y - crossings.x) * vec2(run, rise);
    let middle = vec2(xs.x, ys.x) + 0.5 * (crossings.x + crossings.y) * vec2(run, rise);
    let x = middle.x;
    let y = clamp(middle.y, 0.0, size.y);
    let spread = half.xxy * half.xyy / 3.0;
    let square = y * y + spread.z;
    let low = half.x * vec3(2.0 * y, 2.0 * (x * y + spread.y), square);
    let high = half.x * vec3(2.0 * (y * (x * x + spread.x) + 2.0 * x * spread.y), x * square + 2.0 * y * spread.y, y * (y * y + 3.0 * spread.z) / 1.5);

    let crossing = xs.x + crossings.y * run;
    let beyond = select(vec2(xs.x, crossing), vec2(crossing, xs.y), is_level || rise > 0.0);
    let area = (beyond.y - beyond.x) * size.y;
    let mean = vec2(0.5 * (beyond.x + beyond.y), 0.5 * size.y);
    let squares = vec2(dot(beyond, beyond) + beyond.x * beyond.y, size.y * size.y) / 3.0;
    return Moments(low + area * vec3(1.0, mean), high + area * vec3(squares.x, mean.x * mean.y, squares.y));
}

// The means over a region with these moments. The pixel's own coordinates are `u` and `v` dotted with (1, x, y).
fn means_of(moments: Moments, u: vec3<f32>, v: vec3<f32>) -> Means {
    let per_area = 1.0 / select(moments.low.x, 1.0, abs(moments.low.x) < POINT_AREA);
    let low = moments.low * per_area;
    let high = moments.high * per_area;
    let products = mat3x3(low, vec3(low.y, high.xy), vec3(low.z, high.yz));
    let squares = 1.5 * vec2(dot(u, products * u), dot(v, products * v)) - 0.5 * low.x;
    return Means(dot(u, low), dot(v, low), squares.x, dot(u, products * v), squares.y);
}

// The means over a triangle, from the midpoints of its sides.
fn triangle_means(a: vec2<f32>, b: vec2<f32>, c: vec2<f32>) -> Means {
    let us = 0.5 * vec3(a.x + b.x, b.x + c.x, c.x + a.x);
    let vs = 0.5 * vec3(a.y + b.y, b.y + c.y, c.y + a.y);
    let third = vec3(1.0 / 3.0);
    return Means(dot(us, third), dot(vs, third), 0.5 * dot(us, us) - 0.5, dot(us, vs) / 3.0, 0.5 * dot(vs, vs) - 0.5);
}

fn blend(first: Means, of_first: f32, second: Means, of_second: f32) -> Means {
    let most = vec4(first.u, first.v, first.uu, first.vv) * of_first + vec4(second.u, second.v, second.uu, second.vv) * of_second;
    // A mean lies outside these bounds only through the rounding of a sliver.
    let clamped = clamp(most, vec4(-2.0), vec4(2.0));
    return Means(clamped.x, clamped.y, clamped.z, clamp(first.uv * of_first + second.uv * of_second, -2.0, 2.0), clamped.w);
}

// The means over the part of `shape` that lies in a cell. The shape is all of `quad`, or one of its hemipixels. Both
// begin at the origin, from which the cell's `corner` is measured.
fn means_in(quad: Shape, shape: Shape, corner: vec2<f32>) -> Means {
    let bounds = box_of(shape);
    let low = max(corner, bounds.low);
    let size = max(min(corner + 1.0, bounds.high) - low, vec2(0.0));
    let first = side_moments(-low, shape.b - low, size);
    let second = side_moments(shape.b - low, shape.c - low, size);
    let third = side_moments(shape.c - low, shape.d - low, size);
    let fourth = side_moments(shape.d - low, -low, size);
    let moments = Moments(first.low + second.low + third.low + fourth.low, first.high + second.high + third.high + fourth.high);

    let across = quad.b + (quad.c - quad.d);
    let down = quad.d + (quad.c - quad.b);
    let spanned = cross2(across, down);
    let sides = abs(across) + abs(down);
    let bends = vec4(cross2(quad.b, quad.c), cross2(quad.c, quad.d), cross2(quad.b, quad.d), cross2(quad.c - quad.b, quad.d - quad.b));
    if abs(spanned) <= SLENDER * sides.x * sides.y || any(bends * sign(spanned) <= vec4(0.0)) {
        return Means();
    }
    let rough = mat2x2(vec2(down.y, -across.y) / spanned, vec2(-down.x, across.x) / spanned);
    let b = rough * quad.b;
    let c = rough * quad.c;
    let d = rough * quad.d;
    let least = min(min(b, c), min(d, vec2(0.0)));
    let scale = 2.0 / (max(max(b, c), max(d, vec2(0.0))) - least);
    let a = -least * scale - 1.0;
    let start = a + (rough * low) * scale;
    let found = means_of(moments, vec3(start.x, rough[0].x * scale.x, rough[1].x * scale.x), vec3(start.y, rough[0].y * scale.y, rough[1].y * scale.y));

    let areas = 0.5 * abs(bends.xy / spanned) * scale.x * scale.y;
    let shares = select(areas / (areas.x + areas.y), vec2(0.5), BY_HALVES);
    let offsets = blend(triangle_means(a, a + b * scale, a + c * scale), shares.x, triangle_means(a, a + c * scale, a + d * scale), shares.y);
    let damping = min(0.25 * min(areas.x / shares.x, areas.y / shares.y), 1.0);
    return blend(found, damping, offsets, -damping);
}

fn load_source_pixel(place: Place) {
    source_profile = profile_at(place);
}

fn bits_to_add(means: Means) -> vec4<u32> {
    return mean_bits(source_profile, means);
}
