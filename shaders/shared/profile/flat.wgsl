// The mean of an evenly lit source pixel over one of its overlaps, which is the pixel's value.

#import shared/frames
#import shared/read/{SOURCE}

fn fetch_over(place: Place, means: Means) -> Accumulator {
    return fetch(place);
}
