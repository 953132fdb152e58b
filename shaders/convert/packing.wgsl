// Between the bits that a format stores for each channel, its codes, and the values that those stand for. MASKS has
// the greatest code of each channel. Halves are converted by hand, since WGSL's own functions for them are optional.

#param IS_FLOAT IS_FRACTION MASKS

const IS_HALF = IS_FLOAT && MASKS.x == 0xffffu;

fn from_halves(codes: vec4<u32>) -> vec4<u32> {
    let size = codes & vec4(0x7fffu);
    let subnormal = bitcast<vec4<u32>>(vec4<f32>(size) * 0x1p-24f);
    let normal = (size << vec4(13u)) + select(vec4(0x38000000u), vec4(0x70000000u), size >= vec4(0x7c00u));
    return select(normal, subnormal, size < vec4(0x400u)) | ((codes & vec4(0x8000u)) << vec4(16u));
}

// Rounds to the nearest half, and to the even one of two.
fn to_halves(bits: vec4<u32>) -> vec4<u32> {
    let size = bits & vec4(0x7fffffffu);
    let subnormal = vec4<u32>(round(bitcast<vec4<f32>>(min(size, vec4(0x38800000u))) * 0x1p24f));
    let normal = min((size - 0x38000000u + 0xfffu + ((size >> vec4(13u)) & vec4(1u))) >> vec4(13u), vec4(0x7c00u));
    let finite = select(normal, subnormal, size < vec4(0x38800000u));
    return select(finite, vec4(0x7e00u), size > vec4(0x7f800000u)) | ((bits >> vec4(16u)) & vec4(0x8000u));
}

// The bits of the f32 that each code stands for.
fn bits_of(codes: vec4<u32>) -> vec4<u32> {
    if IS_FLOAT {
        return select(codes, from_halves(codes), IS_HALF);
    }
    let whole = vec4<f32>(codes);
    // A device's division need not give exactly 1 for the greatest code.
    let fraction = select(whole / max(vec4<f32>(MASKS), vec4(1.0)), vec4(1.0), codes == MASKS);
    return bitcast<vec4<u32>>(select(whole, fraction, IS_FRACTION));
}

fn codes_of(values: vec4<f32>) -> vec4<u32> {
    if IS_FLOAT {
        return select(bitcast<vec4<u32>>(values), to_halves(bitcast<vec4<u32>>(values)), IS_HALF) & MASKS;
    }
    let greatest = vec4<f32>(MASKS);
    return vec4<u32>(round(clamp(select(values, values * greatest, IS_FRACTION), vec4(0.0), greatest)));
}
