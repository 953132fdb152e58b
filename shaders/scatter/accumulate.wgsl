// Adds light to the band's sums.

#import scatter/band
#import scatter/light
#import shared/planes
#param HAS_WEIGHTS PLANES

@group(0) @binding(6) var<storage, read_write> sums: array<atomic<u32>>;

// A bit for each digit that this invocation has added to.
var<private> used_digits: u32;

// Returns the carry into the next digit. An early return here would cost SwiftShader's compiler a time that doubles with
// each call.
fn add_to_digit(pixel_in_band: u32, plane: u32, digit: u32, amount: i32) -> i32 {
    used_digits |= u32(amount != 0) << digit;
    var before = 0;
    if amount != 0 {
        before = bitcast<i32>(atomicAdd(&sums[word_of(pixel_in_band, plane, digit)], bitcast<u32>(amount)));
    }
    let after = before + amount;
    return select(0, sign(amount), ((before ^ after) & (amount ^ after)) < 0);
}

// A term of each plane, as two digits of a sum.
struct Digits {
    // The lower digit's number in the sum.
    number: vec4<u32>,
    low: vec4<i32>,
    high: vec4<i32>,
}

fn digits_of(terms: Terms, sum: Sum) -> Digits {
    let bits = bitcast<vec4<i32>>(terms.factors);
    let field = (bits >> vec4(23u)) & vec4(0xff);
    // The position of a term's last bit in the sum. A term that is too large for an f32 is cut down, but stays so.
    let position = min(terms.powers + field - (150 + sum.unit), vec4(32 * i32(sum.digits) - 54));
    let whole = select((bits & vec4(0x7fffff)) | vec4(0x800000), vec4(0), field == vec4(0));
    let mantissa = (((whole << vec4(1u)) >> vec4<u32>(clamp(-position, vec4(0), vec4(31)))) + 1) >> vec4(1u);
    let signed = select(vec4(0), select(mantissa, -mantissa, bits < vec4(0)), IS_PLANE);
    let place = vec4<u32>(select(vec4(0), max(position, vec4(0)), IS_PLANE));
    let low = signed << (place % 32u);
    // A negative low digit borrows from the high one.
    return Digits(place / 32u, low, ((signed >> vec4(1u)) >> (31u - place % 32u)) - (low >> vec4(31u)));
}

// Returns the carry out of the higher digit. One out of a sum's last digit is lost, but that takes 2²⁹ of the largest terms.
fn add_to_plane(pixel_in_band: u32, plane: u32, sum: Sum, digits: Digits) -> i32 {
    if plane >= PLANES {
        return 0;
    }
    let digit = sum.first_digit + digits.number[plane];
    let high = digits.high[plane] + add_to_digit(pixel_in_band, plane, digit, digits.low[plane]);
    return select(0, add_to_digit(pixel_in_band, plane, digit + 1u, high), digits.number[plane] + 2u < sum.digits);
}

// Returns the carries, which are still to be added.
fn add_to_sum(pixel_in_band: u32, sum: Sum, digits: Digits) -> Digits {
    let carries = vec4(
        add_to_plane(pixel_in_band, 0u, sum, digits),
        add_to_plane(pixel_in_band, 1u, sum, digits),
        add_to_plane(pixel_in_band, 2u, sum, digits),
        add_to_plane(pixel_in_band, 3u, sum, digits),
    );
    return Digits(select(vec4(0u), digits.number + 1u, IS_PLANE), vec4(0), carries);
}

// A target pixel outside the band is passed over.
fn add_light(target_pixel: u32, light: Light) {
    let pixel_in_band = target_pixel - band.first_pixel;
    if pixel_in_band >= band.pixels {
        return;
    }
    var value = digits_of(light.value, VALUE_SUM);
    var cover = Digits();
    var weighted_cover = Digits();
    if NEEDS_COVER {
        cover = digits_of(Terms(light.cover, vec4(0)), COVER_SUM);
    }
    if HAS_WEIGHTS {
        weighted_cover = digits_of(light.weighted_cover, WEIGHTED_COVER_SUM);
    }
    // Each further turn takes the carries one digit up. Those are rare.
    loop {
        value = add_to_sum(pixel_in_band, VALUE_SUM, value);
        if NEEDS_COVER {
            cover = add_to_sum(pixel_in_band, COVER_SUM, cover);
        }
        if HAS_WEIGHTS {
            weighted_cover = add_to_sum(pixel_in_band, WEIGHTED_COVER_SUM, weighted_cover);
        }
        if all((value.high | cover.high | weighted_cover.high) == vec4(0)) {
            break;
        }
    }
}

// Every invocation that has added anything ends with this.
fn publish_digits() {
    if used_digits != 0u && (used_digits & ~atomicLoad(&sums[0])) != 0u {
        atomicOr(&sums[0], used_digits);
    }
}
