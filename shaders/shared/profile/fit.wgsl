// Fits a source pixel's profile to its neighbours, as `src/cpu/profile/filters.rs` does.
//
// TAPS holds the filters' factors for the slope (x) and the curvature (y), by reach and then by distance.

#import shared/finite
#import shared/frames
#import shared/profile/terms
#import shared/read/{SOURCE}
#param IS_POSITIVE REACH TAPS

// A neighbour's value minus the pixel's own; `valid` is 1 where the neighbour is present, and 0 where it is missing.
struct Step {
    rise: vec4<f32>,
    valid: vec4<f32>,
}

fn step_to(at: vec2<i32>, own: vec4<f32>) -> Step {
    let clamped = clamp(at, vec2(0), vec2<i32>(frames.source_size) - 1);
    let neighbour = fetch(place_at(vec2<u32>(clamped), frames.source_size));
    return Step(neighbour.sum - own, neighbour.weight * select(0.0, 1.0, all(clamped == at)));
}

fn if_valid(so_far: vec4<f32>, found: vec4<f32>, valid: vec4<f32>) -> vec4<f32> {
    return select(so_far, found, (valid > vec4(0.0)) & are_finite(bitcast<vec4<u32>>(found)));
}

// The slope and the curvature along one axis, from the longest reach within which no pixel is missing.
fn fit_axis(at: vec2<i32>, direction: vec2<i32>, own: Accumulator) -> array<vec4<f32>, 2> {
    var found = array<vec4<f32>, 2>();
    var differences = array<vec4<f32>, REACH>();
    var sums = array<vec4<f32>, REACH>();
    var valid = own.weight;
    for (var last = 0u; last < REACH; last++) {
        let before = step_to(at - direction * i32(last + 1u), own.sum);
        let after = step_to(at + direction * i32(last + 1u), own.sum);
        differences[last] = after.rise - before.rise;
        sums[last] = after.rise + before.rise;
        valid *= before.valid * after.valid;
        var slope = vec4(0.0);
        var curvature = vec4(0.0);
        for (var index = 0u; index <= last; index++) {
            slope += TAPS[last * REACH + index].x * differences[index];
            curvature += TAPS[last * REACH + index].y * sums[index];
        }
        found[0] = if_valid(found[0], slope, valid);
        found[1] = if_valid(found[1], curvature, valid);
    }
    return found;
}

fn slope_tap(reach: u32, place: i32) -> f32 {
    return f32(sign(place)) * TAPS[(reach - 1u) * REACH + u32(max(abs(place), 1)) - 1u].x;
}

fn fit_cross_term(at: vec2<i32>, own: Accumulator) -> vec4<f32> {
    var near = Step(vec4(0.0), own.weight);
    var far = near;
    for (var index = 0; index < 25; index++) {
        let place = vec2(index % 5, index / 5) - 2;
        let step = step_to(at + place, own.sum);
        far = Step(far.rise + slope_tap(2u, place.x) * slope_tap(2u, place.y) * step.rise, far.valid * step.valid);
        if all(abs(place) <= vec2(1)) {
            near = Step(near.rise + slope_tap(1u, place.x) * slope_tap(1u, place.y) * step.rise, near.valid * step.valid);
        }
    }
    return if_valid(if_valid(vec4(0.0), near.rise, near.valid), far.rise, far.valid);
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
    let own = accumulator_of(bits);
    let across = fit_axis(at, vec2(1, 0), own);
    let down = fit_axis(at, vec2(0, 1), own);
    let uv = fit_cross_term(at, own);
    var damping = vec4(1.0);
    if IS_POSITIVE {
        let depth = undershoot(across[0], across[1]) + undershoot(down[0], down[1]) + abs(uv);
        let dips = (depth > own.sum) & (depth > vec4(0.0));
        damping = select(damping, max(own.sum, vec4(0.0)) / select(damping, depth, dips), dips);
    }
    return Profile(bits, damping * across[0], damping * down[0], damping * across[1], damping * uv, damping * down[1]);
}
