// The mean over an overlap of a profile that `prepare/profiles` has fitted. Each term has a layer of a texture, since
// a storage binding would hold too few pixels.

#import shared/frames
#import shared/profile/terms
#import shared/read/{SOURCE}

@group(0) @binding(8) var terms: texture_2d_array<f32>;

fn profile_at(place: Place) -> Profile {
    return Profile(
        fetch_bits(place),
        textureLoad(terms, place.at, 0, 0),
        textureLoad(terms, place.at, 1, 0),
        textureLoad(terms, place.at, 2, 0),
        textureLoad(terms, place.at, 3, 0),
        textureLoad(terms, place.at, 4, 0),
    );
}

fn fetch_over(place: Place, means: Means) -> Accumulator {
    return accumulator_of(mean_bits(profile_at(place), means));
}
