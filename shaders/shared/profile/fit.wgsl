// Fits a source pixel's profile to its neighbours, as `src/cpu/profile/filters.rs` does.
//
// TAPS holds the filters' factors for the slope (x) and the curvature (y), by reach and then by distance. Loops over
// them are written out, since a compiler that did not unroll those would keep the neighbours in memory.

#import shared/colour
#import shared/finite
#import shared/frames
#import shared/profile/terms
#import shared/read/{SOURCE}
#param IS_POSITIVE TAPS

// A neighbour's value minus the pixel's own, and whether the neighbour is present.
struct Step {
    rise: vec4<f32>,
    is_valid: vec4<bool>,
}

fn step_to(at: vec2<i32>, own: vec4<f32>) -> Step {
    let nearest = min(vec2<u32>(at), frames.source_size - 1u);
    let bits = levels_of(fetch_bits(place_at(nearest, frames.source_size)));
    return Step(accumulator_of(bits).sum - own, are_finite(bits) & vec4(all(nearest == vec2<u32>(at))));
}

// The difference and the sum of the steps to two opposite neighbours, and whether those and all nearer ones are present.
struct Opposites {
    difference: vec4<f32>,
    sum: vec4<f32>,
    are_valid: vec4<bool>,
}

fn opposites(at: vec2<i32>, offset: vec2<i32>, own: vec4<f32>, are_nearer_valid: vec4<bool>) -> Opposites {
    let before = step_to(at - offset, own);
    let after = step_to(at + offset, own);
    return Opposites(after.rise - before.rise, after.rise + before.rise, are_nearer_valid & before.is_valid & after.is_valid);
}

fn if_valid(so_far: vec4<f32>, found: vec4<f32>, is_valid: vec4<bool>) -> vec4<f32> {
    return select(so_far, found, is_valid & are_finite(bitcast<vec4<u32>>(found)));
}

// The terms along one axis.
struct AxisFit {
    slope: vec4<f32>,
    curvature: vec4<f32>,
}

fn with_tap(so_far: AxisFit, tap: vec2<f32>, pair: Opposites) -> AxisFit {
    if all(tap == vec2(0.0)) {
        return so_far;
    }
    return AxisFit(so_far.slope + tap.x * pair.difference, so_far.curvature + tap.y * pair.sum);
}

// The fit with these taps if it `is_valid`, and else the `shorter` one.
fn longer_fit(shorter: AxisFit, taps: array<vec2<f32>, 5>, pairs: array<Opposites, 5>, is_valid: vec4<bool>) -> AxisFit {
    let near = with_tap(with_tap(with_tap(AxisFit(), taps[0], pairs[0]), taps[1], pairs[1]), taps[2], pairs[2]);
    let found = with_tap(with_tap(near, taps[3], pairs[3]), taps[4], pairs[4]);
    return AxisFit(if_valid(shorter.slope, found.slope, is_valid), if_valid(shorter.curvature, found.curvature, is_valid));
}

fn pairs_along(at: vec2<i32>, direction: vec2<i32>, own: vec4<f32>, is_valid: vec4<bool>) -> array<Opposites, 5> {
    let first = opposites(at, direction, own, is_valid);
    let second = opposites(at, 2 * direction, own, first.are_valid);
    let third = opposites(at, 3 * direction, own, second.are_valid);
    let fourth = opposites(at, 4 * direction, own, third.are_valid);
    return array(first, second, third, fourth, opposites(at, 5 * direction, own, fourth.are_valid));
}

// The fit with the longest reach within which no pixel is missing.
fn fit_axis(pairs: array<Opposites, 5>) -> AxisFit {
    var fit = longer_fit(AxisFit(), TAPS[0], pairs, pairs[0].are_valid);
    fit = longer_fit(fit, TAPS[1], pairs, pairs[1].are_valid);
    fit = longer_fit(fit, TAPS[2], pairs, pairs[2].are_valid);
    fit = longer_fit(fit, TAPS[3], pairs, pairs[3].are_valid);
    return longer_fit(fit, TAPS[4], pairs, pairs[4].are_valid);
}

// The twist of the four neighbours that are `offset` away along each axis.
fn twist(at: vec2<i32>, offset: vec2<i32>, own: vec4<f32>, are_nearer_valid: vec4<bool>) -> Step {
    let falling = opposites(at, offset, own, are_nearer_valid);
    let rising = opposites(at, offset * vec2(1, -1), own, falling.are_valid);
    return Step(falling.sum - rising.sum, rising.are_valid);
}

// The term in uv has the slope's factors both ways, on a square that reaches one or two pixels.
fn fit_cross_term(at: vec2<i32>, own: vec4<f32>, are_axes_valid: array<vec4<bool>, 2>) -> vec4<f32> {
    let inner = twist(at, vec2(1, 1), own, are_axes_valid[0]);
    let wide = twist(at, vec2(2, 1), own, inner.is_valid & are_axes_valid[1]);
    let tall = twist(at, vec2(1, 2), own, wide.is_valid);
    let outer = twist(at, vec2(2, 2), own, tall.is_valid);
    let near = if_valid(vec4(0.0), TAPS[0][0].x * TAPS[0][0].x * inner.rise, inner.is_valid);
    let taps = vec2(TAPS[1][0].x, TAPS[1][1].x);
    let far = taps.x * taps.x * inner.rise + taps.x * taps.y * (wide.rise + tall.rise) + taps.y * taps.y * outer.rise;
    return if_valid(near, far, outer.is_valid);
}

// How far the slope and curvature terms of one axis dip below 0 within the pixel.
fn undershoot(slope: vec4<f32>, curvature: vec4<f32>) -> vec4<f32> {
    let has_trough = abs(slope) < 3.0 * curvature;
    let trough = slope * (slope / select(vec4(1.0), 6.0 * curvature, has_trough)) + 0.5 * curvature;
    return select(abs(slope) - curvature, trough, has_trough);
}

fn fit_profile(place: Place) -> Profile {
    let at = vec2<i32>(place.at);
    let bits = fetch_bits(place);
    let levels = levels_of(bits);
    let own = accumulator_of(levels).sum;
    let in_row = pairs_along(at, vec2(1, 0), own, are_finite(levels));
    let in_column = pairs_along(at, vec2(0, 1), own, are_finite(levels));
    let across = fit_axis(in_row);
    let down = fit_axis(in_column);
    let uv = fit_cross_term(at, own, array(in_row[0].are_valid & in_column[0].are_valid, in_row[1].are_valid & in_column[1].are_valid));
    var damping = vec4(1.0);
    if IS_POSITIVE {
        let depth = undershoot(across.slope, across.curvature) + undershoot(down.slope, down.curvature) + abs(uv);
        let dips = (depth > own) & (depth > vec4(0.0));
        damping = select(damping, max(own, vec4(0.0)) / select(damping, depth, dips), dips);
    }
    return Profile(bits, damping * across.slope, damping * down.slope, damping * across.curvature, damping * uv, damping * down.curvature);
}
