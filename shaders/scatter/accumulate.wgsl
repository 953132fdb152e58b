// Adds the overlaps of a source pixel to the band's sums.

#import scatter/band
#import scatter/profile/{OWN_PROFILE}
#import shared/finite
#import shared/frames
#import shared/read/{SOURCE}
#param HAS_WEIGHTS PLANES

@group(0) @binding(6) var<storage, read_write> sums: array<atomic<u32>>;

// A bit for each digit that this invocation has added to.
var<private> used_digits: u32;
// For each plane, a bit for each digit that is owed 1, and for each that is owed -1.
var<private> carries_up: vec4<u32>;
var<private> carries_down: vec4<u32>;
var<private> own_weights: vec4<f32>;

// A non-zero number's magnitude, as a mantissa from 1 to 2 and an exponent. Devices flush subnormals, so bits are used.
struct Split {
    mantissa: f32,
    exponent: i32,
}

fn split(bits: u32) -> Split {
    let field = (bits >> 23u) & 0xffu;
    let shift = select(0u, countLeadingZeros(bits & 0x7fffffu) - 8u, field == 0u);
    return Split(bitcast<f32>(((bits << shift) & 0x7fffffu) | 0x3f800000u), i32(max(field, 1u)) - 127 - i32(shift));
}

// Returns the carry into the next digit.
fn add_to_digit(pixel_in_band: u32, plane: u32, digit: u32, amount: i32) -> i32 {
    if amount == 0 {
        return 0;
    }
    used_digits |= 1u << digit;
    let before = bitcast<i32>(atomicAdd(&sums[word_of(pixel_in_band, plane, digit)], bitcast<u32>(amount)));
    let after = before + amount;
    return select(0, sign(amount), ((before ^ after) & (amount ^ after)) < 0);
}

// A carry out of a sum's last digit has nowhere to go. It takes 2²⁹ of the largest terms to make one.
fn note_carry(plane: u32, digit: u32, carry: i32) {
    let bit = select(vec4(0u), vec4((1u << digit) & ~STARTS_OF_SUMS), vec4(plane) == vec4(0u, 1u, 2u, 3u));
    carries_up |= select(vec4(0u), bit, carry > 0);
    carries_down |= select(vec4(0u), bit, carry < 0);
}

// Adds the product of a value and a factor that is not negative.
fn accumulate(pixel_in_band: u32, plane: u32, sum: Sum, value_bits: u32, factor: f32) {
    let value = split(value_bits);
    let weight = split(bitcast<u32>(factor));
    let product = bitcast<u32>(value.mantissa * weight.mantissa);
    // The position of the product's last bit in the sum. A product that is too large for an f32 is cut down, but stays so.
    let position = min(value.exponent + weight.exponent + i32(product >> 23u) - 150 - sum.unit, 32 * i32(sum.digits) - 54);
    let mantissa = (((((product & 0x7fffffu) | 0x800000u) << 1u) >> u32(clamp(-position, 0, 31))) + 1u) >> 1u;
    let shift = u32(max(position, 0)) % 32u;
    var signed = select(i32(mantissa), -i32(mantissa), value_bits >> 31u == 1u);
    signed = select(signed, 0, (value_bits & 0x7fffffffu) == 0u || factor == 0.0);
    let digit = sum.first_digit + u32(max(position, 0)) / 32u;
    let low = signed << shift;
    // A negative low digit borrows from the high one.
    let high = ((signed >> 1u) >> (31u - shift)) + i32(low < 0);
    note_carry(plane, digit + 2u, add_to_digit(pixel_in_band, plane, digit + 1u, high + add_to_digit(pixel_in_band, plane, digit, low)));
}

// Carries out of a term's high digit are rare, so one loop serves them all.
fn pass_carries_on(pixel_in_band: u32) {
    while any((carries_up | carries_down) != vec4(0u)) {
        let waiting = carries_up | carries_down;
        let plane = select(select(select(3u, 2u, waiting.z != 0u), 1u, waiting.y != 0u), 0u, waiting.x != 0u);
        let digit = firstTrailingBit(waiting[plane]);
        let bit = select(vec4(0u), vec4(1u << digit), vec4(plane) == vec4(0u, 1u, 2u, 3u));
        let carry = select(-1, 1, any((carries_up & bit) != vec4(0u)));
        carries_up &= ~bit;
        carries_down &= ~bit;
        note_carry(plane, digit + 1u, add_to_digit(pixel_in_band, plane, digit, carry));
    }
}

fn begin_source_pixel(place: Place) {
    load_source_pixel(place);
    own_weights = pixel_weights(place);
}

fn add_to_plane(in_band: u32, plane: u32, bits: u32, pixel_weight: f32, weight: f32, cover: f32) {
    if plane < PLANES && is_finite(bits) {
        accumulate(in_band, plane, VALUE_SUM, bits, weight * pixel_weight);
        if NEEDS_COVER {
            accumulate(in_band, plane, COVER_SUM, 0x3f800000u, cover);
        }
        if HAS_WEIGHTS {
            accumulate(in_band, plane, WEIGHTED_COVER_SUM, bitcast<u32>(pixel_weight), cover);
        }
    }
}

// Adds an overlap of the source pixel that was last begun.
fn add_overlap(target_pixel: u32, weight: f32, cover: f32, means: Means) {
    let in_band = target_pixel - band.first_pixel;
    if in_band >= band.pixels {
        return;
    }
    let bits = bits_to_add(means);
    add_to_plane(in_band, 0u, bits.x, own_weights.x, weight, cover);
    add_to_plane(in_band, 1u, bits.y, own_weights.y, weight, cover);
    add_to_plane(in_band, 2u, bits.z, own_weights.z, weight, cover);
    add_to_plane(in_band, 3u, bits.w, own_weights.w, weight, cover);
    pass_carries_on(in_band);
}

// Every invocation that has added anything ends with this.
fn publish_digits() {
    if used_digits != 0u && (used_digits & ~atomicLoad(&sums[0])) != 0u {
        atomicOr(&sums[0], used_digits);
    }
}
