// Reads a mask that has a byte for each pixel.

@group(0) @binding(3) var<storage, read> mask: array<u32>;

fn is_masked(byte: u32) -> bool {
    return ((mask[byte / 4u] >> (byte % 4u * 8u)) & 0xffu) != 0u;
}
