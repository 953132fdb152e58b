// The profile of a source pixel, fitted to its neighbours as in `src/cpu/profile/filters.rs`, and the profile's mean
// over an overlap. Fitting on demand needs no buffer beside the frame's own.
//
// TAPS holds the filters' factors for the slope (x) and the curvature (y), by reach and then by distance.

#import shared/finite
#import shared/frames
#import shared/read/{SOURCE}
#param IS_POSITIVE REACH TAPS

struct Profile {
    bits: vec4<u32>,
    u: vec4<f32>,
    v: vec4<f32>,
    uu: vec4<f32>,
    uv: vec4<f32>,
    vv: vec4<f32>,
}

// A pixel's overlaps mostly come one after another, so the last profile is cached.
var<private> fitted: Profile;
var<private> fitted_pixel: u32 = 0xffffffffu;

// A neighbour's value minus the pixel's own; `valid` is 1 where the neighbour is present, and 0 where it is missing.
struct Step {
    rise: vec4<f32>,
    valid: vec4<f32>,
}

fn step_to(at: vec2<i32>, own: vec4<f32>) -> Step {
    let clamped = clamp(at, vec2(0), vec2<i32>(frames.source_size) - 1);
    let neighbour = fetch(u32(clamped.y) * frames.source_size.x + u32(clamped.x));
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

fn profile_of(pixel: u32) -> Profile {
    if pixel != fitted_pixel {
        let at = vec2<i32>(vec2(pixel % frames.source_size.x, pixel / frames.source_size.x));
        let bits = fetch_bits(pixel);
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
        fitted = Profile(bits, damping * across[0], damping * down[0], damping * across[1], damping * uv, damping * down[1]);
        fitted_pixel = pixel;
    }
    return fitted;
}

// The profile's mean over an overlap. A missing pixel stays missing.
fn bits_over(pixel: u32, means: Means) -> vec4<u32> {
    let profile = profile_of(pixel);
    let value = accumulator_of(profile.bits).sum;
    var mean = value + (profile.u * means.u + profile.v * means.v + profile.uu * means.uu + profile.uv * means.uv + profile.vv * means.vv);
    if IS_POSITIVE {
        mean = max(mean, min(value, vec4(0.0)));
    }
    return select(profile.bits, bitcast<vec4<u32>>(mean), are_finite(profile.bits));
}

fn fetch_over(pixel: u32, means: Means) -> Accumulator {
    return accumulator_of(bits_over(pixel, means));
}

// An upper bound on the magnitude of the profile's mean over any overlap.
fn bound_bits(pixel: u32) -> vec4<u32> {
    let profile = profile_of(pixel);
    let terms = abs(profile.u) + abs(profile.v) + abs(profile.uu) + abs(profile.uv) + abs(profile.vv);
    let bound = bitcast<vec4<u32>>(abs(accumulator_of(profile.bits).sum) + 2.5 * terms);
    return select(profile.bits, min(bound, vec4(0x7f7fffffu)), are_finite(profile.bits));
}
