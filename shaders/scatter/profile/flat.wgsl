// The value that the scatter adds for an overlap of an evenly lit source pixel.

#import shared/frames
#import shared/read/{SOURCE}
#import shared/shapes

var<private> source_bits: vec4<u32>;

fn means_in(quad: Shape, shape: Shape, corner: vec2<f32>) -> Means {
    return Means();
}

fn load_source_pixel(place: Place) {
    source_bits = fetch_bits(place);
}

fn bits_to_add(means: Means) -> vec4<u32> {
    return source_bits;
}
