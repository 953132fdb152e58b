// The matrix-free warp: one invocation per piece adds its overlaps straight into the band's sums.
// The file joined to this one defines `main`, which finds the piece.

@group(0) @binding(6) var<storage, read_write> sums: array<atomic<u32>>;

fn accumulate(word: u32, term: f32) {
    let bits = bitcast<u32>(term);
    let exponent = (bits >> 23u) & 0xffu;
    if exponent == 0u {
        return;
    }
    let largest = atomicLoad(&sums[word]);
    if band.is_first_pass != 0u {
        if exponent > largest {
            atomicMax(&sums[word], exponent);
        }
        return;
    }
    let mantissa = (bits & 0x7fffffu) | 0x800000u;
    let shift = i32(band.top_bit) - 23 - (i32(largest) - i32(exponent));
    var fixed = vec2(0u);
    if shift >= 32 {
        fixed.y = mantissa << u32(shift - 32);
    } else if shift > 0 {
        fixed = vec2(mantissa << u32(shift), mantissa >> u32(32 - shift));
    } else if shift >= -24 {
        fixed.x = (((mantissa << 1u) >> u32(-shift)) + 1u) >> 1u;
    }
    if bits >> 31u == 1u {
        fixed = vec2(0u - fixed.x, ~fixed.y + u32(fixed.x == 0u));
    }
    let before = atomicAdd(&sums[word + 1u], fixed.x);
    let high = fixed.y + u32(before + fixed.x < before);
    if high != 0u {
        atomicAdd(&sums[word + 2u], high);
    }
}

// The piece's area in one cell of its window, or 0 if that is only noise.
fn area_in(piece: Piece, bounds: Box, index: u32) -> f32 {
    let span = span_of(piece);
    let offset = vec2(index % span.x, index / span.x);
    let held = held_to(bounds, cell_box(piece, offset), offset, span);
    let origin = vec2(0.0);
    let area = side_integral(origin, piece.b, held) + side_integral(piece.b, piece.c, held)
        + side_integral(piece.c, piece.d, held) + side_integral(piece.d, origin, held);
    return select(0.0, abs(area), all(held.low < held.high) && abs(area) > noise_in(bounds, held));
}

// Adds a piece that stands for `share` of mapped pixel `pixel` and for `area` on the lattice.
fn scatter(piece: Piece, first_cell: vec2<i32>, pixel: u32, share: f32, area: f32) {
    let span = span_of(piece);
    let cells = span.x * span.y;
    let bounds = Box(min(min(piece.b, piece.c), min(piece.d, vec2(0.0))), max(max(piece.b, piece.c), max(piece.d, vec2(0.0))));
    var total = 0.0;
    for (var index = 0u; index < select(cells, 0u, cells == 1u); index++) {
        total += area_in(piece, bounds, index);
    }
    // A piece with nothing to measure goes whole to the first cell.
    for (var index = 0u; index < select(1u, cells, total > 0.0); index++) {
        let offset = vec2(index % span.x, index / span.x);
        let cell = vec2<u32>(first_cell) + offset;
        let in_lattice = cell.y * lattice.width + cell.x;
        let in_band = select(in_lattice, pixel, band.is_backward != 0u) - band.first_pixel;
        if cell.x >= lattice.width || cell.y >= band.lattice_height || in_band >= band.pixels {
            continue;
        }
        var fraction = 1.0;
        if total > 0.0 {
            fraction = area_in(piece, bounds, index) / total;
        }
        let sides = cell_sides(piece, offset);
        let measures = fraction * vec2(share, select(area, area / (sides.x * sides.y), lattice.is_uneven != 0u));
        var tally = fetch(select(pixel, in_lattice, band.is_backward != 0u));
        tally.sum *= select(measures.y, measures.x, band.weighs_share != 0u);
        tally.cover *= select(measures.y, measures.x, band.is_backward != 0u);
        for (var plane = 0u; plane < frames.planes; plane++) {
            accumulate(first_word(in_band, plane), tally.sum.x);
            accumulate(first_word(in_band, plane) + 3u, tally.cover.x);
            tally = Tally(tally.sum.yzwx, tally.cover.yzwx);
        }
    }
}
