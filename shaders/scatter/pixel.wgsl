// The source pixel that is being scattered. One that crosses itself is taken in halves, as all are under BY_HALVES.

#import scatter/accumulate
#import scatter/band
#import scatter/light
#import scatter/profile/{OWN_PROFILE}
#import shared/frames
#import shared/outline
#import shared/read/{SOURCE}
#import shared/shapes
#param BY_HALVES WEIGHS_SHARE

// The pixel, and its piece that is being measured: the whole, or one hemipixel.
var<private> whole: Outline;
var<private> piece: Outline;
var<private> own_weights: vec4<f32>;

fn reaches_band(outline: Outline) -> bool {
    // Rounding can move a corner into the next row.
    return greatest(outline.y.cells) + 2 > band.rows.x && least(outline.y.cells) < band.rows.y;
}

fn begin_source_pixel(place: Place) {
    load_source_pixel(place);
    own_weights = pixel_weights(place);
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

// The light that the pixel would have if it were as bright throughout as in an overlap with these means.
fn light_over(means: Means) -> Light {
    return light_of(bits_to_add(means), own_weights);
}

// The same, for the present piece's overlap with a cell.
fn light_in(cell: vec2<i32>) -> Light {
    let offset = vec2<f32>(vec2(whole.x.steps.x, whole.y.steps.x)) * STEP;
    let corner = vec2<f32>(cell - vec2(whole.x.cells.x, whole.y.cells.x)) - offset;
    return light_over(means_in(shape_of(whole), shape_of(piece), corner));
}

// `share` is the fraction of the source pixel that lies in the cell, and `fill` the fraction of the cell.
fn part_in_cell(light: Light, share: f32, fill: f32) -> Light {
    return part_of(light, select(fill, share, WEIGHS_SHARE), fill);
}

fn add_to_cell(cell: vec2<i32>, light: Light) {
    if all(vec2<u32>(cell) < frames.target_size) {
        add_light(place_at(vec2<u32>(cell), frames.target_size).index, light);
    }
}
