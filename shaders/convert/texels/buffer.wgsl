// Reads packed texels from a buffer. As from a texture, an absent colour is 0, and an absent alpha is 1.

#import convert/packing
#import convert/rows
#param IS_PLANAR MASKS SHIFTS TEXEL_BYTES

@group(0) @binding(1) var<storage, read> words: array<u32>;

fn texel_bits(band: Rows, at: vec2<u32>) -> vec4<u32> {
    let is_present = MASKS != vec4(0u);
    let planes = select(vec4(0u), vec4(0u, 1u, 2u, 3u), is_present & vec4(IS_PLANAR));
    let bytes = band.start + at.y * band.row_pitch + at.x * TEXEL_BYTES + planes * band.plane_pitch + SHIFTS / 32u * 4u;
    let own = vec4(words[bytes.x / 4u], words[bytes.y / 4u], words[bytes.z / 4u], words[bytes.w / 4u]);
    let codes = (own >> (bytes % 4u * 8u + SHIFTS % 32u)) & MASKS;
    return select(vec4(0u, 0u, 0u, 0x3f800000u), bits_of(codes), is_present);
}
