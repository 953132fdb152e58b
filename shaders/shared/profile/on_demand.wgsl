// The mean over an overlap of a profile that is fitted there and then, for a source whose terms no texture can hold.

#import shared/frames
#import shared/profile/fit
#import shared/profile/terms

fn profile_at(place: Place) -> Profile {
    return fit_profile(place);
}

fn fetch_over(place: Place, means: Means) -> Accumulator {
    return accumulator_of(mean_bits(profile_at(place), means));
}
