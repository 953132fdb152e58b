// Tests for NaN and infinity. They look at bits, because a shader compiler may assume that neither occurs.

const NAN_BITS = 0x7fc00000u;

fn is_finite(bits: u32) -> bool {
    return (bits & 0x7f800000u) != 0x7f800000u;
}

fn are_finite(bits: vec4<u32>) -> vec4<bool> {
    return (bits & vec4(0x7f800000u)) != vec4(0x7f800000u);
}
