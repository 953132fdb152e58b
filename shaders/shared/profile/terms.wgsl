// A source pixel's profile, and its mean over an overlap.

#import shared/finite
#import shared/frames
#param IS_POSITIVE

// The pixel's value, and the factors of the five terms.
struct Profile {
    bits: vec4<u32>,
    u: vec4<f32>,
    v: vec4<f32>,
    uu: vec4<f32>,
    uv: vec4<f32>,
    vv: vec4<f32>,
}

// A missing pixel stays missing.
fn mean_bits(profile: Profile, means: Means) -> vec4<u32> {
    let value = accumulator_of(profile.bits).sum;
    var mean = value + (profile.u * means.u + profile.v * means.v + profile.uu * means.uu + profile.uv * means.uv + profile.vv * means.vv);
    if IS_POSITIVE {
        mean = max(mean, min(value, vec4(0.0)));
    }
    return select(profile.bits, bitcast<vec4<u32>>(mean), are_finite(profile.bits));
}
