// The matrix-free warp: one invocation per pixel adds its overlaps straight into the band's sums.
// The file joined to this one defines `run`, which finds the pixel.

@group(0) @binding(6) var<storage, read_write> sums: array<atomic<u32>>;

// A number that is not 0, as a mantissa from 1 to 2 and an exponent. Devices flush subnormals, so bits are used.
struct Split {
    mantissa: f32,
    exponent: i32,
}

fn split(bits: u32) -> Split {
    let field = (bits >> 23u) & 0xffu;
    let shift = select(0u, countLeadingZeros(bits & 0x7fffffu) - 8u, field == 0u);
    return Split(bitcast<f32>(((bits << shift) & 0x7fffffu) | 0x3f800000u), i32(max(field, 1u)) - 127 - i32(shift));
}

// Adds the product of a value and a factor to a sum, or in the first pass makes room for it.
fn accumulate(word: u32, value_bits: u32, factor: f32) {
    if (value_bits & 0x7fffffffu) == 0u || factor == 0.0 {
        return;
    }
    let value = split(value_bits);
    let weight = split(bitcast<u32>(factor));
    let product = bitcast<u32>(value.mantissa * weight.mantissa);
    let exponent = u32(value.exponent + weight.exponent + i32(product >> 23u) - 127 + BIAS);
    let largest = atomicLoad(&sums[word]);
    if IS_FIRST_PASS {
        if exponent > largest {
            atomicMax(&sums[word], exponent);
        }
        return;
    }
    let mantissa = (product & 0x7fffffu) | 0x800000u;
    let shift = i32(band.top_bit) - 23 - (i32(largest) - i32(exponent));
    var fixed = vec2(0u);
    if shift >= 32 {
        fixed.y = mantissa << u32(shift - 32);
    } else if shift > 0 {
        fixed = vec2(mantissa << u32(shift), mantissa >> u32(32 - shift));
    } else if shift >= -24 {
        fixed.x = (((mantissa << 1u) >> u32(-shift)) + 1u) >> 1u;
    }
    if (value_bits >> 31u == 1u) != (factor < 0.0) {
        fixed = vec2(0u - fixed.x, ~fixed.y + u32(fixed.x == 0u));
    }
    let before = atomicAdd(&sums[word + 1u], fixed.x);
    let high = fixed.y + u32(before + fixed.x < before);
    if high != 0u {
        atomicAdd(&sums[word + 2u], high);
    }
}

fn add_overlap(source_pixel: u32, target_pixel: u32, weight: f32, cover: f32) {
    let in_band = target_pixel - band.first_pixel;
    if in_band >= band.pixels {
        return;
    }
    var bits = fetch_bits(source_pixel);
    for (var plane = 0u; plane < PLANES; plane++) {
        if is_finite(bits.x) {
            accumulate(first_word(in_band, plane), bits.x, weight);
            if NEEDS_COVER {
                accumulate(first_word(in_band, plane) + 3u, 0x3f800000u, cover);
            }
        }
        bits = bits.yzwx;
    }
}

fn emit(pixel: vec2<u32>, cell: vec2<i32>, share: u32, fill: f32) {
    let pair = pair_of(pixel, cell);
    if pair.is_wanted {
        let fraction = f32(share) / f32(WHOLE);
        add_overlap(pair.source, pair.place, select(fill, fraction, WEIGHS_SHARE), select(fill, fraction, IS_BACKWARD));
    }
}

// Whether a triangle may reach a cell: none of its sides has the whole cell beyond it. It errs towards yes.
fn may_touch(half: Shape, centre: vec2<f32>, size: f32) -> bool {
    let inward = sign(cross2(half.b, half.c));
    let xs = vec3(half.b.x, half.c.x - half.b.x, -half.c.x);
    let ys = vec3(half.b.y, half.c.y - half.b.y, -half.c.y);
    let depths = xs * (centre.y - vec3(0.0, half.b.y, 0.0)) - ys * (centre.x - vec3(0.0, half.b.x, 0.0));
    let reaches = (abs(xs) + abs(ys)) * (0.5 + 1.0e-5 * (1.0 + size));
    // A sliver's side cannot be told from rounding.
    return all(inward * depths + reaches >= vec3(0.0)) || abs(cross2(half.b, half.c)) < 1.0e-4 * size * size;
}

// Makes room in each sum that the pixel may add to. No overlap is larger than the pixel, nor than a cell.
fn make_room(quad: Quad, window: Window) {
    let area = 0.5 * (abs(cross2(quad.b, quad.c)) + abs(cross2(quad.c, quad.d)));
    let sides = window.bounds.high - window.bounds.low;
    let size = max(sides.x, sides.y);
    for (var index = 0u; index < window.span.x * window.span.y; index++) {
        let cell = window.first + vec2<f32>(vec2(index % window.span.x, index / window.span.x));
        let centre = cell + 0.5 - quad.offset;
        if may_touch(hemipixel(quad, false), centre, size) || may_touch(hemipixel(quad, true), centre, size) {
            emit(quad.pixel, quad.near + vec2<i32>(cell), WHOLE, clamp(2.0 * area, POINT_AREA, 1.0));
        }
    }
}

// With `in_halves`, the two triangles are measured apart, as those of a pixel that crosses itself must be.
fn scatter(quad: Quad, in_halves: bool) {
    let whole = Shape(quad.b, quad.c, quad.d);
    var window = window_of(quad, whole);
    // The window of a half can lie past that of the whole, by the slack.
    if in_halves {
        window.first = floor(quad.offset + window.bounds.low);
        window.span = vec2<u32>(clamp(floor(quad.offset + window.bounds.high) + 1.0 - window.first, vec2(1.0), vec2(WINDOW + 1.0)));
    }
    let top = select(quad.near.y + i32(window.first.y), i32(quad.pixel.y), IS_BACKWARD);
    let bottom = top + select(i32(window.span.y), 1, IS_BACKWARD);
    if bottom <= band.rows.x || top >= band.rows.y {
        return;
    }
    if IS_FIRST_PASS {
        make_room(quad, window);
        return;
    }
    let first = select(WHOLE, first_share(quad, BY_HALVES), in_halves);
    for (var half = 0u; half < select(1u, 2u, in_halves); half++) {
        var shape = whole;
        if in_halves {
            shape = hemipixel(quad, half == 1u);
        }
        let share = select(first, WHOLE - first, half == 1u);
        if share > 0u {
            _ = spread(quad, shape, share);
        }
    }
}
