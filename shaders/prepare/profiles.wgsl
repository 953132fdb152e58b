// Fits the profile of each source pixel once, for `shared/profile/prefitted` to read.

#import shared/frames
#import shared/main
#import shared/profile/fit
#param TermTexture

struct Pixels {
    first: u32,
    count: u32,
    unused: vec2<u32>,
}

@group(0) @binding(0) var<uniform> pixels: Pixels;
@group(0) @binding(8) var terms: TermTexture;

fn run(id: u32) {
    read_frames();
    if id < pixels.count {
        let place = place_of(pixels.first + id, frames.source_size);
        let profile = fit_profile(place);
        textureStore(terms, place.at, 0, profile.u);
        textureStore(terms, place.at, 1, profile.v);
        textureStore(terms, place.at, 2, profile.uu);
        textureStore(terms, place.at, 3, profile.uv);
        textureStore(terms, place.at, 4, profile.vv);
    }
}
