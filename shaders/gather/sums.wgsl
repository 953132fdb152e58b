// The sums of the target pixel that an invocation is gathering.
//
// An overlap's weight is its area in source pixels or, with WEIGHS_SHARE, its share of the target pixel. Shares are
// summed in proportion, and divided at the end by their own total, so that they add up to 1 whatever the rounding.

#import gather/tilt
#import shared/cells/overlap
#import shared/colour
#import shared/frames
#import shared/outline
#import shared/profile/{PROFILE}
#import shared/read/{SOURCE}
#param HAS_PROFILE HAS_TILT IS_MEAN SQUARES WEIGHS_SHARE

struct Sums {
    // The weighted values and the shares of the valid source pixels, and those shares times the pixel weights.
    values: LongSum,
    cover: vec4<f32>,
    weighted_cover: vec4<f32>,
    // The shares of all cells, valid or not.
    whole: f32,
    // The target pixel's area, and the power of two that turns areas into shares.
    area: f32,
    scale: f32,
    // What `whole` would be if cells beyond the source had been visited too; 0 if none was passed over.
    least_whole: f32,
    // A source pixel that is only moved is copied, since a device's arithmetic may flush a subnormal.
    is_copy: bool,
    copy: vec4<f32>,
    tilt: Tilt,
    // The target pixel's first corner.
    corner_cell: vec2<i32>,
    corner_offset: vec2<f32>,
}

var<private> sums: Sums;

fn source_cells() -> Cells {
    return Cells(vec2(0), vec2<i32>(frames.source_size));
}

fn clear_sums(tilt: Tilt) {
    sums = Sums();
    sums.tilt = tilt;
}

fn begin_sums(outline: Outline, area: f32) {
    sums.area = area;
    // The shares then total between a half and 1, so that no mean can overflow.
    sums.scale = bitcast<f32>(0x7f000000u - ((bitcast<u32>(area) + 0x7fffffu) & 0x7f800000u));
    sums.corner_cell = vec2(outline.x.cells.x, outline.y.cells.x);
    sums.corner_offset = vec2<f32>(vec2(outline.x.steps.x, outline.y.steps.x)) * STEP;
}

// Call this for a pixel whose cells beyond the source are not visited.
fn allow_for_rim(outline: Outline) {
    let area = select(sums.area, sums.tilt.area, HAS_TILT);
    sums.least_whole = select(area * sums.scale, 0.0, lies_within(cells_of(outline), source_cells()));
}

fn means_over(overlap: Overlap) -> Means {
    let middle = 2.0 * overlap.centre - 1.0;
    let squares = middle.xxy * middle.xyy + 4.0 * overlap.spread;
    return Means(middle.x, middle.y, 1.5 * squares.x - 0.5, squares.y, 1.5 * squares.z - 0.5);
}

// A cell beyond the source counts only towards the whole. `is_long` sums keep their rounding errors, and a cell that
// `may_be_all` is checked for being the very same square as the pixel.
fn add_overlap(cell: vec2<i32>, overlap: Overlap, may_be_beyond: bool, is_long: bool, may_be_all: bool) {
    var area = overlap.area;
    var share = area * sums.scale;
    if HAS_TILT {
        let nearness = 1.0 / (1.0 + dot(sums.tilt.gradient, vec2<f32>(cell - sums.corner_cell) + (0.5 - sums.corner_offset)));
        area -= area * (3.0 * nearness * dot(sums.tilt.gradient, overlap.centre - 0.5));
        share = area * sums.scale * (nearness * nearness * nearness);
    }
    sums.whole += share;
    let nearest = select(vec2<u32>(cell), min(vec2<u32>(cell), frames.source_size - 1u), may_be_beyond);
    let is_inside = all(nearest == vec2<u32>(cell));
    let place = place_at(nearest, frames.source_size);
    var means = Means();
    if HAS_PROFILE {
        means = means_over(overlap);
    }
    let pixel = fetch_over(place, means);
    let cover = select(0.0, share, is_inside);
    let weight = select(select(0.0, area, is_inside), cover, WEIGHS_SHARE);
    let own_weights = pixel_weights(place);
    // Opacity keeps its level under any weighting.
    let term = pixel.sum * (own_weights * select(vec4(select(weight, weight * weight, SQUARES)), vec4(cover), IS_OPACITY));
    if is_long {
        sums.values = plus_as_needed(sums.values, term);
    } else {
        sums.values.sum += term;
    }
    sums.cover += pixel.cover * cover;
    sums.weighted_cover += pixel.cover * (own_weights * cover);
    let is_copy = may_be_all && weight == 1.0 && sums.area == 1.0 && all(own_weights == vec4(1.0));
    sums.copy = select(sums.copy, pixel.sum, is_copy);
    sums.is_copy = sums.is_copy || is_copy;
}

fn finished_sums() -> Accumulator {
    let whole = max(max(sums.whole, sums.least_whole), 1.0e-30);
    var values = rounded(sums.values);
    if WEIGHS_SHARE && !IS_MEAN {
        values = values / select(whole, whole * whole, SQUARES);
    } else if !IS_MEAN {
        values = select(values, values / whole, IS_OPACITY);
    }
    return Accumulator(select(values, sums.copy, sums.is_copy), sums.cover, sums.cover / whole, sums.weighted_cover / whole);
}
