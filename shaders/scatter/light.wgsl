// What a source pixel adds to a target pixel's sums. Exponents are kept in integers, so that nothing overflows, and no
// device flushes a subnormal.

#import shared/colour
#import shared/finite
#param HAS_WEIGHTS OPACITY_BY_COVER

// A number for each plane, as a factor times a power of two.
struct Terms {
    factors: vec4<f32>,
    powers: vec4<i32>,
}

// The power of a term that is 0. It is below that of any other.
const NOTHING = -1000;

fn terms_of(bits: vec4<u32>) -> Terms {
    let field = (bits >> vec4(23u)) & vec4(0xffu);
    let whole = vec4<i32>((bits & vec4(0x7fffffu)) | (min(field, vec4(1u)) << vec4(23u)));
    let signed = select(whole, -whole, bitcast<vec4<i32>>(bits) < vec4(0));
    return Terms(vec4<f32>(signed), select(vec4<i32>(max(field, vec4(1u))) - 150, vec4(NOTHING), whole == vec4(0)));
}

fn scaled(terms: Terms, factors: vec4<f32>) -> Terms {
    return Terms(terms.factors * factors, select(terms.powers, vec4(NOTHING), factors == vec4(0.0)));
}

// The factors that some terms have if they are given these powers, which are not less than their own.
fn factors_at(terms: Terms, powers: vec4<i32>) -> vec4<f32> {
    return terms.factors * bitcast<vec4<f32>>(max(terms.powers - powers + 127, vec4(0)) << vec4(23u));
}

fn added(one: Terms, other: Terms) -> Terms {
    let powers = max(one.powers, other.powers);
    return Terms(factors_at(one, powers) + factors_at(other, powers), powers);
}

// The terms for each of the sums in `scatter/band`. A cover is small enough to need no power of its own.
struct Light {
    value: Terms,
    cover: vec4<f32>,
    weighted_cover: Terms,
}

// The light of a whole source pixel. A missing one has none.
fn light_of(bits: vec4<u32>, pixel_weights: vec4<f32>) -> Light {
    let is_valid = are_finite(bits);
    var value = terms_of(select(vec4(0u), bits, is_valid));
    let weights = terms_of(select(vec4(0u), bitcast<vec4<u32>>(pixel_weights), is_valid));
    if HAS_WEIGHTS {
        value = Terms(value.factors * weights.factors, value.powers + weights.powers);
    }
    return Light(value, select(vec4(0.0), vec4(1.0), is_valid), weights);
}

// The part of a pixel's light that goes with one overlap.
fn part_of(light: Light, weight: f32, cover: f32) -> Light {
    // Opacity keeps its level under any weighting.
    let weights = select(vec4(weight), vec4(cover), IS_OPACITY & vec4(OPACITY_BY_COVER));
    return Light(scaled(light.value, weights), light.cover * cover, scaled(light.weighted_cover, vec4(cover)));
}

fn together(one: Light, other: Light) -> Light {
    return Light(added(one.value, other.value), one.cover + other.cover, added(one.weighted_cover, other.weighted_cover));
}
