// What the matrix-free warp takes from a source pixel that is evenly lit.

fn means_in(cell: vec2<i32>) -> Means {
    return Means();
}

fn bits_to_add(pixel: u32, means: Means) -> vec4<u32> {
    return fetch_bits(pixel);
}
