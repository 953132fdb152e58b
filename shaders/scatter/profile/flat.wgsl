// The value that the matrix-free warp adds for an overlap of an evenly lit source pixel.

#import shared/frames
#import shared/read/{SOURCE}

fn means_in(cell: vec2<i32>) -> Means {
    return Means();
}

fn bits_to_add(pixel: u32, means: Means) -> vec4<u32> {
    return fetch_bits(pixel);
}
